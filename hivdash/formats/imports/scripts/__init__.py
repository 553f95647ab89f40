"""Reads the model in an R, Python or MATLAB script, and runs none of it.

Each language's `parser` gives the same kind of tree (`syntax`). A `walker` goes through it in order, with formulas in
the place of numbers. What it cannot follow becomes an unknown value, which matters only if a rate needs it. At a
solver's call it walks through the rate function (`runs`), and `drafting` turns that into a model.
"""
