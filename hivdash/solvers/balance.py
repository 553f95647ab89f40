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


@np.errstate(all="ignore")
def log_form(sides: np.ndarray, x: np.ndarray, linear: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Residuals, and their Jacobians by log x. `sides` is [point, gain or loss, equation, value and then derivatives].

    A variable at 0 stays there, and its equation is left out. The `linear` points get the other form.
    """
    gains, losses = sides[:, 0, :, 0], sides[:, 1, :, 0]
    residuals = np.log(gains / losses)
    if linear is not None:
        mean, linear = (gains + losses) / 2, linear[:, None]
        residuals = np.where(linear, 2 * np.tanh(residuals / 2), residuals)
        gains, losses = np.where(linear, mean, gains), np.where(linear, mean, losses)
    jacobians = sides[:, 0, :, 1:] / gains[..., None]
    jacobians -= sides[:, 1, :, 1:] / losses[..., None]
    jacobians *= x[:, None]
    if (present := x > 0).all():
        return residuals, jacobians
    points, absent = np.nonzero(~present)
    jacobians[points, absent] = jacobians[points, :, absent] = 0.0
    jacobians[points, absent, absent] = -1.0
    return np.where(present, residuals, 0.0), jacobians


def _steps(residuals: np.ndarray, jacobians: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(jacobians, -residuals[..., None])[..., 0]
    except np.linalg.LinAlgError:  # one singular matrix must not stop the rest
        singular = np.linalg.slogdet(jacobians)[0] == 0
        jacobians[singular] -= 1.234e-9 * np.eye(residuals.shape[1])
        return np.linalg.solve(jacobians, -residuals[..., None])[..., 0]


def _factors(steps: np.ndarray, linear: np.ndarray) -> np.ndarray:
    """By which the steps multiply the variables, within bounds."""
    direct = np.minimum(np.maximum(1 + steps, 0.1), 30)
    return np.where(linear[:, None], direct, np.exp(np.minimum(np.maximum(np.arcsinh(steps), -3), 3)))


@np.errstate(all="ignore")
def balance(
    sides_at: Callable[[np.ndarray, np.ndarray], np.ndarray], starts: np.ndarray, small: np.ndarray
) -> Balanced:
    """`sides_at(which, x)` gives the sides for the starts numbered `which`, now at `x`.

    The equations of the `small` variables all hold when those are 0, a solution that is not sought.
    """
    points, errors = starts.copy(), np.full(len(starts), np.inf)
    which, x, lost, last_find = np.arange(len(starts)), starts, np.zeros(len(starts)), 12
    linear, before, weights = (which + which // 4) % 2 == 1, np.ones_like(starts), small.astype(float)
    for iteration in range(_ITERATIONS):
        check_deadline()
        residuals, jacobians = log_form(sides_at(which, x), x, linear)
        # Dividing those equations by the variables' total keeps the linear form away from 0.
        shares = x * weights * (linear / (x @ weights + 1e-300))[:, None]
        jacobians -= (residuals * weights)[..., None] * shares[:, None]
        going = np.ones(len(x), bool)
        if not np.isfinite(residuals.sum() + jacobians.sum()):
            going = np.isfinite(residuals.sum(1) + jacobians.sum((1, 2)))
            residuals[~going], jacobians[~going] = 1.0, np.eye(len(small))
        steps = _steps(residuals, jacobians)
        sizes, factors = np.abs(steps).max(1), _factors(steps, linear)
        x = x * factors
        if (sizes < 1e-3).any():
            # A residual also fades on the way to 0 or infinity, but then the steps do not.
            misfits = np.abs(residuals).max(1)
            if (done := ((sizes < 1e-8) & (misfits < 1e-6)) | ((misfits < 2e-15) & (sizes < 1e-3))).any():
                points[which[done]], errors[which[done]], last_find = x[done], sizes[done], max(last_find, iteration)
                going &= ~done
        lost = (lost + 1) * (steps < -1e7).any(1)
        going &= lost < 4
        if iteration > _PATIENCE:  # a long step that undoes the last one will go on doing so
            going &= (sizes < 1) | (np.abs(factors * before - 1) > 1e-9).any(1)
        is_late = iteration >= last_find + _PATIENCE and errors.min() < np.inf
        is_over = is_late and not (going & (np.abs(residuals).max(1) < 0.01) & (sizes < 2)).any()  # none is closing in
        if is_over or not len(kept := going.nonzero()[0]):
            break
        before = factors
        if len(kept) < len(x):
            which, x, lost, linear, before = (
                which[kept],
                x.take(kept, 0),
                lost[kept],
                linear[kept],
                before.take(kept, 0),
            )
    return Balanced(points, errors)
