"""GTFS feeds: their tables, their calendar, and their trips."""
