"""The states that can sink towards 0 without end, and may return. Runs need them accurately however small they get.

This follows from the equations alone, so that a run is the same with or without an “infected:” line.
"""

from typing import NamedTuple

import numpy as np

from hivdash.models.equations import Equations
from hivdash.models.formulas import signs
from hivdash.models.formulas.expression import parts
from hivdash.solvers.graphs import reachable, strong_components


class Fading(NamedTuple):
    groups: list[list[int]]  # each shrinks in proportion to itself, so it can be solved as a logarithm
    spreaders: list[int]  # which decide when an infection returns
    carriers: list[int]  # of the infection, in any stage
    followers: list[int]  # the carriers, and the states that only they or the groups feed


def _vanishes(equations: Equations, group: list[int]) -> bool:
    shares = {equations.states[i]: equations.states[i] for i in group}
    return bool(group) and signs.per_unit([equations.rhs[i] for i in group], shares) is not None


def _acting_while_rare(equations: Equations, among: list[int]) -> np.ndarray:
    states = [equations.states[i] for i in among]
    return signs.slope_pattern([equations.rhs[i] for i in among], states, states)


def _fed_only_by(equations: Equations, fading: set[int]) -> set[int]:
    """People who are protected by awareness come and go with the infection too, but nothing returns from them."""
    model, order, found = equations.model, parts(equations.rhs), set(fading)
    others = [i for i in model.live if i not in equations.at_risk and model.states[i].role not in ("aware", "media")]
    while True:
        # In case k, the states found so far are empty, and so is the k-th of the others.
        cases = {equations.states[i]: 0 for i in found}
        cases |= {equations.states[i]: ~(1 << k) for k, i in enumerate(others) if i not in found}
        goes_on = signs.where_nonzero(order, cases)
        if not (more := {i for k, i in enumerate(others) if not goes_on[equations.rhs[i]] >> k & 1} - found):
            return found - fading
        found |= more


def fading_of(equations: Equations) -> Fading:
    model, reading = equations.model, equations.model.reading
    carriers = sorted({*model.infected, *model.positions(reading.suggested)})
    contagions = [model.positions(each) for each in reading.contagions]
    acts = _acting_while_rare(equations, carriers)
    is_contagious = np.isin(carriers, [*(i for each in contagions for i in each), *equations.spreading])
    leads_there = np.logical_or.reduce(reachable(acts)[is_contagious])
    spreaders = [i for i, leads in zip(carriers, leads_there, strict=True) if leads and i in model.live]

    strains = [[carriers[i] for i in part] for part in strong_components(acts)]
    groups = [each for each in strains if _vanishes(equations, each)]
    if not groups:  # as when two infections meet in the same people
        groups = [each for each in (spreaders, carriers) if _vanishes(equations, each)][:1]
    groups += [each for each in contagions if set(each).isdisjoint(carriers) and _vanishes(equations, each)]
    taken = {*carriers, *(i for group in groups for i in group)}
    groups += [[i] for i in model.live if i not in taken and _vanishes(equations, [i])]
    fed = _fed_only_by(equations, {*carriers, *(i for group in groups for i in group)})
    return Fading(groups, spreaders, carriers, sorted({*carriers, *fed}))
