"""Find and smooth the singular arcs of a plan: the spans in which a lever that enters linearly lies between its bounds.

Only the lever's local average matters there, so the optimiser leaves ripples that mean nothing.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from hivdash.control.objective import linear_levers
from hivdash.control.solve import ControlResult
from hivdash.models.control import Lever

_SHORTEST_ARC = 0.04  # as a share of the horizon; a switch from one bound to the other takes less
_BOUND_MARGIN = 1e-3  # A control within this share of its range from a bound counts as being at it.


def _true_spans(flags: np.ndarray) -> np.ndarray:
    """Return the first and the last index of each unbroken span of true values, as [span, 2]."""
    return np.flatnonzero(np.diff(np.r_[False, flags, False])).reshape(-1, 2) - [0, 1]


def _arcs(t: np.ndarray, control: np.ndarray, lever: Lever) -> list[slice]:
    """Return the long spans between the bounds. A ripple that briefly touches a bound does not end one."""
    margin = _BOUND_MARGIN * (lever.high - lever.low)
    shortest = _SHORTEST_ARC * t[-1]
    is_between = np.ones(len(t), bool)
    for is_at_bound in (control <= lever.low + margin, control >= lever.high - margin):
        for first, last in _true_spans(is_at_bound):
            is_a_ripple = t[last] - t[first] < shortest / 4 and first > 0 and last < len(t) - 1
            is_between[first : last + 1] = is_a_ripple
    return [slice(first, last + 1) for first, last in _true_spans(is_between) if t[last] - t[first] > shortest]


def singular_arcs(result: ControlResult) -> dict[str, list[slice]]:
    """Return the singular arcs of each lever that enters linearly, as slices of the result's times."""
    linear = linear_levers(result.problem)
    levers = [lever for lever in result.problem.levers if lever.parameter in linear]
    return {lever.parameter: _arcs(result.t, result.controls[lever.parameter], lever) for lever in levers}


def without_ripples(result: ControlResult) -> dict[str, np.ndarray]:
    """Return the controls, with a moving average in place of each singular arc."""
    controls = {name: curve.copy() for name, curve in result.controls.items()}
    half_window = _SHORTEST_ARC * result.t[-1]
    for name, arcs in singular_arcs(result).items():
        for arc in arcs:
            t = result.t[arc]
            totals = cumulative_trapezoid(controls[name][arc], t, initial=0)
            begins = np.maximum(t - half_window, t[0])
            ends = np.minimum(t + half_window, t[-1])
            controls[name][arc] = (np.interp(ends, t, totals) - np.interp(begins, t, totals)) / (ends - begins)
    return controls
