"""Reads and writes the statements that begin with at, every and when."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from hivdash.errors import ModelError, quoted
from hivdash.formats.notation import condition_text, formula_text
from hivdash.formats.tokens import Statement, Token, tokens
from hivdash.models.formulas.expression import Expr
from hivdash.models.in_time.events import Event
from hivdash.models.names import spelt

MAX_EVENTS = 100
_EXAMPLES = {
    "at": "at 30: S = S - 500, V = V + 500",
    "every": "every 1 from 0.25 until 20: S = 0.7*S",
    "when": "when I > 500: cut = 0.8",
}
_ASSIGNMENT = re.compile(r"\s*([^\W\d]\w*(?:\[[^\[\]]*\])?)\s*(?:\(\s*t\s*\)\s*)?=(?!=)(.*)")
_TOP_LEVEL_COMMA = re.compile(r",(?=\s*[^\W\d]\w*(?:\[[^\[\]]*\])?\s*(?:\(\s*t\s*\)\s*)?=(?!=))")
_SCHEDULE = re.compile(r"(?P<gap>.*?)(?:\sfrom\s(?P<time>.*?))?(?:\suntil\s(?P<until>.*))?")


@dataclass
class EventStatement:
    """An event whose formulas are still tokens."""

    statement: Statement
    occasion: str
    timing: dict[str, list[Token]]  # by the event's field
    assignments: dict[str, list[Token]]

    @classmethod
    def of(cls, statement: Statement, word: str, occasion: str, rest: str) -> "EventStatement":
        line = statement.line
        form = ModelError(line, f"an event is written “{_EXAMPLES[word]}”")
        timing = {"condition" if word == "when" else "time": occasion}
        if word == "every" and (schedule := _SCHEDULE.fullmatch(occasion)):
            timing = {key: text for key, text in schedule.groupdict().items() if text is not None}
        assignments = {}
        for part in _TOP_LEVEL_COMMA.split(rest.rstrip(" ,.")):
            if not (match := _ASSIGNMENT.fullmatch(part)) or not all(map(str.strip, timing.values())):
                raise form
            if (target := spelt(match[1])) in assignments:
                raise ModelError(line, f"this event sets {quoted(target)} twice; keep one")
            assignments[target] = tokens(match[2], line)
        return cls(
            statement, f"{word} {occasion}", {key: tokens(text, line) for key, text in timing.items()}, assignments
        )

    @property
    def line(self) -> int:
        return self.statement.line

    def event(self, formula: Callable[[list[Token]], Expr], condition: Callable[[list[Token]], Expr]) -> Event:
        timing = {key: (condition if key == "condition" else formula)(each) for key, each in self.timing.items()}
        if "gap" in timing:
            timing.setdefault("time", timing["gap"])
        assignments = tuple((target, formula(each)) for target, each in self.assignments.items())
        return Event(assignments, occasion=self.occasion, **timing)


def occasion_text(event: Event, spell: Callable[[str], str] = str, times: str = "*") -> str:
    if event.condition is not None:
        return f"when {condition_text(event.condition, spell, times)}"
    time, *repeating = (formula_text(x, spell, times) for x in event.schedule)
    if not repeating:
        return f"at {time}"
    return f"every {repeating[0]} from {time}" + "".join(f" until {end}" for end in repeating[1:])


def event_text(event: Event, spell: Callable[[str], str] = str, times: str = "*") -> str:
    assignments = (f"{spell(target)} = {formula_text(value, spell, times)}" for target, value in event.assignments)
    return f"{occasion_text(event, spell, times)}: {', '.join(assignments)}"
