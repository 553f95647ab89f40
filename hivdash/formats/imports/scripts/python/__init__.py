"""Python, with SciPy."""
