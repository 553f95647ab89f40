"""Fits a model to a series, and reads that series from a file."""
