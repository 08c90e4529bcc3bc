"""OpenStreetMap railways, and heights of the ground."""
