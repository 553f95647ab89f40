"""The size of the waves that grow from an unstable endemic state."""

from dataclasses import dataclass, replace
from typing import Literal

from hivdash.analysis.equilibria.stability import analyse, full_state
from hivdash.analysis.long_run.attractor import follow
from hivdash.display import Displayed
from hivdash.errors import InputError
from hivdash.models.scenario import Scenario
from hivdash.models.support import Capability

_NUDGE = 1.1
_GROWTH_TIMES = 8  # that waves need to reach their full size, each of which multiplies them by e
_MOST_PERIODS = 700


@dataclass(frozen=True)
class Cycle(Displayed):
    """The least and greatest value of the first infected state; both are None unless the waves settle."""

    status: Literal["settled", "not settled", "leaves the region"]
    low: float | None = None
    high: float | None = None


def limit_cycle(scenario: Scenario) -> Cycle:
    """Nudge an unstable endemic state, and find the cycle that it leads to.

    Waves that need more than 700 periods to grow count as "not settled"; `long_run` follows those too.

    The result has a `status`, and the `low` and `high` of the first infected state.
    """
    scenario, model = scenario.final, scenario.model
    Capability.LIMIT_CYCLE.check(scenario)
    analysis = analyse(scenario)
    endemic = analysis.endemic or next((each for each in analysis.equilibria if each.oscillates), None)
    if endemic is None or endemic.verdict != "unstable":
        raise InputError("there is no unstable endemic state here, and so no waves to measure")
    period = max(endemic.period or 1 / endemic.growth_rate, scenario.delay)
    if _GROWTH_TIMES / endemic.growth_rate > _MOST_PERIODS * period:
        return Cycle("not settled")
    start = full_state(model, endemic)
    start[model.infection.focus] *= _NUDGE
    fate = follow(analyse(replace(scenario, start=tuple(start))))
    if fate.cycles:
        focus = model.state_names[model.infection.focus]
        return Cycle("settled", fate.cycles[0].low[focus], fate.cycles[0].high[focus])
    return Cycle("leaves the region" if fate.ending in ("breaks down", "grows") else "not settled")
