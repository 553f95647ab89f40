"""Solve gain(x) = loss(x) for positive x by Newton's method, from many starts at once.

Half the starts use the *logarithmic form*: log(gain/loss) as a function of log x. That is linear for power laws and
has no units, so it converges from far away, over states that span many decades. It is poor where two states
exchange quickly, so the other half use the *linear form*: gain − loss as a function of x.

The last axis of every array runs over the points, so x has the shape [variable, point]. The equations arrive as
their two `sides`, with the shape [gain or loss, equation, 1 + variable, point]. On the third axis, entry 0 is the
value and the others are its derivatives.

This module has its own Newton loop, because each start converges or is given up at a different iteration.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hivdash.deadline import check_deadline

SAME_POINT = 1e-6  # points with a smaller relative difference count as one
_MAX_ITERATIONS = 45
# Most starts that converge do so within the usual number of iterations. After that, the search ends when some more
# have passed without a success.
_USUAL_ITERATIONS = 12
_IDLE_ITERATIONS = 7
# A start is given up if its relative step aims this far below 0, so many times in a row.
_HOPELESS_STEP = -1e7
_MAX_HOPELESS_STEPS = 4
_SINGULAR_SHIFT = 1.234e-9  # not a round number, so that it is unlikely to be an eigenvalue


class Balanced(NamedTuple):
    """The point that each start reached, as [variable, start], and its relative error, which is inf on failure."""

    points: np.ndarray
    errors: np.ndarray


@np.errstate(all="ignore")
def log_form(sides: np.ndarray, x: np.ndarray, linear: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return the residuals log(gain/loss), and their Jacobians with respect to log x.

    The shapes are [equation, point] and [equation, variable, point]. A variable at 0 stays there, and its equation is
    left out. Points that are marked in `linear` get gain − loss instead, divided by the mean of the two sides.
    """
    scales = sides[:, :, 0]
    gains, losses = scales
    residuals = np.log(gains / losses)
    if linear is not None:
        mean = (gains + losses) / 2
        residuals = np.where(linear, (gains - losses) / mean, residuals)
        scales = np.where(linear, mean, scales)
    gain_derivatives, loss_derivatives = sides[:, :, 1:] / scales[:, :, None]
    jacobians = (gain_derivatives - loss_derivatives) * x
    is_positive = x > 0
    if is_positive.all():
        return residuals, jacobians
    jacobians = np.where(is_positive & is_positive[:, None], jacobians, -np.eye(len(x))[..., None])
    return np.where(is_positive, residuals, 0.0), jacobians


def _solve_all(matrices: np.ndarray, right_sides: np.ndarray) -> np.ndarray:
    """Solve a stack of linear systems, without letting one singular matrix stop the rest.

    A singular matrix is shifted a little. If the shift is lost in rounding, its solution is NaN.
    """
    try:
        return np.linalg.solve(matrices, right_sides)
    except np.linalg.LinAlgError:
        identity = np.eye(matrices.shape[1])
        matrices[np.linalg.slogdet(matrices)[0] == 0] -= _SINGULAR_SHIFT * identity
        is_singular = (np.linalg.slogdet(matrices)[0] == 0)[:, None, None]
        return np.linalg.solve(np.where(is_singular, identity, matrices), np.where(is_singular, np.nan, right_sides))


def _damped_factors(steps: np.ndarray, is_linear: np.ndarray) -> np.ndarray:
    """Turn relative Newton steps into factors on the variables, limited so that these stay positive and finite."""
    linear_factors = np.minimum(np.maximum(1 + steps, 0.1), 30)
    log_factors = np.exp(np.minimum(np.maximum(np.arcsinh(steps), -3), 3))
    return np.where(is_linear, linear_factors, log_factors)


