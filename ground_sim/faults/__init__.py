"""Timed faults, and what the unit is expected to do about them. See `docs/faults.md`."""
