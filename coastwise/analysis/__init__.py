"""Office work: replay, logged runs, debriefs and driving cards."""
