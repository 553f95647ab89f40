"""Flows between states, reactions, and the rates of change that they add up to."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from hivdash.models.formulas.expression import Expr, add, mul, neg, number

Route = tuple[str | None, str | None]  # the source and the target; None is the world outside the model


@dataclass(frozen=True)
class Flow:
    """A rate of movement from one state to another. `None` stands for the world outside the model."""

    source: str | None
    target: str | None
    rate: Expr
    name: str = ""

    @property
    def route(self) -> Route:
        """The source and the target."""
        return self.source, self.target


@dataclass(frozen=True)
class Reaction:
    """A transition that takes or makes several individuals at once, as 2 P -> Q does.

    Only a stochastic run can tell a reaction from its `flows`.
    """

    changes: tuple[tuple[str, int], ...]  # each state, with the number that it gains in one reaction
    rate: Expr
    name: str = ""

    @property
    def flows(self) -> list[Flow]:
        """The flows that give the same differential equations.

        As many as possible move from the first state that loses to the first that gains. The rest come from outside
        the model, or leave it.
        """
        remaining = dict(self.changes)
        source = next((state for state, change in remaining.items() if change < 0), None)
        target = next((state for state, change in remaining.items() if change > 0), None)
        counts: list[tuple[Route, int]] = []
        if source and target:
            moved = min(-remaining[source], remaining[target])
            counts.append(((source, target), moved))
            remaining[source] += moved
            remaining[target] -= moved
        for state, change in remaining.items():
            if change < 0:
                counts.append(((state, None), -change))
            elif change > 0:
                counts.append(((None, state), change))
        return [Flow(*route, mul(number(count), self.rate), self.name) for route, count in counts]


def balances(states: Sequence[str], flows: Iterable[Flow], equations: Mapping[str, Expr]) -> list[Expr]:
    """Return each state's rate of change: its entry in `equations`, or else its inflows less its outflows."""
    terms: dict[str | None, list[Expr]] = {state: [] for state in (*states, None)}
    for flow in flows:
        terms[flow.source].append(neg(flow.rate))
        terms[flow.target].append(flow.rate)
    return [equations[state] if state in equations else add(*terms[state]) for state in states]
