"""The delay solver and optimal control beside their peers, and the times of the other analyses."""

import contextlib
import statistics
import time
import warnings
from collections.abc import Callable
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import casadi
import jitcdde
import numpy as np
from scipy.integrate import solve_ivp

import hivdash
from benchmarks.tutorial import error_of, loosest_tolerance
from hivdash.control.problems import ControlProblem

_TIMES = np.linspace(0, 60, 601)


def _milliseconds(action: Callable[[float], Any], repeats: int = 7) -> float:
    """The median time, with a factor that differs a little each time so that nothing can be cached."""
    times = []
    for repeat in range(repeats + 1):
        begun = time.perf_counter()
        action(1 + 1e-4 * repeat)
        times.append(time.perf_counter() - begun)
    return 1e3 * statistics.median(times[1:])


def _cycle(factor: float = 1) -> hivdash.Scenario:
    return hivdash.scenario("delay", A=15 * factor, t_end=60)


def _delayed_rates(case: hivdash.Scenario) -> Callable[[Any, Any], list[Any]]:
    a, mu1, mu2, d1, d2 = (case[name] for name in ("A", "mu1", "mu2", "d1", "d2"))

    def rates(now: Any, then: Any) -> list[Any]:
        new = a * then[0] * then[2]
        return [
            1 - new - (1 + mu1) * now[0],
            mu1 * now[0] - now[1],
            new - (1 + d1 + mu2) * now[2],
            mu2 * now[2] - (1 + d2) * now[3],
        ]

    return rates


def _method_of_steps(case: hivdash.Scenario, tolerance: float, method: str = "RK45") -> np.ndarray:
    rates, state, rows = _delayed_rates(case), np.array(case.start), [np.array([case.start])]

    def rhs(t: float, y: np.ndarray, past: Any) -> list[float]:
        return rates(y, past(t - case.delay) if past else case.start)

    past = None
    for begin in np.arange(0, case.t_end, case.delay):
        piece = solve_ivp(
            rhs,
            (begin, begin + case.delay),
            state,
            method,
            dense_output=True,
            args=(past,),
            rtol=tolerance,
            atol=tolerance / 100,
        )
        past, state = piece.sol, piece.y[:, -1]
        rows.append(past(_TIMES[(begin < _TIMES) & (begin + case.delay >= _TIMES)]).T)
    return np.vstack(rows)


def _compile_jitcdde(case: hivdash.Scenario) -> Any:
    now, then = ([jitcdde.y(i, time) for i in range(4)] for time in (jitcdde.t, jitcdde.t - case.delay))
    solver = jitcdde.jitcdde(_delayed_rates(case)(now, then), max_delay=case.delay, verbose=False)
    with TemporaryDirectory() as folder, contextlib.chdir(folder):  # else setuptools reads our pyproject.toml
        solver.compile_C(simplify=False)
    return solver


def _run_jitcdde(solver: Any, case: hivdash.Scenario, tolerance: float) -> np.ndarray:
    solver.purge_past()
    solver.constant_past(case.start)
    solver.set_integration_parameters(rtol=tolerance, atol=tolerance / 100, first_step=1e-3)
    solver.adjust_diff(1e-9)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it remarks on every sample that falls inside a finished step
        return np.array([case.start, *(solver.integrate(t) for t in _TIMES[1:])])


def _delay() -> None:
    exact, compiled = _method_of_steps(_cycle(), 1e-12, "DOP853"), _compile_jitcdde(_cycle())
    methods: dict[str, Callable[[hivdash.Scenario, float], np.ndarray]] = {
        "hivdash": lambda case, tolerance: hivdash.simulate(case, len(_TIMES), tolerance=tolerance).states,
        "method of steps": _method_of_steps,
        "JiTCDDE, compiled already": partial(_run_jitcdde, compiled),
        "JiTCDDE, compiling": lambda case, tolerance: _run_jitcdde(_compile_jitcdde(case), case, tolerance),
    }
    print("Delay solver, limit cycle, error 1e-6 (target: 5× faster than the method of steps)")
    times: list[float] = []

    def report(name: str, method: Callable[[hivdash.Scenario, float], np.ndarray]) -> None:
        tolerance = loosest_tolerance(lambda tolerance: error_of(method(_cycle(), tolerance), exact), 1e-6)
        times.append(_milliseconds(lambda factor: method(_cycle(factor), tolerance), 5))
        error = error_of(method(_cycle(), tolerance), exact)
        print(f"  {name}: {times[-1]:.1f} ms, error {error:.0e}, {times[-1] / times[0]:.1f}×")

    for name, method in methods.items():
        report(name, method)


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
    opti.solver("ipopt", {"print_time": False, "detect_simple_bounds": True}, {"print_level": 0, "sb": "yes"})
    return 1e3 * float(opti.solve().value(opti.f))


def _control() -> None:
    def problem(factor: float = 1) -> ControlProblem:
        return hivdash.paper_problem(hivdash.scenario("media"), A1=factor)

    cost = hivdash.optimal_control(problem()).J
    # CasADi gets the coarsest grid on which its J agrees to 1e-5.
    intervals = next(n for n in (50, 75, 100, 150, 200, 400) if abs(casadi_cost(problem(), n) / cost - 1) < 1e-5)
    ours = _milliseconds(lambda factor: hivdash.optimal_control(problem(factor)))
    theirs = _milliseconds(lambda factor: casadi_cost(problem(factor), intervals))
    print("Optimal control, default problem (target: no slower than CasADi with IPOPT)")
    print(f"  hivdash: {ours:.0f} ms, J = {cost:.1f}")
    print(
        f"  CasADi, {intervals} intervals: {theirs:.0f} ms, "
        f"J = {casadi_cost(problem(), intervals):.1f}, {theirs / ours:.1f}×"
    )


def _analyses(name: str) -> None:
    model = hivdash.MODELS[name]
    x, y, other = model.key_parameters

    def case(factor: float) -> hivdash.Scenario:
        return hivdash.scenario(model, {other: model.settings[other].default * factor})

    diagram = _milliseconds(lambda factor: hivdash.bifurcation(case(factor), y), 3)
    regimes = _milliseconds(lambda factor: hivdash.regime_map(case(factor), x, y), 3)
    samples = _milliseconds(lambda factor: hivdash.uncertainty(case(factor)), 1)
    print(f"  {name}: diagram {diagram:.0f} ms, map {regimes:.0f} ms, 500 samples {samples:.0f} ms")


def run() -> None:
    _delay()
    _control()
    print("Analyses (aims: diagram 300 ms, 60×60 map 1000 ms, 500 samples 2000 ms)")
    for name in hivdash.MODELS:
        _analyses(name)
