"""This package holds all that belongs to the built-in papers: their closed forms, claims, figures and units."""
