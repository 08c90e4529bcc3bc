"""The unit in the cab. It knows only its settings and what comes over a wire."""
