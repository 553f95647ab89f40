"""Reads a model in odin, the subset of R in which many modelling courses are taught.

odin's statements are equations in no particular order, so they are not walked as a script is. `statements` parses them
with the scripts' R parser, `formula` translates their right sides, and `reader` collects them in a draft. `arrays`
writes arrays out entry by entry, `tables` reads interpolated data, and `supplied` finds the numbers that the
surrounding R code gives the model.
"""
