"""Integrate an ensemble of systems y′ = f(y, t) by LSODA, stacked into one large system.

The members do not act on each other, so the Jacobian is banded, and stiff members work too. LSODA bounds the largest
error, not the mean, so each member is as accurate as it would be alone. The source of LSODA is given in `ode`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.solvers.ode import Abandoned, lsoda

_MAX_EVALUATIONS = 8000
_EVALUATIONS_BETWEEN_CHECKS = 64


class Stacked(NamedTuple):
    """The states of an ensemble at the times that were asked for."""

    states: np.ndarray  # [time, member, state]
    steps: np.ndarray  # the number of steps between each two times


def integrate_stacked(
    rates: Callable[[np.ndarray, float], np.ndarray],
    start: np.ndarray,
    times: np.ndarray,
    rtol: np.ndarray,
    atol: np.ndarray,
) -> Stacked | None:
    """Integrate all members over the same times. Return None if LSODA fails or needs too many evaluations.

    `start`, `rtol` and `atol` have the shape [member, state]. `rates(states, time)` takes and returns [state, member].
    """
    evaluations = 0

    def stacked_rates(time: float, states: np.ndarray) -> np.ndarray:
        nonlocal evaluations
        evaluations += 1
        if evaluations % _EVALUATIONS_BETWEEN_CHECKS == 0:
            check_deadline()
            if evaluations > _MAX_EVALUATIONS:
                raise Abandoned
        return rates(states.reshape(start.shape).T.copy(), time).T.ravel()

    band = start.shape[1] - 1
    solution = lsoda(
        stacked_rates, start.ravel(), times, ml=band, mu=band, rtol=rtol.ravel(), atol=atol.ravel(), tcrit=times[-1:]
    )
    if solution is None:
        return None
    return Stacked(solution.states.reshape(len(times), *start.shape), solution.steps)
