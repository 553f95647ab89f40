"""The size of the waves beyond a Hopf point, measured on runs that have settled."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hivdash.analysis.equilibria.stability import analyse, full_state
from hivdash.analysis.runs.simulate import Trajectory, highest, simulate
from hivdash.display import Displayed
from hivdash.errors import InputError, TimeLimitError, WorkLimitError
from hivdash.models.scenario import Scenario

_MOST_PERIODS = 700
_AGREEMENT = 2e-3


@dataclass(frozen=True)
class Cycle(Displayed):
    """The least and greatest value of the first infected state; both are None unless the run settled."""

    status: Literal["settled", "not settled", "leaves the region"]
    low: float | None = None
    high: float | None = None


def _extremes(run: Trajectory, begin: float, end: float) -> tuple[float, float]:
    inside = (run.t >= begin * run.t[-1]) & (run.t <= end * run.t[-1])
    t, curve = run.t[inside], run.states[inside, run.scenario.model.focus]
    return max(0.0, -highest(t, -curve)[1]), highest(t, curve)[1]


def limit_cycle(scenario: Scenario) -> Cycle:
    """Nudge an unstable endemic state, and run until the last two quarters of the run agree."""
    scenario = scenario.final
    analysis = analyse(scenario)
    endemic = analysis.endemic or next((each for each in analysis.equilibria if each.oscillates), None)
    if endemic is None or endemic.verdict != "unstable":
        raise InputError("there is no unstable endemic state here, and so no waves to measure")
    start = np.array(full_state(scenario.model, endemic))
    start[scenario.model.focus] *= 1.1
    period = max(endemic.period or 1 / endemic.growth_rate, scenario.delay)
    # In a shorter run, slow growth could pass for having settled.
    horizon = max(8 / endemic.growth_rate, 40 * period)
    while horizon <= _MOST_PERIODS * period:
        try:
            run = simulate(replace(scenario, start=tuple(start.tolist()), t_end=horizon), tolerance=1e-7)
        except TimeLimitError:
            raise
        except WorkLimitError:
            break
        if run.status == "stopped":
            return Cycle("leaves the region")
        earlier, (low, high) = _extremes(run, 0.5, 0.75), _extremes(run, 0.75, 1)
        swings = high > 1.001 * low and earlier[1] > start[scenario.model.focus] / 1.1
        if swings and max(abs(low - earlier[0]), abs(high - earlier[1])) <= _AGREEMENT * (high - low):
            return Cycle("settled", low, high)
        horizon *= 2.5
    return Cycle("not settled")
