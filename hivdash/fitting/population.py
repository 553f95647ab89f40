"""Run the same epidemic in a population of another size, and start it with a given share infected.

Starts have the shape [state, run], and values [parameter, run].
"""

import numpy as np

from hivdash.models.model import Model
from hivdash.models.scenario import Scenario


def is_scalable(model: Model) -> bool:
    """Tell whether the text says how the same epidemic runs in more people. If not, counts are only multiplied."""
    return any(parameter.people_power for parameter in model.parameters)


def headcount(model: Model, start: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the population at the start of each run. The values of timed changes may follow the model's own."""
    return model.compiled.population_vectorised(start, values[: len(model.parameters)], 0.0)


def usual_size(model: Model) -> float:
    """Return the population for which a model's text gives its sliders and plausible ranges."""
    return Scenario.of(model).population_at_start


def resized(scenario: Scenario, factor: float) -> Scenario:
    """Return the same epidemic in `factor` times as many people."""
    model = scenario.model

    def scaled(parameter: str, value: float) -> float:
        return value * factor ** model.parameter(parameter).people_power

    values = tuple(map(scaled, model.parameter_names, scenario.values))
    start = tuple(size * factor if i in model.roles.hosts else size for i, size in enumerate(scenario.start))
    changes = tuple(change._replace(value=scaled(change.parameter, change.value)) for change in scenario.changes)
    return Scenario(model, values, start, scenario.t_end, changes)


def starts_for(scenario: Scenario, values: np.ndarray, infected_share: np.ndarray | None) -> np.ndarray:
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
    if infected_share is None:
        return start

    hosts = model.dynamics.positions(model.roles.reading.states_of("host"))
    healthy = [i for i in hosts if i not in model.cases]
    population = headcount(model, start, values)
    case_count = infected_share * np.where(population > 0, population, 1)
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
