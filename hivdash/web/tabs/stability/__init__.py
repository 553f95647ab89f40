"""The Stability tab, which shows the equilibria's eigenvalues and how the long run changes with the parameters."""
