"""Chooses the equations that a derivation is about: those of the numbers, or those of their shares."""

from dataclasses import replace
from typing import NamedTuple

from hivdash.analysis.equilibria.sources import steady_states_of
from hivdash.errors import InputError, TimeLimitError
from hivdash.immutable import FrozenMapping
from hivdash.models.scenario import Scenario
from hivdash.models.shares import Shares, shares_of

EXPLANATION = (
    "The population has no fixed size, so each state x stands for its share of that size N. "
    "Its rate then has the further term −x·N′/N, and N is 1."
)


class ShareScenario(NamedTuple):
    """A scenario of the model in shares, whose populations each start at the size 1."""

    scenario: Scenario
    shares: Shares


def in_shares(scenario: Scenario) -> ShareScenario | None:
    """Return the scenario in shares if only the shares have a disease-free state, and otherwise None."""
    shares = shares_of(scenario.model)
    if not shares or not shares.is_scale_free:
        return None
    try:
        if not steady_states_of(scenario.final, r0_only=True).shares:
            return None
    except TimeLimitError:
        raise
    except InputError:  # each step will meet the same fault, and say so
        return None
    start = shares.normalised(scenario.start)
    states = tuple(replace(state, start=share) for state, share in zip(shares.model.states, start, strict=True))
    model = replace(shares.model, dynamics=replace(shares.model.dynamics, states=states, starts=FrozenMapping()))
    return ShareScenario(replace(scenario, model=model, start=tuple(start)), shares)
