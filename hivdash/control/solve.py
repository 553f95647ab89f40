"""Solves a control problem: L-BFGS-B on adjoint gradients, on finer and finer grids until J stops changing."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from hivdash.analysis.simulate import Trajectory, simulate
from hivdash.control.adjoint import Evaluation, Grid, StepsTooLong
from hivdash.control.problems import ControlProblem
from hivdash.errors import InputError, WorkLimitError
from hivdash.immutable import HoldsArrays

MAX_STEPS = 12_800
_COARSE_INTERVALS, _LEAST_INTERVALS, _MOST_INTERVALS = 25, 100, 1600
_J_CHANGE = 4e-5  # between two grids; the error left is about a third of it
_GAP = 1e-6


@dataclass(frozen=True, eq=False)
class ControlResult(HoldsArrays):
    """If `converged` is false, the controls are merely the last ones tried, and `message` says why."""

    problem: ControlProblem
    converged: bool
    message: str
    J: float
    parts: Mapping[str, float]  # of J, by state and by lever
    t: np.ndarray
    controls: Mapping[str, np.ndarray]
    states: Mapping[str, np.ndarray]
    adjoints: Mapping[str, np.ndarray]
    residuals: Mapping[str, np.ndarray]  # each control minus the one that Pontryagin's condition asks for
    gap: float  # how much lower the integral of the Hamiltonian could be, as a share of J
    uncontrolled: Trajectory  # at the scenario's own values
    J_uncontrolled: float
    best_constant: Mapping[str, float]
    J_best_constant: float


def _bounds(problem: ControlProblem) -> tuple[np.ndarray, np.ndarray]:
    return np.array([lever.low for lever in problem.levers]), np.array([lever.high for lever in problem.levers])


def _gap(grid: Grid, controls: np.ndarray, slope: np.ndarray, spans: np.ndarray) -> tuple[np.ndarray, float]:
    """From ∂H/∂u: the step to the Hamiltonian's minimiser, and the integral of what that step would gain."""
    residual = controls - np.clip(controls - slope / grid.lever_weights, *_bounds(grid.problem))
    return residual, float(spans @ (residual * (slope - grid.lever_weights * residual / 2)).sum(1))


def _is_stationary(grid: Grid, nodes: np.ndarray, found: Evaluation, goal: float) -> bool:
    """Whether the gap, by the exact gradient, is at most `goal` as a share of J."""
    slope = found.gradient / grid.node_spans[:, None]
    return _gap(grid, nodes, slope, grid.node_spans)[1] <= goal * found.cost


def _descend(grid: Grid, nodes: np.ndarray, goal: float, iterations: int) -> tuple[np.ndarray, Evaluation]:
    """Improve the controls until the gap is below `goal`, or the iterations run out."""
    low, high = _bounds(grid.problem)
    best = nodes, grid.evaluate(nodes)
    size = best[1].cost or 1.0
    # In these units the cost of effort has unit curvature at every node.
    scale = np.sqrt(np.outer(grid.node_spans, grid.lever_weights) / size)

    def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best
        trial = np.clip(scaled.reshape(scale.shape) / scale, low, high)
        found = best[1] if np.allclose(trial, best[0], 1e-15, 0) else grid.evaluate(trial)
        if found.cost <= best[1].cost:
            best = trial, found
        return found.cost / size, (found.gradient / scale / size).ravel()

    def stop_when_done(_scaled: np.ndarray) -> None:
        if _is_stationary(grid, *best, goal):
            raise StopIteration

    if not _is_stationary(grid, *best, goal):
        minimize(
            objective,
            (nodes * scale).ravel(),
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([(low * scale).ravel(), (high * scale).ravel()]),
            callback=stop_when_done,
            options={"maxiter": iterations, "maxcor": 20, "ftol": 0, "gtol": 0},
        )
    return best


def _held_at(problem: ControlProblem, controls: np.ndarray) -> Trajectory:
    values = Grid(problem, 0, 1).values_with(controls[None])[0]
    return simulate(replace(problem.scenario, values=tuple(values.tolist())), tolerance=1e-5)


