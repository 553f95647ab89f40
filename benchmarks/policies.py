"""How long strategies take, and how often the range of a policy's effect on a fitted model holds the true effect."""

from pathlib import Path

import numpy as np

import hivdash
from benchmarks.timing import milliseconds

_THREE_LEVERS = Path(__file__).parent.parent / "tests" / "data" / "control" / "three-levers.txt"
_SERIES, _NOISE = 100, 0.3  # in points of prevalence
_SIR = """infected: I; time: years
beta = 0.5 [0.05, 2]; gamma = 0.2 [0.02, 1]
S -> I: beta*S*I/(S + I + R)
I -> R: gamma*I
S(0) = 990; I(0) = 10
"""


def _cut(case: hivdash.Scenario, year: int, horizon: int) -> hivdash.Scenario:
    return case.change({f"beta@{year}": 0.7 * case["beta"], "t_end": horizon})


def _coverage(last_year: int, year: int, horizon: int) -> float:
    truth = hivdash.scenario(hivdash.parse_model(_SIR), t_end=last_year)
    averted = hivdash.compare(truth, _cut(truth, year, horizon)).infections_averted or 0.0
    run, held = hivdash.simulate(truth, last_year + 1), 0
    for seed in range(_SERIES):
        values = run["I"] / 10 + np.random.default_rng(seed).normal(0, _NOISE, len(run.t))
        series = hivdash.Series(tuple(2000 + run.t), tuple(values.clip(0)))
        fit = hivdash.fit(truth, series, "percent", ["beta", "gamma"])
        found = fit.allowed.effect_range(_cut(fit.scenario, year, horizon))
        held += bool(found and found.infections[0] <= -averted <= found.infections[1])
    return held / _SERIES


def run() -> None:
    model = hivdash.read_model(_THREE_LEVERS)
    taken = milliseconds(lambda x: hivdash.strategies(hivdash.planner_problem(hivdash.scenario(model, b=0.9 * x))), 3)
    print(f"Eight strategies of three levers: {taken:.0f} ms (target: about 2 s)")
    print(f"The range of a cut of 30% holds the true effect, in {_SERIES} series")
    for years in ((25, 10, 25), (12, 13, 30), (8, 10, 30)):
        print("  data to year {}, cut in year {}, totals to year {}: {:.0%}".format(*years, _coverage(*years)))
