"""Events, which set states or parameters at some times, or whenever a condition turns true."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace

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
from hivdash.models.formulas.logic import both, compared, whether

SAME_TIME = 1e-12  # two times that differ by less than this share are one


@dataclass(frozen=True)
class Event:
    """It has a `condition`, or else a first `time`, with a `gap` if it repeats."""

    assignments: tuple[tuple[str, Expr], ...]
    time: Expr | None = None
    gap: Expr | None = None
    until: Expr | None = None
    condition: Expr | None = None
    occasion: str = field(default="", compare=False)  # as the text has it, such as “when I > upper”

    @property
    def targets(self) -> list[str]:
        return [target for target, _ in self.assignments]

    @property
    def schedule(self) -> list[Expr]:
        return [each for each in (self.time, self.gap, self.until) if each is not None]

    @property
    def formulas(self) -> list[Expr]:
        return [*filter(None, [self.condition]), *(value for _, value in self.assignments)]

    def rewritten(self, rewrite: Callable[[Expr], Expr]) -> "Event":
        time, gap, until, condition = (x and rewrite(x) for x in (self.time, self.gap, self.until, self.condition))
        assignments = tuple((target, rewrite(value)) for target, value in self.assignments)
        return Event(assignments, time, gap, until, condition, self.occasion)


def only_time(event: Event, fixed: Callable[[Expr], bool]) -> tuple[Expr, Expr] | None:
    """For an event that happens once at a set time: that time, and the test of whether it has come."""
    if event.time is not None:
        return (
            None
            if event.gap
            else (event.time, both(compared(TIME, ">=", event.time), compared(event.time, ">=", ZERO)))
        )
    assert event.condition is not None
    if event.condition.op != "if" or set(event.condition.args[1:]) != {ONE, ZERO}:
        return None
    left, sign, right = comparison(event.condition)
    time = right if left is TIME else left
    is_after = (left is TIME) == ((sign == ">=") == (event.condition.args[1] is ONE))
    if sign not in (">=", "<=") or TIME not in (left, right) or not fixed(time) or not is_after:
        return None
    return time, both(event.condition, whether(substitute([event.condition], {TIME: ZERO})[0], ZERO, ONE))


def _parts_that_set(events: Sequence[Event], names: Collection[str]) -> list[Event]:
    parts = (replace(event, assignments=tuple(x for x in event.assignments if x[0] in names)) for event in events)
    return [part for part in parts if part.assignments]


def as_formulas_in_time(events: Sequence[Event], states: Collection[str]) -> tuple[dict[Expr, Expr], list[Event]]:
    """Formulas for the parameters that change only at set times, and the events that are left. All are written out.

    Such changes are then ordinary rates in time, which every analysis knows.
    """
    changing = {target for event in events for target in event.targets}.difference(states)
    setting, others = (_parts_that_set(events, names) for names in (changing, states))
    times = [only_time(event, lambda x: names_in(x).isdisjoint({*states, *changing, "t"})) for event in setting]
    read = names_in(*(value for event in setting for _, value in event.assignments))
    is_plain = all(times) and read.isdisjoint(states)
    is_read_by_others = changing & names_in(*(x for event in others for x in event.formulas))
    if not is_plain or is_read_by_others:
        return {}, list(events)

    dated = [(each, event) for each, event in zip(times, setting, strict=True) if each]
    is_order_known = not names_in(*(time for (time, _), _ in dated))
    if is_order_known:
        dated.sort(key=lambda each: evaluate([each[0][0]], {})[0])
    elif read & changing:  # each would build on whichever came before it
        return {}, list(events)
    values = {name(each): name(each) for each in changing}
    latest = dict(values)  # after all the events so far
    set_at: dict[Expr, Expr] = {}
    for (time, has_come), event in dated:
        new = substitute([value for _, value in event.assignments], {**latest, TIME: time})
        for target, value in zip(map(name, event.targets), new, strict=True):
            earlier = set_at.get(target)
            counts = has_come if is_order_known or not earlier else both(has_come, compared(time, ">=", earlier))
            values[target] = whether(counts, value, values[target])
            happens = substitute([has_come], {TIME: add(time, ONE)})[0]
            latest[target] = whether(happens, value, latest[target])
            set_at[target] = call("max", time, earlier) if earlier else time
    return values, others


def last_time(first: float, gap: float, until: float) -> float:
    """Of a schedule. A gap of 0 stands for an event that happens once."""
    return max(until, first) if gap else first


def times_of(schedule: Sequence[float], begin: float, end: float, most: int) -> np.ndarray | None:
    """Those of a schedule from `begin` to `end`, give or take rounding. None if they are more than `most`."""
    first, gap, until = schedule
    if not gap:
        return np.array([first] if begin <= first * (1 + SAME_TIME) and first <= end * (1 + SAME_TIME) else [])
    least = max(math.ceil((begin * (1 - SAME_TIME) - first) / gap), 0)
    greatest = math.floor((min(until, end) * (1 + SAME_TIME) - first) / gap)
    return first + gap * np.arange(least, greatest + 1) if greatest - least < most else None
