"""Checks what a text says about time: its events, its tables and its period."""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise

from hivdash.errors import ModelError, quoted, unknown_name
from hivdash.formats.outline import Outline
from hivdash.models.formulas.expression import TABLES, ZERO, Expr, comparison, evaluate, names_in, subexpressions
from hivdash.models.in_time.events import Event
from hivdash.models.model import Note


class Timing:
    def __init__(
        self, outline: Outline, inline: Callable[[Expr], Expr], point: Mapping[str, float], rates: Mapping[str, Expr]
    ) -> None:
        """`point` holds the values and the start."""
        self.outline, self.inline, self.point, self.rates = outline, inline, {**point, "t": 0.0}, rates
        self.set_by_events = {target for event in outline.events for target in event.targets}

    def _value(self, formula: Expr) -> float:
        return evaluate([self.inline(formula)], self.point)[0]

    def constant(self, formula: Expr, line: int, what: str) -> float:
        for each in sorted(names_in(self.inline(formula)) & {*self.outline.states, *self.set_by_events, "t"}):
            raise ModelError(line, f"{what} must be constant, and this changes with {each}")
        if not math.isfinite(value := self._value(formula)):
            raise ModelError(line, f"{what} has no value; look for a division by 0")
        return value

    def positive(self, formula: Expr, line: int, what: str) -> Expr:
        if not (value := self.constant(formula, line, what)) > 0:
            raise ModelError(line, f"{what} is {value:g}; it must be above 0")
        return formula

    def _check_event(self, event: Event, line: int) -> None:
        outline = self.outline
        for target in event.targets:
            if target in outline.definitions:
                raise ModelError(
                    line, f"{target} is a definition; an event can set only a state, or a parameter given as a number"
                )
            if target not in (settable := [*outline.states, *outline.parameters]):
                raise ModelError(line, f"{quoted(target)} {unknown_name(target, settable, 'a state or a parameter')}")
        if event.gap:
            self.positive(event.gap, line, "the gap between events")
        for each in event.schedule:
            if self.constant(each, line, "the time of an event") < 0:
                raise ModelError(line, "the time of an event cannot be negative")
        for x in subexpressions([self.inline(event.condition)] if event.condition else []):
            left, sign, right = comparison(x) if x.op == "if" else (x, "", x)
            moving = [each for each in names_in(left, right) if self.rates.get(each, ZERO) is not ZERO]
            if sign == "==" and moving:
                raise ModelError(line, f"{moving[0]} only passes through a value, so compare it by > or <, not by ==")

    def _formulas(self) -> Iterator[tuple[Expr, int]]:
        outline = self.outline
        entries = [*outline.definitions.values(), *outline.equations.values(), *outline.starts.values()]
        yield from (
            (x.formula, x.line) for x in (*entries, *(entry for _, entry in (*outline.flows, *outline.reactions)))
        )
        for event, line in zip(outline.events, outline.event_lines, strict=True):
            yield from ((x, line) for x in event.formulas)

    def check(self) -> None:
        for event, line in zip(self.outline.events, self.outline.event_lines, strict=True):
            self._check_event(event, line)
        changing = self.set_by_events.difference(self.outline.states)
        for formula, line in self._formulas():
            for x in subexpressions([formula]):
                if x.op in TABLES:
                    keys = [self.constant(key, line, "what stands before a colon in a table") for key in x.args[1::2]]
                    for before, after in (each for each in pairwise(keys) if each[0] >= each[1]):
                        raise ModelError(line, f"a table's points must rise, and here {after:g} follows {before:g}")
                for each in (
                    sorted(names_in(*map(self.inline, x.args)) & changing) if x.op == "past" and changing else ()
                ):
                    fix = f"make it a state, with {each}' = 0, or take it out of the past value"
                    raise ModelError(line, f"an event sets {each}, and a parameter has no past; {fix}")

    def notes(self) -> Iterator[Note]:
        for event, line in zip(self.outline.events, self.outline.event_lines, strict=True):
            if event.gap and " from " not in event.occasion:
                yield Note(line, "The first of these events comes after one gap; “from 0” would put it at 0.")
            would_change = any(self._value(value) != self.point[target] for target, value in event.assignments)
            if event.condition and self._value(event.condition) and would_change:
                yield Note(line, "This holds at the start, so it does not turn true there, and nothing is set.")
