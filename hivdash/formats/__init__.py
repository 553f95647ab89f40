"""Model text, to and from a Model."""
