"""What another program's file says, and our text for it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from hivdash.errors import ModelError
from hivdash.formats.notation import formula_text
from hivdash.formats.outline import MAX_DEFINITIONS, MAX_PARAMETERS, MAX_STATES
from hivdash.formats.text import MAX_CHARACTERS, route_text
from hivdash.models.declaration import LARGEST_VALUE, Route
from hivdash.models.formulas.expression import (
    RESERVED,
    TIME,
    ZERO,
    Expr,
    add,
    conditional,
    name,
    names_in,
    neg,
    node,
    parts,
    rebuilt,
    substitute,
)
from hivdash.models.names import spelt
from hivdash.models.renaming import Names
from hivdash.numbers import exact, quoted

_OWN = "@"  # before the file's names, one of which may be t
_INFECTED = re.compile(r"^[#\s]*infected *:(.*)", re.IGNORECASE)
_DEEPEST = 90


def own(label: str) -> Expr:
    """One of the file's names, in a formula."""
    return name(_OWN + label)


def delayed(value: Expr, delay: Expr, history: Expr | None = None) -> Expr:
    """`history` is the value before time 0, as a formula in time, if it is not the value at the start."""
    past = node("past", [value, delay])
    if history is None:
        return past
    return conditional(TIME, "<", delay, substitute([history], {TIME: add(TIME, neg(delay))})[0], past)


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


class Translation(NamedTuple):
    text: str
    origins: Sequence[int | None] = ()  # for each line of the text, the file's line; none if they are the same


