"""Finds the best plan by Newton's method, adding nodes where the Hamiltonian shows that they would gain."""

from collections.abc import Sequence

import numpy as np

from hivdash.control.plans import Plan, Planner, Slopes
from hivdash.errors import InputError
from hivdash.solvers.box_steps import box_step, convex

_MOST_CONTROLS = 700
FIRST_NODES = np.array([0, 0.01, 0.03, *np.linspace(0.07, 0.97, 11), 1])  # as shares of the horizon
_ROUGH, FINE = 1e-6, 1e-8  # tolerances of the runs
# As shares of J: what a further step may gain, what the Hamiltonian may gain, and what more nodes last gained.
_STEP_GAIN, _GAP, _NODE_GAIN = 1e-6, 2e-5, 4e-6
_STEPS = 3  # of the mesh in an interval, at least, so that the gap is seen between the nodes
_SMOOTH_INTERVALS, _POLISH_GAIN = 50, 2e-8


def _shares_of_time(nodes: np.ndarray, t_end: float) -> np.ndarray:
    """For each node. A constant plan has only one."""
    widths = np.diff(nodes) / t_end
    return (np.append(widths, 0) + np.append(0, widths)) / 2 if len(widths) else np.ones(1)


def _descend(planner: Planner, plan: Plan, goal: float, iterations: int, tolerance: float) -> tuple[Plan, Slopes, bool]:
    """Improve the controls at their nodes. True if a further step would gain under `goal`, as a share of J."""
    shape, damping = plan.controls.shape, 0.0
    # In these units a step of length 1 crosses the whole range, for the whole time.
    scale = (planner.span / np.sqrt(_shares_of_time(plan.nodes, planner.t_end))[:, None]).ravel()
    for left in range(iterations, -1, -1):
        plan, slopes = planner.slopes(plan, tolerance)
        size = plan.size
        gradient, curvature = slopes.gradient * scale / size, slopes.curvature * np.outer(scale, scale) / size
        if not (np.isfinite(gradient).all() and np.isfinite(curvature).all()):
            break
        low, high = ((bound - plan.controls).ravel() / scale for bound in (planner.low, planner.high))
        moving = ~(((low >= 0) & (gradient >= 0)) | ((high <= 0) & (gradient <= 0)))
        if not moving.any():
            return plan, slopes, True
        gradient, matrix = gradient[moving], convex(curvature[np.ix_(moving, moving)])
        step, gain = box_step(gradient, matrix, low[moving], high[moving])
        if gain <= goal or not left:
            return plan, slopes, gain <= goal
        for _ in range(12):
            if damping:
                step, gain = box_step(gradient, matrix + damping * np.eye(len(matrix)), low[moving], high[moving])
            flat = plan.controls.flatten()
            flat[moving] += step * scale[moving]
            # Rounding must not leave a control a hair's breadth from its bound.
            controls = flat.reshape(shape)
            for bound in (planner.low, planner.high):
                controls = np.where(np.abs(controls - bound) < 1e-13 * planner.span, bound, controls)
            trial = planner.run(plan.nodes, controls.clip(planner.low, planner.high), slopes.mesh, tolerance)
            achieved = (plan.cost - trial.cost) / size if trial else -1.0
            if achieved < 0.25 * gain:
                damping = max(4 * damping, 2 * gain / (step @ step + 1e-300))
            elif achieved > 0.7 * gain:
                damping /= 6
            if trial and achieved > 0:
                plan = trial
                break
            if gain < 10 * tolerance:  # lost in the error of the runs
                return plan, slopes, True
        else:
            break
    return plan, slopes, False


def best_constant(planner: Planner) -> Plan:
    """A scan across the bounds' orders of magnitude, then a descent."""
    count, mesh = len(planner.low), np.linspace(0, 1, 12) ** 2 * planner.t_end
    mixes = {(share,) * count for share in (0, 0.01, 0.1, 0.4, 1)} | {tuple(row) for row in np.eye(count)}
    controls = [planner.low + np.array(mix) * (planner.high - planner.low) for mix in sorted(mixes)]
    trials = [plan for each in controls if (plan := planner.run(np.zeros(1), each[None], mesh, _ROUGH))]
    if not trials:
        raise InputError("at every constant effort tried, a state turns negative or the model cannot be solved")
    return _descend(planner, min(trials, key=lambda plan: plan.cost), _STEP_GAIN, 25, _ROUGH)[0]


