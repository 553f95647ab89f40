"""Compare strategies, each of which is the best plan for one set of a problem's levers with the others at rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hivdash.control.cost_effectiveness import CostAndEffect, Dominance, appraise
from hivdash.control.optimiser import FIRST_NODES
from hivdash.control.problems import DISCOUNT, ControlProblem
from hivdash.control.solve import ControlResult, solve_from
from hivdash.display import Displayed
from hivdash.errors import SettingError

EFFECTS = ("infections", "deaths")


@dataclass(frozen=True)
class Strategy(Displayed):
    """One set of levers at its best. The ratios are costs for each infection or death that is averted.

    Attributes:
        levers: The levers that are used. It is empty for doing nothing.
        J: The objective under the best plan.
        cost: The levers' own terms of J.
        infections_averted: How many fewer infections there are than with nothing done.
        deaths_averted: The same for deaths from the disease, or None if the text does not show which those are.
        average_ratio: The ratio against doing nothing, or None if the strategy averts nothing.
        incremental_ratio: The ratio against the next cheaper strategy that is not dominated, or None.
        dominance: "dominated" if another strategy does as much for no more, "extendedly dominated" if a mix of two
            others does, and otherwise "".
        converged: Whether the plan is optimal. If not, the strategy takes no part in the ratios.
        plan: The whole solution of its control problem.
    """

    levers: tuple[str, ...]
    J: float
    cost: float
    infections_averted: float
    deaths_averted: float | None
    average_ratio: float | None
    incremental_ratio: float | None
    dominance: Dominance
    converged: bool
    plan: ControlResult = field(repr=False)

    _extra_in_dict = ("name",)

    @property
    def name(self) -> str:
        """The levers joined by “+”, or "none"."""
        return "+".join(self.levers) or "none"


class Sketch(NamedTuple):
    """A strategy's plan at the optimiser's first nodes, as plain data from which a larger strategy can start."""

    levers: Sequence[str]
    J: float
    controls: Sequence[Sequence[float]]  # [node, lever]

    @classmethod
    def of(cls, levers: Sequence[str], plan: ControlResult) -> "Sketch":
        """Return the sketch of the plan that uses some levers."""
        curves = [np.interp(FIRST_NODES * plan.t[-1], plan.t, curve) for curve in plan.controls.values()]
        return cls(levers, plan.J, np.transpose(curves).tolist())


def lever_sets(problem: ControlProblem) -> list[tuple[str, ...]]:
    """Return every set of the problem's levers, from none to all, so that each comes after its subsets."""
    names = [lever.parameter for lever in problem.levers]
    return [chosen for count in range(len(names) + 1) for chosen in combinations(names, count)]


def best_plan(problem: ControlProblem, chosen: Sequence[str], earlier: Sequence[Sketch]) -> ControlResult:
    """Solve the problem with only the chosen levers free to move.

    The search also starts from the best earlier plan with fewer of them, so that a further lever does not seem to harm.
    """
    levers = []
    for lever in problem.levers:
        rest = problem.resting_value(lever)
        levers.append(lever if lever.parameter in chosen else replace(lever, low=rest, high=rest))
    smaller = [sketch for sketch in earlier if sketch.levers and set(sketch.levers) < set(chosen)]
    guesses = []
    if smaller:
        guesses.append(np.array(min(smaller, key=lambda sketch: sketch.J).controls, float))
    return solve_from(replace(problem, levers=tuple(levers)), guesses)


def strategies(
    problem: ControlProblem,
    *,
    effect: str = "infections",
    discount: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> tuple[Strategy, ...]:
    """Return one `Strategy` for each set of the problem's levers, from none to all. The others rest at the scenario's
    values.

    `effect` is "infections" or "deaths", for the ratios and for dominance. A `discount`, per unit of the model's
    time, takes the place of the problem's.
    """
    if effect not in EFFECTS:
        raise SettingError("effect", f"must be {' or '.join(map(repr, EFFECTS))}")
    if effect == "deaths" and not problem.scenario.model.roles.reading.knows_deaths:
        raise SettingError("effect", "the text does not show who dies of the disease; add a “deaths:” line")
    if discount is not None:
        problem = replace(problem, discount=DISCOUNT.check(discount))
    sets = lever_sets(problem)
    plans: list[ControlResult] = []
    sketches: list[Sketch] = []
    for chosen in sets:
        plans.append(best_plan(problem, chosen, sketches))
        sketches.append(Sketch.of(chosen, plans[-1]))
        if progress:
            progress(len(plans) / len(sets))
    outcomes = [CostAndEffect(x.cost, getattr(x, f"{effect}_averted") or 0.0) if x.converged else None for x in plans]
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
        for chosen, plan, appraisal in zip(sets, plans, appraise(outcomes), strict=True)
    )
