"""Runs scenarios side by side: sweeps of one parameter, and the figures that sum a scenario up."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from hivdash.analysis.equilibria.sources import steady_states_of
from hivdash.analysis.equilibria.steady_states import SteadyStates, endemic_prevalence
from hivdash.analysis.runs.simulate import TOLERANCE, simulate
from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.analysis.whatif.effect import difference
from hivdash.display import Displayed
from hivdash.errors import InputError, SettingError
from hivdash.models.scenario import Scenario


@dataclass(frozen=True)
class Summary(Displayed):
    """The peak is of everyone infected. Totals cover the run, and are None if it stopped early or cannot be told."""

    r0: float | None
    peak: float
    peak_time: float
    endemic_prevalence: float | None  # None where there is no equilibrium to take it from, or no known population
    infections: float | None
    deaths: float | None  # from any cause, among the infected
    disease_deaths: float | None = None  # those of them that the disease causes

    def averted_since(self, baseline: "Summary", total: str = "infections") -> float | None:
        before, after = getattr(baseline, total), getattr(self, total)
        return None if before is None or after is None else difference(before, after)


@dataclass(frozen=True)
class Comparison(Displayed):
    baseline: Summary
    other: Summary
    infections_averted: float | None  # by the other scenario
    deaths_averted: float | None = None  # from the disease


def summarise_briefly(run: Trajectory) -> Summary:
    """For a page that follows a slider. A large model's endemic state takes too long, and is left out."""
    if not run.scenario.model.dynamics.is_large:
        return summarise(run)
    return replace(summarise(run, steady_states_of(run.scenario.final, r0_only=True)), endemic_prevalence=None)


def summarise(run: Trajectory, steady: SteadyStates | None = None) -> Summary:
    """`steady` are those at the final values, if they are known."""
    model, values = run.scenario.model, run.scenario.final.values
    steady, (peak_time, peak) = steady or steady_states_of(run.scenario.final), run.peak
    complete = run.status == "complete" and model.infected
    has_deaths = complete and model.roles.reading.knows_deaths
    rates = [run.new_infections] * bool(complete) + ([run.deaths, run.disease_deaths] if has_deaths else [])
    totals = run.cumulative(np.column_stack(rates))[-1].tolist() if rates else []
    infections, deaths, disease_deaths = totals + [None] * (3 - len(totals))
    return Summary(
        steady.r0,
        peak,
        peak_time,
        endemic_prevalence(model, values, steady),
        infections,
        deaths,
        disease_deaths,
    )


def compare(baseline: Scenario, other: Scenario) -> Comparison:
    """Sum up two scenarios of one model, both over the horizon of the second.

    The result has a summary of each, `infections_averted` and `deaths_averted`.
    """
    if baseline.model != other.model:
        raise InputError("only scenarios of the same model can be compared")
    before, after = summarise(simulate(replace(baseline, t_end=other.t_end))), summarise(simulate(other))
    return Comparison(before, after, after.averted_since(before), after.averted_since(before, "disease_deaths"))


def sweep(
    scenario: Scenario, parameter: str, values: Iterable[float], *, tolerance: float = TOLERANCE
) -> tuple[Trajectory, ...]:
    """One run for each value of a parameter."""
    setting = scenario.model.setting_of(scenario.model.parameter(parameter).name)
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise SettingError("values", "must be a list of numbers, as in [0.1, 0.2]")
    return tuple(simulate(scenario.change({setting: value}), tolerance=tolerance) for value in values)
