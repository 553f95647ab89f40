"""The states that can sink towards 0 without end, and may return. Runs need them accurately however small they get.

They follow from the structure of the equations, so that a run is the same with or without an “infected:” line.
"""

from typing import NamedTuple

import numpy as np

from hivdash.models.equations import Equations
from hivdash.models.formulas import signs
from hivdash.models.formulas.expression import subexpressions
from hivdash.models.roles import Roles
from hivdash.solvers.graphs import reachable, strong_components


class Fading(NamedTuple):
    """The positions of the states that can fade away, in four overlapping kinds."""

    groups: list[list[int]]  # each shrinks in proportion to itself, so it can be solved as a logarithm
    spreaders: list[int]  # the carriers that lead to transmission, and so decide when an infection returns
    carriers: list[int]  # the states that carry the infection, in any stage
    followers: list[int]  # the carriers, and the states that only they or the groups feed


def _vanishes_together(equations: Equations, group: list[int]) -> bool:
    """Return whether the rate of each state in a group is a multiple of the group's total."""
    shares = {equations.states[i]: equations.states[i] for i in group}
    return bool(group) and signs.per_unit([equations.rhs[i] for i in group], shares) is not None


def _fed_only_by(equations: Equations, fading: set[int]) -> set[int]:
    """Return the other states that gain nothing once the fading ones are empty, directly or through each other."""
    # People who are protected by awareness come and go with the infection too, but nothing returns from them.
    candidates = [
        i
        for i in equations.non_accumulators
        if i not in equations.may_turn_negative and equations.dynamics.states[i].role not in ("aware", "media")
    ]
    order = subexpressions(equations.rhs)
    empty = set(fading)
    while True:
        # Each case is one bit. In case k, the k-th candidate is 0, and so is every state known to be empty.
        cases = {equations.states[i]: 0 for i in empty}
        cases |= {equations.states[i]: ~(1 << k) for k, i in enumerate(candidates) if i not in empty}
        nonzero_in = signs.where_nonzero(order, cases)
        unfed = {i for k, i in enumerate(candidates) if not nonzero_in[equations.rhs[i]] >> k & 1}
        if unfed <= empty:
            return empty - fading
        empty |= unfed


def fading_of(equations: Equations, roles: Roles, infectious_subsystem: list[int]) -> Fading:
    """Return the states that can fade away. The infected ones are those that the text or the structure shows."""
    positions = equations.dynamics.positions
    carriers = sorted({*roles.infected, *positions(roles.reading.suggested)})
    contagions = [positions(contagion) for contagion in roles.reading.contagions]

    variables = [equations.states[i] for i in carriers]
    acts_while_rare = signs.jacobian_pattern([equations.rhs[i] for i in carriers], variables, variables)
    is_contagious = np.isin(carriers, [*(i for contagion in contagions for i in contagion), *infectious_subsystem])
    leads_to_contagion = np.logical_or.reduce(reachable(acts_while_rare)[is_contagious])
    spreaders = [
        i for i, leads in zip(carriers, leads_to_contagion, strict=True) if leads and i in equations.non_accumulators
    ]

    strains = [[carriers[i] for i in component] for component in strong_components(acts_while_rare)]
    groups = [strain for strain in strains if _vanishes_together(equations, strain)]
    if not groups:  # as when two infections meet in the same people
        groups = [group for group in (spreaders, carriers) if _vanishes_together(equations, group)][:1]
    groups += [
        contagion
        for contagion in contagions
        if set(contagion).isdisjoint(carriers) and _vanishes_together(equations, contagion)
    ]
    taken = set(carriers).union(*groups)
    groups += [[i] for i in equations.non_accumulators if i not in taken and _vanishes_together(equations, [i])]

    fed = _fed_only_by(equations, set(carriers).union(*groups))
    return Fading(groups, spreaders, carriers, sorted({*carriers, *fed}))
