"""Make many seeded stochastic runs of a scenario, and sum up what they have in common."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from hivdash.analysis.chance.branching import major_outbreak
from hivdash.analysis.chance.extinction import extinct_share
from hivdash.analysis.chance.jump_model import JumpModel, is_in_shares
from hivdash.deadline import memory_allowed
from hivdash.display import Displayed
from hivdash.errors import SettingError
from hivdash.immutable import FrozenMapping, HoldsArrays
from hivdash.models.scenario import Scenario
from hivdash.models.support import Capability
from hivdash.numbers import checked_seed, is_whole
from hivdash.solvers.jump_process import JumpSimulation, NotAJumpProcess

USUAL_RUNS = 200
MOST_RUNS = 10_000
USUAL_POINTS = 201
MOST_POINTS = 2001
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
EXAMPLES = 5
_SEGMENTS = 8
_MAX_RECORDED = 6e6  # numbers in one segment of time, to bound the memory
_WORKING_COPIES = 16  # of each run's states and rates; a leap was measured to hold about 12 at once
_SUMMARISED_AT_ONCE = 200_000  # numbers, since their statistics take several copies of them


def _checked_count(value: int, setting: str, least: int, most: int) -> int:
    if not (is_whole(value) and least <= value <= most):
        raise SettingError(setting, f"must be a whole number from {least} to {most}")
    return int(value)


def share_interval(share: np.ndarray, runs: int) -> tuple[np.ndarray, np.ndarray]:
    """Return Wilson's 95% interval for a share of some runs, which does not shrink to nothing at 0 and 1."""
    spread = 1.96**2 / runs
    half_width = np.sqrt(spread * share * (1 - share) + spread**2 / 4)
    low, high = ((share + spread / 2 + side * half_width) / (1 + spread) for side in (-1, 1))
    return low.clip(0, share), high.clip(share, 1)


@dataclass(frozen=True, eq=False)
class Chance(HoldsArrays, Displayed):
    """A summary of many stochastic runs. Its curves count people, except in a model whose states are shares.

    Attributes:
        scenario: The scenario that was run.
        runs: The number of runs.
        seed: The seed of their random numbers.
        people_per_unit: The people in one unit of the curves, which is 1 unless they are shares.
        t: The times of all the curves.
        mean: The mean of each state over the runs.
        sd: Its standard deviation.
        quantiles: Its quantiles, by state and then by level: 0.05, 0.25, 0.5, 0.75 and 0.95.
        extinct: The share of the runs with no infection in hosts, vectors or a pathogen, at each time.
        extinct_interval: The lower and upper 95% limits of that share.
        major_outbreak: The probability of a major outbreak by the branching process, or None if that does not apply.
        examples: The first few runs of each state, as [run, time].
    """

    scenario: Scenario
    runs: int
    seed: int
    people_per_unit: float
    t: np.ndarray
    mean: Mapping[str, np.ndarray]
    sd: Mapping[str, np.ndarray]
    quantiles: Mapping[str, Mapping[float, np.ndarray]]
    extinct: np.ndarray
    extinct_interval: tuple[np.ndarray, np.ndarray]
    major_outbreak: float | None
    examples: Mapping[str, np.ndarray] = field(repr=False)


