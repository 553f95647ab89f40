"""Everything that is computed from a scenario. Nothing here knows of the web."""
