"""One document with a model, its derivation, its verdict and its figures."""
