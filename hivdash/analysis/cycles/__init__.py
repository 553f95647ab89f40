"""Periodic orbits: their equations, their branches, and the ones that a run's waves lead to."""
