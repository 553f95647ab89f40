"""The Fit tab: reading data files, choosing what to fit, searching, and showing the result."""
