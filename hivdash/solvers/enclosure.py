"""Finds every jump of a step function, however close two of them are, from bounds on it over intervals."""

from collections.abc import Callable

import numpy as np

from hivdash.deadline import check_deadline

_PARTS = np.linspace(0, 1, 9)
_MOST_ROUNDS = 40  # each gains three bits; a jump at exactly 0 would otherwise be chased into the denormals
_MOST_INTERVALS = 400_000
_FEW_FLOATS = 16  # an interval that holds no more cannot be divided further


class TooManyJumps(Exception):
    pass


def jumps_within(
    bounds: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
    value: Callable[[np.ndarray], np.ndarray],
    begins: np.ndarray,
    ends: np.ndarray,
    coarsest: float,
) -> np.ndarray:
    """The first times with each new value. An interval is dropped only when its bounds prove that it holds no jump.

    Where the bounds stay loose, as round a near miss, intervals under `coarsest` are judged by their ends.
    """
    found = [np.empty(0)]
    for count in range(_MOST_ROUNDS):
        check_deadline()
        low, high = bounds(begins, ends)
        may_jump = np.broadcast_to(low < high, begins.shape)
        begins, ends = begins[may_jump], ends[may_jump]
        is_crowded = len(begins) * len(_PARTS) > _MOST_INTERVALS
        is_fine = (ends - begins <= _FEW_FLOATS * np.spacing(ends)) | (count == _MOST_ROUNDS - 1)
        if is_crowded or is_fine.any():
            differs = value(begins) != value(ends)
            found.append(ends[is_fine & differs])
            kept = ~is_fine & (differs | ~(is_crowded & (ends - begins < coarsest)))
            begins, ends = begins[kept], ends[kept]
        if len(begins) * len(_PARTS) > _MOST_INTERVALS:
            raise TooManyJumps
        if not len(begins):
            break
        edges = begins[:, None] + (ends - begins)[:, None] * _PARTS
        edges[:, -1] = ends
        begins, ends = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    return np.unique(np.concatenate(found))
