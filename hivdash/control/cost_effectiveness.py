"""Decide which of several strategies are worth their cost, and what each further unit of effect then costs.

The incremental cost-effectiveness ratio of strategy b against a cheaper strategy a is
(cost of b − cost of a)/(effect of b − effect of a). The efficient frontier consists of the strategies along which
both the cost and this ratio rise.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

Dominance = Literal["", "dominated", "extendedly dominated"]
_TIE_SHARE = 1e-3  # Costs or effects closer than this share of their range are tied, since plans are no more exact.


class CostAndEffect(NamedTuple):
    """What a strategy costs, and how many infections or deaths it averts."""

    cost: float
    effect: float


class Appraisal(NamedTuple):
    """How one strategy compares with the others.

    Attributes:
        dominance: Why the strategy is not on the efficient frontier, or "" if it is.
        average_ratio: The cost per unit of effect against doing nothing, or None if the strategy has no effect.
        incremental_ratio: The same against the next cheaper strategy on the frontier, or None if there is none.
    """

    dominance: Dominance = ""
    average_ratio: float | None = None
    incremental_ratio: float | None = None


def _ratio(cheaper: CostAndEffect, dearer: CostAndEffect) -> float:
    return (dearer.cost - cheaper.cost) / (dearer.effect - cheaper.effect)


def _undominated(outcomes: dict[int, CostAndEffect], cost_tie: float, effect_tie: float) -> list[int]:
    """Return the keys of the strategies that no other beats, cheapest first. Of two equals, the lower key stays."""
    cheapest, *others = sorted(outcomes, key=lambda index: outcomes[index].cost)
    kept = [cheapest]
    for index in others:
        candidate = outcomes[index]
        previous = outcomes[kept[-1]]
        costs_the_same = candidate.cost <= previous.cost + cost_tie
        if candidate.effect > previous.effect + effect_tie:
            if costs_the_same:
                kept.pop()
            kept.append(index)
        elif costs_the_same and candidate.effect >= previous.effect - effect_tie and index < kept[-1]:
            kept[-1] = index
    return kept


def _efficient_frontier(outcomes: dict[int, CostAndEffect], undominated: list[int]) -> list[int]:
    """Return the undominated strategies that no mix of two others beats, cheapest first."""
    frontier: list[int] = []
    for index in undominated:
        while len(frontier) > 1:
            cheaper, middle = outcomes[frontier[-2]], outcomes[frontier[-1]]
            if _ratio(cheaper, middle) <= _ratio(middle, outcomes[index]):
                break
            frontier.pop()
        frontier.append(index)
    return frontier


def appraise(listed: Sequence[CostAndEffect | None]) -> list[Appraisal]:
    """Return an appraisal of each outcome. The first is that of doing nothing, and one that is None takes no part.

    A strategy is dominated if another does as much for no more. It is extendedly dominated if a mix of two others
    does, which shows as a higher incremental ratio than that of the next dearer one.
    """
    appraisals = [Appraisal()] * len(listed)
    baseline = listed[0]
    if baseline is None:
        return appraisals
    outcomes = {index: outcome for index, outcome in enumerate(listed) if outcome}
    costs, effects = zip(*outcomes.values(), strict=True)
    cost_tie = _TIE_SHARE * (max(costs) - min(costs))
    effect_tie = _TIE_SHARE * (max(effects) - min(effects))
    undominated = _undominated(outcomes, cost_tie, effect_tie)
    frontier = _efficient_frontier(outcomes, undominated)
    next_cheaper = dict(zip(frontier[1:], frontier, strict=False))

    for index, outcome in outcomes.items():
        dominance: Dominance = ""
        if index not in undominated:
            dominance = "dominated"
        elif index not in frontier:
            dominance = "extendedly dominated"
        average = _ratio(baseline, outcome) if outcome.effect > baseline.effect + effect_tie else None
        incremental = _ratio(outcomes[next_cheaper[index]], outcome) if index in next_cheaper else None
        appraisals[index] = Appraisal(dominance, average, incremental)
    return appraisals
