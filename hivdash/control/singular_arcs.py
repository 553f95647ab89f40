"""Where a lever that enters linearly lies between its bounds. Only its local average matters there, so it ripples."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from hivdash.control.objective import linear_levers
from hivdash.control.solve import ControlResult
from hivdash.models.control import Lever

_SHORTEST = 0.04  # of the horizon; a switch from one bound to the other takes less
_AT_A_BOUND = 1e-3  # of the lever's range


def _stretches(is_in: np.ndarray) -> np.ndarray:
    """The first and the last place of each."""
    return np.flatnonzero(np.diff(np.r_[False, is_in, False])).reshape(-1, 2) - [0, 1]


def _arcs(t: np.ndarray, control: np.ndarray, lever: Lever) -> list[slice]:
    margin, shortest = _AT_A_BOUND * (lever.high - lever.low), _SHORTEST * t[-1]
    is_between = np.ones(len(t), bool)
    for is_at_bound in (control <= lever.low + margin, control >= lever.high - margin):
        for first, last in _stretches(is_at_bound):
            is_a_ripple = t[last] - t[first] < shortest / 4 and first > 0 and last < len(t) - 1
            is_between[first : last + 1] = is_a_ripple
    return [slice(first, last + 1) for first, last in _stretches(is_between) if t[last] - t[first] > shortest]


def singular_arcs(result: ControlResult) -> dict[str, list[slice]]:
    """For each lever that enters linearly, as slices of the result's times."""
    linear = linear_levers(result.problem)
    levers = [lever for lever in result.problem.levers if lever.parameter in linear]
    return {x.parameter: _arcs(result.t, result.controls[x.parameter], x) for x in levers}


def without_ripples(result: ControlResult) -> dict[str, np.ndarray]:
    """The controls, with a moving average on each singular arc."""
    controls, reach = {name: curve.copy() for name, curve in result.controls.items()}, _SHORTEST * result.t[-1]
    for name, arcs in singular_arcs(result).items():
        for arc in arcs:
            t = result.t[arc]
            totals = cumulative_trapezoid(controls[name][arc], t, initial=0)
            begins, ends = np.maximum(t - reach, t[0]), np.minimum(t + reach, t[-1])
            controls[name][arc] = (np.interp(ends, t, totals) - np.interp(begins, t, totals)) / (ends - begins)
    return controls
