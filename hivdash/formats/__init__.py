"""Reads a `Model` from its text or from another program's file, and writes it back.

A text is cut into `statements`, which the `outline` sorts by kind and parses. The passes listed in `text` then build
the model from the outline. The `printer` goes the other way.
"""
