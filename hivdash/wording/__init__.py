"""This package writes the sentences of the verdict, and holds the units and words that results are shown in."""
