"""Find every jump of a step function, however close two of them are, from bounds on it over intervals.

An interval on which the lower and the upper bound agree holds no jump, and is dropped. Every other one is divided,
until it is only a few floating-point numbers wide. Sampling could miss a short pulse, but this cannot.

Source: Moore, "Interval Analysis", 1966.
"""

from collections.abc import Callable

import numpy as np

from hivdash.deadline import check_deadline

_DIVISIONS = np.linspace(0, 1, 9)  # each round divides an interval into eight
_MAX_ROUNDS = 40  # each gains three bits; a jump at exactly 0 would otherwise be chased into the denormals
_MAX_INTERVALS = 400_000
_MIN_FLOATS = 16  # an interval that holds no more floating-point numbers than this is not divided


class TooManyJumps(Exception):
    """The function jumps too often for all its jumps to be located."""


def jumps_within(
    bounds: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
    value: Callable[[np.ndarray], np.ndarray],
    begins: np.ndarray,
    ends: np.ndarray,
    coarsest: float,
) -> np.ndarray:
    """Return the sorted times, within the intervals from `begins` to `ends`, at which a function takes a new value.

    `value(times)` evaluates the function, and `bounds(begins, ends)` returns a lower and an upper bound for each
    interval. Where the bounds stay loose, as around a near miss, the intervals multiply. Only when there are too many
    are those narrower than `coarsest` judged by the values at their ends. If that does not help, raise `TooManyJumps`.
    """
    jumps = [np.empty(0)]
    for round_number in range(_MAX_ROUNDS):
        check_deadline()
        low, high = bounds(begins, ends)
        may_jump = np.broadcast_to(low < high, begins.shape)
        begins, ends = begins[may_jump], ends[may_jump]

        is_crowded = len(begins) * len(_DIVISIONS) > _MAX_INTERVALS
        is_final = (ends - begins <= _MIN_FLOATS * np.spacing(ends)) | (round_number == _MAX_ROUNDS - 1)
        if is_crowded or is_final.any():
            ends_differ = value(begins) != value(ends)
            jumps.append(ends[is_final & ends_differ])
            is_judged_by_ends = is_crowded & (ends - begins < coarsest)
            is_kept = ~is_final & (ends_differ | ~is_judged_by_ends)
            begins, ends = begins[is_kept], ends[is_kept]
        if len(begins) * len(_DIVISIONS) > _MAX_INTERVALS:
            raise TooManyJumps
        if not len(begins):
            break

        edges = begins[:, None] + (ends - begins)[:, None] * _DIVISIONS
        edges[:, -1] = ends  # rounding must not leave a gap
        begins, ends = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    return np.unique(np.concatenate(jumps))
