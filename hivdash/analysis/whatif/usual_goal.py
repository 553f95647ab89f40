"""Choose the parameter with which goal seek opens."""

import math
import re

from hivdash.models.model import Model
from hivdash.models.scenario import Scenario

_SIZE_NAME = re.compile(r"N_?(\w|tot(al)?|pop)?|(?i:(total_?)?pop(ulation)?(_?size)?|size)")
_NEARLY = 0.02  # a population may or may not include its first cases


def _is_population_size(model: Model, name: str) -> bool:
    """Return whether a parameter is the number of hosts, by its name or because it equals their number at the start."""
    if _SIZE_NAME.fullmatch(name):
        return True
    population = sum(model.states[position].start for position in model.roles.hosts)
    return population > 50 and math.isclose(Scenario.of(model).value_of(name), population, rel_tol=_NEARLY)


def usual_goal_parameter(model: Model) -> str | None:
    """Return the first key parameter, or None if there are no parameters.

    No policy sets the size of the population or a start value, so a rate of transmission takes the place of those.
    """
    ranked = list(dict.fromkeys([*model.presentation.key_parameters, *model.parameter_names]))
    if not ranked or not model.infected:
        return next(iter(ranked), None)
    in_rates = model.dynamics.names_behind(*model.equations.in_rates_and_events)
    in_starts = model.dynamics.names_behind(*model.dynamics.starts.values())

    def can_be_policy(name: str) -> bool:
        return not _is_population_size(model, name) and (name in in_rates or name not in in_starts)

    if can_be_policy(ranked[0]):
        return ranked[0]
    in_infections = model.dynamics.names_behind(model.equations.rate(model.infection.flows))
    ranked.sort(key=lambda name: (name not in in_infections, not name.lower().startswith("beta")))
    return next(filter(can_be_policy, ranked), ranked[0])
