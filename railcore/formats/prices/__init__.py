"""Prices and charges for electricity."""
