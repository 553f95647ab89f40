"""Solves a control problem by Newton's method, adding nodes where the Hamiltonian shows that they would gain."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hivdash.analysis.runs.simulate import simulate
from hivdash.analysis.runs.trajectory import Trajectory, is_sliding
from hivdash.control.plans import Plan, Planner, Slopes, integral, mass_matrix, stage_times
from hivdash.control.problems import ControlProblem
from hivdash.display import Displayed
from hivdash.errors import InputError
from hivdash.immutable import HoldsArrays
from hivdash.solvers.box_steps import box_step, convex

_MOST_CONTROLS, _SAMPLES = 700, 120
_FIRST_NODES = np.array([0, 0.01, 0.03, *np.linspace(0.07, 0.97, 11), 1])
_ROUGH, _FINE = 1e-6, 1e-8  # tolerances of the runs
# As shares of J: what a further step may gain, what the Hamiltonian may gain, and what more nodes last gained.
_STEP_GAIN, _GAP, _NODE_GAIN = 1e-6, 2e-5, 4e-6
_SMOOTH_IT = "write the switch as a smooth curve, such as 1/(1 + (I/limit)^8)"


@dataclass(frozen=True, eq=False)
class ControlResult(HoldsArrays, Displayed):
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
    infections_averted: float  # over the horizon, against the uncontrolled run


def _descend(planner: Planner, plan: Plan, goal: float, iterations: int, tolerance: float) -> tuple[Plan, Slopes, bool]:
    """Improve the controls at their nodes. True if a further step would gain under `goal`, as a share of J."""
    shape, damping = plan.controls.shape, 0.0
    # In these units a step of length 1 crosses the whole range, for the whole time.
    scale = (planner.span / np.sqrt(mass_matrix(plan.nodes, planner.t_end).sum(1) / planner.t_end)[:, None]).ravel()
    for left in range(iterations, -1, -1):
        plan, slopes = planner.slopes(plan, tolerance)
        size = plan.cost or 1.0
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


def _best_constant(planner: Planner) -> Plan:
    """A scan across the bounds' orders of magnitude, then a descent."""
    count, mesh = len(planner.low), np.linspace(0, 1, 12) ** 2 * planner.t_end
    mixes = {(share,) * count for share in (0, 0.01, 0.1, 0.4, 1)} | {tuple(row) for row in np.eye(count)}
    controls = [planner.low + np.array(mix) * (planner.high - planner.low) for mix in sorted(mixes)]
    trials = [plan for each in controls if (plan := planner.run(np.zeros(1), each[None], mesh, _ROUGH))]
    if not trials:
        raise InputError("at every constant effort tried, a state turns negative or the model cannot be solved")
    return _descend(planner, min(trials, key=lambda plan: plan.cost), _STEP_GAIN, 25, _ROUGH)[0]


def _best_rough(planner: Planner, constant: Plan) -> Plan:
    """The problem is not convex, so several starts compete on a few nodes."""
    nodes, found = _FIRST_NODES * planner.t_end, []
    for start in np.unique([constant.controls[0], planner.low, planner.high], axis=0):
        if plan := planner.run(nodes, np.tile(start, (len(nodes), 1)), constant.mesh, _ROUGH):
            found.append(_descend(planner, plan, 1e-4, 25, _ROUGH)[0])
    return min(found or [constant], key=lambda plan: plan.cost)


def _pontryagin(planner: Planner, plan: Plan, slopes: Slopes) -> tuple[np.ndarray, np.ndarray]:
    """At each time, the step to the Hamiltonian's minimiser; and in each step of the mesh, what that would gain.

    This uses the adjoints point by point, not the gradient, so it is a check on the optimiser too.
    """
    controls = plan.at(plan.mesh)
    slope = planner.weights * (controls - planner.free) + slopes.by_lever
    residuals = controls - np.clip(controls - slope / planner.weights, planner.low, planner.high)
    gains = (residuals * (slope - planner.weights * residuals / 2)).sum(1)
    return residuals, np.diff(plan.mesh) * (gains[1:] + gains[:-1]) / 2


