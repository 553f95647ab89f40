"""The search for equilibria, R0, the roots about each equilibrium, and its stability."""