@dataclass
class Draft:
    language: str
    title: str = ""
    time_unit: str = ""
    horizon: float | None = None
    infected: Sequence[str] = ()
    values: dict[str, Item] = field(default_factory=dict)  # parameters and definitions
    starts: dict[str, Item] = field(default_factory=dict)
    rates: dict[str, Item] = field(default_factory=dict)
    flows: list[tuple[Route, Item]] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)
    presets: dict[str, dict[str, float]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    def set(self, among: dict[str, Item], label: str, item: Item) -> None:
        if label in among:
            raise ModelError(item.line, f"{quoted(label)} is set twice, here and on line {among[label].line}")
        among[label] = item

    def heed(self, comment: str) -> None:
        """A comment such as “infected: I, A” says what these languages cannot."""
        if match := _INFECTED.match(comment):
            self.infected = re.findall(r"[\w.]+", match[1])

    @property
    def states(self) -> list[str]:
        return list(dict.fromkeys([*self.rates, *(end for route, _ in self.flows for end in route if end)]))

    def translation(self) -> Translation:
        lines = list(_Writer(self).lines())
        return Translation("".join(f"{text}\n" for text, _ in lines), [n for _, n in lines])


Line = tuple[str, int | None]


class _Writer:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.states = draft, draft.states
        if len(self.states) > MAX_STATES or len(draft.values) > MAX_PARAMETERS + MAX_DEFINITIONS:
            sizes = f"{len(self.states)} states and {len(draft.values)} other names"
            raise ModelError(None, f"the file has {sizes}; a model can have {MAX_STATES} states and 600 other names")
        for label in draft.values.keys() & set(self.states):
            raise ModelError(draft.values[label].line, f"{quoted(label)} is a state, and cannot be set here too")
        for label in draft.starts.keys() - set(self.states):
            raise ModelError(draft.starts[label].line, f"{quoted(label)} has a start, but no equation")
        labels = [*self.states, *draft.values]
        self.names = Names(map(spelt, labels), RESERVED)
        self.spelling = {_OWN + label: self.names[spelt(label)] for label in labels} | {"t": "t"}
        if len(set(self.spelling.values())) <= len(labels):
            raise ModelError(None, "two names in the file differ only as β and beta do; rename one")
        self.spelling |= {f"{_OWN}{state}(0)": f"{self.spelt(state)}(0)" for state in self.states}
        self.helpers: dict[Expr, tuple[str, int]] = {}  # formulas whose past is needed, which must have a name
        self.written = 0
        self._sort_values()

    def spelt(self, label: str) -> str:
        return self.spelling[_OWN + label]

    def _sort_values(self) -> None:
        """Finds the values that change in time, and what each is at the start."""
        draft = self.draft
        formulas = {own(label): item.formula for label, item in draft.values.items() if item.formula}
        uses = {x: formulas.keys() & map(name, names_in(formula)) for x, formula in formulas.items()}
        self.at_start = {own(state): own(f"{state}(0)") for state in self.states} | {TIME: ZERO}
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            circle = [x.value.removeprefix(_OWN) for x in error.args[1][:8]]
            raise ModelError(draft.values[circle[0]].line, f"these go round in a circle: {', '.join(circle)}") from None
        for x in filter(lambda x: self.varies(formulas[x]), order):
            self.at_start[x] = self.start_of(formulas[x])

    def varies(self, formula: Expr) -> bool:
        return not self.at_start.keys().isdisjoint(parts([formula]))

    def start_of(self, formula: Expr) -> Expr:
        new = dict(self.at_start)
        for x in parts([formula]):
            new.setdefault(x, new[x.args[0]] if x.op == "past" else rebuilt(x, [new[arg] for arg in x.args]))
        return new[formula]

    def _with_named_pasts(self, formula: Expr, line: int) -> Expr:
        new: dict[Expr, Expr] = {}
        for x in parts([formula]):
            args = [new[arg] for arg in x.args]
            if x.op == "past" and not self.varies(x.args[0]):
                new[x] = args[0]
                continue
            if x.op == "past" and (args[0].op != "name" or args[0] is TIME):
                if args[0] not in self.helpers:
                    helper = self.names.fresh("lagged")
                    self.helpers[args[0]], self.spelling[helper] = (helper, line), helper
                args[0] = name(self.helpers[args[0]][0])
            new[x] = rebuilt(x, args)
        return new[formula]

    def formula(self, formula: Expr, line: int) -> str:
        sizes: dict[Expr, tuple[int, int]] = {}
        for x in parts([formula]):
            if x.op == "name" and x.value not in self.spelling:
                raise ModelError(line, f"{quoted(x.value.removeprefix(_OWN))} is used, but the file never sets it")
            inner = [sizes[arg] for arg in x.args]
            sizes[x] = 1 + sum(size for size, _ in inner), 1 + max((depth for _, depth in inner), default=0)
        self.written += sizes[formula][0]
        if self.written > MAX_CHARACTERS or sizes[formula][1] > _DEEPEST:
            raise ModelError(line, "with its functions written out, the model is too large by this line; simplify it")
        return formula_text(formula, self.spelling.__getitem__)

    def statement(self, left: str, item: Item, longest_label: int = 60) -> Line:
        right = self.formula(self._with_named_pasts(item.formula, item.line), item.line) if item.formula else "?"
        if item.least is not None and item.most is not None and item.least < item.most:
            right += f" [{exact(item.least)}, {exact(item.most)}]"
        label = f' "{one_line(item.label, longest_label)}"' if item.label.strip() else ""
        return f"{left} {right}{label}", item.line

    def _headings(self) -> Iterator[str]:
        draft = self.draft
        yield f"# Translated from {draft.language}."
        yield from (f"# {one_line(remark, 300)}" for remark in dict.fromkeys(draft.remarks[:20]))
        yield from (f"# {one_line(old, 80)} is called {new} here." for old, new in self.names.changed.items())
        texts = {"title": draft.title and f'"{one_line(draft.title, 80)}"', "time": draft.time_unit}
        texts["horizon"] = exact(draft.horizon) if draft.horizon else ""
        if set(draft.infected) <= set(self.states):  # or else the comment was only a remark
            texts["infected"] = ", ".join(map(self.spelt, draft.infected))
        texts["states"] = ", ".join(self.spelt(each) for each in draft.starts) if draft.flows else ""
        texts["outputs"] = ", ".join(self.spelt(each) for each in draft.outputs if each in draft.values)
        yield from (f"{key}: {text}" for key, text in texts.items() if text)

    def _settings(self) -> Iterator[Line]:
        for label, item in self.draft.values.items():
            if (item.least, item.most) not in ((None, None), (0, None)) and item.least != item.most:
                is_signed = item.formula and item.formula.op == "number" and item.formula.value < 0
                least = -LARGEST_VALUE * bool(is_signed) if item.least is None else item.least
                most = LARGEST_VALUE if item.most is None else item.most
                yield f"limits {self.spelt(label)}: [{exact(least)}, {exact(most)}]", item.line
        for label, values in self.draft.presets.items():
            listed = [f"{self.spelt(each)}{'(0)' * (each in self.states)} = {exact(x)}" for each, x in values.items()]
            yield f'preset "{one_line(label, 40)}": {", ".join(listed)}', None

    def lines(self) -> Iterator[Line]:
        draft = self.draft
        values = {label: self.statement(f"{self.spelt(label)} =", item) for label, item in draft.values.items()}
        derived = [label for label, item in draft.values.items() if item.formula and names_in(item.formula)]
        rates = [self.statement(f"d{self.spelt(state)}/dt =", item) for state, item in draft.rates.items()]
        for route, item in draft.flows:
            source, target = (end and self.spelt(end) for end in route)
            rates.append(self.statement(route_text((source, target)) + " " * (not target) + ":", item))
        starts = [
            self.statement(
                f"{self.spelt(state)}(0) =", Item(self.start_of(item.formula or ZERO), item.line, item.label)
            )
            for state, item in draft.starts.items()
        ]
        helpers = [(f"{label} = {self.formula(x, line)}", line) for x, (label, line) in self.helpers.items()]
        blocks: list[Sequence[Line]] = [
            [(heading, None) for heading in self._headings()],
            [line for label, line in values.items() if label not in derived],
            [*map(values.__getitem__, derived), *helpers],
            rates,
            starts,
            list(self._settings()),
        ]
        for place, block in enumerate(filter(None, blocks)):
            yield from [("", None)] * bool(place)
            yield from block
