"""Runs and fits of models with events, tables and seasons, beside SciPy scripts at the same accuracy."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

import hivdash
from benchmarks.baseline import error_of, loosest_tolerance
from benchmarks.timed_models import MODELS, TRUE_B, TimedModel
from benchmarks.timing import in_turn

_FITTED = ("lockdown", "pulses", "daily table", "daily steps", "weekends")
_STARTS = 16
_FIT_TOLERANCE = 2e-6  # that of a single run in a fit to noisy data


def _equal_tolerance(case: TimedModel, times: np.ndarray, tolerance: float) -> tuple[float, float]:
    """Return the loosest tolerance at which the script is as accurate as hivdash, and the error of hivdash."""
    exact = case.script(TRUE_B, times, 1e-13)
    scenario = hivdash.scenario(hivdash.parse_model(case.text))
    error = error_of(hivdash.simulate(scenario, times, tolerance=tolerance).states, exact)
    return loosest_tolerance(lambda theirs: error_of(case.script(TRUE_B, times, theirs), exact), error), error


def _compare_runs(label: str, case: TimedModel) -> None:
    model = hivdash.parse_model(case.text)
    times = np.arange(model.dynamics.t_end + 1.0)
    tolerance, error = _equal_tolerance(case, times, 1e-10)
    ours, theirs = in_turn(
        [
            lambda factor: hivdash.simulate(hivdash.scenario(model, b=TRUE_B * factor), times),
            lambda factor: case.script(TRUE_B * factor, times, tolerance),
        ]
    )
    print(f"  {label}: {1e3 * ours:.1f} ms, SciPy {1e3 * theirs:.1f} ms, {ours / theirs:.2f}×, error {error:.0e}")


def _compare_fits(label: str, case: TimedModel, repeats: int) -> None:
    model = hivdash.parse_model(case.text)
    times = np.arange(0, model.dynamics.t_end + 1.0, 7)
    noise = np.random.default_rng(1).normal(0, 10, len(times))
    observed = np.abs(case.script(TRUE_B, times, 1e-10)[:, 1] + noise)
    series = hivdash.Series(tuple(times), tuple(observed), time_unit="days")
    tolerance, _ = _equal_tolerance(case, times, _FIT_TOLERANCE)
    estimates = {}

    def by_hivdash(_factor: float) -> None:
        fit = hivdash.fit(hivdash.scenario(model, b=0.4), series, "I", ["b"], errors="normal")
        estimates["ours"] = fit.estimates["b"].value

    def by_scipy(_factor: float) -> None:
        def residuals(b: np.ndarray) -> np.ndarray:
            return case.script(b[0], times, tolerance)[:, 1] - observed

        fits = [least_squares(residuals, [b], bounds=(0.1, 1)) for b in np.geomspace(0.11, 0.95, _STARTS)]
        estimates["theirs"] = min(fits, key=lambda fit: fit.cost).x[0]

    ours, theirs = in_turn([by_hivdash, by_scipy], repeats)
    print(
        f"  {label}: {ours:.2f} s, SciPy {theirs:.2f} s, {ours / theirs:.2f}×; "
        f"b = {estimates['ours']:.5f} and {estimates['theirs']:.5f}"
    )


def runs(labels: Sequence[str] = tuple(MODELS)) -> None:
    print("One run, sampled daily, beside a SciPy script at the same accuracy")
    for label in labels:
        _compare_runs(label, MODELS[label])


def fits(labels: Sequence[str] = _FITTED, repeats: int = 3) -> None:
    print(f"A fit of one parameter with its interval, beside {_STARTS} starts of least_squares (aim: at most 1.5×)")
    for label in labels:
        _compare_fits(label, MODELS[label], repeats)


def run() -> None:
    runs()
    fits()
