"""The pages of a run over wires: the engineer's console, and the cab for a person who drives."""
