"""A model's switches on states, and its events, as functions for a run that stops at each.

A *switch* is a step or a floor of some formula in the states, its *level*. Between two crossings a run holds the switch
at one whole number, its *mode*, so that the solver sees smooth rates. The modes are further parameters.
"""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from hivdash.caches import frozen_lazy, kept_with_first, lazy
from hivdash.immutable import Sealed
from hivdash.models.compiled import Compiled
from hivdash.models.coordinates import Coordinates
from hivdash.models.equations import Equations
from hivdash.models.formulas.codegen import Function, for_batch_solver, on_arrays, on_floats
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
    subexpressions,
    substitute,
)


def _terms(level: Expr) -> frozenset[Expr]:
    return frozenset(level.args if level.op == "add" else [level])


def _division_guards(order: list[Expr]) -> set[Expr]:
    """Return the tests that only guard a division, as in if(N > 0, S/N, 0). No run crosses them."""
    guards = set()
    for choice in order:
        if choice.op != "if" or choice.args[0].op != "step":
            continue
        left, _, right = comparison(choice)
        divisors = {x.args[0] for x in subexpressions(choice.args[1:]) if x.op == "inv"}
        if ZERO in (left, right) and not divisors.isdisjoint([left, right, neg(left)]):
            guards.add(choice.args[0])
    return guards


def switches_on_states(equations: Equations) -> list[Expr]:
    """Return the steps and floors that a run must watch, inner ones first. A test for equality is never crossed."""
    order = subexpressions(equations.in_rates_and_events)
    set_by_events = {name(target) for event in equations.events for target in event.targets}
    varying = dependents(order, [*equations.states, *set_by_events])
    in_conditions = set(subexpressions(event.condition for event in equations.events if event.condition))
    in_rates = set(subexpressions(equations.in_rates_and_events[: len(equations.states)]))
    switches = [
        x for x in order if x.op in ("step", "floor") and x in varying and (x in in_rates or x in in_conditions)
    ]
    if not switches:
        return []
    guards = _division_guards(order) - in_conditions
    return [switch for switch in switches if switch not in guards and not is_equality(switch)]


def modes_for(switches: list[Expr]) -> tuple[list[Expr], dict[Expr, Expr]]:
    """Return the distinct switches, and a formula in their modes for every switch. x > a and x < a share a mode."""
    distinct: dict[tuple[str, frozenset[Expr]], Expr] = {}
    modes: dict[Expr, Expr] = {}
    for switch in switches:
        terms = _terms(switch.args[0])
        opposite = distinct.get(("step", frozenset(map(neg, terms)))) if switch.op == "step" else None
        if opposite:
            modes[switch] = add(ONE, neg(modes[opposite]))
        else:
            first_like_it = distinct.setdefault((switch.op, terms), switch)
            modes[switch] = modes.get(first_like_it) or name(f"mode {len(distinct)}")
    return list(distinct.values()), modes


