"""How often the fits' 95% intervals hold the truth, on seeded synthetic data, and how long a fit takes."""

import time
from collections.abc import Callable
from functools import partial
from multiprocessing import Pool

import numpy as np
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

import hivdash
from hivdash.fitting.results import Fit
from hivdash.papers.example import SETTINGS

_SETS, _YEARS = 200, tuple(range(1990, 2025))
_SIR = """time: days
infected: I
beta = 0.3 [0.1, 2]; gamma = 0.3 [0.02, 1]
S(0) = 99980; I(0) = 20
S -> I: beta*S*I/(S + I + R)
I -> R: gamma*I
"""
_BETA, _GAMMA, _PEOPLE, _FIRST_CASES, _DAYS, _BAND_DAY = 0.4, 0.2, 1e5, 20, 80, 30
_DISPERSION, _LIMIT = 10, 60
Draw = Callable[[np.random.Generator, np.ndarray], np.ndarray]
_DRAWS: dict[str, Draw] = {
    "normal": lambda chance, mean: np.abs(chance.normal(mean, 3)),
    "relative": lambda chance, mean: chance.normal(mean, 0.15 * mean),
    "log": lambda chance, mean: mean * chance.lognormal(0, 0.3, len(mean)),
    "poisson": lambda chance, mean: chance.poisson(mean),
    "negative binomial": lambda chance, mean: chance.negative_binomial(_DISPERSION, _DISPERSION / (_DISPERSION + mean)),
}
KINDS = (*_DRAWS, "censored", "cumulative", "cumulative, by its values")


def _holds(found: Fit, name: str, true: tuple[float, float, float], time: float) -> list[bool]:
    """For a parameter, R0 and the curve at one time."""
    (curve,) = found.series.values()
    band = [np.interp(time, curve.curve[0], end) for end in curve.band or ()]
    intervals = (found.estimates[name].interval, found.implied["r0"].interval, band)
    return [bool(ends and ends[0] < x < ends[1]) for ends, x in zip(intervals, true, strict=True)]


def coverage(seed: int, echo: float) -> list[bool]:
    """Of yearly prevalence. Each year's error keeps `echo` of the one before."""
    case = hivdash.scenario("media", SETTINGS)
    truth = 100 * np.asarray(hivdash.simulate(case, len(_YEARS)).prevalence)
    errors = lfilter([1], [1, -echo], np.random.default_rng(seed).normal(0, 0.1, len(_YEARS)))
    found = hivdash.fit(case, hivdash.Series(_YEARS, tuple(np.abs(truth + errors))), "percent", ["beta", "delta"])
    return _holds(found, "delta", (case["delta"], hivdash.analyse(case).r0 or 0, truth[20]), 2010)


def cases_so_far(days: np.ndarray, people: float = _PEOPLE, first_cases: float = _FIRST_CASES) -> np.ndarray:
    """By SciPy alone."""

    def rates(_t: float, state: np.ndarray) -> list[float]:
        new = _BETA * state[0] * state[1] / people
        return [-new, new - _GAMMA * state[1]]

    start = [people - first_cases, first_cases]
    return people - solve_ivp(rates, (0, days[-1]), start, t_eval=days, rtol=1e-11, atol=1e-9).y[0]


def outbreak_coverage(seed: int, kind: str) -> list[bool]:
    """Of daily counts. The last entry is whether the wider band holds a new observation."""
    days, chance = np.arange(_DAYS + 1.0), np.random.default_rng(seed)
    totals, fit = (
        cases_so_far(days),
        partial(hivdash.fit, hivdash.scenario(hivdash.parse_model(_SIR)), population=_PEOPLE),
    )
    if kind.startswith("cumulative"):
        means, draw = totals, lambda: np.cumsum(_DRAWS["negative binomial"](chance, np.diff(totals, prepend=0)))
        series = hivdash.Series(tuple(days), tuple(draw()), time_unit="days")
        found = fit(series, "cumulative", ["beta", "gamma"], increases=kind == "cumulative")
    else:
        errors = "log" if kind == "censored" else kind
        means, draw = np.diff(totals), lambda: _DRAWS[errors](chance, np.diff(totals))
        limit = _LIMIT if kind == "censored" else 0
        rows = "".join(f"{day},{x if x >= limit else f'<{limit}'}\n" for day, x in enumerate(draw().round(2)))
        found = fit(hivdash.read_series(f"day,cases\n{rows}".encode()), "infections", ["beta", "gamma"], errors=errors)
    (curve,) = found.series.values()
    low, high = (np.interp(_BAND_DAY, curve.curve[0], end) for end in curve.prediction or ())
    held = _holds(found, "gamma", (_GAMMA, _BETA / _GAMMA, means[_BAND_DAY]), _BAND_DAY)
    return [*held, bool(low <= draw()[_BAND_DAY] <= high)]


def _report(label: str, trial: Callable[[int], list[bool]]) -> None:
    begun = time.perf_counter()
    with Pool(2) as pool:
        shares = np.mean(pool.map(trial, range(_SETS)), 0)
    seconds = 2 * (time.perf_counter() - begun) / _SETS
    print(f"  {label}: {', '.join(f'{share:.1%}' for share in shares)}; {seconds:.2f} s a fit")


def run() -> None:
    print(f"Coverage of 95% intervals in {_SETS} synthetic series: a parameter, R0, the band, and a new observation")
    for kind in KINDS:
        _report(f"an outbreak, {kind}", partial(outbreak_coverage, kind=kind))
    for echo in (0.0, 0.6):
        _report(f"yearly prevalence, errors with a correlation of {echo}", partial(coverage, echo=echo))
