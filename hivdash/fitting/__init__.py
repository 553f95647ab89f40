"""This package fits a model to observed series by maximum likelihood, with intervals from profile likelihood.

`problem.py` turns a scenario and its series into residuals, `search.py` minimises them, `profiles.py` explores the
region that fits about as well, and `conclusion.py` gathers all of that into the `Fit` of `results.py`.
"""