class Ensemble:
    """Many runs that advance together through a few segments of time, so that a job can pause between segments.

    Each segment has its own random numbers, so the runs do not depend on where it pauses.

    Attributes:
        legs: The edges of the cells in each segment.
        start: The rows of all runs at time 0, as [row, run].
    """

    def __init__(self, scenario: Scenario, runs: int, seed: int, points: int, size: float | None) -> None:
        Capability.STOCHASTIC.check(scenario)
        self.runs = _checked_count(runs, "runs", 1, MOST_RUNS)
        self.seed = checked_seed(seed)
        self.t = np.linspace(0, scenario.t_end, _checked_count(points, "points", 2, MOST_POINTS))
        self.jump_model = JumpModel(scenario, self.t, size)
        edges = self.jump_model.edges
        segment_count = 1 if self.jump_model.is_delayed else _SEGMENTS  # A delay needs the whole past in one record.
        cuts = np.unique(np.linspace(0, len(edges) - 1, segment_count + 1).round().astype(int))
        self.segments = [edges[begin : end + 1] for begin, end in pairwise(cuts)]
        most_runs = self._most_runs()
        if self.runs > most_runs:
            raise SettingError("runs", f"can be at most {most_runs} for this model and this many points")
        self.start = np.repeat(self.jump_model.first_rows()[:, None], self.runs, 1)

    def _most_runs(self) -> int:
        """Return how many runs fit in the memory, with their record of one segment and the solver's working arrays."""
        state_count, flow_count = self.jump_model.effects.shape
        recorded = state_count * max(map(len, self.segments))
        copies = 1 if len(self.jump_model.edges) == len(self.t) else 2  # the wanted times are copied out of the others
        numbers = copies * recorded + _WORKING_COPIES * (state_count + flow_count)
        return int(min(_MAX_RECORDED / recorded, memory_allowed() / (numbers * np.dtype(float).itemsize)))

    def run_segment(self, index: int, states: np.ndarray, may_leap: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """Run one segment from the rows at its beginning.

        Return the states at those times of `t` that it covers, as [time, state, run], and the rows at its end.
        """
        edges = self.segments[index]
        record = np.repeat(states[None], len(edges), 0)
        random = np.random.default_rng([self.seed, index])
        process = self.jump_model.process(edges, record, random)
        if index == 0 and process.interruptions:
            runs = np.arange(self.runs)
            record[0] = process.interruptions.on_entering(record[0].copy(), np.zeros_like(runs), runs)
        try:
            JumpSimulation(process, record, random).finish(may_leap)
        except NotAJumpProcess as fault:
            raise self.jump_model.refusal(fault) from None
        first = 1 if index > 0 else 0  # The segment before has given this one's first time.
        samples = record[first:, : len(self.jump_model.start)]
        is_wanted = np.isin(edges[first:], self.t)
        return samples if is_wanted.all() else samples[is_wanted], record[-1].copy()


def _statistics(samples: np.ndarray) -> np.ndarray:
    """Turn samples [time, state, run] into [statistic, time, state]: mean, SD, quantiles and examples."""
    deviation = samples.std(2, ddof=min(1, samples.shape[2] - 1))
    examples = samples[..., :EXAMPLES].transpose(2, 0, 1)
    return np.array([samples.mean(2), deviation, *np.quantile(samples, QUANTILES, 2), *examples])


def stochastic(
    scenario: Scenario,
    runs: int = USUAL_RUNS,
    seed: int = 1,
    points: int = USUAL_POINTS,
    *,
    size: float | None = None,
    exact: bool = False,
) -> Chance:
    """Make runs in which each flow moves whole people at random.

    `size` gives the same epidemic in that many people; for a model in shares it is the capacity.
    With `exact` every event is taken singly, which is slow for large counts.

    The result has the `mean`, `sd` and `quantiles` of each state, the share of runs that are `extinct` at each time,
    and five `examples`.
    """
    model = scenario.model
    ensemble = Ensemble(scenario, runs, seed, points, size)
    events = ensemble.jump_model
    members_of_totals = [model.dynamics.members(total) for total in model.dynamics.totals]
    # Counts of people stay counts. Shares and smooth states go back to the model's own units.
    units = np.where(events.is_whole & (not is_in_shares(model)), 1, events.scale)
    units = np.append(units, [units[members[0]] for members in members_of_totals])

    rows = ensemble.start
    statistics_by_block = []
    extinct_by_segment = []
    for index in range(len(ensemble.segments)):
        samples, rows = ensemble.run_segment(index, rows, may_leap=not exact)
        extinct_by_segment.append(extinct_share(ensemble.jump_model, samples))
        for block in np.array_split(samples, 1 + min(samples.size // _SUMMARISED_AT_ONCE, len(samples))):
            totals = [block[:, members].sum(1, keepdims=True) for members in members_of_totals]
            statistics_by_block.append(_statistics(np.concatenate([block, *totals], 1)) / units)
        del samples, block  # These views would keep the record alive beside the next one.
    extinct = np.concatenate(extinct_by_segment)
    statistics = np.concatenate(statistics_by_block, 1).transpose(2, 0, 1)

    means, deviations, examples = {}, {}, {}
    quantiles: dict[str, Mapping[float, np.ndarray]] = {}
    for name, curves in zip((*model.state_names, *model.dynamics.totals), statistics, strict=True):
        means[name] = curves[0]
        deviations[name] = curves[1]
        quantiles[name] = FrozenMapping(zip(QUANTILES, curves[2:], strict=False))
        examples[name] = curves[2 + len(QUANTILES) :]
    return Chance(
        scenario=scenario,
        runs=ensemble.runs,
        seed=ensemble.seed,
        people_per_unit=events.scale if is_in_shares(model) else 1.0,
        t=ensemble.t,
        mean=FrozenMapping(means),
        sd=FrozenMapping(deviations),
        quantiles=FrozenMapping(quantiles),
        extinct=extinct,
        extinct_interval=share_interval(extinct, runs),
        major_outbreak=major_outbreak(events),
        examples=FrozenMapping(examples),
    )
