"""Integrates many versions of one system as one large system, by LSODA.

Its Jacobian is banded, so stiff versions work too. LSODA bounds the largest error, not the mean, so each version
is as accurate as it would be alone.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.solvers.ode import Abandoned, lsoda

_MOST_EVALUATIONS = 8000


class Stacked(NamedTuple):
    states: np.ndarray  # [time, version, state]
    steps: np.ndarray  # between each two times


def integrate_stacked(
    rates: Callable[[np.ndarray, float], np.ndarray],
    start: np.ndarray,
    times: np.ndarray,
    rtol: np.ndarray,
    atol: np.ndarray,
) -> Stacked | None:
    """`rates` takes and gives a row for each state. The other arrays have one for each version. None if it fails."""
    evaluations, band = 0, start.shape[1] - 1

    def flat(time: float, states: np.ndarray) -> np.ndarray:
        nonlocal evaluations
        if not (evaluations := evaluations + 1) % 64:
            check_deadline()
            if evaluations > _MOST_EVALUATIONS:
                raise Abandoned
        return rates(states.reshape(start.shape).T.copy(), time).T.ravel()

    with np.errstate(all="ignore"):
        found = lsoda(
            flat, start.ravel(), times, ml=band, mu=band, rtol=rtol.ravel(), atol=atol.ravel(), tcrit=times[-1:]
        )
    return found and Stacked(found.states.reshape(len(times), *start.shape), found.steps)
