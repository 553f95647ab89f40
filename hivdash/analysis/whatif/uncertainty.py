"""Which parameters matter across a range: rank correlations over a Latin hypercube."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import stats

from hivdash.analysis.runs.simulate import simulate
from hivdash.analysis.whatif.comparison import summarise
from hivdash.display import Displayed
from hivdash.errors import InputError, SettingError, TimeLimitError
from hivdash.immutable import HoldsArrays
from hivdash.models.declaration import Parameter
from hivdash.models.in_time.changes import timed
from hivdash.models.scenario import Scenario
from hivdash.numbers import checked_seed, is_number, is_whole

MIN_SAMPLES, MAX_SAMPLES = 20, 2000
OUTPUTS = ("r0", "endemic_prevalence", "peak", "infections")
BAND_TIMES = 121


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
    failures: Mapping[int, str]  # why each failed sample failed; those count in nothing above


def _top(parameter: Parameter, value: float) -> float:
    """A share, whose slider runs from 0 to 1, stays one."""
    return 1.0 if parameter.slider == (0, 1) and value <= 1 else parameter.maximum


class Experiment:
    """A Latin hypercube around a scenario. Its samples can be run in batches and gathered later."""

    def __init__(self, scenario: Scenario, spread: float, samples: int, seed: int, state: str | None) -> None:
        model = scenario.model
        if not (is_number(spread) and 0 < spread < 1):
            raise SettingError("spread", "must be a share between 0 and 1")
        if not (is_whole(samples) and MIN_SAMPLES <= samples <= MAX_SAMPLES):
            raise SettingError("samples", f"must be a whole number from {MIN_SAMPLES} to {MAX_SAMPLES}")
        if state not in (None, "N", *model.state_names):
            raise SettingError("state", f"must be N or one of {', '.join(model.state_names)}")
        self.scenario, self.state = scenario, state or model.state_names[model.focus]
        # A share of 0 is 0, so such parameters stay put.
        varied = [(p, value) for p, value in zip(model.parameters, scenario.values, strict=True) if value]
        if not varied:
            raise InputError("the model has no parameter other than 0, so there is nothing to vary")
        self.names = tuple(parameter.name for parameter, _ in varied)
        low = [max(p.minimum, value - spread * abs(value)) for p, value in varied]
        high = [min(_top(p, value), value + spread * abs(value)) for p, value in varied]
        self.samples = stats.qmc.scale(
            stats.qmc.LatinHypercube(len(varied), rng=checked_seed(seed)).random(samples), low, high
        )
        self.t = np.linspace(0, scenario.t_end, BAND_TIMES)

    def _sample(self, index: int) -> Scenario:
        """A parameter's timed changes move in proportion with it."""
        scenario, model = self.scenario, self.scenario.model
        values = dict(zip(self.names, self.samples[index].tolist(), strict=True))
        settings = {model.setting_of(name): value for name, value in values.items()}
        for time, name, value in (each for each in scenario.changes if each.parameter in values):
            moved, parameter = value * values[name] / scenario.value_of(name), model.parameter(name)
            settings[timed(model.setting_of(name), time)] = min(max(moved, parameter.minimum), _top(parameter, value))
        return scenario.change(settings)

    def run(self, index: int) -> list[float] | str:
        """One sample's outputs followed by its curve, or the reason why it failed."""
        try:
            run = simulate(self._sample(index), tolerance=1e-6)
        except TimeLimitError:
            raise
        except InputError as error:
            return str(error)
        if run.status == "stopped":
            return "the run grows without bound" if run.explodes else "the run leaves the non-negative region"
        summary = summarise(run)
        outputs = [getattr(summary, name) for name in OUTPUTS]
        return [np.nan if each is None else each for each in outputs] + np.interp(
            self.t, run.t, run[self.state]
        ).tolist()

    def gather(self, rows: np.ndarray, failures: Mapping[int, str]) -> Uncertainty:
        """Combine the results of the samples that ran, given in order."""
        if not len(rows):
            raise InputError(f"all {len(failures)} samples failed: {next(iter(failures.values()))}")
        inputs = np.delete(self.samples, list(failures), axis=0)
        found = {name: prcc(inputs, rows[:, i]) for i, name in enumerate(OUTPUTS)}
        named = {name: dict(zip(self.names, each, strict=True)) if each else None for name, each in found.items()}
        band = np.percentile(rows[:, len(OUTPUTS) :], [5, 50, 95], axis=0)
        return Uncertainty(self.names, self.samples, named, self.t, band, failures)


def uncertainty(
    scenario: Scenario,
    spread: float = 0.2,
    samples: int = 500,
    seed: int = 1,
    state: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Uncertainty:
    """Vary every non-zero parameter uniformly within ±spread. By default the band is of the first infected state."""
    experiment = Experiment(scenario, spread, samples, seed, state)
    results = []
    for index in range(samples):
        results.append(experiment.run(index))
        if progress:
            progress((index + 1) / samples)
    failures = {index: result for index, result in enumerate(results) if isinstance(result, str)}
    return experiment.gather(np.array([row for row in results if not isinstance(row, str)]), failures)
