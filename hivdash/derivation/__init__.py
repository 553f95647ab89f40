"""Formulas that are derived from a model, as opposed to numbers."""
