"""How often the fits' 95% intervals hold the truth, on seeded synthetic data."""

import numpy as np
from scipy.signal import lfilter

import hivdash
from hivdash.papers.example import SETTINGS

_SETS, _YEARS = 200, tuple(range(1990, 2025))


def coverage(seed: int, echo: float) -> list[bool]:
    """For a parameter, R0 and the curve in 2010. Each year's error keeps `echo` of the one before."""
    case = hivdash.scenario("media", SETTINGS)
    truth = 100 * np.asarray(hivdash.simulate(case, len(_YEARS)).prevalence)
    errors = lfilter([1], [1, -echo], np.random.default_rng(seed).normal(0, 0.1, len(_YEARS)))
    found = hivdash.fit(case, hivdash.Series(_YEARS, tuple(np.abs(truth + errors))), "percent", ["beta", "delta"])
    curve = found.series["percent"]
    band = [np.interp(2010, curve.curve[0], end) for end in curve.band or ()]
    intervals = (found.estimates["delta"].interval, found.implied["r0"].interval, band)
    true = (case["delta"], hivdash.analyse(case).r0 or 0, truth[20])
    return [bool(ends and ends[0] < x < ends[1]) for ends, x in zip(intervals, true, strict=True)]


def run() -> None:
    print(f"Coverage of 95% intervals in {_SETS} synthetic series: a parameter, R0, and the band")
    for echo in (0.0, 0.6):
        shares = np.mean([coverage(seed, echo) for seed in range(_SETS)], 0)
        print(f"  errors with a correlation of {echo}: {', '.join(f'{share:.0%}' for share in shares)}")
