"""What the unit keeps on disk: the trip log and the bookmark."""
