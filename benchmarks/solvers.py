"""The delay solver beside its peers, and the times of the other analyses."""

import contextlib
import warnings
from collections.abc import Callable
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import jitcdde
import numpy as np
from scipy.integrate import solve_ivp

import hivdash
from benchmarks.baseline import error_of, loosest_tolerance
from benchmarks.timing import milliseconds

_TIMES = np.linspace(0, 60, 601)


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
        times.append(milliseconds(lambda factor: method(_cycle(factor), tolerance), 5))
        error = error_of(method(_cycle(), tolerance), exact)
        print(f"  {name}: {times[-1]:.1f} ms, error {error:.0e}, {times[-1] / times[0]:.1f}×")

    for name, method in methods.items():
        report(name, method)


def _analyses(name: str) -> None:
    model = hivdash.MODELS[name]
    x, y, other = model.presentation.key_parameters

    def case(factor: float) -> hivdash.Scenario:
        return hivdash.scenario(model, {other: model.settings[other].default * factor})

    def with_cycles(settings: Any, factor: float) -> object:
        preset = hivdash.scenario(model, settings)
        return hivdash.bifurcation(preset.change({other: preset[other] * factor}), x).cycles

    diagram = milliseconds(lambda factor: hivdash.bifurcation(case(factor), y), 3)
    regimes = milliseconds(lambda factor: hivdash.regime_map(case(factor), x, y), 3)
    samples = milliseconds(lambda factor: hivdash.uncertainty(case(factor)), 1)
    cycles = max(milliseconds(partial(with_cycles, preset.settings), 1) for preset in model.presets)
    print(f"  {name}: diagram {diagram:.0f} ms, map {regimes:.0f} ms, 500 samples {samples:.0f} ms")
    print(f"    the slowest preset's diagram with its cycles: {cycles:.0f} ms")


def run() -> None:
    _delay()
    print("Analyses (aims: diagram 300 ms, 60×60 map 1000 ms, 500 samples 2000 ms)")
    for name in hivdash.MODELS:
        _analyses(name)
