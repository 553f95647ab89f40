"""This package warns about likely mistakes in a model's text, and checks the figures that a paper prints."""
