"""Periodic orbits of models whose rates do not depend on time.

vector_field     the equations that a cycle solves, and the result that describes one
hopf_branches    the branches of cycles that are born at Hopf points
last_wave        turns the last wave of a run into a first guess at a cycle
waves            follows that guess to where the run's waves lead
"""
