"""Improve a plan's controls at fixed nodes, by a damped Newton method within the levers' bounds.

Each step d minimises g·d + d·(B + μ·I)·d/2 within the bounds, where g is the gradient of J and B is its Hessian, made
convex. The damping μ rises when J falls by much less than this model predicts, and falls when the two agree.
"""

from typing import NamedTuple

import numpy as np

from hivdash.control.derivatives import Derivatives, differentiate
from hivdash.control.plans import Plan, Planner
from hivdash.solvers.box_steps import box_step, convex

_MAX_TRIALS = 12  # of ever more damped steps from one plan
_POOR_AGREEMENT = 0.25  # These two are the achieved gain as a share of the predicted one.
_GOOD_AGREEMENT = 0.7
_CURVATURE_RANGE = 1e6  # the most by which one control's curvature may exceed the median while eigenvalues are taken
_ROUNDING = 1e-13  # as a share of a lever's range


class Descended(NamedTuple):
    """The plan at which a descent ended. It is stationary if a further step would gain too little to matter."""

    plan: Plan
    derivatives: Derivatives
    is_stationary: bool


def _shares_of_time(nodes: np.ndarray, t_end: float) -> np.ndarray:
    """Return the share of the horizon that each node governs."""
    if len(nodes) == 1:
        return np.ones(1)
    widths = np.diff(nodes) / t_end
    return (np.append(widths, 0) + np.append(0, widths)) / 2


def _moved_controls(planner: Planner, plan: Plan, is_free: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Return the controls with a change in the free ones. Rounding leaves none a hair's breadth from its bound."""
    flat = plan.controls.flatten()
    flat[is_free] += change
    controls = flat.reshape(plan.controls.shape)
    for bound in (planner.low, planner.high):
        controls = np.where(np.abs(controls - bound) < _ROUNDING * planner.span, bound, controls)
    return controls.clip(planner.low, planner.high)


def _convexified(hessian: np.ndarray) -> np.ndarray:
    """Return the Hessian made convex, without letting one control's huge curvature hide that of the others.

    A lever that stops infection outright can leave a state 1e-100 times the size of what feeds it, and J then bends
    1e100 times as sharply there. Eigenvalues are resolved only to a share of the largest, so every other control would
    seem as stiff, and the plan would seem stationary. Such controls are therefore scaled down first.
    """
    curvatures = np.abs(hessian.diagonal())
    limit = _CURVATURE_RANGE * np.median(curvatures)
    if not 0 < limit < curvatures.max():
        return convex(hessian)
    stiffness = np.sqrt(np.maximum(curvatures / limit, 1.0))
    scales = np.outer(stiffness, stiffness)
    return convex(hessian / scales) * scales


def descend(planner: Planner, plan: Plan, least_gain: float, iterations: int, tolerance: float) -> Descended:
    """Take Newton steps until one would gain under `least_gain`, as a share of J. `tolerance` is that of the runs."""
    damping = 0.0
    # In these units a step of length 1 crosses the whole range, for the whole time.
    scale = (planner.span / np.sqrt(_shares_of_time(plan.nodes, planner.t_end))[:, None]).ravel()
    for iteration in range(iterations + 1):
        plan, derivatives = differentiate(planner, plan, tolerance)
        gradient = derivatives.gradient * scale / plan.magnitude
        hessian = derivatives.hessian * np.outer(scale, scale) / plan.magnitude
        if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
            break
        low = (planner.low - plan.controls).ravel() / scale
        high = (planner.high - plan.controls).ravel() / scale
        is_pressed_to_bound = ((low >= 0) & (gradient >= 0)) | ((high <= 0) & (gradient <= 0))
        is_free = ~is_pressed_to_bound
        if not is_free.any():
            return Descended(plan, derivatives, True)
        gradient, low, high = gradient[is_free], low[is_free], high[is_free]
        hessian = _convexified(hessian[np.ix_(is_free, is_free)])
        step, predicted = box_step(gradient, hessian, low, high)
        if predicted <= least_gain or iteration == iterations:
            return Descended(plan, derivatives, predicted <= least_gain)

        for _ in range(_MAX_TRIALS):
            if damping:
                step, predicted = box_step(gradient, hessian + damping * np.eye(len(hessian)), low, high)
            controls = _moved_controls(planner, plan, is_free, step * scale[is_free])
            trial = planner.run(plan.nodes, controls, derivatives.next_mesh, tolerance)
            achieved = (plan.cost - trial.cost) / plan.magnitude if trial else -1.0
            if achieved < _POOR_AGREEMENT * predicted:
                damping = max(4 * damping, 2 * predicted / (step @ step + 1e-300))
            elif achieved > _GOOD_AGREEMENT * predicted:
                damping /= 6
            if trial and achieved > 0:
                plan = trial
                break
            if predicted < 10 * tolerance:  # The gain is lost in the error of the runs.
                return Descended(plan, derivatives, True)
        else:
            break
    return Descended(plan, derivatives, False)
