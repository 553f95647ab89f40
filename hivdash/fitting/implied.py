"""What a set of values says about the real world, and whether that can be believed."""

from dataclasses import replace

import numpy as np

from hivdash.analysis.equilibria.first_cases import before_first_cases
from hivdash.analysis.equilibria.reproduction import r0_at
from hivdash.analysis.equilibria.sources import r0_values, steady_states_of
from hivdash.analysis.equilibria.steady_states import AT_START
from hivdash.fitting.problem import HIGHEST_PREVALENCE, FitProblem, is_scalable, usual_size
from hivdash.models.formulas.expression import evaluate
from hivdash.models.in_time.unrolling import held_at_start
from hivdash.models.scenario import Scenario
from hivdash.numbers import percent, readable
from hivdash.solvers.graphs import reachable

YEARS_TO_AIDS = (5, 20)


def r0_of(problem: FitProblem, points: np.ndarray) -> np.ndarray:
    """At the data's beginning, before any change. NaN where there is none."""
    model = problem.model
    if not model.infected:
        return np.full(len(points), np.nan)
    found, first = problem.candidates(points), held_at_start(problem.scenario_at(points[0])[0])
    rows = [tuple(row) for row in found.values[: len(model.parameters)].T.tolist()]
    steady = steady_states_of(first)
    if steady.disease_free or steady.shares or not steady.r0_state:
        return np.array(r0_values(first, rows))
    # Without a single disease-free state R0 depends on the start, which each candidate may have fitted.
    starts = [tuple(start) for start in found.start.T.tolist()]
    if AT_START in steady.r0_note:
        states = [before_first_cases(first.model, *each) for each in zip(rows, starts, strict=True)]
        return np.array(r0_at(first.model, rows, states), float)
    scenarios = (replace(first, values=values, start=start) for values, start in zip(rows, starts, strict=True))
    return np.array([r0_values(each, [each.values])[0] for each in scenarios])


def time_to_aids(scenario: Scenario) -> float | None:
    """The mean time from infection to AIDS at the first rates, for one who does not die of something else first."""
    model, equations = scenario.model, scenario.model.equations
    ill = {state.name for state in model.states if state.role == "aids"}
    before = [model.state_names[i] for i in model.cases if model.state_names[i] not in ill]
    entries = [flow.target for flow in model.infection.flows if flow.target in before]
    if not ill or not entries:
        return None
    # Each state gets a few people, so that its rates for each of them can be read off.
    state = dict(zip(model.state_names, scenario.start, strict=True))
    state |= dict.fromkeys(before, 1e-9 * scenario.population_at_start)
    flows = [flow for flow in model.dynamics.flows if flow.source in before and flow.target in (*before, *ill)]
    known = state | dict(zip(model.parameter_names, scenario.values, strict=True)) | {"t": 0.0}
    leaving = np.zeros((len(before), len(before)))
    for flow, rate in zip(flows, evaluate([equations.rate([flow]) for flow in flows], known), strict=True):
        row, each = before.index(flow.source or ""), rate / state[flow.source or ""]
        leaving[row, row] += each
        if flow.target in before:
            leaving[row, before.index(flow.target)] -= each
    first = before.index(entries[0])
    met = np.flatnonzero(reachable(leaving != 0)[first])
    try:
        return float(np.linalg.solve(leaving[np.ix_(met, met)], np.ones(len(met)))[met.tolist().index(first)])
    except np.linalg.LinAlgError:
        return None


def implausible(scenario: Scenario, years: float, highest_prevalence: float | None) -> list[str]:
    """A sentence for each thing that biology or demography rules out. `years` are in one unit of the model's time."""
    model, found = scenario.model, []
    size = scenario.population_at_start / usual_size(model) if is_scalable(model) else 1.0
    for parameter, value in zip(model.parameters, scenario.values, strict=True):
        low, high = (end * size**parameter.people_power for end in parameter.plausible or (-np.inf, np.inf))
        if not low - 1e-5 * abs(low) <= value <= high + 1e-5 * abs(high):
            span = f"{readable(low)} to {readable(high)}" + f" ({parameter.reason})" * bool(parameter.reason)
            found.append(f"{parameter.title} is {readable(value)}, outside the plausible {span}.")
    if model.presentation.disease == "HIV":
        time = time_to_aids(scenario)
        if time and years and not found and not YEARS_TO_AIDS[0] * 0.999 <= time * years <= YEARS_TO_AIDS[1] * 1.001:
            found.append(f"AIDS takes {readable(time * years)} years, where 5 to 20 are plausible without treatment.")
        if highest_prevalence and highest_prevalence > 0.95 * HIGHEST_PREVALENCE:
            found.append(f"Prevalence reaches {percent(highest_prevalence)}, which is more than any country has seen.")
    return found
