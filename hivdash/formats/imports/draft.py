"""Holds what another program's file says, in our terms but still with that file's names."""

import math
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

from hivdash.errors import ModelError, quoted
from hivdash.models.formulas.expression import (
    TIME,
    ZERO,
    Expr,
    add,
    conditional,
    evaluate,
    name,
    names_in,
    node,
    subexpressions,
    substitute,
)
from hivdash.models.in_time.events import Event

OWN = "@"  # marks a name as the file's own, since a file may call something t that is not the time
_INFECTED = re.compile(r"^[#\s]*infected *:(.*)", re.IGNORECASE)
_NUMBER = r"(\d{1,20}(?:\.\d{1,20})?(?:e-?\d\d?)?)"
EXPORT_SIGNATURE = "”, as written by hivdash."  # follows the title at the head of each of our exports


def own(label: str) -> Expr:
    """Return one of the file's names as a formula."""
    return name(OWN + label)


def array_of(label: str) -> str:
    """Return a name without its subscripts, such as S for S[1].

    Unlike ours, a file's own name may end in “.scale”, so `stem_of` will not do.
    """
    return label.partition("[")[0]


def delayed(value: Expr, delay: Expr, history: Expr | None = None) -> Expr:
    """Return the formula for what a value was one delay ago.

    `history` is the value before time 0, as a formula in time. Without it, that is the value at the start.
    """
    past = node("past", [value, delay])
    if history is None:
        return past
    (earlier_history,) = substitute([history], {TIME: add(TIME, node("neg", [delay]))})
    return conditional(TIME, "<", delay, earlier_history, past)


def one_line(text: str, longest: int) -> str:
    """Return a file's text cut to length, and without anything that would end a line or a label in our text."""
    text = "".join(character if character.isprintable() else " " for character in text)
    text = " ".join(text.split())
    if len(text) > longest:
        text = text[: longest - 1] + "…"
    return re.sub('["“”]', "'", text)


@dataclass
class Item:
    """A value, a start or a rate, with the line of the file that gives it."""

    formula: Expr | None  # None where the file leaves the value to its user
    line: int
    label: str = ""
    least: float | None = None
    most: float | None = None
    slider: tuple[float, float] | None = None  # where it is not the same as the limits
    cause: str = ""  # what hid the value, such as a function that is not followed


@dataclass
class Draft:
    """A model as a file gives it. The keys are the file's names, and the formulas hold those names through `own`."""

    language: str
    title: str = ""
    time_unit: str = ""
    horizon: float | None = None
    first_year: float | None = None
    infected: Sequence[str] = ()
    values: dict[str, Item] = field(default_factory=dict)  # parameters and definitions
    starts: dict[str, Item] = field(default_factory=dict)
    rates: dict[str, Item] = field(default_factory=dict)
    flows: list[tuple[dict[str, int], Item]] = field(default_factory=list)  # each with its change in each state
    events: list[tuple[Event, int]] = field(default_factory=list)  # each with its line
    volumes: dict[str, Expr] = field(default_factory=dict)  # of the states that are concentrations
    outputs: list[str] = field(default_factory=list)
    presets: dict[str, dict[str, float]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    is_our_export: bool = False

    def set(self, among: dict[str, Item], label: str, item: Item) -> None:
        """Add an item to the values, the starts or the rates, and refuse a name that is there already."""
        if label in among:
            raise ModelError(item.line, f"{quoted(label)} is set twice, here and on line {among[label].line}")
        among[label] = item

    def read_comment(self, comment: str) -> None:
        """Take from a comment what the file's language cannot say, such as “infected: I, A”."""
        if match := _INFECTED.match(comment):
            self.infected = re.findall(r"[\w.]+", match[1])
        sentence = comment.lstrip("#% ").rstrip()
        if sentence.startswith("“") and sentence.endswith(EXPORT_SIGNATURE):
            self.is_our_export = True
            self.title = self.title or sentence[1:].removesuffix(EXPORT_SIGNATURE)
        elif self.is_our_export:
            self._heed_clock(sentence)

    def _heed_clock(self, sentence: str) -> None:
        """Take the unit of time, the first year or the horizon from a sentence at the head of one of our exports."""
        if match := re.fullmatch(r"Time is in (.{1,24})\.", sentence):
            unit = one_line(match[1], 24)
            if unit != "time units":
                self.time_unit = unit if re.fullmatch(r"[\w ]+", unit) else f'"{unit}"'
        elif match := re.fullmatch(rf"Time 0 is the year {_NUMBER}\.", sentence):
            self.first_year = float(match[1])
        elif match := re.fullmatch(rf"The run ends at time {_NUMBER}\.", sentence):
            self.horizon = float(match[1])

    @property
    def states(self) -> list[str]:
        """The names that have a rate, or that a flow changes."""
        return list(dict.fromkeys([*self.rates, *(state for changes, _ in self.flows for state in changes)]))

    @property
    def families(self) -> list[str]:
        """The states, with S once for S[1], S[2] and so on."""
        return list(dict.fromkeys(map(array_of, self.states)))

    @property
    def items(self) -> list[Item]:
        """All the values, starts, rates and flows."""
        return [*self.values.values(), *self.starts.values(), *self.rates.values(), *(item for _, item in self.flows)]

    def rewrite(self, rewritten: Callable[[Expr], Expr]) -> None:
        """Apply a function to the formula of every item and every event."""
        for item in self.items:
            item.formula = item.formula and rewritten(item.formula)
        self.events = [(event.rewritten(rewritten), line) for event, line in self.events]

    def subexpressions_behind(self, *formulas: Expr) -> Collection[Expr]:
        """Return the subexpressions of some formulas, and of all the values that they use, directly or not."""
        parts = set(subexpressions(formulas))
        unvisited = {own(label): item.formula for label, item in self.values.items() if item.formula}
        while used := parts & unvisited.keys():
            parts.update(subexpressions([unvisited.pop(value) for value in used]))
        return parts

    def at_start(self, formula: Expr) -> float:
        """Evaluate a formula at time 0 with the file's own values. The result is NaN if it needs one that is open."""
        formulas_by_name = {
            own(label): item.formula for label, item in (self.values | self.starts).items() if item.formula
        }
        formulas_by_name = dict.fromkeys([TIME, *map(own, self.states)], ZERO) | formulas_by_name
        for _ in range(len(formulas_by_name) + 1):
            if formulas_by_name.keys().isdisjoint(subexpressions([formula])):
                break
            (formula,) = substitute([formula], formulas_by_name)
        return evaluate([formula], dict.fromkeys(names_in(formula), math.nan))[0]
