"""Reads R with deSolve: its `parser`, its `walker`, and the `library` that gathers its functions."""
