"""Measure the waves that grow from an unstable endemic state."""

from dataclasses import dataclass, replace
from typing import Literal

from hivdash.analysis.equilibria.stability import analyse, full_state
from hivdash.analysis.long_run.attractor import find_attractor
from hivdash.display import Displayed
from hivdash.errors import InputError
from hivdash.models.scenario import Scenario
from hivdash.models.support import Capability

_NUDGE = 1.1  # the factor on the first infected state, with which the run leaves the equilibrium
_GROWTH_TIMES = 8  # that waves need to reach their full size, each of which multiplies them by e
_MOST_PERIODS = 700


@dataclass(frozen=True)
class Cycle(Displayed):
    """The size of the waves around an unstable endemic state, as `limit_cycle` returns it.

    Attributes
    ----------
    status
        "settled" if the waves reach a cycle, "leaves the region" if a state turns negative or grows without bound, and
        otherwise "not settled".
    low
        The least value of the first infected state on the cycle, or None unless the waves settle.
    high
        Its greatest value on the cycle, or None unless the waves settle.
    """

    status: Literal["settled", "not settled", "leaves the region"]
    low: float | None = None
    high: float | None = None


def limit_cycle(scenario: Scenario) -> Cycle:
    """Nudge an unstable endemic state, and return the size of the cycle that it leads to.

    Waves that need more than 700 periods to grow count as "not settled"; `long_run` follows those too.
    """
    scenario = scenario.final
    model = scenario.model
    Capability.LIMIT_CYCLE.check(scenario)
    analysis = analyse(scenario)
    with_waves = (equilibrium for equilibrium in analysis.equilibria if equilibrium.oscillates)
    centre = analysis.endemic or next(with_waves, None)
    if centre is None or centre.verdict != "unstable":
        raise InputError("there is no unstable endemic state here, and so no waves to measure")
    period = max(centre.period or 1 / centre.growth_rate, scenario.delay)
    if _GROWTH_TIMES / centre.growth_rate > _MOST_PERIODS * period:
        return Cycle("not settled")

    start = full_state(model, centre)
    start[model.infection.focus] *= _NUDGE
    attractor = find_attractor(analyse(replace(scenario, start=tuple(start))))
    if attractor.cycles:
        cycle = attractor.cycles[0]
        name = model.state_names[model.infection.focus]
        return Cycle("settled", cycle.low[name], cycle.high[name])
    return Cycle("leaves the region" if attractor.ending in ("breaks down", "grows") else "not settled")
