"""The kind of errors that suits a series, judged by its values alone."""

from hivdash.fitting.measures import COUNTS, is_accumulated
from hivdash.fitting.noise import Logarithmic, NegativeBinomial, Normal, Relative
from hivdash.models.model import Model
from hivdash.tables.values import Series

_DECADES_APART = 100  # largest over smallest value
_ROUNDED = 0.8  # the share of values that end in 0, from which they are estimates and not counts


def suggested_errors(model: Model, measure: str, series: Series) -> tuple[str, str]:
    """With the reason."""
    values = series.value
    if series.low:
        return Relative.NAME, "the values come with bounds"
    are_whole = not any(each % 1 for each in values)
    are_rounded = sum(each % 10 == 0 for each in filter(None, values)) >= _ROUNDED * sum(map(bool, values))
    may_be_counts = measure in COUNTS or bool(model.dynamics.members(measure)) or is_accumulated(model, measure)
    if are_whole and not are_rounded and may_be_counts and model.roles.reading.members != "cells":
        return NegativeBinomial.NAME, "the values are counts"
    if min(values) > 0 and max(values) > _DECADES_APART * min(values):
        return Logarithmic.NAME, "the values span several powers of ten"
    return Normal.NAME, "the values are of like size"
