"""Translates the model files of other programs into our text."""
