"""Judge a run from the true state of its trains."""
