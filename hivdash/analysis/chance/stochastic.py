"""Seeded stochastic runs, and what they have in common."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from hivdash.analysis.chance.branching import major_outbreak
from hivdash.analysis.chance.events import Events, is_in_shares
from hivdash.display import Displayed
from hivdash.errors import SettingError
from hivdash.immutable import FrozenMapping, HoldsArrays
from hivdash.models.scenario import Scenario
from hivdash.models.support import Capability
from hivdash.numbers import checked_seed, is_whole
from hivdash.solvers.jumps import NoReading, Runs

USUAL_RUNS, MOST_RUNS = 200, 10_000
USUAL_POINTS, MOST_POINTS = 201, 2001
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
EXAMPLES = 5
_LEGS = 8
_MOST_NUMBERS = 6e6  # that one leg records


def _count(value: int, setting: str, least: int, most: int) -> int:
    if not (is_whole(value) and least <= value <= most):
        raise SettingError(setting, f"must be a whole number from {least} to {most}")
    return int(value)


def share_interval(share: np.ndarray, runs: int) -> tuple[np.ndarray, np.ndarray]:
    """Wilson's 95% interval, which does not shrink to nothing at 0 and 1."""
    spread = 1.96**2 / runs
    reach = np.sqrt(spread * share * (1 - share) + spread**2 / 4)
    low, high = ((share + spread / 2 + side * reach) / (1 + spread) for side in (-1, 1))
    return low.clip(0, share), high.clip(share, 1)


@dataclass(frozen=True, eq=False)
class Chance(HoldsArrays, Displayed):
    """Curves are by state and at the times `t`. They count people, except in a model whose states are shares."""

    scenario: Scenario
    runs: int
    seed: int
    people_per_unit: float
    t: np.ndarray
    mean: Mapping[str, np.ndarray]
    sd: Mapping[str, np.ndarray]
    quantiles: Mapping[str, Mapping[float, np.ndarray]]
    extinct: np.ndarray  # the share of the runs in which nobody is infected
    extinct_interval: tuple[np.ndarray, np.ndarray]
    major_outbreak: float | None  # by the branching process
    examples: Mapping[str, np.ndarray] = field(repr=False)  # the first few runs, as [run, time]


class Ensemble:
    """The runs go in a few legs of time, each with its own random numbers, so that a job can stop between them."""

    def __init__(self, scenario: Scenario, runs: int, seed: int, points: int, size: float | None) -> None:
        Capability.STOCHASTIC.check(scenario)
        self.runs, self.seed = _count(runs, "runs", 1, MOST_RUNS), checked_seed(seed)
        self.t = np.linspace(0, scenario.t_end, _count(points, "points", 2, MOST_POINTS))
        self.events = Events(scenario, self.t, size)
        edges, model = self.events.edges, scenario.model
        cuts = np.unique(np.linspace(0, len(edges) - 1, 2 if self.events.is_delayed else _LEGS + 1).round().astype(int))
        self.legs = [edges[begin : end + 1] for begin, end in pairwise(cuts)]
        if self.runs > (most := int(_MOST_NUMBERS / len(model.states) / max(map(len, self.legs)))):
            raise SettingError("runs", f"can be at most {most} for this model and this many points")
        self.start = np.repeat(self.events.first_rows()[:, None], self.runs, 1)
        self.cases = model.cases or model.roles.hosts

    def leg(self, index: int, states: np.ndarray, may_leap: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """From the states at its beginning: those at its share of `t`, as [time, state, run], and those at its end."""
        edges = self.legs[index]
        record = np.repeat(states[None], len(edges), 0)
        process = self.events.process(edges, record, random := np.random.default_rng([self.seed, index]))
        if index == 0 and process.interruptions:
            runs = np.arange(self.runs)
            record[0] = process.interruptions.on_entering(record[0].copy(), 0 * runs, runs)
        try:
            Runs(process, record, random).finish(may_leap)
        except NoReading as fault:
            raise self.events.refusal(fault) from None
        is_wanted = np.isin(edges, self.t) & ((edges > edges[0]) | (index == 0))
        return record[is_wanted, : len(self.events.start)], record[-1]

    def extinct(self, states: np.ndarray) -> np.ndarray:
        return (states[:, self.cases].sum(1) == 0).mean(1)


def stochastic(
    scenario: Scenario,
    runs: int = USUAL_RUNS,
    seed: int = 1,
    points: int = USUAL_POINTS,
    *,
    size: float | None = None,
    exact: bool = False,
) -> Chance:
    """Runs in which each flow moves whole people at random.

    `size` gives the same epidemic in that many people; for a model in shares it is the capacity.
    With `exact` every event is taken singly, which is slow for large counts.

    The result has the `mean`, `sd` and `quantiles` of each state, the share of runs that are `extinct` at each time,
    and five `examples`.
    """
    ensemble, model = Ensemble(scenario, runs, seed, points, size), scenario.model
    events, states, parts, extinct = ensemble.events, ensemble.start, [], []
    units = np.where(events.is_whole & (not is_in_shares(model)), 1, events.scale)
    totals = list(map(model.dynamics.members, model.dynamics.totals))
    units = np.append(units, [units[each[0]] for each in totals])
    for index in range(len(ensemble.legs)):
        found, states = ensemble.leg(index, states, not exact)
        extinct.append(ensemble.extinct(found))
        found = np.concatenate([found, *(found[:, each].sum(1, keepdims=True) for each in totals)], 1)
        spread = found.std(2, ddof=min(1, runs - 1))
        rows = [found.mean(2), spread, *np.quantile(found, QUANTILES, 2), *found[..., :EXAMPLES].transpose(2, 0, 1)]
        parts.append(np.array(rows) / units)
    curves = dict(
        zip((*model.state_names, *model.dynamics.totals), np.concatenate(parts, 1).transpose(2, 0, 1), strict=True)
    )
    levels = {name: dict(zip(QUANTILES, rows[2:], strict=False)) for name, rows in curves.items()}
    share = np.concatenate(extinct)
    return Chance(
        scenario, ensemble.runs, ensemble.seed, events.scale if is_in_shares(model) else 1.0, ensemble.t,
        FrozenMapping({name: rows[0] for name, rows in curves.items()}),
        FrozenMapping({name: rows[1] for name, rows in curves.items()}),
        FrozenMapping({name: FrozenMapping(each) for name, each in levels.items()}),
        share, share_interval(share, runs), major_outbreak(events),
        FrozenMapping({name: rows[2 + len(QUANTILES) :] for name, rows in curves.items()}),
    )  # fmt: skip
