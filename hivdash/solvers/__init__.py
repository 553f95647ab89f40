"""Numerical methods. They know numbers, not epidemics."""
