"""Reads MATLAB and Octave: their `parser`, their `walker`, and the `library` of their functions."""
