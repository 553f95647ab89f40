"""How a model's rates depend on time, as far as their formulas show it without any values.

A *forcing* is a coefficient of the rates that changes in time. A *breakpoint* is a time at which a forcing jumps or
has a corner, and on which a solver must therefore land. `forcing.py` and `periods.py` work out the numbers.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from hivdash.caches import frozen_lazy, lazy
from hivdash.immutable import Sealed
from hivdash.models.equations import Equations
from hivdash.models.formulas import signs
from hivdash.models.formulas.expression import (
    ONE,
    TABLES,
    TIME,
    ZERO,
    Expr,
    add,
    call,
    dependents,
    factors_of_product,
    inv,
    is_equality,
    jacobian,
    mul,
    names_in,
    neg,
    node,
    number,
    slope_in_time,
    subexpressions,
    substitute,
)
from hivdash.models.in_time.events import moment_of


class Breakpoints(NamedTuple):
    """The formulas that say where the forcings jump or have corners."""

    times: list[Expr]  # the breakpoints that are formulas in the parameters
    triggers: list[Expr]  # for the rest, steps and floors of formulas in time, which jump there; inner ones first


def _corners_of(table: Expr) -> Sequence[Expr]:
    """Return the keys at which a lookup jumps or has a corner. Steps do not jump at their first key."""
    return table.args[1::2] if table.op == "table" else table.args[3::2]


def _count_of_keys_passed(x: Expr, keys: Iterable[Expr]) -> Expr:
    """Return a step function of x that jumps at each of some keys, which are numbers."""
    rising = sorted({key.value for key in keys})
    points = enumerate([rising[0] - abs(rising[0]) - 1, *rising])
    return node("steps", [x, *(number(part) for count, key in points for part in (key, count))])


def _times_of_keys(x: Expr, slope: Expr, keys: Iterable[Expr]) -> list[Expr]:
    """Return the times at which x passes some keys, if it is a straight line in time with this slope."""
    intercept = substitute([x], {TIME: ZERO})[0]
    return [mul(add(key, neg(intercept)), inv(slope)) for key in keys]


class TimeDependence(Sealed):
    """The forcings, breakpoints and periods of some equations, and what their events and delays depend on."""

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self._dynamics = equations.dynamics
        self._conditions = [event.condition for event in equations.events if event.condition]
        self._seal()

    @frozen_lazy
    def forcings(self) -> list[Expr]:
        """The coefficients that change in time, in the rates and in the conditions of events."""
        equations = self._equations
        formulas = [*equations.rhs, *equations.with_past(self._conditions)]
        with_time = dependents(subexpressions(formulas), [TIME])
        return [coefficient for coefficient in equations.coefficients(formulas) if coefficient in with_time]

    @frozen_lazy
    def shapes(self) -> list[Expr]:
        """The forcings without their constant factors, which move neither their breakpoints nor their extrema."""
        with_time = dependents(subexpressions(self.forcings), [TIME])
        shapes = []
        for shape in self.forcings:
            while shape.op in ("mul", "neg") and len(varying := [x for x in shape.args if x in with_time]) == 1:
                (shape,) = varying
            shapes.append(mul(*(factor for factor in factors_of_product(shape) if factor in with_time)))
        return list(dict.fromkeys(shapes))

    @frozen_lazy
    def timing_parameters(self) -> list[int]:
        """The positions of the parameters that can move a breakpoint, an extremum or an event at a set time."""
        schedules = [formula for event in self._equations.events for formula in event.schedule]
        used = set(subexpressions([*self.shapes, *schedules]))
        return [i for i, parameter in enumerate(self._equations.parameters) if parameter in used]

    @frozen_lazy
    def breakpoints(self) -> Breakpoints:
        """The formulas that say where the forcings jump or have corners."""
        order = subexpressions(self.forcings)
        with_time = dependents(order, [TIME])
        times: list[Expr] = []
        triggers: list[Expr] = []
        keys_by_argument: dict[Expr, list[Expr]] = defaultdict(list)
        for table in (x for x in order if x in with_time and x.op in TABLES):
            keys_by_argument[table.args[0]] += _corners_of(table)
        for x in order:
            if x.op in TABLES and (keys := keys_by_argument.pop(x.args[0], None)):
                slope = slope_in_time(x.args[0])
                if slope is None:
                    triggers.append(_count_of_keys_passed(x.args[0], keys))
                else:
                    times += _times_of_keys(x.args[0], slope, keys)
            if x not in with_time or x.op not in ("step", "abs", "min", "max", "floor"):
                continue
            if x.op == "floor":
                triggers.append(x)
                continue
            level = add(x.args[0], *map(neg, x.args[1:]))  # the breakpoint is where this passes 0
            slope = slope_in_time(level)
            if slope is not None:
                intercept = substitute([level], {TIME: ZERO})[0]
                times.append(neg(mul(intercept, inv(slope))))
            elif not is_equality(x):  # an equality holds an abs, whose corner is listed already
                triggers.append(node("step", [level]))
        return Breakpoints(list(dict.fromkeys(times)), list(dict.fromkeys(triggers)))

    @lazy
    def is_continuous_with_lookups(self) -> bool:
        """Whether the forcings interpolate a long table and never jump, so that every breakpoint is only a corner."""
        operations = {x.op for x in dependents(subexpressions(self.forcings), [TIME])}
        return "table" in operations and operations.isdisjoint({"step", "steps", "floor"})

    @lazy
    def may_have_extrema(self) -> bool:
        """Whether a forcing could both rise and fall between two breakpoints."""
        order = subexpressions(self.forcings)
        with_time = dependents(order, [TIME])
        nonnegative = signs.nonnegative_subexpressions(order, self._equations.signed)
        derivatives = jacobian(self.forcings, [TIME])
        varying = [forcing for forcing, (slope,) in zip(self.forcings, derivatives, strict=True) if slope is not ZERO]
        for x in subexpressions(varying):
            varying_count = sum(argument in with_time for argument in x.args)
            has_base_of_either_sign = x.op in ("pow", "inv") and x.args[0] not in nonnegative
            is_monotonic = not has_base_of_either_sign and x.op not in ("sin", "cos", "abs")
            if varying_count > 1 or (varying_count == 1 and not is_monotonic):
                return True
        return False

    @frozen_lazy
    def periods(self) -> list[Expr]:
        """The period of each sine, cosine and floor whose argument is a straight line in time."""
        periods = []
        for x in subexpressions(self.forcings):
            if x.op not in ("sin", "cos", "floor"):
                continue
            slope = slope_in_time(x.args[0])
            if slope is not None and slope is not ZERO:
                cycle = ONE if x.op == "floor" else number(math.tau)
                periods.append(mul(cycle, inv(call("abs", slope))))
        return list(dict.fromkeys(periods))

    @lazy
    def parameters_set_by_events(self) -> frozenset[str]:
        """The parameters whose values only a run can tell, because an event at which it stops sets them."""
        targets = frozenset(target for event in self._equations.events for target in event.targets)
        return targets.difference(self._dynamics.state_names)

    @lazy
    def has_feedback(self) -> bool:
        """Whether the course of a run decides when an event happens, or what it sets a parameter to."""
        changing = self.parameters_set_by_events
        if not changing.isdisjoint(names_in(*self._conditions)):
            return True
        assignments = (assignment for event in self._equations.events for assignment in event.assignments)
        new_values = [value for target, value in assignments if target in changing]
        return not names_in(*self._conditions, *new_values).isdisjoint(self._dynamics.state_names)

    @frozen_lazy
    def events_as_rates(self) -> list[tuple[Expr, str]]:
        """The time and the wording of each event that has become part of the rates, so that no run stops for it."""
        listed = []
        for declared in self._dynamics.events:
            event = declared.rewritten(self._equations.inline_at_start)
            if event not in self._equations.events and (moment := moment_of(event, lambda _: True)):
                listed.append((moment.time, event.occasion))
        return listed

    @lazy
    def fixed_by_events(self) -> frozenset[str]:
        """The names that a timed change may not set: those that events set, or that time the events or the period."""
        dynamics = self._dynamics
        schedules = [formula for event in dynamics.events for formula in event.schedule]
        if dynamics.period:
            schedules.append(dynamics.period)
        targets = frozenset(target for event in dynamics.events for target in event.targets)
        return targets | names_in(*map(self._equations.inline_at_start, schedules))

    @frozen_lazy
    def must_be_positive(self) -> list[tuple[Expr, str]]:
        """The formulas in the parameters that must be above 0, each with a phrase that says what is wrong otherwise."""
        dynamics = self._dynamics
        checks = [(event.gap, "leaves no gap between events") for event in dynamics.events if event.gap]
        if dynamics.period:
            checks.append((dynamics.period, "leaves no period"))
        written = [
            *dynamics.definitions.values(),
            *dynamics.written_equations.values(),
            *(flow.rate for flow in dynamics.written_flows),
        ]
        for table in (x for x in subexpressions(written) if x.op in TABLES):
            gaps = (add(after, neg(before)) for before, after in pairwise(table.args[1::2]))
            checks += [(gap, "puts a table's points out of order") for gap in gaps if names_in(gap)]
        return [(self._equations.inline_at_start(formula), fault) for formula, fault in checks]

    @lazy
    def pure_delay(self) -> str | None:
        """The name of the parameter that is the model's only delay and does nothing else, or None.

        Such a delay can change the stability of an equilibrium, but cannot move it.
        """
        equations = self._equations
        if len(equations.delays) != 1 or equations.events:
            return None
        (delay,) = equations.delays
        if delay.op != "name" or delay in subexpressions([*equations.rhs, *equations.start]):
            return None
        return delay.value
