"""Reads and writes the statements that begin with at, every and when."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from hivdash.errors import ModelError, quoted
from hivdash.formats.formula import Scope
from hivdash.formats.notation import condition_text, formula_text
from hivdash.formats.statements import Statement
from hivdash.formats.tokens import Token, tokens
from hivdash.models.in_time.events import Event
from hivdash.models.names import spelt

MAX_EVENTS = 100
_EXAMPLES = {
    "at": "at 30: S = S - 500, V = V + 500",
    "every": "every 1 from 0.25 until 20: S = 0.7*S",
    "when": "when I > 500: cut = 0.8",
}
_ASSIGNMENT = re.compile(r"\s*([^\W\d]\w*(?:\[[^\[\]]*\])?)\s*+(?:\(\s*t\s*\)\s*)?=(?!=)(.*)")
_TOP_LEVEL_COMMA = re.compile(r",(?=\s*[^\W\d]\w*(?:\[[^\[\]]*\])?\s*+(?:\(\s*t\s*\)\s*)?=(?!=))")
_SCHEDULE = re.compile(r"(?P<gap>.*?)(?:\sfrom\s(?P<time>.*?))?(?:\suntil\s(?P<until>.*))?")


def _timing_texts(keyword: str, occasion: str) -> dict[str, str]:
    """Return the formulas that say when an event happens, by the fields of `Event` that they fill."""
    if keyword == "when":
        return {"condition": occasion}
    if keyword == "every" and (schedule := _SCHEDULE.fullmatch(occasion)):
        return {key: text for key, text in schedule.groupdict().items() if text is not None}
    return {"time": occasion}


@dataclass
class EventStatement:
    """An event whose formulas are still tokens."""

    statement: Statement
    occasion: str  # all that stands before the colon
    timing: dict[str, list[Token]]  # by the fields of `Event`: condition, time, gap and until
    assignments: dict[str, list[Token]]

    @classmethod
    def of(cls, statement: Statement, keyword: str, occasion: str, actions: str) -> "EventStatement":
        """Cut the parts of an event, as `event_parts` gives them, into tokens."""
        line = statement.line
        timing_texts = _timing_texts(keyword, occasion)
        is_timing_complete = all(text.strip() for text in timing_texts.values())
        assignments = {}
        for action in _TOP_LEVEL_COMMA.split(actions.rstrip(" ,.")):
            match = _ASSIGNMENT.fullmatch(action)
            if not match or not is_timing_complete:
                raise ModelError(line, f"an event is written “{_EXAMPLES[keyword]}”")
            target = spelt(match[1])
            if target in assignments:
                raise ModelError(line, f"this event sets {quoted(target)} twice; keep one")
            assignments[target] = tokens(match[2], line)
        timing = {key: tokens(text, line) for key, text in timing_texts.items()}
        return cls(statement, f"{keyword} {occasion}", timing, assignments)

    @property
    def line(self) -> int:
        """The line on which the statement begins."""
        return self.statement.line

    def parse(self, scope: Scope) -> Event:
        """Return the event. One that repeats first happens after one gap, unless it says otherwise."""
        timing = {}
        for key, formula in self.timing.items():
            parse = scope.condition if key == "condition" else scope.formula
            timing[key] = parse(formula, self.line)
        if "gap" in timing:
            timing.setdefault("time", timing["gap"])
        assignments = tuple((target, scope.formula(value, self.line)) for target, value in self.assignments.items())
        return Event(assignments, occasion=self.occasion, **timing)


def _occasion_text(event: Event, spell: Callable[[str], str], times: str) -> str:
    if event.condition is not None:
        return f"when {condition_text(event.condition, spell, times)}"
    first_time = formula_text(event.schedule[0], spell, times)
    if event.gap is None:
        return f"at {first_time}"
    text = f"every {formula_text(event.gap, spell, times)} from {first_time}"
    if event.until is not None:
        text += f" until {formula_text(event.until, spell, times)}"
    return text


def event_text(event: Event, spell: Callable[[str], str] = str, times: str = "*") -> str:
    """Return the statement of an event. `spell` writes each name, and `times` is the sign of a product."""
    assignments = (f"{spell(target)} = {formula_text(value, spell, times)}" for target, value in event.assignments)
    return f"{_occasion_text(event, spell, times)}: {', '.join(assignments)}"
