"""Reads a born-digital PDF from the positions and sizes of its glyphs. `reader` describes the steps."""
