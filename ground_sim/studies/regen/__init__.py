"""Shared braking energy: pairs at one stop, a whole section, and the closed loop."""
