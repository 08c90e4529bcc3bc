"""A trip judged against the best run that hindsight allows."""
