"""Runs scenarios side by side: sweeps of one parameter, and the figures that sum a scenario up."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from hivdash.analysis.simulate import TOLERANCE, Trajectory, simulate
from hivdash.analysis.stability import endemic_state, prevalence_at
from hivdash.errors import InputError
from hivdash.scenarios import Scenario


@dataclass(frozen=True)
class Summary:
    """The peak is of everyone living with HIV. Totals cover the run, and are None if it stopped early."""

    r0: float
    peak: float
    peak_time: float
    endemic_prevalence: float
    infections: float | None
    deaths: float | None  # from any cause, among people living with HIV

    def averted_since(self, baseline: "Summary") -> float | None:
        if self.infections is None or baseline.infections is None:
            return None
        return baseline.infections - self.infections


@dataclass(frozen=True)
class Comparison:
    baseline: Summary
    other: Summary
    infections_averted: float | None  # by the other scenario


def summarise(run: Trajectory) -> Summary:
    model, values = run.scenario.model, run.scenario.values
    endemic, (peak_time, peak), complete = endemic_state(model, values), run.peak, run.status == "complete"
    return Summary(
        float(model.compiled.r0(values)),
        peak,
        peak_time,
        prevalence_at(model, endemic) if endemic else 0.0,
        run.total(run.new_infections) if complete else None,
        run.total(run.deaths) if complete else None,
    )


def compare(baseline: Scenario, other: Scenario) -> Comparison:
    """Sum up two scenarios of one model, both over the horizon of the second."""
    if baseline.model is not other.model:
        raise InputError("only scenarios of the same model can be compared")
    before, after = summarise(simulate(replace(baseline, t_end=other.t_end))), summarise(simulate(other))
    return Comparison(before, after, after.averted_since(before))


def sweep(
    scenario: Scenario, parameter: str, values: Iterable[float], *, tolerance: float = TOLERANCE
) -> tuple[Trajectory, ...]:
    """One run for each value of a parameter."""
    scenario.model.parameter(parameter)
    return tuple(simulate(scenario.change({parameter: value}), tolerance=tolerance) for value in values)
