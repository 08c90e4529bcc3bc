"""The description of a network: its file, its sections, and each train's way through it."""
