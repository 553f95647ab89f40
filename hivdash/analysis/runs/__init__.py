"""One run of a scenario, and many at once."""
