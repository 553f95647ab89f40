"""Translates XPPAUT's tables, its “global” events, and its runs that go backwards."""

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


def _worked_out(formula: Expr) -> Expr:
    return formula if names_in(formula) else number(evaluate([formula], {})[0])


def _interpolation_formula(function: Callable[[Expr], Expr], count: int, low: float, width: float, x: Expr) -> Expr:
    """Return the linear interpolation of a function as one formula, which first finds the interval that holds x."""
    position = times(plus(x, number(-low)), inv(number(width)))
    interval = node("min", [node("max", [node("floor", [position]), ZERO]), number(count - 2)])
    left, right = (function(plus(number(low + k * width), times(number(width), interval))) for k in (0, 1))
    return plus(left, times(plus(position, neg(interval)), plus(right, neg(left))))


def tabulated(function: Callable[[Expr], Expr], count: int, low: float, high: float, x: Expr) -> Expr:
    """Return, at x, the linear interpolation of a function between `count` even points from `low` to `high`.

    Beyond the ends XPPAUT goes on along the first or the last line, whereas our tables are level there.
    """
    width = (high - low) / (count - 1)
    if count > _MOST_LISTED:
        return _interpolation_formula(function, count, low, width, x)
    keys = [number(float(f"{low + i * width:.15g}")) for i in range(count)]
    values = [_worked_out(function(key)) for key in keys]

    def extrapolation(side: str, end: float, first: Expr, second: Expr) -> Expr:
        slope = _worked_out(times(plus(second, neg(first)), inv(number(width))))
        return times(slope, node(side, [plus(x, number(-end)), ZERO]))

    terms = [node("table", [x, *(part for point in zip(keys, values, strict=True) for part in point)])]
    if x is not TIME or low > 0:  # the time is never below 0
        terms.append(extrapolation("min", low, *values[:2]))
    terms.append(extrapolation("max", high, *values[-2:]))
    return plus(*terms)


def _sides(level: Expr) -> tuple[Expr, Expr]:
    """Write a formula as a − b, and return a and b."""
    added, subtracted = [], []
    terms = level.args if level.op == "add" else [level]
    for term in terms:
        if term.op == "neg" or (term.op == "number" and term.value < 0):
            subtracted.append(neg(term))
        else:
            added.append(term)
    return add(*added), add(*subtracted)


def _condition(level: Expr, is_rising: bool) -> Expr:
    """Return the condition that turns true as a level crosses 0. A minimum or a maximum joins two conditions."""
    if level.op in ("min", "max") and len(level.args) == 2:
        join = both if (level.op == "min") == is_rising else either
        return join(*(_condition(arg, is_rising) for arg in level.args))
    added, subtracted = _sides(level)
    return compared(added, ">=", subtracted) if is_rising else compared(subtracted, ">=", added)


def event_of(draft: Draft, sign: float, level: Expr, assignments: Sequence[tuple[str, Expr]], line: int) -> Event:
    """Return the event for “global sign level {assignments}”, which fires as the level crosses 0 in that direction.

    In XPPAUT each right side sees the states that the earlier ones have set, but parameters as they were.
    """
    assigned: dict[str, Expr] = {}
    for target, value in assignments:
        new_states = {own(state): new_value for state, new_value in assigned.items() if state in draft.rates}
        assigned[target] = substitute([value], new_states)[0]
    if sign:
        return Event(tuple(assigned.items()), condition=_condition(level, sign > 0))
    added, subtracted = _sides(level)
    if TIME not in (added, subtracted):
        raise inexpressible(line, "“global 0”, which waits for a step to land exactly on its level,")
    time = subtracted if added is TIME else added
    if time is not ZERO:
        draft.remarks.append(
            f"XPPAUT fires the event of line {line} only if a step lands on its time; here it always fires."
        )
    elif not draft.is_our_export and any(own(target) in subexpressions([value]) for target, value in assigned.items()):
        draft.remarks.append(f"XPPAUT fires the event of line {line} again in its first step; here it fires once.")
    return Event(tuple(assigned.items()), time=time)


def _without_flag(event: Event, flag: str) -> Event:
    """Return an event at time 0 without the flag that keeps XPPAUT from firing it twice."""
    guard = conditional(own(flag), ">", ZERO, ONE, ZERO).args[0]
    assignments = [
        (target, substitute([value], {guard: ONE})[0]) for target, value in event.assignments if target != flag
    ]
    return replace(event, assignments=tuple(assignments))


def _remove_flags(draft: Draft) -> None:
    for position, (event, line) in enumerate(draft.events):
        flags = [target for target, value in event.assignments if target.startswith("begun") and value is ONE]
        if event.time is ZERO and flags and flags[0] in draft.values:
            bare = _without_flag(event, flags[0])
            if own(flags[0]) not in subexpressions(bare.formulas):
                draft.events[position] = bare, line
                del draft.values[flags[0]]


def _remove_spare_states(draft: Draft) -> None:
    formulas = [item.formula for item in draft.items if item.formula]
    used = subexpressions([*formulas, *(formula for event, _ in draft.events for formula in event.formulas)])
    for state, rate in list(draft.rates.items()):
        looks_spare = re.fullmatch(r"new\w+", state) and rate.formula is ZERO and state not in draft.starts
        if looks_spare and own(state) not in used:
            del draft.rates[state]
            for position, (event, line) in enumerate(draft.events):
                kept = tuple((target, value) for target, value in event.assignments if target != state)
                draft.events[position] = replace(event, assignments=kept), line


def remove_scaffolding(draft: Draft) -> None:
    """Remove the flags and spare states that one of our exports has only for the sake of XPPAUT's events."""
    _remove_flags(draft)
    _remove_spare_states(draft)


def reverse_time(draft: Draft) -> None:
    """Negate every rate, for a file with a negative dt. The formulas must hold the file's time already."""
    for item in draft.rates.values():
        rate = item.formula or ZERO
        if any(part.op == "past" for part in draft.subexpressions_behind(rate)):
            raise inexpressible(item.line, "a delay in a run that goes backwards, as a negative dt asks,")
        terms = rate.args if rate.op == "add" else [rate]
        item.formula = plus(*map(neg, terms))
    draft.remarks.append(
        "The file's dt is negative, so time here runs backwards through the file's, and each rate is reversed."
    )
