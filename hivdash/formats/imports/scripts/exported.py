"""Reads our own exports. Their model is read as anyone's code is, but their drivers are known and are not walked."""

import re
from collections.abc import Sequence
from functools import partial

from hivdash.formats.exports.scripts import matlab, python, r
from hivdash.formats.imports.draft import EXPORT_SIGNATURE
from hivdash.formats.imports.scripts.functions import Closure, called
from hivdash.formats.imports.scripts.quantities import Quantity, written_out
from hivdash.formats.imports.scripts.runs import Jump, Problem
from hivdash.formats.imports.scripts.values import (
    FROM_A_RUN,
    NOTHING,
    Array,
    Entry,
    Listing,
    Unknown,
    Value,
    scalar,
    vector,
    whole,
)
from hivdash.formats.imports.scripts.walker import Walker
from hivdash.models.formulas.expression import Expr, node

_FIXED_PARTS = {"R": r.fixed_parts, "Python": python.fixed_parts, "MATLAB": matlab.fixed_parts}
_DRIVER = re.compile(r"(?m)^(?:def |function \w+ = )?(run|run_in_stretches|run_with_events|past)(?:\(| <- function)")


def _bare(code: str) -> str:
    """Return code without what may differ between two copies of a driver: layout, comments and the tolerance."""
    return re.sub(r"(?m)(?:#|^[^\S\n]*%).*|atol=[^,]*|\s", "", code)


def drivers_in(language: str, code: str) -> list[str]:
    """Return the names of our drivers and helpers that a script holds unchanged."""
    if "run" not in code and "past" not in code:
        return []
    bare = _bare(code)
    return [name for part in _FIXED_PARTS[language]() if _bare(part) in bare for name in _DRIVER.findall(part)]


def has_unknown_driver(code: str, drivers: Sequence[str]) -> bool:
    """Return whether a script is an export of ours with events, whose driver is not the one that we write."""
    return EXPORT_SIGNATURE in code and bool(re.search(r"\bevent_\d", code)) and set(drivers) <= {"past"}


def _entries(value: Value) -> list[Value]:
    return value.values if isinstance(value, Listing) else []


def _jumps(
    walker: Walker, lists: Sequence[Value], others: Sequence[Entry], line: int, time: Quantity, states: Array
) -> list[Jump]:
    """Return the events. `lists` holds the timed ones, the conditional ones and the function of their conditions."""
    timed, conditional, conditions = lists

    def results(function: Value) -> list[Expr]:
        cells = walker.flat(called(function, [("", time), ("", states), *others]))
        return [written_out(scalar(each), lambda quantity: not quantity.is_local) for each in cells]

    jumps = []
    for event, *schedule in map(_entries, _entries(timed)):
        jumps.append(Jump([], results(event), line, schedule=list(map(scalar, schedule))))
    if _entries(conditional):
        for event, condition in zip(_entries(conditional), results(conditions), strict=True):
            jumps.append(Jump([], results(event), line, condition=condition))
    return jumps


def _past(walker: Walker, arguments: Sequence[Value]) -> Value:
    """Return the states some time before, or one of them in MATLAB."""
    delayed = [node("past", [state, scalar(arguments[1])]) for state in walker.namer.states]
    return delayed[whole(arguments[4]) - 1] if walker.LANGUAGE == "MATLAB" else vector(delayed)


def result_of_driver(walker: Walker, name: str, driver: Closure, arguments: Sequence[Value]) -> Value:
    """Note the run that a call of one of our drivers makes."""
    if name == "past":
        return _past(walker, arguments)
    variable = driver.scope.get
    line = walker.line
    rates = variable("rates")
    others: list[Entry] = []
    if walker.LANGUAGE == "Python":
        times = arguments[0]
        start = variable("START")
        events = [variable("TIMED"), variable("WHEN")]
    elif walker.LANGUAGE == "R":
        times = variable("times")
        start = variable("start")
        events = [variable("timed"), variable("conditional")]
        others = [("", variable("parameters"))]
    else:
        times = arguments[0]
        start = arguments[1]
        events = [*arguments[5:], NOTHING, NOTHING][:2]
        others = [("", arguments[2])]
        if len(rates.tree.parameters) > 3:  # the history, which only `past` reads
            others.append(("", None))
    problem = Problem(name, rates, start, times, others, carries_parameters=True)
    problem.jumps = partial(_jumps, walker, [*events, variable("conditions")], others, line)
    walker.runs.solve(problem)
    return Unknown(line, FROM_A_RUN)
