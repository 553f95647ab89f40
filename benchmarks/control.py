"""Optimal control beside CasADi, and how often it converges across the sliders."""

import contextlib
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import casadi
import numpy as np

import hivdash
from benchmarks.timing import milliseconds
from benchmarks.verdicts import slider_settings
from hivdash.control.problems import ControlProblem

_COUNT = 100


def casadi_cost(problem: ControlProblem, intervals: int) -> float:
    """Multiple shooting with RK4 and controls linear in time, solved by IPOPT from the uncontrolled run."""
    case, levers = problem.scenario, problem.levers
    model, size, h = case.model, np.array(hivdash.simulate(case, 50).states.max(0)), case.t_end / intervals
    x, u0, u1 = (casadi.SX.sym(name, n) for name, n in (("x", len(size)), ("u0", len(levers)), ("u1", len(levers))))

    def rates(state: Any, u: Any) -> Any:
        chosen = {lever.parameter: u[i] for i, lever in enumerate(levers)}
        values = [chosen.get(name, case[name]) for name in model.parameter_names]
        cost = sum(w * state[model.state_names.index(name)] for name, w in problem.state_weights.items())
        cost += sum(lever.weight * u[i] ** 2 / 2 for i, lever in enumerate(levers))
        return casadi.vertcat(*model.compiled.rhs(casadi.vertsplit(state[:-1]), values), cost)

    start = casadi.vertcat(x * size, 0)
    k1 = rates(start, u0)
    k2 = rates(start + h / 2 * k1, (u0 + u1) / 2)
    k3 = rates(start + h / 2 * k2, (u0 + u1) / 2)
    end = start + h / 6 * (k1 + 2 * k2 + 2 * k3 + rates(start + h * k3, u1))
    step = casadi.Function("step", [x, u0, u1], [end[:-1] / size, end[-1]]).map(intervals)
    opti = casadi.Opti()
    states, controls = opti.variable(len(size), intervals + 1), opti.variable(len(levers), intervals + 1)
    ends, costs = step(states[:, :-1], controls[:, :-1], controls[:, 1:])
    opti.minimize(casadi.sum2(costs) / 1e3)
    opti.subject_to([states[:, 1:] == ends, states[:, 0] == case.start / size])
    opti.set_initial(states, (hivdash.simulate(case, intervals + 1).states / size).T)
    for i, lever in enumerate(levers):
        opti.subject_to(opti.bounded(lever.low, controls[i, :], lever.high))
        opti.set_initial(controls[i, :], case[lever.parameter])
    opti.solver(
        "ipopt",
        {"print_time": False, "detect_simple_bounds": True},
        {"print_level": 0, "sb": "yes", "max_wall_time": 4.0},
    )
    return 1e3 * float(opti.solve().value(opti.f))


def _beside_casadi(label: str, problem: Callable[[float], ControlProblem]) -> None:
    """CasADi gets the coarsest grid on which its J agrees to 1e-4."""
    cost = hivdash.optimal_control(problem(1)).J
    ours = milliseconds(lambda factor: hivdash.optimal_control(problem(factor)), 3)
    print(f"  {label}: {ours:.0f} ms, J = {cost:.2f}")
    for intervals in (25, 50, 75, 100, 150, 200, 400, 800, 1600):
        with contextlib.suppress(RuntimeError):  # too coarse for the fast rates, or out of time
            if abs(casadi_cost(problem(1), intervals) / cost - 1) < 1e-4:
                theirs = milliseconds(partial(lambda n, factor: casadi_cost(problem(factor), n), intervals), 3)
                return print(f"    CasADi, {intervals} intervals: {theirs:.0f} ms, {theirs / ours:.1f}×")
    return print("    CasADi did not agree within 4 s on any of the grids")


def _planner(settings: dict[str, float], factor: float) -> ControlProblem:
    return hivdash.planner_problem(hivdash.scenario("programs", settings, alpha=0.75 * factor))


def _convergence(name: str) -> None:
    converged, seconds = 0, []
    for settings in slider_settings(name, _COUNT):
        begun = time.perf_counter()
        with contextlib.suppress(hivdash.InputError):
            converged += hivdash.optimal_control(hivdash.planner_problem(hivdash.scenario(name, settings))).converged
        seconds.append(time.perf_counter() - begun)
    print(f"  {name}: {converged} converged, median {1e3 * np.median(seconds):.0f} ms, most {max(seconds):.1f} s")


def run() -> None:
    print("Optimal control (target: no slower than CasADi with IPOPT)")
    _beside_casadi("media's own problem", lambda factor: hivdash.paper_problem(hivdash.scenario("media"), A1=factor))
    for settings in ({"A": 1000.0}, {"d": 0.1}, {"beta": 0.01}):
        _beside_casadi(f"programs, {settings}", partial(_planner, settings))
    print(f"The planner's problem in {_COUNT} settings (target: 98% converge)")
    for name, model in hivdash.MODELS.items():
        if not model.equations.delays:
            _convergence(name)
