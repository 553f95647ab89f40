"""The passes that check what a text says about time: its events, its tables and its past values."""

import math
from collections.abc import Iterator
from itertools import pairwise

from hivdash.errors import ModelError, quoted, unknown_name
from hivdash.formats.building.build import Build
from hivdash.models.formulas.expression import TABLES, ZERO, Expr, comparison, evaluate, names_in, subexpressions
from hivdash.models.in_time.events import Event
from hivdash.models.model import Note


class Constants:
    """Evaluates the formulas that must keep one value throughout a run, such as the time of an event."""

    def __init__(self, build: Build) -> None:
        self._inline = build.inline
        self._point = build.initial_point
        self._changing = {*build.state_names, *_event_targets(build), "t"}

    def value(self, formula: Expr, line: int, subject: str) -> float:
        """Return the value of a constant formula. `subject` says what the formula is, for an error's message."""
        inlined = self._inline(formula)
        if changing := names_in(inlined) & self._changing:
            raise ModelError(line, f"{subject} must be constant, and this changes with {min(changing)}")
        (value,) = evaluate([inlined], self._point)
        if not math.isfinite(value):
            raise ModelError(line, f"{subject} has no value; look for a division by 0")
        return value

    def check_positive(self, formula: Expr, line: int, subject: str) -> None:
        """Raise `ModelError` unless a formula is constant and above 0."""
        value = self.value(formula, line, subject)
        if value <= 0:
            raise ModelError(line, f"{subject} is {value:g}; it must be above 0")


def _event_targets(build: Build) -> set[str]:
    return {target for event in build.outline.events for target in event.targets}


def _events_with_lines(build: Build) -> Iterator[tuple[Event, int]]:
    return zip(build.outline.events, build.outline.event_lines, strict=True)


def _check_targets(build: Build, event: Event, line: int) -> None:
    settable = [*build.outline.states, *build.outline.parameters]
    for target in event.targets:
        if target in build.definitions:
            rule = "an event can set only a state, or a parameter given as a number"
            raise ModelError(line, f"{target} is a definition; {rule}")
        if target not in settable:
            raise ModelError(line, f"{quoted(target)} {unknown_name(target, settable, 'a state or a parameter')}")


def _check_condition(build: Build, condition: Expr, line: int) -> None:
    """Refuse a test for equality on a state that moves, since a solver would step over it."""
    rates = dict(zip(build.state_names, build.rates, strict=True))
    for part in subexpressions([build.inline(condition)]):
        if part.op != "if":
            continue
        left, sign, right = comparison(part)
        moving = [name for name in names_in(left, right) if rates.get(name, ZERO) is not ZERO]
        if sign == "==" and moving:
            raise ModelError(line, f"{moving[0]} only passes through a value, so compare it by > or <, not by ==")


def check_events(build: Build) -> None:
    """Check that each event sets only states and parameters, and has a valid schedule or condition."""
    constants = Constants(build)
    for event, line in _events_with_lines(build):
        _check_targets(build, event, line)
        if event.gap:
            constants.check_positive(event.gap, line, "the gap between events")
        for time in event.schedule:
            if constants.value(time, line, "the time of an event") < 0:
                raise ModelError(line, "the time of an event cannot be negative")
        if event.condition:
            _check_condition(build, event.condition, line)


def _formulas_with_lines(build: Build) -> Iterator[tuple[Expr, int]]:
    outline = build.outline
    entries = [*outline.definitions.values(), *outline.equations.values(), *outline.starts.values()]
    for entry in [*entries, *outline.flow_entries]:
        yield entry.formula, entry.line
    for event, line in _events_with_lines(build):
        for formula in event.formulas:
            yield formula, line


def _check_table(table: Expr, line: int, constants: Constants) -> None:
    keys = [constants.value(key, line, "what stands before a colon in a table") for key in table.args[1::2]]
    for before, after in pairwise(keys):
        if before >= after:
            raise ModelError(line, f"a table's points must rise, and here {after:g} follows {before:g}")


def check_tables_and_past_values(build: Build) -> None:
    """Check that the points of each table rise, and that no past value holds a parameter which an event sets."""
    constants = Constants(build)
    parameters_set_by_events = _event_targets(build).difference(build.state_names)
    for formula, line in _formulas_with_lines(build):
        for part in subexpressions([formula]):
            if part.op in TABLES:
                _check_table(part, line, constants)
            elif part.op == "past" and parameters_set_by_events:
                without_past = names_in(*map(build.inline, part.args)) & parameters_set_by_events
                if without_past:
                    parameter = min(without_past)
                    advice = f"make it a state, with {parameter}' = 0, or take it out of the past value"
                    raise ModelError(line, f"an event sets {parameter}, and a parameter has no past; {advice}")


def note_surprising_events(build: Build) -> None:
    """Add a note to each event that does not happen at time 0, although its author may expect it to."""
    point = build.initial_point

    def at_start(formula: Expr) -> float:
        return evaluate([build.inline(formula)], point)[0]

    for event, line in _events_with_lines(build):
        if event.gap and " from " not in event.occasion:
            build.notes.append(Note(line, "The first of these events comes after one gap; “from 0” would put it at 0."))
        would_change = any(at_start(value) != point[target] for target, value in event.assignments)
        if event.condition and at_start(event.condition) and would_change:
            text = "This holds at the start, so it does not turn true there, and nothing is set."
            build.notes.append(Note(line, text))
