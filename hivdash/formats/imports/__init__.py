"""Translates the model files of other programs into our text.

Each language has a reader that makes a `Draft`, and `translation` writes any draft as a text.
"""
