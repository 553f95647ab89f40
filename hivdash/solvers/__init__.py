"""Numerical methods for differential equations, roots, continuation and optimisation.

The modules here take arrays and functions, and know nothing of epidemics or models.
"""
