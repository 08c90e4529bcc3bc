"""A whole network in motion: its trains, trackside and radio, and a check on their safety."""
