"""Compares strategies: the best plan for each set of a problem's levers, with the others at rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hivdash.control.cost_effectiveness import Dominance, Outcome, appraised
from hivdash.control.optimiser import FIRST_NODES
from hivdash.control.problems import DISCOUNT, ControlProblem
from hivdash.control.solve import ControlResult, solved
from hivdash.display import Displayed
from hivdash.errors import SettingError

EFFECTS = ("infections", "deaths")


@dataclass(frozen=True)
class Strategy(Displayed):
    """One set of levers at its best. The ratios are costs for each infection or death that is averted."""

    levers: tuple[str, ...]  # empty for doing nothing
    J: float
    cost: float  # the levers' terms of J
    infections_averted: float
    deaths_averted: float | None  # from the disease; None if the text does not show which those are
    average_ratio: float | None  # against doing nothing
    incremental_ratio: float | None  # against the next cheaper strategy that is not dominated
    dominance: Dominance
    converged: bool  # if not, it takes no part in the ratios
    plan: ControlResult = field(repr=False)

    @property
    def name(self) -> str:
        return "+".join(self.levers) or "none"


class Sketch(NamedTuple):
    """Enough of a strategy's plan for a larger strategy to start from."""

    levers: Sequence[str]
    J: float
    controls: Sequence[Sequence[float]]  # [node, lever]

    @classmethod
    def of(cls, levers: Sequence[str], plan: ControlResult) -> "Sketch":
        curves = [np.interp(FIRST_NODES * plan.t[-1], plan.t, curve) for curve in plan.controls.values()]
        return cls(levers, plan.J, np.transpose(curves).tolist())


def lever_sets(problem: ControlProblem) -> list[tuple[str, ...]]:
    """From none to all, so that each comes after its subsets."""
    names = [lever.parameter for lever in problem.levers]
    return [chosen for count in range(len(names) + 1) for chosen in combinations(names, count)]


def best_plan(problem: ControlProblem, chosen: Sequence[str], earlier: Sequence[Sketch]) -> ControlResult:
    """It also starts from the best plan with fewer of the levers, so that a further lever does not seem to harm."""
    levers = tuple(
        lever if lever.parameter in chosen else replace(lever, low=rest, high=rest)
        for lever, rest in zip(problem.levers, map(problem.resting_value, problem.levers), strict=True)
    )
    subsets = sorted((each for each in earlier if set() < set(each.levers) < set(chosen)), key=lambda each: each.J)
    return solved(replace(problem, levers=levers), [np.array(each.controls, float) for each in subsets[:1]])


def strategies(
    problem: ControlProblem,
    *,
    effect: str = "infections",
    discount: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> tuple[Strategy, ...]:
    """One row for each set of the problem's levers, from none to all. The others rest at the scenario's values.

    `effect` is "infections" or "deaths", for the ratios and for dominance. A `discount`, per unit of the model's
    time, takes the place of the problem's.
    """
    if effect not in EFFECTS:
        raise SettingError("effect", f"must be {' or '.join(map(repr, EFFECTS))}")
    if effect == "deaths" and not problem.scenario.model.roles.reading.knows_deaths:
        raise SettingError("effect", "the text does not show who dies of the disease; add a “deaths:” line")
    if discount is not None:
        problem = replace(problem, discount=DISCOUNT.check(discount))
    sets, plans, sketches = lever_sets(problem), list[ControlResult](), list[Sketch]()
    for chosen in sets:
        plans.append(best_plan(problem, chosen, sketches))
        sketches.append(Sketch.of(chosen, plans[-1]))
        if progress:
            progress(len(plans) / len(sets))
    outcomes = [Outcome(x.cost, getattr(x, f"{effect}_averted") or 0.0) if x.converged else None for x in plans]
    return tuple(
        Strategy(
            levers=chosen,
            J=plan.J,
            cost=plan.cost,
            infections_averted=plan.infections_averted,
            deaths_averted=plan.deaths_averted,
            converged=plan.converged,
            plan=plan,
            **appraisal._asdict(),
        )
        for chosen, plan, appraisal in zip(sets, plans, appraised(outcomes), strict=True)
    )
