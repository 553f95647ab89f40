"""Warnings about a model's text, and checks of a paper's printed figures."""
