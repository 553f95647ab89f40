"""Optimal control: the problems, and their solver."""