class Switching(Sealed):
    """The functions with which a run watches its switches and carries out its events.

    Each is called as f(states, past states, values followed by modes, time).

    Attributes:
        compiled, equations: The model in which modes stand for the switches.
        is_step: For each switch, whether it is a step and not a floor.
        changing: The positions of the values that change during a run: those that events set, and the modes.
    """

    def __init__(self, compiled: Compiled, switches: list[Expr]) -> None:
        equations = compiled.equations
        self.compiled = compiled
        self.equations = equations
        self.events = equations.events
        self.is_step = [switch.op == "step" for switch in switches]
        self._levels = equations.with_past([switch.args[0] for switch in switches])
        self._conditions = equations.with_past([event.condition or ZERO for event in self.events])
        self._right_sides = [equations.with_past([value for _, value in event.assignments]) for event in self.events]
        self._arguments = [equations.states, equations.past, equations.parameters]
        self._first_mode = len(equations.dynamics.parameters)
        set_by_events = compiled.time_dependence.parameters_set_by_events
        self.changing = [
            i
            for i, parameter in enumerate(equations.parameters)
            if i >= self._first_mode or parameter.value in set_by_events
        ]
        self._seal()

    def values_over_run(self, first: Sequence[float], settings: np.ndarray) -> np.ndarray:
        """Return all values and modes as [value, time], from the `first` values and a run's record of the changing."""
        values = np.zeros((len(self.equations.parameters), settings.shape[1]))
        values[: len(first)] = np.array(first)[:, None]
        values[self.changing] = settings
        return values

    @frozen_lazy
    def states_in_levels(self) -> list[frozenset[int]]:
        """The positions of the present states in the level of each switch."""
        state_names = self.equations.dynamics.state_names
        names_used = map(names_in, self._levels)
        return [frozenset(i for i, state in enumerate(state_names) if state in used) for used in names_used]

    @lazy
    def is_in_rates(self) -> bool:
        """Whether a rate jumps as a state passes some level."""
        modes = self.equations.parameters[self._first_mode :]
        on_states = {mode for mode, states in zip(modes, self.states_in_levels, strict=True) if states}
        return not on_states.isdisjoint(subexpressions(self.equations.delayed_rhs))

    @frozen_lazy
    def may_slide(self) -> list[bool]:
        """Whether a run could slide along each switch. The present rates cannot hold a level with a delay."""
        past = set(self.equations.past)
        return [past.isdisjoint(subexpressions([level])) for level in self._levels]

    @lazy
    def levels(self) -> Function:
        """The function gives the level of each switch."""
        return on_floats(self._arguments, self._levels)

    @lazy
    def levels_vectorised(self) -> Function:
        """The function gives the levels, as [point, switch]."""
        return on_arrays(self._arguments, self._levels)

    @lazy
    def bind_levels(self) -> Function:
        """f(values) makes the function of the states, the past and the time that gives the levels, as rows."""
        return for_batch_solver(self._arguments[:2], self.equations.parameters, self._levels)

    @lazy
    def level_rates(self) -> Function:
        """The function gives the rate at which each level changes along a run."""
        return on_floats(self._arguments, self._level_rates)

    @frozen_lazy
    def _level_gradients(self) -> list[list[Expr]]:
        return jacobian(self._levels, [*self.equations.states, TIME])

    @frozen_lazy
    def _level_rates(self) -> list[Expr]:
        velocity = [*self.equations.delayed_rhs, ONE]
        return [add(*map(mul, gradient, velocity)) for gradient in self._level_gradients]

    @lazy
    def has_linear_levels(self) -> bool:
        """Whether every level is a linear function of the present states and the time."""
        equations = self.equations
        used = set(subexpressions(slope for gradient in self._level_gradients for slope in gradient))
        return used.isdisjoint([*equations.states, TIME]) and not equations.past

    @kept_with_first
    def levels_and_rates_in(self, coordinates: Coordinates) -> Function:
        """Return the f(variables, values, time) that gives the levels and their rates, with every delay taken as 0."""
        equations = self.equations
        in_variables = dict(zip([*equations.states, *equations.past], cycle(coordinates.states)))
        formulas = [substitute(row, in_variables) for row in (self._levels, self._level_rates)]
        return on_floats([coordinates.variables, coordinates.values], formulas)

    @lazy
    def conditions(self) -> Function:
        """The function gives 1 for each event whose condition holds, and 0 for the rest and those on a schedule."""
        return on_floats(self._arguments, self._conditions)

    @lazy
    def conditions_vectorised(self) -> Function:
        """The function gives the `conditions`, as [point, event]."""
        return on_arrays(self._arguments, self._conditions)

    @frozen_lazy
    def assigned(self) -> list[Function]:
        """The functions that give the values which each event assigns."""
        return [on_floats(self._arguments, values) for values in self._right_sides]

    @frozen_lazy
    def assigned_vectorised(self) -> list[Function]:
        """The functions that give the `assigned` values, as [point, target]."""
        return [on_arrays(self._arguments, values) for values in self._right_sides]

    @lazy
    def is_by_the_clock(self) -> bool:
        """Whether there are only events at set times, and no switches or conditions to watch."""
        return not self.is_step and not any(event.condition for event in self.events)

    @lazy
    def watches_time(self) -> bool:
        """Whether the time itself appears in a level or in the condition of an event."""
        return TIME in subexpressions([*self._levels, *self._conditions])


@kept_with_first
def switching_of(compiled: Compiled) -> Switching | None:
    """Return the functions for a run that stops at events and at switches on states, or None if there are neither."""
    equations = compiled.equations
    switches, modes = modes_for(switches_on_states(equations))
    if switches:
        with_modes = Equations(equations.dynamics, modes, [modes[switch] for switch in switches])
        return Switching(Compiled(with_modes, compiled.roles), switches)
    return Switching(compiled, []) if equations.events else None
