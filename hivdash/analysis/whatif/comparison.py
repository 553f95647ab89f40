"""Run scenarios side by side, and sum each one up in a few figures."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from hivdash.analysis.equilibria.sources import steady_states_of
from hivdash.analysis.equilibria.steady_states import SteadyStates, endemic_prevalence
from hivdash.analysis.runs.simulate import TOLERANCE, simulate
from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.analysis.whatif.effect import difference
from hivdash.analysis.whatif.inputs import input_named
from hivdash.display import Displayed
from hivdash.errors import InputError, SettingError
from hivdash.models.scenario import Scenario


@dataclass(frozen=True)
class Summary(Displayed):
    """The main figures of one run. Its totals are None if it stopped early, or if the text does not show them.

    Attributes:
        r0: R0 at the final values, or None if the model has none.
        peak: The largest number infected at once.
        peak_time: When that is reached.
        endemic_prevalence: The share infected at the endemic state. It is None where there is no equilibrium to take it
            from, or no known population.
        infections: The new infections during the run.
        deaths: The deaths from any cause among the infected.
        disease_deaths: Those of the deaths that the disease causes.
    """

    r0: float | None
    peak: float
    peak_time: float
    endemic_prevalence: float | None
    infections: float | None
    deaths: float | None
    disease_deaths: float | None = None

    def averted_since(self, baseline: "Summary", total: str = "infections") -> float | None:
        """Return by how much one of the totals is below that of a baseline, or None if either is not known."""
        before, after = getattr(baseline, total), getattr(self, total)
        return None if before is None or after is None else difference(before, after)


@dataclass(frozen=True)
class Comparison(Displayed):
    """Two scenarios of one model, over the same horizon.

    Attributes:
        baseline: The summary of the first scenario.
        other: The summary of the second.
        infections_averted: How many fewer infections the second has, or None if either total is not known.
        deaths_averted: The same for deaths from the disease.
    """

    baseline: Summary
    other: Summary
    infections_averted: float | None
    deaths_averted: float | None = None


def summarise_briefly(run: Trajectory) -> Summary:
    """Sum up a run quickly enough to follow a slider. That leaves out a large model's endemic state."""
    if not run.scenario.model.dynamics.is_large:
        return summarise(run)
    return replace(summarise(run, steady_states_of(run.scenario.final, r0_only=True)), endemic_prevalence=None)


def summarise(run: Trajectory, steady: SteadyStates | None = None) -> Summary:
    """Sum up a run. `steady` gives the steady states at its final values, if they are already known."""
    model = run.scenario.model
    final = run.scenario.final
    steady = steady or steady_states_of(final)
    peak_time, peak = run.peak
    infections = deaths = disease_deaths = None
    if run.status == "complete" and model.infected:
        if model.roles.reading.knows_deaths:
            infections, deaths, disease_deaths = _totals(run, [run.new_infections, run.deaths, run.disease_deaths])
        else:
            (infections,) = _totals(run, [run.new_infections])
    prevalence = endemic_prevalence(model, final.values, steady)
    return Summary(steady.r0, peak, peak_time, prevalence, infections, deaths, disease_deaths)


def _totals(run: Trajectory, rates: list[np.ndarray]) -> list[float]:
    """Integrate several rates over a run at once."""
    return run.cumulative(np.column_stack(rates))[-1].tolist()


def compare(baseline: Scenario, other: Scenario) -> Comparison:
    """Sum up two scenarios of one model, both over the horizon of the second.

    The result has a summary of each, `infections_averted` and `deaths_averted`.
    """
    if baseline.model != other.model:
        raise InputError("only scenarios of the same model can be compared")
    before = summarise(simulate(replace(baseline, t_end=other.t_end)))
    after = summarise(simulate(other))
    return Comparison(before, after, after.averted_since(before), after.averted_since(before, "disease_deaths"))


def sweep(
    scenario: Scenario, parameter: str, values: Iterable[float], *, tolerance: float = TOLERANCE
) -> tuple[Trajectory, ...]:
    """Return one run for each of several values of a parameter, or of a start value such as "I(0)" or "init.I"."""
    setting = scenario.model.setting_of(input_named(scenario.model, parameter).name)
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise SettingError("values", "must be a list of numbers, as in [0.1, 0.2]")
    return tuple(simulate(scenario.change({setting: value}), tolerance=tolerance) for value in values)
