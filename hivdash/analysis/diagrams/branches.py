"""Find the branches of equilibria against one parameter, and the values at which R0 is 1."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from hivdash.analysis.diagrams.arc import SAMPLES_ACROSS_RANGE, Arc, ArcPoint
from hivdash.analysis.diagrams.tracing import trace_arcs
from hivdash.analysis.equilibria.sources import r0_values, source_at, source_for
from hivdash.deadline import check_deadline
from hivdash.errors import InputError
from hivdash.models.in_time.forcing import has_settled
from hivdash.models.parameter_range import ParameterRange
from hivdash.models.scenario import Scenario
from hivdash.models.valid_range import SMALLEST_NONZERO

_ROUNDING = 1e-14  # R0 is 1 if it is this close
_CONTINUOUS = 1e-7  # a sign change of R0 − 1 that ends farther from 0 than this is a jump
# The endemic branch changes fastest just after its birth, so it is also sampled at these shares beside each threshold.
_OFFSETS_FROM_THRESHOLD = np.geomspace(1e-8, 0.1, 22).tolist()


def r0_thresholds(scenario: Scenario, span: ParameterRange) -> list[float]:
    """Return the values in a range at which R0 passes through 1."""

    def excesses(values: Sequence[float]) -> list[float]:
        return [r0 - 1 for r0 in r0_values(scenario, [span.put(scenario.values, value) for value in values])]

    grid = span.covered(20).tolist()
    known = [(value, excess) for value, excess in zip(grid, excesses(grid), strict=True) if not math.isnan(excess)]
    sides = [(value, excess > 0) for value, excess in known if abs(excess) > _ROUNDING]
    if not sides:
        return []  # R0 is 1 all along, so it passes through nothing
    at_ends = [value for value, excess in (known[0], known[-1]) if abs(excess) <= _ROUNDING]

    roots = []
    for (left, is_left_above), (right, is_right_above) in pairwise(sides):
        if is_left_above != is_right_above:
            with suppress(ValueError):  # R0 has no value somewhere between
                roots.append(brentq(lambda x: excesses([x])[0], left, right, xtol=1e-300, maxiter=200, disp=False))
    check_deadline()
    # Where R0 jumps at 0, the search runs on to values so small that R0 is lost in underflow and seems to pass 1.
    roots = [root for root in roots if not 0 < abs(root) < SMALLEST_NONZERO]
    # R0 can also jump across 1, where the disease-free state changes.
    passages = [value for value, excess in zip(roots, excesses(roots), strict=True) if abs(excess) < _CONTINUOUS]
    return sorted(at_ends + passages)


def _closed_form_arcs(scenario: Scenario, span: ParameterRange) -> list[Arc]:
    """Return the disease-free branch and any endemic one. A closed form needs no continuation."""

    @cache
    def states_at(value: float) -> list[list[float]]:
        return source_at(scenario, [span.put(scenario.values, value)]).steady_states()[0].states

    thresholds = r0_thresholds(scenario, span)
    grid = sorted({*span.covered(SAMPLES_ACROSS_RANGE).tolist(), *thresholds})
    disease_free = Arc(
        at=lambda value: ArcPoint(value, states_at(value)[0]),
        samples=grid,
        marks=dict.fromkeys(thresholds, "transcritical"),
        may_oscillate=False,
        is_exact=True,
    )

    beside = [
        value * (1 + side * offset) for value in thresholds for side in (1, -1) for offset in _OFFSETS_FROM_THRESHOLD
    ]
    in_range = [value for value in sorted({*grid, *beside}) if span.low <= value <= span.high]
    with_endemic_state = [value for value in in_range if len(states_at(value)) > 1]
    if not with_endemic_state:
        return [disease_free]
    endemic = Arc(lambda value: ArcPoint(value, states_at(value)[-1]), with_endemic_state, is_exact=True)
    return [disease_free, endemic]


def arcs_of(scenario: Scenario, span: ParameterRange) -> list[Arc]:
    """Return the branches of isolated equilibria in a range. Raise an `InputError` if there is none."""
    arcs = _closed_form_arcs(scenario, span) if source_for(scenario.model).is_exact else trace_arcs(scenario, span)
    if not arcs and not has_settled(scenario.model, scenario.values):
        raise InputError("the model has no isolated equilibrium to follow, because its rates keep changing in time")
    if not arcs:
        raise InputError(f"the model has no isolated equilibrium in this range of {span.parameter.name} to follow")
    return arcs
