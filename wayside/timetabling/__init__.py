"""Planning ahead of the day: paths for more trains, and departures under a tariff."""
