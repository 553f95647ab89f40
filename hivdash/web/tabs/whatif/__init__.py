"""The What if tab: sweeps, comparisons with pins, goal seek and sensitivity."""
