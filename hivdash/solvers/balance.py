"""Finds positive points at which gains equal losses, from many starts at once.

Half the starts apply Newton's method to log(gain/loss) as a function of log x. That is linear for power laws and
has no units, so it converges from far away, over states that span many decades. It is poor where two states
exchange quickly, so the other half use gain − loss as a function of x.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hivdash.deadline import check_deadline

_ITERATIONS = 45
_PATIENCE = 7  # iterations without a find, once there has been time for most


class Balanced(NamedTuple):
    points: np.ndarray
    errors: np.ndarray  # relative; infinite where no point was found


def log_form(sides: np.ndarray, x: np.ndarray, linear: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Residuals, and their Jacobians by log x. `sides` is [point, gain or loss, equation, value and then derivatives].

    A variable at 0 stays there, and its equation is left out. The `linear` points get the other form.
    """
    present, sizes = x > 0, sides[..., 0]
    with np.errstate(all="ignore"):
        residuals = np.log(sizes[:, 0] / sizes[:, 1])
        if linear is not None:
            residuals = np.where(linear[:, None], 2 * np.tanh(residuals / 2), residuals)
            sizes = np.where(linear[:, None, None], sizes.mean(1, keepdims=True), sizes)
        slopes = sides[..., 1:] * x[:, None, None] / sizes[..., None]
        jacobians = np.where(present[:, None] & present[..., None], slopes[:, 0] - slopes[:, 1], -np.eye(x.shape[1]))
    return np.where(present, residuals, 0.0), jacobians


def _steps(residuals: np.ndarray, jacobians: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(jacobians, -residuals[..., None])[..., 0]
    except np.linalg.LinAlgError:  # one singular matrix must not stop the rest
        singular = np.linalg.slogdet(jacobians)[0] == 0
        jacobians[singular] -= 1.234e-9 * np.eye(residuals.shape[1])
        return np.linalg.solve(jacobians, -residuals[..., None])[..., 0]


def balance(
    sides_at: Callable[[np.ndarray, np.ndarray], np.ndarray], starts: np.ndarray, small: np.ndarray
) -> Balanced:
    """`sides_at(which, x)` gives the sides for the starts numbered `which`, now at `x`.

    The equations of the `small` variables all hold when those are 0, a solution that is not sought.
    """
    points, errors = starts.copy(), np.full(len(starts), np.inf)
    which, x, lost, last_find = np.arange(len(starts)), starts, np.zeros(len(starts)), 12
    for iteration in range(_ITERATIONS):
        check_deadline()
        linear = (which + which // 4) % 2 == 1
        residuals, jacobians = log_form(sides_at(which, x), x, linear)
        with np.errstate(all="ignore"):
            # Dividing those equations by the variables' total keeps the linear form away from 0.
            shares = x * small * (linear / (x @ small + 1e-300))[:, None]
            jacobians -= (residuals * small)[..., None] * shares[:, None]
            usable = np.isfinite(residuals.sum(1) + jacobians.sum((1, 2)))
            residuals[~usable], jacobians[~usable] = 1.0, np.eye(len(small))
            steps = _steps(residuals, jacobians)
            sizes, misfits = np.abs(steps).max(1), np.abs(residuals).max(1)
            x = x * np.where(linear[:, None], (1 + steps).clip(0.1, 30), np.exp(np.arcsinh(steps).clip(-3, 3)))
        # A residual also fades on the way to 0 or infinity, but then the steps do not.
        done = ((sizes < 1e-8) & (misfits < 1e-6)) | ((misfits < 2e-15) & (sizes < 1e-3))
        if done.any():
            points[which[done]], errors[which[done]], last_find = x[done], sizes[done], max(last_find, iteration)
        lost = np.where(steps.min(1) < -1e7, lost + 1, 0)
        going = usable & ~done & (lost < 4)
        closing_in = (going & (misfits < 0.01) & (sizes < 2)).any()
        if not going.any() or (iteration >= last_find + _PATIENCE and not closing_in and errors.min() < np.inf):
            break
        which, x, lost = which[going], x[going], lost[going]
    return Balanced(points, errors)
