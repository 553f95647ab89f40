"""Reads a yearly series from a file as it was downloaded: bytes, then a grid, records and a series."""
