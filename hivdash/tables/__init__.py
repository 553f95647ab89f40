"""Reads a series from a file as it was downloaded: bytes, then a grid, records and a series. It knows no models."""
