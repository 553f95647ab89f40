"""A model's switches on states, and its events, as functions for a run that stops at each.

A switch is a step or a floor of some level. Between crossings a run holds it at one whole number, its mode.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hivdash.caches import lazy
from hivdash.models.equations import Equations
from hivdash.models.formulas.codegen import Function, on_arrays, on_floats
from hivdash.models.formulas.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    add,
    comparison,
    dependents,
    is_equality,
    jacobian,
    mul,
    name,
    names_in,
    neg,
    parts,
)

if TYPE_CHECKING:
    from hivdash.models.compiled import Compiled


def _terms(level: Expr) -> frozenset[Expr]:
    return frozenset(level.args if level.op == "add" else [level])


def _guards(order: list[Expr]) -> set[Expr]:
    """The tests in the like of if(N > 0, S/N, 0), which no run crosses."""
    found = set()
    for x in (x for x in order if x.op == "if" and x.args[0].op == "step"):
        left, _, right = comparison(x)
        divisors = {each.args[0] for each in parts(x.args[1:]) if each.op == "inv"}
        if ZERO in (left, right) and not divisors.isdisjoint([left, right, neg(left)]):
            found.add(x.args[0])
    return found


def switches_on_states(equations: Equations) -> list[Expr]:
    """The steps and floors that a run must watch, inner ones first. A test for equality is never crossed."""
    order = parts(equations.in_rates_and_events)
    set_by_events = {name(target) for event in equations.events for target in event.targets}
    moving = dependents(order, [*equations.states, *set_by_events])
    conditions = set(parts(event.condition for event in equations.events if event.condition))
    in_rates = set(parts(equations.in_rates_and_events[: len(equations.states)]))
    found = [x for x in order if x.op in ("step", "floor") and x in moving and (x in in_rates or x in conditions)]
    guards = _guards(order) - conditions if found else set()
    return [x for x in found if x not in guards and not is_equality(x)]


def modes_for(switches: list[Expr]) -> tuple[list[Expr], dict[Expr, Expr]]:
    """The distinct switches, and what stands for each switch. x > a and x < a share one."""
    distinct: dict[tuple[str, frozenset[Expr]], Expr] = {}
    modes: dict[Expr, Expr] = {}
    for x in switches:
        terms = _terms(x.args[0])
        if x.op == "step" and (opposite := distinct.get((x.op, frozenset(map(neg, terms))))):
            modes[x] = add(ONE, neg(modes[opposite]))
        else:
            first = distinct.setdefault((x.op, terms), x)
            modes[x] = modes.get(first) or name(f"mode {len(distinct)}")
    return list(distinct.values()), modes


class Switching:
    """Each function takes the states, the past states, the values followed by the modes, and the time."""

    def __init__(self, compiled: "Compiled", switches: list[Expr]) -> None:
        self.compiled = compiled  # of the equations in which modes stand for the switches
        self.equations = equations = compiled.equations
        self.is_step = [x.op == "step" for x in switches]
        self.events = equations.events
        self._levels = equations.with_past([x.args[0] for x in switches])
        self._groups = [equations.states, equations.past, equations.parameters]
        names, targets = equations.model.parameter_names, equations.set_on_the_way
        # The values that change during a run.
        self.changing = [i for i, x in enumerate(equations.parameters) if i >= len(names) or x.value in targets]

    def values_along(self, first: Sequence[float], settings: np.ndarray) -> np.ndarray:
        """All values and modes as [value, time], from the values at first and a run's record of those that change."""
        values = np.zeros((len(self.equations.parameters), settings.shape[1]))
        values[: len(first)] = np.array(first)[:, None]
        values[self.changing] = settings
        return values

    @lazy
    def states_in_levels(self) -> list[set[int]]:
        names = self.equations.model.state_names
        return [{i for i, state in enumerate(names) if state in names_in(level)} for level in self._levels]

    @lazy
    def is_in_rates(self) -> bool:
        """Whether a rate jumps as a state passes some level."""
        modes = self.equations.parameters[len(self.equations.model.parameters) :]
        on_states = [mode for mode, states in zip(modes, self.states_in_levels, strict=True) if states]
        return not set(on_states).isdisjoint(parts(self.equations.delayed_rhs))

    @lazy
    def may_slide(self) -> list[bool]:
        """A level that holds past states is not pushed back by what the rates do now."""
        return [set(self.equations.past).isdisjoint(parts([level])) for level in self._levels]

    @lazy
    def levels(self) -> Function:
        return on_floats(self._groups, self._levels)

    @lazy
    def levels_along(self) -> Function:
        return on_arrays(self._groups, self._levels)

    @lazy
    def level_rates(self) -> Function:
        equations = self.equations
        rows = jacobian(self._levels, [*equations.states, TIME])
        return on_floats(self._groups, [add(*map(mul, row, [*equations.delayed_rhs, ONE])) for row in rows])

    @lazy
    def conditions(self) -> Function:
        """0 for an event that goes by the clock."""
        return on_floats(self._groups, self.equations.with_past([event.condition or ZERO for event in self.events]))

    @lazy
    def assigned(self) -> list[Function]:
        """For each event, its right sides."""
        values = ([value for _, value in event.assignments] for event in self.events)
        return [on_floats(self._groups, self.equations.with_past(each)) for each in values]
