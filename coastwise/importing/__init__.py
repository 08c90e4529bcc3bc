"""Make a line and its timetable from open data: GTFS, OpenStreetMap and heights."""
