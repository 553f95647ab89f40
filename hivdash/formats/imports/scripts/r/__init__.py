"""R, with deSolve."""
