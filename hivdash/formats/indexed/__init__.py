"""Texts with indices, such as S[i]. They are written out to one plain statement for each group."""