def _best_rough(planner: Planner, constant: Plan, guesses: Sequence[np.ndarray]) -> Plan:
    """The problem is not convex, so several starts compete on a few nodes. `guesses` are controls at those."""
    nodes, found = FIRST_NODES * planner.t_end, []
    levels = np.unique([constant.controls[0], planner.low, planner.high], axis=0)
    for start in [*(np.tile(level, (len(nodes), 1)) for level in levels), *guesses]:
        if plan := planner.run(nodes, start.clip(planner.low, planner.high), constant.mesh, _ROUGH):
            found.append(_descend(planner, plan, 1e-4, 25, _ROUGH)[0])
    return min(found or [constant], key=lambda plan: plan.cost)


def pontryagin(planner: Planner, plan: Plan, slopes: Slopes) -> tuple[np.ndarray, np.ndarray]:
    """At each time, the step to the Hamiltonian's minimiser; and in each step of the mesh, what that would gain.

    This uses the adjoints point by point, not the gradient, so it is a check on the optimiser too.
    """
    controls, slope = plan.at(plan.mesh), slopes.by_lever
    bend = np.maximum(slopes.bend, 1e-200)  # a Hamiltonian that is straight or concave is least at a bound
    residuals = controls - np.clip(controls - slope / bend, planner.low, planner.high)
    gains = (residuals * (slope - bend * residuals / 2)).sum(1)
    return residuals, np.diff(plan.mesh) * (gains[1:] + gains[:-1]) / 2


def _divided(nodes: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """With each interval cut into so many equal pieces."""
    position = np.append(0, pieces.astype(int).cumsum())
    return np.interp(np.arange(position[-1] + 1), position, nodes)


def _on_nodes(planner: Planner, plan: Plan, nodes: np.ndarray) -> Plan:
    mesh = np.union1d(plan.mesh, _divided(nodes, np.full(len(nodes) - 1, _STEPS)))
    mesh = mesh[np.append(np.diff(mesh) > 1e-7 * mesh[1:], True)]
    return planner.run(nodes, plan.at(nodes), mesh, FINE) or plan


def _polished(planner: Planner, plan: Plan) -> Plan:
    """J is flat near its minimum, so it settles long before the curves lose their corners and its parts settle."""
    nodes = _divided(plan.nodes, np.ceil(np.diff(plan.nodes) / planner.t_end * _SMOOTH_INTERVALS))
    is_at_bounds = ((plan.controls == planner.low) | (plan.controls == planner.high)).all()
    if is_at_bounds or len(nodes) * len(planner.levers) > _MOST_CONTROLS:
        return plan
    finer = _descend(planner, _on_nodes(planner, plan, nodes), _POLISH_GAIN, 2, FINE)[0]
    return finer if finer.cost < plan.cost else plan


def _refined(planner: Planner, plan: Plan) -> tuple[Plan, str]:
    """The best plan on enough nodes, or the last one tried and why it is not that."""
    nodes, before, quiet = np.union1d(plan.nodes, [planner.t_end]), np.inf, 0
    while True:
        plan, slopes, stationary = _descend(planner, _on_nodes(planner, plan, nodes), _STEP_GAIN, 40, FINE)
        if np.diff(plan.mesh.searchsorted(plan.nodes)).min(initial=_STEPS) < _STEPS:  # the descent coarsens the mesh
            plan, slopes = planner.slopes(_on_nodes(planner, plan, plan.nodes), FINE)
        gains = np.bincount(plan.nodes.searchsorted(plan.mesh[:-1], "right") - 1, pontryagin(planner, plan, slopes)[1])
        quiet = quiet + 1 if before - plan.cost <= _NODE_GAIN * plan.size else 0
        if stationary and (gains.sum() <= _GAP * plan.size or quiet >= 2):
            return plan, ""
        if plan.controls.size > _MOST_CONTROLS or quiet > 2 or len(plan.nodes) < len(nodes):
            stalled = "the optimiser stalled before Pontryagin's condition was met"
            return plan, "J was still changing on the finest time grid" if stationary else stalled
        # Halving an interval leaves between a quarter and a sixteenth of its gap.
        target = max(_GAP * plan.size, gains.sum() / 200) / len(gains) / 2
        nodes, before = _divided(nodes, np.ceil((gains / target + 1e-300) ** 0.25).clip(1, 4)), plan.cost


def best_in_time(planner: Planner, constant: Plan, guesses: Sequence[np.ndarray]) -> tuple[Plan, str]:
    """The best plan, or the last one tried and why it is not that."""
    plan, message = _refined(planner, _best_rough(planner, constant, guesses))
    if message:
        return plan, message
    finer = _polished(planner, plan)
    # A lever that enters linearly can hide a short burst between two nodes, which the finer ones have now found.
    has_found_more = plan.cost - finer.cost > 3 * _GAP * plan.size
    if has_found_more and not (again := _refined(planner, finer))[1]:
        return again
    return finer, ""
