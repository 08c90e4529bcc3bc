"""Recorded trips and CAN logs, run through today's unit."""
