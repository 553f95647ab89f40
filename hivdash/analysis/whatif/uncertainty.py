"""Which parameters matter across a range: rank correlations over a Latin hypercube."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
from scipy import stats

from hivdash.analysis.equilibria.sources import steady_states_of_each
from hivdash.analysis.equilibria.steady_states import SteadyStates
from hivdash.analysis.runs.chart_batch import simulate_together
from hivdash.analysis.runs.simulate import simulate
from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.analysis.whatif.comparison import summarise
from hivdash.analysis.whatif.effect import difference
from hivdash.display import Displayed
from hivdash.errors import InputError, SettingError, TimeLimitError
from hivdash.formats.distributions import read_distribution
from hivdash.immutable import HoldsArrays
from hivdash.models.distributions import FIXED, UNBOUNDED, Distribution
from hivdash.models.in_time.changes import timed
from hivdash.models.model import Model
from hivdash.models.quantities import Parameter
from hivdash.models.scenario import Scenario
from hivdash.models.support import Capability
from hivdash.models.valid_range import SMALLEST_NONZERO
from hivdash.numbers import checked_seed, is_number, is_whole

MIN_SAMPLES, MAX_SAMPLES = 20, 2000
OUTPUTS = ("r0", "endemic_prevalence", "peak", "infections")
BAND_TIMES, _TOGETHER, _TOLERANCE = 121, 50, 1e-6


@dataclass(frozen=True)
class Correlation:
    """A partial rank correlation coefficient with its 95% interval."""

    value: float
    low: float
    high: float


def prcc(inputs: np.ndarray, output: np.ndarray) -> list[Correlation] | None:
    """One coefficient for each column of `inputs`; None if the output is constant or missing, or samples are few."""
    count, width = inputs.shape
    if count < width + 4 or not np.ptp(output) > 1e-12 * np.abs(output).max():
        return None
    ranks = stats.rankdata(np.column_stack([inputs, output]), axis=0)
    margin = stats.norm.ppf(0.975) / np.sqrt(count - (width - 1) - 3)
    found = []
    for column in range(width):
        others = np.column_stack([np.ones(count), np.delete(ranks[:, :-1], column, axis=1)])
        pair = ranks[:, [column, -1]]
        left = pair - others @ np.linalg.lstsq(others, pair)[0]
        # If the other inputs explain the output entirely, only rounding is left to correlate.
        value = float(stats.pearsonr(*left.T).statistic) if left[:, 1].std() > 1e-8 else 0.0
        centre = np.arctanh(np.clip(value, -1 + 1e-15, 1 - 1e-15))
        found.append(Correlation(value, float(np.tanh(centre - margin)), float(np.tanh(centre + margin))))
    return found


@dataclass(frozen=True, eq=False)
class Uncertainty(HoldsArrays, Displayed):
    parameters: tuple[str, ...]
    samples: np.ndarray
    prcc: Mapping[str, Mapping[str, Correlation] | None]  # by output, then by parameter
    t: np.ndarray
    band: np.ndarray  # the 5th, 50th and 95th percentile at each time
    failures: Mapping[int, str]  # why each failed sample failed; those count in nothing else
    r0: np.ndarray = field(default_factory=lambda: np.empty(0))  # of each sample that ran and has one
    chance_above_one: float | None = None  # the share of those
    ranges: Mapping[str, str] = field(default_factory=dict)  # of each parameter that varies, as a text writes it


def _top(parameter: Parameter, value: float) -> float:
    """A share, whose slider runs from 0 to 1, stays one."""
    return 1.0 if parameter.slider == (0, 1) and value <= 1 else parameter.maximum


def distribution_of(
    scenario: Scenario, parameter: Parameter, spread: float, ranges: Mapping[str, Distribution]
) -> Distribution:
    """The one that is given, or else the text's, or else the common spread. A share of 0 is 0, so that stays put.

    A vector or a matrix is spread by its scale.
    """
    is_spread = spread and "[" not in parameter.name and parameter.name not in scenario.model.objective_weights
    usual = Distribution("spread", (spread,)) if is_spread else FIXED
    found = ranges.get(parameter.name) or parameter.distribution or usual
    return FIXED if found.kind == "spread" and not scenario.value_of(parameter.name) else found


def sampled(distribution: Distribution, parameter: Parameter, value: float, shares: Any) -> np.ndarray:
    """The quantiles of a parameter whose present `value` is given."""
    if distribution.kind == "spread":
        reach = distribution.arguments[0] * abs(value)
        low, high = max(parameter.minimum, value - reach), min(_top(parameter, value), value + reach)
        return np.asarray(shares) * (high - low) + low
    has_tail = distribution.kind in UNBOUNDED
    top = _top(parameter, float(distribution.quantiles(0.5))) if has_tail else parameter.maximum
    found = distribution.quantiles(shares, parameter.minimum, top)
    return np.where(np.abs(found) < SMALLEST_NONZERO, 0.0, found)


def _read_ranges(model: Model, ranges: Any) -> dict[str, Distribution]:
    if not isinstance(ranges, Mapping):
        raise SettingError("ranges", "must be a dict, as in {'beta': (0.2, 0.6), 'N': 'fixed'}")
    found = {}
    for name, given in ranges.items():
        parameter = model.parameter(name, "ranges")
        is_pair = isinstance(given, tuple | list) and len(given) == 2 and all(map(is_number, given))
        try:
            read = Distribution("uniform", tuple(map(float, given))) if is_pair else read_distribution(str(given))
            found[name] = read.check(parameter.minimum, parameter.maximum)
        except InputError as error:
            raise SettingError("ranges", f"the range of {name} {error}") from None
    return found


class Experiment:
    """A Latin hypercube around a scenario. Its samples can be run in batches and gathered later."""

    def __init__(
        self,
        scenario: Scenario,
        spread: float,
        samples: int,
        seed: int,
        state: str | None,
        ranges: Mapping[str, Distribution],
    ) -> None:
        Capability.UNCERTAINTY.check(scenario)
        model = scenario.model
        if not (is_number(spread) and 0 <= spread < 1):
            raise SettingError("spread", "must be a share between 0 and 1")
        if not (is_whole(samples) and MIN_SAMPLES <= samples <= MAX_SAMPLES):
            raise SettingError("samples", f"must be a whole number from {MIN_SAMPLES} to {MAX_SAMPLES}")
        if state not in (None, "N") and not (isinstance(state, str) and model.dynamics.members(state)):
            raise SettingError(
                "state", f"must be N or one of {', '.join(each.name for each in model.dynamics.compartments)}"
            )
        self.scenario, self.state = scenario, state or model.infection.focus_name
        chosen = ((each, distribution_of(scenario, each, spread, ranges)) for each in model.parameters)
        if not (varied := [(each, distribution) for each, distribution in chosen if distribution != FIXED]):
            raise InputError("every parameter is 0 or fixed, so there is nothing to vary")
        self.ranges = {each.name: str(distribution) for each, distribution in varied}
        self.names = tuple(self.ranges)
        shares = stats.qmc.LatinHypercube(len(varied), rng=checked_seed(seed)).random(samples).T
        self.samples = np.column_stack(
            [sampled(x, p, scenario.value_of(p.name), its) for (p, x), its in zip(varied, shares, strict=True)]
        )
        self.t = np.linspace(0, scenario.t_end, BAND_TIMES)

    def _sample(self, index: int) -> Scenario:
        """A parameter's timed changes move in proportion with it."""
        scenario, model = self.scenario, self.scenario.model
        values = dict(zip(self.names, self.samples[index].tolist(), strict=True))
        settings = {model.setting_of(name): value for name, value in values.items()}
        for time, name, value in (each for each in scenario.changes if each.parameter in values):
            before, parameter = scenario.value_of(name), model.parameter(name)
            moved = value * values[name] / before if before else value
            settings[timed(model.setting_of(name), time)] = min(max(moved, parameter.minimum), _top(parameter, value))
        return scenario.change(settings)

    def _run(self, index: int) -> Trajectory | str:
        try:
            run = simulate(self._sample(index), tolerance=_TOLERANCE)
        except TimeLimitError:
            raise
        except InputError as error:
            return str(error)
        if run.status == "stopped":
            return "the run grows without bound" if run.explodes else "the run leaves the non-negative region"
        return run

    def _runs(self, indices: range) -> list[Trajectory | str]:
        """In one solve, as far as they allow it."""
        together: list[Trajectory | None] = [None] * len(indices)
        if not self.scenario.model.equations.delays:
            try:
                together = simulate_together(list(map(self._sample, indices)), tails=True, tolerance=_TOLERANCE)
            except TimeLimitError:
                raise
            except InputError:  # alone, the sample that caused it gets its reason
                pass
        return [run or self._run(index) for run, index in zip(together, indices, strict=True)]

    def _row(self, run: Trajectory, steady: SteadyStates | None) -> list[float]:
        summary = summarise(run, steady)
        outputs = [np.nan if (x := getattr(summary, name)) is None else x for name in OUTPUTS]
        return outputs + np.interp(self.t, run.t, run[self.state]).tolist()

    def results(self, first: int = 0) -> Iterator[list[list[float] | str]]:
        """A few samples at a time, which share one solve and one search for equilibria.

        For each: its outputs followed by its curve, or the reason why it failed.
        """
        size = 1 if self.scenario.model.dynamics.is_large else _TOGETHER
        for begin in range(first, len(self.samples), size):
            runs = self._runs(range(begin, min(begin + size, len(self.samples))))
            steady = iter(steady_states_of_each([run.scenario.final for run in runs if not isinstance(run, str)]))
            yield [run if isinstance(run, str) else self._row(run, next(steady)) for run in runs]

    def gather(self, rows: np.ndarray, failures: Mapping[int, str]) -> Uncertainty:
        """Combine the results of the samples that ran, given in order."""
        if not len(rows):
            raise InputError(f"all {len(failures)} samples failed: {next(iter(failures.values()))}")
        inputs = np.delete(self.samples, list(failures), axis=0)
        named: dict[str, Mapping[str, Correlation] | None] = dict.fromkeys(OUTPUTS)
        for name, output in zip(OUTPUTS, rows.T, strict=False):
            # Ranks would make as much of the solver's error as of a real effect.
            if difference(output.max(), output.min()) and (correlations := prcc(inputs, output)):
                named[name] = dict(zip(self.names, correlations, strict=True))
        band = np.percentile(rows[:, len(OUTPUTS) :], [5, 50, 95], axis=0)
        r0 = rows[np.isfinite(rows[:, 0]), 0]
        chance = float((r0 > 1).mean()) if len(r0) else None
        return Uncertainty(self.names, self.samples, named, self.t, band, failures, r0, chance, self.ranges)


def uncertainty(
    scenario: Scenario,
    spread: float = 0.2,
    samples: int = 500,
    seed: int = 1,
    state: str | None = None,
    progress: Callable[[float], None] | None = None,
    *,
    ranges: Mapping[str, str | tuple[float, float]] | None = None,
) -> Uncertainty:
    """Run a Latin hypercube of samples, for PRCC, a band and the distribution of R0.

    `ranges` gives parameters a pair of ends, or a text such as "normal(0.5, 0.1)" or "fixed". The others follow the
    model's “vary” lines, or else are uniform within ±spread. By default the band is of the first infected state.

    The result has `prcc`, `band`, `r0`, `chance_above_one` and `failures`.
    """
    experiment = Experiment(scenario, spread, samples, seed, state, _read_ranges(scenario.model, ranges or {}))
    results = []
    for result in chain.from_iterable(experiment.results()):
        results.append(result)
        if progress:
            progress(len(results) / samples)
    failures = {index: result for index, result in enumerate(results) if isinstance(result, str)}
    return experiment.gather(np.array([row for row in results if not isinstance(row, str)]), failures)
