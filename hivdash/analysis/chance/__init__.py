"""This package runs a model stochastically, and finds the probability of a major outbreak."""
