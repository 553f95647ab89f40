"""Reads texts with indices, such as S[i], by writing each statement out for every group.

In “index i, j: young, old”, i and j are the index's *letters*, and young and old are the *labels* of its groups. A name
with subscripts is a *family*, whose *stem* is S and whose *entries* are S[young] and S[old]. A *binding* gives each of
some letters a label.
"""