def _newton_steps(
    sides: np.ndarray, x: np.ndarray, is_linear: np.ndarray, small_mask: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the residuals, and the Newton steps relative to x. Both are NaN where the equations have no value."""
    residuals, jacobians = log_form(sides, x, is_linear)
    # Dividing the small variables' equations by their total keeps the linear form away from the root at 0.
    shares_of_total = x * small_mask * (is_linear / (small_mask.T @ x + 1e-300))
    jacobians -= (residuals * small_mask)[:, None] * shares_of_total
    if not math.isfinite(jacobians.sum()):
        is_undefined = ~np.isfinite(jacobians.sum((0, 1)))
        residuals[:, is_undefined] = np.nan
        jacobians[..., is_undefined] = np.eye(len(x))[..., None]
    steps = _solve_all(jacobians.transpose(2, 0, 1), residuals.T[..., None])[..., 0]
    return residuals, np.negative(steps.T, order="C")


def _has_converged(step_sizes: np.ndarray, residual_sizes: np.ndarray) -> np.ndarray:
    """Test for convergence. A residual also fades on the way to 0 or infinity, but then the steps do not."""
    is_at_rounding = residual_sizes < 2e-15
    return np.where(is_at_rounding, step_sizes < 1e-3, (step_sizes < 1e-8) & (residual_sizes < 1e-6))


@np.errstate(all="ignore")
def balance(
    sides_at: Callable[[np.ndarray, np.ndarray], np.ndarray],
    starts: np.ndarray,
    is_small: np.ndarray,
    problem_of: np.ndarray,
) -> Balanced:
    """Search for positive points at which gains equal losses, from `starts` of the shape [variable, start].

    `sides_at(indices, x)` returns the sides of the equations for the starts with those indices, which are now at x.
    The equations of the variables marked in `is_small` all hold when those variables are 0; that root is avoided.
    Starts with the same number in `problem_of` share their equations, so one of them is dropped, and keeps an
    infinite error, when it comes to a point that another has just reached.

    If two sides agree only in the limit, as x + 1 and x do, a point is returned at which rounding makes them equal.
    The Jacobian of `log_form` is singular there, which the caller must check.
    """
    count = starts.shape[1]
    small_mask = is_small.astype(float)[:, None]
    points = starts.copy()
    errors = np.full(count, np.inf)
    latest_roots = np.full((len(starts), problem_of.max() + 1), np.nan)  # [variable, problem]
    last_success = _USUAL_ITERATIONS

    # These arrays hold only the starts that are still being iterated.
    active = np.arange(count)
    x = starts
    is_linear = (active + active // 4) % 2 == 1
    hopeless_steps = np.zeros(count)
    previous_factors = np.ones_like(starts)

    for iteration in range(_MAX_ITERATIONS):
        check_deadline()
        residuals, steps = _newton_steps(sides_at(active, x), x, is_linear, small_mask)
        step_sizes = np.abs(steps).max(0)
        residual_sizes = np.abs(residuals).max(0)
        factors = _damped_factors(steps, is_linear)
        x = x * factors

        is_done = _has_converged(step_sizes, residual_sizes)
        converged = is_done.nonzero()[0]
        if len(converged):
            points[:, active[converged]] = x[:, converged]
            errors[active[converged]] = step_sizes[converged]
            latest_roots[:, problem_of[active[converged]]] = x[:, converged]
        is_near_a_root = step_sizes < 0.01
        if is_near_a_root.any():
            is_known = (np.abs(latest_roots.take(problem_of[active], 1) - x) <= SAME_POINT * x).all(0)
            is_done |= is_near_a_root & is_known
            if is_done.any():
                last_success = max(last_success, iteration)

        hopeless_steps = (hopeless_steps + 1) * (steps.min(0) < _HOPELESS_STEP)
        continues = ~(is_done | np.isnan(step_sizes) | (hopeless_steps >= _MAX_HOPELESS_STEPS))
        if iteration > _IDLE_ITERATIONS:
            # A long step that undoes the previous one will go on doing so.
            continues &= (step_sizes < 1) | (np.abs(factors * previous_factors - 1) > 1e-9).any(0)
        if iteration >= last_success + _IDLE_ITERATIONS and errors.min() < np.inf:
            is_closing_in = continues & (residual_sizes < 0.01) & (step_sizes < 2)
            if not is_closing_in.any():
                break

        kept = continues.nonzero()[0]
        if not len(kept):
            break
        previous_factors = factors
        if len(kept) < len(active):
            active = active[kept]
            x = x.take(kept, 1)
            is_linear = is_linear[kept]
            hopeless_steps = hopeless_steps[kept]
            previous_factors = previous_factors.take(kept, 1)
    return Balanced(points, errors)
