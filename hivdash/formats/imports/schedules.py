"""Finds the events of a draft that go by the clock. Other languages have only conditions to say that with."""

from collections.abc import Collection
from dataclasses import replace

from hivdash.formats.imports.draft import Draft, own
from hivdash.models.formulas.expression import ONE, TIME, ZERO, Expr, add, comparison, number, subexpressions
from hivdash.models.in_time.events import Event

LEEWAY = number(1e-9)  # the share of a gap that our exports add to a last time, for the rounding in many sums


def _time_awaited(test: Expr) -> tuple[Expr, Expr] | None:
    """For “t >= time” or “t == time”: that time, and what else must hold."""
    if test.op != "if" or test.args[2] is not ZERO:
        return None
    left, sign, right = comparison(test)
    if sign == "==" and right is TIME:
        left, right = right, left
    return (right, test.args[1]) if left is TIME and sign in (">=", "==") else None


def _last_time(test: Expr, counter: Expr) -> Expr | None:
    """For “counter <= time”."""
    if test.op != "if" or test.args[1:] != (ONE, ZERO):
        return None
    left, sign, right = comparison(test)
    larger, smaller = (left, right) if sign == ">=" else (right, left)
    if sign == "==" or smaller is not counter:
        return None
    terms = larger.args if larger.op == "add" else [larger]
    return add(*(x for x in terms if x is not LEEWAY and not (x.op == "mul" and LEEWAY in x.args)))


class _Clock:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        targets = [target for event, _ in draft.events for target in event.targets]
        self._moving = {TIME, *map(own, [*targets, *draft.states])}

    def _is_constant(self, *formulas: Expr) -> bool:
        return self._moving.isdisjoint(self.draft.behind(*formulas))

    def _used_besides(self, event: Event, label: str) -> Collection[Expr]:
        """All parts of the model but the event's condition, and what it assigns to one name."""
        others = [each for each, _ in self.draft.events if each.assignments != event.assignments]
        written = [item.formula for item in self.draft.items if item.formula]
        written += [x for each in others for x in (*each.formulas, *map(own, each.targets))]
        return subexpressions([*written, *(x for target, x in event.assignments if target != label)])

    def _repeating(self, event: Event, counter: Expr, also: Expr) -> Event | None:
        """The usual way to repeat is “when t >= next: next = next + gap”."""
        label, after = next(((target, x) for target, x in event.assignments if own(target) is counter), ("", ZERO))
        first = self.draft.values[label].formula if label in self.draft.values else None
        if not first or after.op != "add" or after.args.count(counter) != 1:
            return None
        gap, until = add(*(x for x in after.args if x is not counter)), _last_time(also, counter)
        is_plain = (until or also is ONE) and self._is_constant(first, gap, until or ZERO)
        if not is_plain or counter in self._used_besides(event, label) or not self.draft.at_start(gap) > 0:
            return None
        assignments = tuple(each for each in event.assignments if each[0] != label)
        return Event(assignments, first, gap, until) if assignments else None

    def scheduled(self, event: Event) -> Event | None:
        if not (awaited := event.condition and _time_awaited(event.condition)):
            return None
        time, also = awaited
        if also is ONE and self._is_constant(time):
            return replace(event, time=time, condition=None)
        return self._repeating(event, time, also)


def with_schedules(draft: Draft) -> None:
    """An event at time 0 is written twice, as “at 0” and with its condition, which never turns true there."""
    clock = _Clock(draft)
    for event, line in list(draft.events):
        if not (timed := clock.scheduled(event)) or not timed.time:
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