def _first_steps(problem: ControlProblem) -> int:
    """Enough steps to be stable at the fastest rate met with the levers at either bound."""
    runs = [_held_at(problem, bound) for bound in _bounds(problem)]
    for run in runs:
        if run.status == "stopped":
            raise InputError(f"with the levers at a bound the model does not hold, so narrow the bounds. {run.message}")
    jacobian = problem.scenario.model.compiled.jacobian_along
    fastest = max(np.abs(jacobian(r.states.T, r.scenario.values, r.t).diagonal(0, 1, 2)).max() for r in runs)
    return max(50, math.ceil(problem.scenario.t_end * fastest / 1.5))


def _constant_start(problem: ControlProblem, steps: int) -> np.ndarray:
    """The best constant controls: a scan across the bounds' orders of magnitude, then a descent."""
    grid, (low, high) = Grid(problem, 0, steps), _bounds(problem)
    shares = (0, 0.01, 0.1, 0.4, 1)
    mixes = {(share,) * len(low) for share in shares} | {tuple(row) for row in np.eye(len(low))}
    trials = [(low + np.array(mix) * (high - low))[None] for mix in sorted(mixes)]
    return _descend(grid, min(trials, key=lambda trial: grid.evaluate(trial).cost), 1e-7, 30)[0]


def _solve(problem: ControlProblem, steps: int) -> ControlResult:
    constant = _constant_start(problem, steps)
    grid, (low, high) = Grid(problem, _COARSE_INTERVALS, steps), _bounds(problem)
    # The problem is not convex, so several starts compete on the coarse grid.
    starts = np.unique([constant[0], low, high], axis=0)
    tries = [_descend(grid, np.tile(start, (grid.intervals + 1, 1)), 1e-5, 40) for start in starts]
    nodes, found = min(tries, key=lambda each: each[1].cost)
    settled = False
    while not settled and grid.intervals < _MOST_INTERVALS and grid.steps <= MAX_STEPS:
        before, intervals = found.cost, max(2 * grid.intervals, _LEAST_INTERVALS)
        position = np.linspace(0, grid.intervals, intervals + 1)
        nodes = np.column_stack([np.interp(position, np.arange(len(nodes)), lever) for lever in nodes.T])
        grid = Grid(problem, intervals, 2 * grid.steps)
        nodes, found = _descend(grid, nodes, _GAP / 100, 400)
        settled = abs(found.cost - before) <= _J_CHANGE * found.cost
    constant, held = _descend(Grid(problem, 0, grid.steps), constant, 1e-9, 20)

    model = problem.scenario.model
    # The residual shown is an independent check: it uses the adjoints point by point, not the gradient.
    by_lever = grid.by_levers(found.states.T, grid.values_with(found.controls).T, grid.t)
    slope = grid.lever_weights * (found.controls - grid.free) + np.einsum("ti,tij->tj", found.adjoints, by_lever)
    residuals, gap = _gap(grid, found.controls, slope, np.gradient(grid.t))
    if not _is_stationary(grid, nodes, found, _GAP):
        message = "the optimiser stalled before Pontryagin's condition was met"
    else:
        message = "" if settled else "J was still changing on the finest time grid"
    levers, free = [lever.parameter for lever in problem.levers], simulate(problem.scenario)
    effort = sum(
        lever.weight * (problem.scenario.value_of(lever.parameter) - lever.free) ** 2 / 2 for lever in problem.levers
    )
    return ControlResult(
        problem=problem,
        converged=not message,
        message=message,
        J=found.cost,
        parts=dict(zip([*problem.state_weights, *levers], found.parts.tolist(), strict=True)),
        t=grid.t,
        controls=dict(zip(levers, np.clip(found.controls, low, high).T, strict=True)),
        states=dict(zip(model.state_names, found.states.T, strict=True)),
        adjoints=dict(zip(model.state_names, found.adjoints.T, strict=True)),
        residuals=dict(zip(levers, residuals.T, strict=True)),
        gap=gap / (found.cost or 1.0),
        uncontrolled=free,
        J_uncontrolled=free.total(free.states @ grid.state_weights + effort),
        best_constant=dict(zip(levers, constant[0].tolist(), strict=True)),
        J_best_constant=held.cost,
    )


def optimal_control(problem: ControlProblem) -> ControlResult:
    """Solve a problem made by `paper_problem` or `planner_problem`. Check `converged` on the result."""
    steps = _first_steps(problem)
    while steps <= MAX_STEPS // 2:
        try:
            return _solve(problem, steps)
        except StepsTooLong:
            steps *= 2
    raise WorkLimitError(
        f"the rates are too fast for the control solver's limit of {MAX_STEPS} steps; "
        "shorten T or lower the upper bounds"
    )
