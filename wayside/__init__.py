"""The control centre: signals, and when they will clear. It knows only what the wires carry."""
