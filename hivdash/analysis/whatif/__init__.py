"""Comparisons, goal seek and sensitivity."""
