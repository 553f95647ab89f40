"""A paper's algebra, derived from a model's text and checked against the computed numbers.

It works on our own graph of formulas and on `rational`, in which every operation is bounded, so that no text can hold
a worker. SymPy's own expressions are made only at the end, for `hivdash.derive`.
"""
