"""XPPAUT's tables, its “global” events, and runs that go backwards."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from hivdash.formats.imports.draft import Draft, own
from hivdash.formats.imports.operations import inexpressible, plus, times
from hivdash.models.formulas.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    add,
    conditional,
    evaluate,
    inv,
    names_in,
    neg,
    node,
    number,
    subexpressions,
    substitute,
)
from hivdash.models.formulas.logic import both, compared, either
from hivdash.models.in_time.events import Event

_MOST_LISTED = 50  # points; a longer table is written as a formula


def _worked_out(x: Expr) -> Expr:
    return x if names_in(x) else number(evaluate([x], {})[0])


def tabulated(function: Callable[[Expr], Expr], count: int, low: float, high: float, x: Expr) -> Expr:
    """Straight between evenly spaced points. Beyond them, XPPAUT goes on along the first or the last line."""
    width = (high - low) / (count - 1)
    if count > _MOST_LISTED:
        place = times(plus(x, number(-low)), inv(number(width)))
        cell = node("min", [node("max", [node("floor", [place]), ZERO]), number(count - 2)])
        left, right = (function(plus(number(low + k * width), times(number(width), cell))) for k in (0, 1))
        return plus(left, times(plus(place, neg(cell)), plus(right, neg(left))))
    keys = [number(float(f"{low + i * width:.15g}")) for i in range(count)]
    values = [_worked_out(function(key)) for key in keys]
    terms = [node("table", [x, *(each for point in zip(keys, values, strict=True) for each in point)])]
    for side, key, (first, second) in (("min", low, values[:2]), ("max", high, values[-2:])):
        if side == "max" or x is not TIME or low > 0:
            slope = _worked_out(times(plus(second, neg(first)), inv(number(width))))
            terms.append(times(slope, node(side, [plus(x, number(-key)), ZERO])))
    return plus(*terms)


def _sides(level: Expr) -> tuple[Expr, Expr]:
    """What a level adds and what it takes away."""
    terms = level.args if level.op == "add" else [level]
    is_taken = [x.op == "neg" or (x.op == "number" and x.value < 0) for x in terms]
    added = add(*(x for x, taken in zip(terms, is_taken, strict=True) if not taken))
    return added, add(*(neg(x) for x, taken in zip(terms, is_taken, strict=True) if taken))


def _condition(level: Expr, is_rising: bool) -> Expr:
    """Return the condition that turns true as a level crosses 0. A minimum or a maximum joins two conditions."""
    if level.op in ("min", "max") and len(level.args) == 2:
        join = both if (level.op == "min") == is_rising else either
        return join(*(_condition(each, is_rising) for each in level.args))
    added, taken = _sides(level)
    return compared(added, ">=", taken) if is_rising else compared(taken, ">=", added)


def event_of(draft: Draft, sign: float, level: Expr, assignments: Sequence[tuple[str, Expr]], line: int) -> Event:
    """Each right side sees the states that the earlier ones have set, but parameters as they were."""
    assigned: dict[str, Expr] = {}
    for target, value in assignments:
        changed = {own(state): x for state, x in assigned.items() if state in draft.rates}
        assigned[target] = substitute([value], changed)[0]
    if sign:
        return Event(tuple(assigned.items()), condition=_condition(level, sign > 0))
    added, taken = _sides(level)
    if TIME not in (added, taken):
        raise inexpressible(line, "“global 0”, which waits for a step to land exactly on its level,")
    if (time := taken if added is TIME else added) is not ZERO:
        draft.remarks.append(
            f"XPPAUT fires the event of line {line} only if a step lands on its time; here it always fires."
        )
    elif not draft.is_our_export and any(own(target) in subexpressions([value]) for target, value in assigned.items()):
        draft.remarks.append(f"XPPAUT fires the event of line {line} again in its first step; here it fires once.")
    return Event(tuple(assigned.items()), time=time)


def _without_flag(event: Event, flag: str) -> Event:
    """Return an event at time 0 without the flag that keeps XPPAUT from firing it twice."""
    guard = conditional(own(flag), ">", ZERO, ONE, ZERO).args[0]
    assignments = [(target, substitute([x], {guard: ONE})[0]) for target, x in event.assignments if target != flag]
    return replace(event, assignments=tuple(assignments))


def without_scaffolding(draft: Draft) -> None:
    """Remove the flags and spare states that one of our exports has only for the sake of XPPAUT's events."""
    for place, (event, line) in enumerate(draft.events):
        flag = next((target for target, x in event.assignments if target.startswith("begun") and x is ONE), None)
        if event.time is ZERO and flag in draft.values:
            bare = _without_flag(event, flag)
            if own(flag) not in subexpressions(bare.formulas):
                draft.events[place] = bare, line
                del draft.values[flag]
    formulas = [item.formula for item in draft.items if item.formula]
    used = subexpressions([*formulas, *(x for event, _ in draft.events for x in event.formulas)])
    for state, rate in list(draft.rates.items()):
        if (
            re.fullmatch(r"new\w+", state)
            and rate.formula is ZERO
            and state not in draft.starts
            and own(state) not in used
        ):
            del draft.rates[state]
            for place, (event, line) in enumerate(draft.events):
                kept = tuple(each for each in event.assignments if each[0] != state)
                draft.events[place] = replace(event, assignments=kept), line


def reverse(draft: Draft) -> None:
    """For a negative dt. The formulas must hold the file's time already."""
    for item in draft.rates.values():
        if any(x.op == "past" for x in draft.behind(item.formula or ONE)):
            raise inexpressible(item.line, "a delay in a run that goes backwards, as a negative dt asks,")
        terms = item.formula.args if item.formula and item.formula.op == "add" else [item.formula or ZERO]
        item.formula = plus(*map(neg, terms))
    draft.remarks.append(
        "The file's dt is negative, so time here runs backwards through the file's, and each rate is reversed."
    )
