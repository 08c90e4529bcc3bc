"""Szkopiński (2023): approaches to a red signal, compared by one measure."""
