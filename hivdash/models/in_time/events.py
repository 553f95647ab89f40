"""Events, which set states or parameters at some times, or whenever a condition turns true."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hivdash.models.formulas.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    add,
    call,
    comparison,
    evaluate,
    name,
    names_in,
    substitute,
)
from hivdash.models.formulas.logic import both, compared, negated, whether

SAME_TIME = 1e-12  # two times that differ by less than this share are one


@dataclass(frozen=True)
class Event:
    """An event makes its assignments at set times, or whenever a condition turns true.

    An event has either a `condition` or a first `time`. With a `gap` as well, it repeats until the time `until`.
    """

    assignments: tuple[tuple[str, Expr], ...]
    time: Expr | None = None
    gap: Expr | None = None
    until: Expr | None = None
    condition: Expr | None = None
    occasion: str = field(default="", compare=False)  # as the text has it, such as “when I > upper”

    @property
    def targets(self) -> list[str]:
        """The names of the states and parameters that the event sets."""
        return [target for target, _ in self.assignments]

    @property
    def schedule(self) -> list[Expr]:
        """The formulas `time`, `gap` and `until`, as far as the event has them."""
        return [formula for formula in (self.time, self.gap, self.until) if formula is not None]

    @property
    def formulas(self) -> list[Expr]:
        """The formulas that are evaluated during a run: the condition if there is one, and the assigned values."""
        values = [value for _, value in self.assignments]
        return [self.condition, *values] if self.condition else values

    def rewritten(self, rewrite: Callable[[Expr], Expr]) -> "Event":
        """Return the event with a function applied to each of its formulas."""
        time, gap, until, condition = (
            rewrite(formula) if formula else None for formula in (self.time, self.gap, self.until, self.condition)
        )
        assignments = tuple((target, rewrite(value)) for target, value in self.assignments)
        return Event(assignments, time, gap, until, condition, self.occasion)


class Moment(NamedTuple):
    """The set time of an event that happens once, and the condition in t that it has happened."""

    time: Expr
    has_happened: Expr


def moment_of(event: Event, fixed: Callable[[Expr], bool]) -> Moment | None:
    """Return the moment of an event that happens once at a set time, and None for any other event.

    That includes one with a condition such as t > T, if the function `fixed` says that T stays the same during a run.
    """
    if event.time is not None:
        if event.gap:
            return None
        return Moment(event.time, both(compared(TIME, ">=", event.time), compared(event.time, ">=", ZERO)))
    condition = event.condition
    assert condition is not None
    if condition.op != "if" or set(condition.args[1:]) != {ONE, ZERO}:
        return None
    left, sign, right = comparison(condition)
    if sign not in (">=", "<=") or TIME not in (left, right):
        return None
    time = right if left is TIME else left
    comparison_turns_true = sign == (">=" if left is TIME else "<=")
    is_negated = condition.args[1] is ZERO
    if not fixed(time) or comparison_turns_true == is_negated:
        return None
    # A condition that holds from the start never turns true.
    (holds_at_start,) = substitute([condition], {TIME: ZERO})
    return Moment(time, both(condition, negated(holds_at_start)))


def _restricted_to(events: Sequence[Event], targets: Collection[str]) -> list[Event]:
    """Return the events with only their assignments to some targets, and without those that then have none."""
    restricted = []
    for event in events:
        assignments = tuple((target, value) for target, value in event.assignments if target in targets)
        if assignments:
            restricted.append(replace(event, assignments=assignments))
    return restricted


def _piecewise_values(timeline: Sequence[tuple[Moment, Event]], is_sorted: bool) -> dict[Expr, Expr]:
    """Return a formula in time for each parameter that events set. If they are not sorted, it compares their times."""
    in_time = {name(target): name(target) for _, event in timeline for target in event.targets}
    after_all = dict(in_time)  # each parameter's value after all the events so far
    last_set: dict[Expr, Expr] = {}  # the latest time at which those events set it
    for (time, has_happened), event in timeline:
        new_values = substitute([value for _, value in event.assignments], {**after_all, TIME: time})
        (ever_happens,) = substitute([has_happened], {TIME: add(time, ONE)})
        for target, value in zip(map(name, event.targets), new_values, strict=True):
            previous_time = last_set.get(target)
            applies = has_happened
            if previous_time and not is_sorted:
                applies = both(has_happened, compared(time, ">=", previous_time))
            in_time[target] = whether(applies, value, in_time[target])
            after_all[target] = whether(ever_happens, value, after_all[target])
            last_set[target] = call("max", time, previous_time) if previous_time else time
    return in_time


def as_formulas_in_time(events: Sequence[Event], states: Collection[str]) -> tuple[dict[Expr, Expr], list[Event]]:
    """Replace the events that set parameters by formulas in time, if that can be done for all of them.

    Such changes are then ordinary rates in time, which every analysis knows. Return the formula of each parameter, and
    the events that are left. The given events must have their definitions written out.
    """
    parameters = {target for event in events for target in event.targets}.difference(states)
    parameter_events = _restricted_to(events, parameters)
    state_events = _restricted_to(events, states)
    variables = {*states, *parameters, "t"}
    timeline = []
    for event in parameter_events:
        moment = moment_of(event, lambda time: names_in(time).isdisjoint(variables))
        if moment is None:
            return {}, list(events)
        timeline.append((moment, event))
    in_new_values = names_in(*(value for event in parameter_events for _, value in event.assignments))
    in_state_events = names_in(*(formula for event in state_events for formula in event.formulas))
    if not in_new_values.isdisjoint(states) or in_state_events & parameters:
        return {}, list(events)

    is_order_known = not names_in(*(moment.time for moment, _ in timeline))
    if is_order_known:
        timeline.sort(key=lambda entry: evaluate([entry[0].time], {})[0])
    elif in_new_values & parameters:  # each would build on whichever came before it
        return {}, list(events)
    return _piecewise_values(timeline, is_order_known), state_events


def last_time(first: float, gap: float, until: float) -> float:
    """Return the time at which a schedule ends. A gap of 0 stands for an event that happens once."""
    return max(until, first) if gap else first


def times_of(schedule: Sequence[float], begin: float, end: float, most: int) -> np.ndarray | None:
    """Return a schedule's times from `begin` to `end`, give or take rounding, or None if they are more than `most`."""
    first, gap, until = schedule
    if not gap:
        is_within = begin <= first * (1 + SAME_TIME) and first <= end * (1 + SAME_TIME)
        return np.array([first] if is_within else [])
    first_index = max(math.ceil((begin * (1 - SAME_TIME) - first) / gap), 0)
    last_index = math.floor((min(until, end) * (1 + SAME_TIME) - first) / gap)
    if last_index - first_index >= most:
        return None
    return first + gap * np.arange(first_index, last_index + 1)
