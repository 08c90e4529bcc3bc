"""Where the train is, what time it is, and what the train is really like."""
