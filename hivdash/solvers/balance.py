"""Finds positive points at which gains equal losses, from many starts at once.

Half the starts apply Newton's method to log(gain/loss) as a function of log x. That is linear for power laws and
has no units, so it converges from far away, over states that span many decades. It is poor where two states
exchange quickly, so the other half use gain − loss as a function of x.

The last axis of every array runs over the points.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hivdash.deadline import check_deadline

SAME_POINT = 1e-6  # points that differ by a smaller share count as one
_ITERATIONS = 45
_PATIENCE = 7  # iterations without a find, once there has been time for most
_HOPELESS_STEP, _HOPELESS_ROUNDS = -1e7, 4  # a point that keeps aiming so far below 0 is given up
_SHIFT = 1.234e-9


class Balanced(NamedTuple):
    points: np.ndarray
    errors: np.ndarray  # relative; infinite where no point was found


@np.errstate(all="ignore")
def log_form(sides: np.ndarray, x: np.ndarray, linear: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Residuals, and their Jacobians by log x. `sides` is [gain or loss, equation, value and then derivatives, point].

    A variable at 0 stays there, and its equation is left out. The `linear` points get the other form.
    """
    sizes = sides[:, :, 0]
    gains, losses = sizes
    residuals = np.log(gains / losses)
    if linear is not None:
        mean = (gains + losses) / 2
        residuals, sizes = np.where(linear, (gains - losses) / mean, residuals), np.where(linear, mean, sizes)
    by_gains, by_losses = sides[:, :, 1:] / sizes[:, :, None]
    jacobians = (by_gains - by_losses) * x
    if (present := x > 0).all():
        return residuals, jacobians
    jacobians = np.where(present & present[:, None], jacobians, -np.eye(len(x))[..., None])
    return np.where(present, residuals, 0.0), jacobians


def _solved(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """One singular matrix must not stop the rest. It is shifted a little, and if that is lost in rounding, given up."""
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        unit = np.eye(matrices.shape[1])
        matrices[np.linalg.slogdet(matrices)[0] == 0] -= _SHIFT * unit
        is_singular = (np.linalg.slogdet(matrices)[0] == 0)[:, None, None]
        return np.linalg.solve(np.where(is_singular, unit, matrices), np.where(is_singular, np.nan, right))


def _factors(steps: np.ndarray, linear: np.ndarray) -> np.ndarray:
    """By which the steps multiply the variables, within bounds."""
    direct = np.minimum(np.maximum(1 + steps, 0.1), 30)
    return np.where(linear, direct, np.exp(np.minimum(np.maximum(np.arcsinh(steps), -3), 3)))


def _newton_steps(
    sides: np.ndarray, x: np.ndarray, linear: np.ndarray, small: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The residuals, and the steps as shares of x. Those are NaN where the equations have no value."""
    residuals, jacobians = log_form(sides, x, linear)
    # Dividing the small variables' equations by their total keeps the linear form away from 0.
    shares = x * small * (linear / (small.T @ x + 1e-300))
    jacobians -= (residuals * small)[:, None] * shares
    if not math.isfinite(jacobians.sum()):
        has_no_value = ~np.isfinite(jacobians.sum((0, 1)))
        residuals[:, has_no_value], jacobians[..., has_no_value] = np.nan, np.eye(len(x))[..., None]
    steps = _solved(jacobians.transpose(2, 0, 1), residuals.T[..., None])[..., 0]
    return residuals, np.negative(steps.T, order="C")


@np.errstate(all="ignore")
def balance(
    sides_at: Callable[[np.ndarray, np.ndarray], np.ndarray],
    starts: np.ndarray,
    is_small: np.ndarray,
    problem_of: np.ndarray,
) -> Balanced:
    """`sides_at(which, x)` gives the sides for the starts numbered `which`, now at `x`.

    The equations of the variables that are marked `is_small` all hold when those are 0, which is not sought.
    Starts with the same number in `problem_of` have the same equations, and a point need be found only once.
    """
    count, small = starts.shape[1], is_small.astype(float)[:, None]
    points, errors = starts.copy(), np.full(count, np.inf)
    which, x, lost, last_find = np.arange(count), starts, np.zeros(count), 12
    latest = np.full((len(starts), problem_of.max() + 1), np.nan)  # the last find for each problem
    linear, before = (which + which // 4) % 2 == 1, np.ones_like(starts)
    for iteration in range(_ITERATIONS):
        check_deadline()
        residuals, steps = _newton_steps(sides_at(which, x), x, linear, small)
        sizes, misfits, factors = np.abs(steps).max(0), np.abs(residuals).max(0), _factors(steps, linear)
        x = x * factors
        # A residual also fades on the way to 0 or infinity, but then the steps do not.
        is_done = np.where(misfits < 2e-15, sizes < 1e-3, (sizes < 1e-8) & (misfits < 1e-6))
        if len(done := is_done.nonzero()[0]):
            points[:, which[done]], errors[which[done]] = x[:, done], sizes[done]
            latest[:, problem_of[which[done]]] = x[:, done]
        if (is_near := sizes < 0.01).any():
            is_done |= is_near & (np.abs(latest.take(problem_of[which], 1) - x) <= SAME_POINT * x).all(0)
            last_find = max(last_find, iteration) if is_done.any() else last_find
        lost = (lost + 1) * (steps.min(0) < _HOPELESS_STEP)
        going = ~(is_done | np.isnan(sizes) | (lost >= _HOPELESS_ROUNDS))
        if iteration > _PATIENCE:  # a long step that undoes the last one will go on doing so
            going &= (sizes < 1) | (np.abs(factors * before - 1) > 1e-9).any(0)
        is_late = iteration >= last_find + _PATIENCE and errors.min() < np.inf
        is_over = is_late and not (going & (misfits < 0.01) & (sizes < 2)).any()  # none is closing in
        if is_over or not len(kept := going.nonzero()[0]):
            break
        before = factors
        if len(kept) < len(which):
            which, lost, linear = which[kept], lost[kept], linear[kept]
            x, before = x.take(kept, 1), before.take(kept, 1)
    return Balanced(points, errors)
