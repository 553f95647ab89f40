"""Run the same epidemic in a population of another size, and start it with a given share infected.

Starts have the shape [state, run], and values [parameter, run].
"""

from dataclasses import replace

import numpy as np

from hivdash.caches import kept_with_first
from hivdash.fitting.scaling import scaling_of, usual_size
from hivdash.models.formulas.expression import names_in
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario

_ROUNDING = 2e-6  # the relative error of a start that has been through a link, which keeps seven digits
_MOST_FIRST_CASES = 0.05  # A start that implies a larger share of first cases in the text was set by hand.


def headcount(model: Model, start: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the population at the start of each run. The values of timed changes may follow the model's own."""
    return model.compiled.population_vectorised(start, values[: len(model.parameters)], 0.0)


def relative_size(scenario: Scenario) -> float:
    """Return the population as a multiple of the model's usual one, or 1 if the model cannot be resized."""
    if scaling_of(scenario.model) is None:
        return 1.0
    return scenario.population_at_start / usual_size(scenario.model) or 1.0


def with_exact_starts(scenario: Scenario) -> Scenario:
    """Remove the rounding error from each start that has the text's value, so that it follows its formula again."""
    is_default = np.isclose(scenario.start, scenario.default_start, rtol=_ROUNDING, atol=0)
    return replace(scenario, start=tuple(np.where(is_default, scenario.default_start, scenario.start).tolist()))


def resized(scenario: Scenario, factor: float) -> Scenario:
    """Return the same epidemic in `factor` times as many people. A model without a scaling stays as it is."""
    model = scenario.model
    scaling = scaling_of(model)
    if scaling is None or factor == 1:
        return scenario
    factors = {name: factor**power for name, power in zip(model.parameter_names, scaling.parameters, strict=True)}
    values = tuple(value * factors[name] for name, value in zip(model.parameter_names, scenario.values, strict=True))
    start = tuple(size * factor**power for size, power in zip(scenario.start, scaling.states, strict=True))
    changes = tuple(change._replace(value=change.value * factors[change.parameter]) for change in scenario.changes)
    return with_exact_starts(replace(scenario, values=values, start=start, changes=changes))


def _hosts(model: Model) -> list[int]:
    return model.dynamics.positions(model.roles.reading.states_of("host"))


def infected_share(model: Model, start: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the share of the population that is infected at the start of each run."""
    return start[model.cases].sum(0) / (headcount(model, start, values) + 1e-300)


def _columns(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Return a scenario's start and its values as those of a single run."""
    return np.array(scenario.start)[:, None], np.array(scenario.values, float)[:, None]


def starts_for(scenario: Scenario, values: np.ndarray, share: np.ndarray | None) -> np.ndarray:
    """Return the scenario's start for each run's values, with a share of the hosts infected if one is given.

    A start that the text gives as a formula follows the values, unless the scenario has set it to something else.
    """
    model = scenario.model
    start = np.repeat(np.array(scenario.start)[:, None], values.shape[1], 1)
    follows_formula = [
        name in model.dynamics.starts and size == default
        for name, size, default in zip(model.state_names, scenario.start, scenario.default_start, strict=True)
    ]
    if any(follows_formula):
        by_formula = model.compiled.start_vectorised(values[: len(scenario.values)]).T
        start[follows_formula] = by_formula[follows_formula].clip(0)
    if share is None:
        return start

    hosts = _hosts(model)
    healthy = [i for i in hosts if i not in model.cases]
    population = headcount(model, start, values)
    case_count = share * np.where(population > 0, population, 1)
    healthy_count = np.maximum(np.where(population > 0, start[hosts].sum(0), 1) - case_count, 0)
    # The uninfected keep their proportions, and so do the infected if the text gives formulas for them.
    # Otherwise all cases start in one compartment, whose groups keep the text's proportions.
    if not any(follows_formula[i] for i in model.cases):
        seeded = model.dynamics.members(model.infection.focus_name)
        proportions = start[seeded] if len(seeded) > 1 and start[seeded].any(0).all() else 1.0
        start[model.infected] = 0.0
        start[seeded] = proportions
    start[healthy[:1]] += ~start[healthy].any(0)  # If nobody is healthy, the first healthy state takes them all.
    for states, total in ((healthy, healthy_count), (model.cases, case_count)):
        start[states] *= total / (start[states].sum(0) + 1e-300)
    return start


@kept_with_first
def seed_parameter(model: Model) -> int | None:
    """Return the position of the parameter that does nothing but set the infected share at the start, if any does.

    A fit gives the share through that parameter, so that the starts go on following their formulas.
    """
    if not model.roles.has_prevalence:
        return None
    default = Scenario.of(model)
    half_the_share = infected_share(model, *_columns(default)) / 2
    in_the_starts = names_in(*(model.equations.start[i] for i in model.cases))
    for label in sorted(in_the_starts - names_in(*model.equations.in_rates_and_events)):
        position = model.parameter_names.index(label)
        _, values = _columns(default)
        values[position] /= 2
        if np.allclose(starts_for(default, values, None), starts_for(default, values, half_the_share), 1e-9, 0):
            return position
    return None


def before_seeding(scenario: Scenario) -> Scenario:
    """Return a scenario with its starts back on their formulas, if they have only been given another infected share.

    An earlier fit leaves such a start. It must not count as set by hand, or it would stop following the parameters.

    Say that the text has S(0) = N − 10 and I(0) = 10 with N = 1000, and a fit has left S(0) = 950 and I(0) = 50. The
    guess is that S(0) goes back to 990, and I(0) to the remaining 10. It is accepted because seeding that with 5%
    gives 950 and 50 again. From S(0) = 500 and I(0) = 50 no such guess leads back, so that start stays as it is.
    """
    model = scenario.model
    start, values = _columns(scenario)
    default = np.array(scenario.default_start)
    has_formula = np.array([name in model.dynamics.starts for name in model.state_names])
    healthy = [i for i in _hosts(model) if i not in model.cases]
    by_formula = [i for i in healthy if has_formula[i]]
    if not (model.roles.has_prevalence and has_formula.any()):
        return scenario

    # Seeding multiplies all the healthy by one factor, and keeps the number of hosts.
    unseeded = np.where(has_formula, default, start[:, 0])
    if start[by_formula].sum() > 0:
        unseeded[healthy] = start[healthy, 0] * default[by_formula].sum() / start[by_formula].sum()
        unseeded[by_formula] = default[by_formula]
    if not has_formula[model.cases].any() and unseeded[model.cases].any():
        total = start[_hosts(model)].sum()
        case_count = total - unseeded[healthy].sum()
        texts_share = infected_share(model, *_columns(Scenario.of(model)))[0]
        if not -_ROUNDING <= case_count / total <= max(_MOST_FIRST_CASES, 2 * texts_share):
            return scenario
        unseeded[model.cases] *= max(case_count, 1e-12 * total) / unseeded[model.cases].sum()

    restored = replace(scenario, start=tuple(unseeded.tolist()))
    seeded_again = starts_for(restored, values, infected_share(model, start, values))
    return restored if np.allclose(seeded_again, start, rtol=_ROUNDING, atol=0) else scenario
