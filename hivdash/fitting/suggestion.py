"""Suggest the kind of errors that suits a series, judged by its values alone."""

from hivdash.fitting.measures import COUNTS, is_accumulated
from hivdash.fitting.noise import Logarithmic, NegativeBinomial, Normal, Relative
from hivdash.models.model import Model
from hivdash.tables.values import Series

_DECADES_APART = 100  # largest over smallest value
_ROUNDED = 0.8  # the share of values that end in 0, from which they are estimates and not counts


def suggested_errors(model: Model, measure: str, series: Series) -> tuple[str, str]:
    """Return the name of the suggested errors, and the reason for them."""
    values = series.value
    if series.low:
        return Relative.NAME, "the values come with bounds"
    nonzero = [value for value in values if value]
    are_whole = all(value % 1 == 0 for value in values)
    are_rounded = sum(value % 10 == 0 for value in nonzero) >= _ROUNDED * len(nonzero)
    may_be_counts = measure in COUNTS or bool(model.dynamics.members(measure)) or is_accumulated(model, measure)
    if are_whole and not are_rounded and may_be_counts and model.roles.reading.members != "cells":
        return NegativeBinomial.NAME, "the values are counts"
    if min(values) > 0 and max(values) > _DECADES_APART * min(values):
        return Logarithmic.NAME, "the values span several powers of ten"
    return Normal.NAME, "the values are of like size"
