"""Which of several strategies are worth their cost, and what each further unit of effect then costs."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

Dominance = Literal["", "dominated", "extendedly dominated"]
_TIED = 1e-3  # of the largest cost or effect; the plans are no more exact than that


class Outcome(NamedTuple):
    cost: float
    effect: float


class Appraisal(NamedTuple):
    dominance: Dominance = ""
    average_ratio: float | None = None  # against doing nothing; None unless it has an effect
    incremental_ratio: float | None = None  # against the next cheaper strategy on the frontier


def _ratio(cheaper: Outcome, dearer: Outcome) -> float:
    return (dearer.cost - cheaper.cost) / (dearer.effect - cheaper.effect)


def _undominated(outcomes: dict[int, Outcome], cost_tie: float, effect_tie: float) -> list[int]:
    """From the cheapest on. Of two that are the same, the one that is listed first stays."""
    kept: list[int] = []
    for place in sorted(outcomes, key=lambda each: outcomes[each].cost):
        new, last = outcomes[place], outcomes[kept[-1]] if kept else None
        if last is None:
            kept.append(place)
        elif new.effect > last.effect + effect_tie:
            kept[-1:] = [place] if new.cost <= last.cost + cost_tie else [kept[-1], place]
        elif place < kept[-1] and new.effect >= last.effect - effect_tie and new.cost <= last.cost + cost_tie:
            kept[-1] = place
    return kept


def appraised(listed: Sequence[Outcome | None]) -> list[Appraisal]:
    """The first is doing nothing. An outcome of None is not known, and takes no part.

    A strategy is dominated if another does as much for no more. It is extendedly dominated if a mix of two others
    does, which shows as a higher incremental ratio than that of the next dearer one.
    """
    outcomes = {place: each for place, each in enumerate(listed) if each}
    if (nothing := listed[0]) is None:
        return [Appraisal()] * len(listed)
    cost_tie, effect_tie = (_TIED * (max(each) - min(each)) for each in zip(*outcomes.values(), strict=True))
    undominated, frontier = _undominated(outcomes, cost_tie, effect_tie), list[int]()
    for place in undominated:
        while len(frontier) > 1:
            before, last = outcomes[frontier[-2]], outcomes[frontier[-1]]
            if _ratio(before, last) <= _ratio(last, outcomes[place]):
                break
            frontier.pop()
        frontier.append(place)
    next_cheaper = dict(zip(frontier[1:], frontier, strict=False))

    def appraisal(place: int, outcome: Outcome) -> Appraisal:
        return Appraisal(
            "" if place in frontier else "extendedly dominated" if place in undominated else "dominated",
            _ratio(nothing, outcome) if outcome.effect > nothing.effect + effect_tie else None,
            _ratio(outcomes[next_cheaper[place]], outcome) if place in next_cheaper else None,
        )

    return [appraisal(place, each) if each else Appraisal() for place, each in enumerate(listed)]
