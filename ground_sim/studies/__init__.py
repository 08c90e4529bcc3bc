"""Experiments that end in a table."""
