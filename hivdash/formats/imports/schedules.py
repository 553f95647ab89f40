"""Finds the events of a draft that go by the clock. Other languages have only conditions to say that with."""

from collections.abc import Collection
from dataclasses import replace

from hivdash.formats.imports.draft import Draft, own
from hivdash.models.formulas.expression import ONE, TIME, ZERO, Expr, add, comparison, number, subexpressions
from hivdash.models.in_time.events import Event

LEEWAY = number(1e-9)  # the share of a gap that our exports add to a last time, for the rounding in many sums


def _time_awaited(test: Expr) -> tuple[Expr, Expr] | None:
    """Return the time in “t >= time” or “t == time”, and what else must hold. Return None for any other test."""
    if test.op != "if" or test.args[2] is not ZERO:
        return None
    left, sign, right = comparison(test)
    if sign == "==" and right is TIME:
        left, right = right, left
    return (right, test.args[1]) if left is TIME and sign in (">=", "==") else None


def _last_time(test: Expr, counter: Expr) -> Expr | None:
    """Return the time in “counter <= time”, without any leeway. Return None for any other test."""
    if test.op != "if" or test.args[1:] != (ONE, ZERO):
        return None
    left, sign, right = comparison(test)
    larger, smaller = (left, right) if sign == ">=" else (right, left)
    if sign == "==" or smaller is not counter:
        return None
    terms = larger.args if larger.op == "add" else [larger]
    return add(*(term for term in terms if term is not LEEWAY and not (term.op == "mul" and LEEWAY in term.args)))


class _ScheduleFinder:
    """Recognises the conditions in a draft that only wait for a time."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        targets = [target for event, _ in draft.events for target in event.targets]
        self._varying = {TIME, *map(own, [*targets, *draft.states])}

    def _is_constant(self, *formulas: Expr) -> bool:
        return self._varying.isdisjoint(self._draft.subexpressions_behind(*formulas))

    def _used_besides(self, event: Event, label: str) -> Collection[Expr]:
        """Return all the parts of the model other than an event's condition and what it assigns to one name."""
        formulas = [item.formula for item in self._draft.items if item.formula]
        for other, _ in self._draft.events:
            if other.assignments != event.assignments:
                formulas += [*other.formulas, *map(own, other.targets)]
        formulas += [value for target, value in event.assignments if target != label]
        return subexpressions(formulas)

    def _repeating(self, event: Event, counter: Expr, other_test: Expr) -> Event | None:
        """Return “when t >= next: next = next + gap” as a repeating event, or None if `next` has another use."""
        label = next((target for target in event.targets if own(target) is counter), "")
        if label not in self._draft.values:
            return None
        first_time = self._draft.values[label].formula
        next_time = dict(event.assignments)[label]
        if not first_time or next_time.op != "add" or next_time.args.count(counter) != 1:
            return None
        gap = add(*(term for term in next_time.args if term is not counter))
        until = _last_time(other_test, counter)
        is_fixed = (until or other_test is ONE) and self._is_constant(first_time, gap, until or ZERO)
        if not is_fixed or counter in self._used_besides(event, label) or not self._draft.at_start(gap) > 0:
            return None
        assignments = tuple((target, value) for target, value in event.assignments if target != label)
        return Event(assignments, first_time, gap, until) if assignments else None

    def scheduled(self, event: Event) -> Event | None:
        """Return an event with a schedule in place of its condition, or None if it does not go by the clock."""
        awaited = event.condition and _time_awaited(event.condition)
        if not awaited:
            return None
        time, other_test = awaited
        if other_test is ONE and self._is_constant(time):
            return replace(event, time=time, condition=None)
        return self._repeating(event, time, other_test)


def recognise_schedules(draft: Draft) -> None:
    """Turn a draft's events that only wait for a time into “at” and “every” events, and drop their counters.

    A condition never turns true at time 0, so an event that happens then is in the draft twice: as “at 0”, and with its
    condition. The two become one.
    """
    finder = _ScheduleFinder(draft)
    for event, line in list(draft.events):
        timed = finder.scheduled(event)
        if not timed or not timed.time:
            continue
        twins = [
            (other, its_line)
            for other, its_line in draft.events
            if other.time is ZERO and other.gap is None and dict(other.assignments) == dict(event.assignments)
        ]
        first = draft.at_start(timed.time)
        if first > 0 or (first == 0 and twins):
            draft.events[draft.events.index((event, line))] = timed, line
            if first == 0:
                draft.events.remove(twins[-1])
            for counter in set(event.targets) - set(timed.targets):
                del draft.values[counter]
