"""Which parameters matter: exact local elasticities, and rank correlations over a Latin hypercube."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import stats

from hivdash.analysis.compare import summarise
from hivdash.analysis.simulate import column_of, simulate
from hivdash.analysis.stability import endemic_state
from hivdash.errors import InputError, SettingError, TimeLimitError
from hivdash.scenarios import Scenario

MIN_SAMPLES, MAX_SAMPLES = 20, 2000
OUTPUTS = ("r0", "endemic_prevalence", "peak", "infections")
BAND_TIMES = 121


@dataclass(frozen=True)
class Elasticities:
    """The percentage change for a 1% rise in each parameter. The endemic ones are None where R0 ≤ 1."""

    r0: Mapping[str, float]
    endemic_infected: Mapping[str, float] | None
    endemic_prevalence: Mapping[str, float] | None


def elasticities(scenario: Scenario) -> Elasticities:
    model, compiled, values = scenario.model, scenario.model.compiled, scenario.values

    def by_name(numbers: np.ndarray) -> dict[str, float]:
        tidy = np.where(np.abs(numbers) < 1e-11, 0.0, numbers)  # terms that cancel exactly leave rounding
        return dict(zip(model.parameter_names, tidy.tolist(), strict=True))

    if (r0 := compiled.r0(values)) == 0:
        raise InputError("R₀ is 0 here, so it has no relative changes")
    of_r0 = by_name(np.array(compiled.r0_gradient(values)) * values / r0)
    if (endemic := endemic_state(model, values)) is None:
        return Elasticities(of_r0, None, None)
    # An equilibrium moves with the parameters so as to keep the right-hand side at 0.
    state = np.array(endemic)
    push = compiled.parameter_jacobian_along(state[:, None], values)[0] * values
    shift = -np.linalg.solve(np.array(compiled.jacobian(endemic, values), dtype=float), push)
    infected, people = (shift[rows].sum(0) / state[rows].sum() for rows in (model.infected, model.people))
    return Elasticities(of_r0, by_name(infected), by_name(infected - people))


@dataclass(frozen=True)
class Correlation:
    """A partial rank correlation coefficient with its 95% interval."""

    value: float
    low: float
    high: float


def prcc(inputs: np.ndarray, output: np.ndarray) -> list[Correlation] | None:
    """One coefficient for each column of `inputs`; None if the output is constant or samples are too few."""
    count, width = inputs.shape
    if count < width + 4 or np.ptp(output) <= 1e-12 * np.abs(output).max():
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
class Uncertainty:
    parameters: tuple[str, ...]
    samples: np.ndarray
    prcc: Mapping[str, Mapping[str, Correlation] | None]  # by output, then by parameter
    t: np.ndarray
    band: np.ndarray  # the 5th, 50th and 95th percentile at each time
    failures: Mapping[int, str]  # why each failed sample failed; those count in nothing above


class Experiment:
    """A Latin hypercube around a scenario. Its samples can be run in batches and gathered later."""

    def __init__(self, scenario: Scenario, spread: float, samples: int, seed: int, state: str | None) -> None:
        model = scenario.model
        if not 0 < spread < 1:
            raise SettingError("spread", "must be a share between 0 and 1")
        if not MIN_SAMPLES <= samples <= MAX_SAMPLES:
            raise SettingError("samples", f"must be from {MIN_SAMPLES} to {MAX_SAMPLES}")
        self.scenario, self.state = scenario, state or model.state_names[model.transmitting]
        column_of(model, np.array(scenario.start), self.state)
        # A share of 0 is 0, so such parameters stay put.
        varied = [parameter for parameter in model.parameters if scenario[parameter.name] > 0]
        if not varied:
            raise InputError("every parameter is 0, so there is nothing to vary")
        self.names = tuple(parameter.name for parameter in varied)
        low = [max(p.minimum, scenario[p.name] * (1 - spread)) for p in varied]
        high = [min(p.maximum, scenario[p.name] * (1 + spread)) for p in varied]
        self.samples = stats.qmc.scale(stats.qmc.LatinHypercube(len(varied), rng=seed).random(samples), low, high)
        self.t = np.linspace(0, scenario.t_end, BAND_TIMES)

    def run(self, index: int) -> list[float] | str:
        """One sample's outputs followed by its curve, or the reason why it failed."""
        try:
            changed = self.scenario.change(dict(zip(self.names, self.samples[index].tolist(), strict=True)))
            run = simulate(changed, tolerance=1e-6)
        except TimeLimitError:
            raise
        except InputError as error:
            return str(error)
        if run.status == "stopped":
            return "the run leaves the non-negative region"
        summary = summarise(run)
        return [getattr(summary, name) for name in OUTPUTS] + np.interp(self.t, run.t, run[self.state]).tolist()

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
    """Vary every non-zero parameter uniformly within ±spread. The band is of the transmitting state by default."""
    experiment = Experiment(scenario, spread, samples, seed, state)
    results = []
    for index in range(samples):
        results.append(experiment.run(index))
        if progress:
            progress((index + 1) / samples)
    failures = {index: result for index, result in enumerate(results) if isinstance(result, str)}
    return experiment.gather(np.array([row for row in results if not isinstance(row, str)]), failures)
