"""Stochastic runs, and the chance of a major outbreak."""