def _refined(planner: Planner, plan: Plan) -> tuple[Plan, str]:
    """The best plan on enough nodes, or the last one tried and why it is not that."""
    nodes, before, quiet = np.union1d(plan.nodes, [planner.t_end]), np.inf, 0
    while True:
        # At least three steps to an interval, so that the gap is seen between the nodes.
        mesh = np.union1d(plan.mesh, np.interp(np.arange(3 * len(nodes) - 2) / 3, range(len(nodes)), nodes))
        mesh = mesh[np.append(np.diff(mesh) > 1e-7 * mesh[1:], True)]
        plan = planner.run(nodes, plan.at(nodes), mesh, _FINE) or plan
        plan, slopes, stationary = _descend(planner, plan, _STEP_GAIN, 40, _FINE)
        gains = np.bincount(plan.nodes.searchsorted(plan.mesh[:-1], "right") - 1, _pontryagin(planner, plan, slopes)[1])
        quiet = quiet + 1 if before - plan.cost <= _NODE_GAIN * plan.cost else 0
        if stationary and (gains.sum() <= _GAP * plan.cost or quiet >= 2):
            return plan, ""
        if plan.controls.size > _MOST_CONTROLS or quiet > 2 or len(plan.nodes) < len(nodes):
            stalled = "the optimiser stalled before Pontryagin's condition was met"
            return plan, "J was still changing on the finest time grid" if stationary else stalled
        # Halving an interval leaves between a quarter and a sixteenth of its gap.
        target = max(_GAP * plan.cost, gains.sum() / 200) / len(gains) / 2
        pieces = np.ceil((gains / target + 1e-300) ** 0.25).clip(1, 4).astype(int)
        position = np.append(0, pieces.cumsum())
        nodes, before = np.interp(np.arange(position[-1] + 1), position, nodes), plan.cost


def optimal_control(problem: ControlProblem) -> ControlResult:
    """Solve a problem made by `paper_problem` or `planner_problem`. Check `converged` on the result."""
    planner, scenario, model = Planner(problem), problem.scenario, problem.scenario.model
    if is_sliding(free := simulate(scenario)).any():
        raise InputError(f"control cannot use a run that slides along a switch, as this one does; {_SMOOTH_IT}")
    constant = _best_constant(planner)
    plan, message = _refined(planner, _best_rough(planner, constant))
    if message and model.compiled.switching and model.compiled.switching.is_in_rates:
        message += f". The method needs smooth rates, and one here switches on a state; {_SMOOTH_IT}"
    # More samples than the optimiser needs, for smooth curves.
    dense = np.interp(
        np.linspace(0, 1, (len(plan.mesh) - 1) * -(-_SAMPLES // len(plan.mesh)) + 1),
        np.linspace(0, 1, len(plan.mesh)),
        plan.mesh,
    )
    plan, slopes = planner.slopes(planner.run(plan.nodes, plan.controls, dense, _FINE) or plan, _FINE)
    constant = planner.run(constant.nodes, constant.controls, constant.mesh, _FINE) or constant
    is_constant = (plan.controls == constant.controls).all()  # then the two runs differ only by their errors

    states, times = planner.coordinates.leave(plan.variables, planner.seeded).clip(0), stage_times(plan.mesh).ravel()
    burdens = dict(zip(model.state_names, integral(plan.mesh, states[1:]) * planner.state_weights, strict=True))
    values = np.repeat(np.array(scenario.values)[:, None], len(times), 1)
    values[planner.columns] = plan.at(times).T
    levers = [lever.parameter for lever in problem.levers]
    # The run's own total is the more exact, so the quadrature only divides it among the states.
    correction = plan.variables[-1, -1] / (sum(burdens.values()) or 1.0)
    parts = {name: float(burdens[name] * correction) for name in problem.state_weights}
    parts |= dict(zip(levers, planner.effort(plan.nodes, plan.controls).tolist(), strict=True))
    idle = planner.effort(np.zeros(1), np.array([[scenario.value_of(name) for name in levers]])).sum()
    infections = integral(plan.mesh, model.compiled.incidence_along(states[1:].T, [], values, times))
    residuals, gains = _pontryagin(planner, plan, slopes)
    adjoints = planner.coordinates.slopes_by_state(plan.variables[::3], slopes.adjoints)
    return ControlResult(
        problem=problem,
        converged=not message,
        message=message,
        J=float(plan.cost),
        parts=parts,
        t=plan.mesh,
        controls=dict(zip(levers, plan.at(plan.mesh).T, strict=True)),
        states=dict(zip(model.state_names, states[::3].T, strict=True)),
        adjoints=dict(zip(model.state_names, adjoints.T, strict=True)),
        residuals=dict(zip(levers, residuals.T, strict=True)),
        gap=float(gains.sum() / (plan.cost or 1.0)),
        uncontrolled=free,
        J_uncontrolled=free.total(free.states @ planner.state_weights + idle / scenario.t_end),
        best_constant=dict(zip(levers, constant.controls[0].tolist(), strict=True)),
        J_best_constant=float(plan.cost if is_constant else constant.cost),
        infections_averted=free.total(free.new_infections) - float(infections),
    )
