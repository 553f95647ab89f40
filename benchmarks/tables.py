"""A run with daily rates from a table, beside `odeint` with `np.interp` at the same accuracy."""

import numpy as np
from scipy.integrate import odeint

import hivdash
from benchmarks.baseline import error_of, loosest_tolerance
from benchmarks.timing import milliseconds


def _text(rates: np.ndarray) -> str:
    points = ", ".join(f"{day}: {rate:g}" for day, rate in enumerate(rates))
    return (
        "infected: I\nb = 0.3; g = 0.1\n"
        f"S -> I: b*table(t, {points})*S*I/1000\nI -> S: g*I\n"
        f"S(0) = 990; I(0) = 10\nhorizon: {len(rates)}"
    )


def _compare(day_count: int) -> None:
    times = np.arange(day_count + 1.0)
    days = times[:-1]
    rates = np.round(1 + 0.2 * np.sin(days / 9), 3)
    model = hivdash.parse_model(_text(rates))

    def by_hivdash(factor: float) -> np.ndarray:
        return hivdash.simulate(hivdash.scenario(model, b=0.3 * factor), times).states

    def by_scipy(factor: float, tolerance: float, corners: np.ndarray | None = None) -> np.ndarray:
        def rhs(y: np.ndarray, t: float) -> list[float]:
            change = 0.3 * factor * np.interp(t, days, rates) * y[0] * y[1] / 1000 - 0.1 * y[1]
            return [-change, change]

        return odeint(rhs, [990, 10], times, rtol=tolerance, atol=tolerance, tcrit=corners)

    exact = by_scipy(1, 1e-13, times)
    error = error_of(by_hivdash(1), exact)
    tolerance = loosest_tolerance(lambda tolerance: error_of(by_scipy(1, tolerance), exact), error)
    ours = milliseconds(by_hivdash)
    theirs = milliseconds(lambda factor: by_scipy(factor, tolerance))
    print(f"  {day_count} days: {ours:.0f} ms, odeint {theirs:.0f} ms, {ours / theirs:.2f}×, error {error:.0e}")


def run() -> None:
    print("A run with daily rates from a table (aim: at most 1.5× the time of odeint, and linear in the table)")
    for day_count in (250, 500, 1000, 2000):
        _compare(day_count)
