"""Reads Python with NumPy and SciPy: its `parser`, its `walker`, and the `library` that gathers its functions."""
