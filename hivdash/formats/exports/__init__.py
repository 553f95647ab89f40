"""Writes a scenario for other programs."""
