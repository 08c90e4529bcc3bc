"""CSV and xlsx files, and the tracks and timetables in them."""
