"""Record trips, replay them and debrief them. See `docs/trips.md`."""
