"""What another program's file says, in our terms."""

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

OWN = "@"  # before the file's names, one of which may be t
_INFECTED = re.compile(r"^[#\s]*infected *:(.*)", re.IGNORECASE)
_NUMBER = r"(\d{1,20}(?:\.\d{1,20})?(?:e-?\d\d?)?)"
EXPORT_SIGNATURE = "”, as written by hivdash."


def own(label: str) -> Expr:
    """One of the file's names, in a formula."""
    return name(OWN + label)


def array_of(label: str) -> str:
    """S for S[1]. Unlike ours, a file's own name may end in “.scale”, so `stem_of` will not do."""
    return label.partition("[")[0]


def delayed(value: Expr, delay: Expr, history: Expr | None = None) -> Expr:
    """`history` is the value before time 0, as a formula in time, if it is not the value at the start."""
    past = node("past", [value, delay])
    if history is None:
        return past
    return conditional(TIME, "<", delay, substitute([history], {TIME: add(TIME, node("neg", [delay]))})[0], past)


def one_line(text: str, longest: int) -> str:
    text = " ".join("".join(each if each.isprintable() else " " for each in text).split())
    return re.sub('["“”]', "'", text if len(text) <= longest else text[: longest - 1] + "…")


@dataclass
class Item:
    formula: Expr | None  # None where the file leaves the value to its user
    line: int
    label: str = ""
    least: float | None = None
    most: float | None = None
    slider: tuple[float, float] | None = None  # where it is not the same as the limits
    cause: str = ""  # what hid the value, such as a function that is not followed


@dataclass
class Draft:
    language: str
    title: str = ""
    time_unit: str = ""
    horizon: float | None = None
    first_year: float | None = None
    infected: Sequence[str] = ()
    values: dict[str, Item] = field(default_factory=dict)  # parameters and definitions
    starts: dict[str, Item] = field(default_factory=dict)
    rates: dict[str, Item] = field(default_factory=dict)
    flows: list[tuple[dict[str, int], Item]] = field(default_factory=list)  # each with what one turn of it changes
    events: list[tuple[Event, int]] = field(default_factory=list)  # each with its line
    volumes: dict[str, Expr] = field(default_factory=dict)  # of the states that are concentrations
    outputs: list[str] = field(default_factory=list)
    presets: dict[str, dict[str, float]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    is_our_export: bool = False

    def set(self, among: dict[str, Item], label: str, item: Item) -> None:
        if label in among:
            raise ModelError(item.line, f"{quoted(label)} is set twice, here and on line {among[label].line}")
        among[label] = item

    def heed(self, comment: str) -> None:
        """A comment such as “infected: I, A” says what these languages cannot."""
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
        return list(dict.fromkeys([*self.rates, *(state for changes, _ in self.flows for state in changes)]))

    @property
    def families(self) -> list[str]:
        """The states, with S once for S[1], S[2] and so on."""
        return list(dict.fromkeys(map(array_of, self.states)))

    @property
    def items(self) -> list[Item]:
        return [*self.values.values(), *self.starts.values(), *self.rates.values(), *(item for _, item in self.flows)]

    def rewrite(self, rewritten: Callable[[Expr], Expr]) -> None:
        for item in self.items:
            item.formula = item.formula and rewritten(item.formula)
        self.events = [(event.rewritten(rewritten), line) for event, line in self.events]

    def behind(self, *formulas: Expr) -> Collection[Expr]:
        """The parts of some formulas, and of the values that they use."""
        found = {*subexpressions(formulas)}
        waiting = {own(label): item.formula for label, item in self.values.items() if item.formula}
        while used := found & waiting.keys():
            found.update(subexpressions([waiting.pop(x) for x in used]))
        return found

    def at_start(self, formula: Expr) -> float:
        """With the file's own values. NaN if it leaves one open."""
        given = {own(label): item.formula for label, item in (self.values | self.starts).items() if item.formula}
        given = dict.fromkeys([TIME, *map(own, self.states)], ZERO) | given
        for _ in range(len(given) + 1):
            if given.keys().isdisjoint(subexpressions([formula])):
                break
            (formula,) = substitute([formula], given)
        return evaluate([formula], dict.fromkeys(names_in(formula), math.nan))[0]
