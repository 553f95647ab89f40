"""Reads numbers as papers print them: with flattened powers of ten, units, intervals and citations."""
