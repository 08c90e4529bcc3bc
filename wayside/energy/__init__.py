"""Prices for the cabs, and times that let trains share braking energy."""
