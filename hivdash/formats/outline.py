"""Sorts a text's statements by kind, and parses their formulas."""

import math
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import partial
from graphlib import CycleError, TopologicalSorter
from typing import Any

from hivdash.errors import ModelError, quoted
from hivdash.formats.event_statements import MAX_EVENTS, EventStatement
from hivdash.formats.formula import Function, parse_condition, parse_formula
from hivdash.formats.pasted import plain
from hivdash.formats.tokens import MAX_NAME, Statement, Token, event_parts, tokens
from hivdash.formats.vocabulary import Vocabulary
from hivdash.models.flows import Route
from hivdash.models.formulas.expression import RESERVED, ZERO, Expr, evaluate, names_in, subexpressions
from hivdash.models.groups import Groups, entry_name, stem_and_labels
from hivdash.models.in_time.events import Event
from hivdash.models.model import Note
from hivdash.models.names import spelt

MAX_STATES, MAX_PARAMETERS, MAX_DEFINITIONS, MAX_FLOWS = 500, 3000, 12_000, 6000
_NAME = r"([^\W\d]\w*)"
_OF_TIME = r"(?:\s*\(\s*t\s*\))?"
_ENTRY = r"([^\W\d]\w*(?:\s*\[[^\[\]]*\])?)"  # or a plain name
_LEFT_SIDES = (
    ("equation", rf"d\s*{_ENTRY}{_OF_TIME}\s*/\s*d\s*t"),
    ("equation", rf"d\s*/\s*d\s*t\s*\(?\s*{_ENTRY}{_OF_TIME}\s*\)?"),
    ("equation", rf"{_ENTRY}\s*'{_OF_TIME}"),
    ("start", rf"{_ENTRY}\s*\(\s*0\s*\)"),
    ("value", rf"{_ENTRY}{_OF_TIME}"),
    ("function", rf"{_NAME}\s*\(\s*({_NAME}(?:\s*,\s*{_NAME})*)\s*\)"),
)
_EQUATION_NUMBER = re.compile(r"(?<=[\w)\],.]) (\([A-Z]?\.?[1-9]\d?(?:\.\d\d?)?[a-z]?\))$")
_COUNTED = re.compile(r"([0-9]{0,6})[\s*]*(.*)", re.DOTALL)
_OUTER_PLUS = re.compile(r"\+(?![^\[\]]*\])")
_RANGE = re.compile(r"\[([^\[\](),]*),([^\[\](),]*)\]$")


@dataclass
class Entry:
    """A statement with a formula."""

    statement: Statement
    tokens: list[Token]
    range: tuple[float, float] | None = None
    formula: Expr = ZERO

    @property
    def line(self) -> int:
        return self.statement.line


def constant(code: str, line: int) -> float:
    """The value of a formula in numbers alone."""
    found = tokens(plain(code), line)
    if words := [
        token.text
        for token in found
        if token.kind == "name" and (token.text not in (*RESERVED, "pi") or token.text in ("t", "if"))
    ]:
        raise ModelError(line, f"{quoted(words[0])} is a name, and only a number can stand here")
    return finite(parse_formula(found, line), line)


def finite(formula: Expr, line: int) -> float:
    if not math.isfinite(value := evaluate([formula], {})[0]):
        raise ModelError(line, "this is too large or has no value; look for a huge power or a division by 0")
    return value + 0.0


def split_range(code: str, line: int) -> tuple[str, tuple[float, float] | None]:
    """What comes before a closing [low, high], and that range."""
    if not (match := _RANGE.search(code)):
        return code, None
    low, high = constant(match[1], line), constant(match[2], line)
    if not low < high:
        raise ModelError(line, f"the range {quoted(match[0])} is empty; write the lower end first")
    return code[: match.start()], (low, high)


def declared_name(typed: str, line: int, may_be_entry: bool = False) -> str:
    stem, labels = stem_and_labels(spelt(typed))
    if labels and not may_be_entry:
        raise ModelError(
            line, f"{quoted(typed)} has an index, and the text declares none; add one, as in “index i: 1..3”"
        )
    if labels:
        return entry_name(declared_name(stem.strip(), line), labels)
    name = spelt(typed)
    if name in RESERVED:
        raise ModelError(line, f"{name} is {'the time' if name == 't' else 'a function'}; choose another name")
    if not re.fullmatch(_NAME, name):
        raise ModelError(line, f"{quoted(typed)} is not a name; use letters, digits and _, with a letter first")
    if len(name) > MAX_NAME:
        raise ModelError(line, f"{quoted(typed)} is longer than {MAX_NAME} characters; shorten it")
    return name


def route_in(code: str, line: int, has_entries: bool = False) -> Route:
    ends = [end.strip() for end in code.split("->")]
    if len(ends) != 2 or not any(ends):
        raise ModelError(line, "a flow has one arrow and one or two states: “S -> I”, “-> S” or “I ->”")
    source, target = (declared_name(end, line, has_entries) if end and end != "0" else None for end in ends)
    if source == target:
        raise ModelError(line, f"this flow goes from {source} to itself; give it another end")
    return source, target


def changes_in(code: str, line: int, has_entries: bool = False) -> dict[str, int]:
    """By how much a flow changes each state. Its ends may be sums, as in 2 P + Q -> R."""
    if not (_OUTER_PLUS.search(code) or re.search(r"(?:^|>)\s*[1-9]", code)):
        route = route_in(code, line, has_entries)
        return {state: sign for state, sign in zip(route, (-1, 1), strict=True) if state}
    changes: Counter[str] = Counter()
    for end, sign in zip(code.split("->", 1), (-1, 1), strict=True):
        for term in _OUTER_PLUS.split(end) if end.strip() not in ("", "0") else ():
            count, state = _COUNTED.fullmatch(term.strip()).groups()  # type: ignore[union-attr]
            changes[declared_name(state, line, has_entries)] += sign * int(count or 1)
    if not any(changes.values()):
        raise ModelError(line, "this flow changes nothing; give it another end")
    return {state: count for state, count in changes.items() if count}


@dataclass
class Outline:
    states: dict[str, int] = field(default_factory=dict)  # each with the line that first gives its rate
    flows: list[tuple[Route, Entry]] = field(default_factory=list)
    equations: dict[str, Entry] = field(default_factory=dict)
    starts: dict[str, Entry] = field(default_factory=dict)
    parameters: dict[str, Entry] = field(default_factory=dict)
    definitions: dict[str, Entry] = field(default_factory=dict)  # each after those that it uses
    reactions: list[tuple[dict[str, int], Entry]] = field(default_factory=list)
    event_statements: list[EventStatement] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    event_lines: list[int] = field(default_factory=list)
    groups: Groups = field(default_factory=Groups)
    arguments: dict[str, tuple[str, ...]] = field(default_factory=dict)  # of each function
    functions: dict[str, Function] = field(default_factory=dict)
    headings: list[Statement] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    @classmethod
    def of(cls, listed: list[Statement]) -> "Outline":
        """Of a text without indices. `indexed.outline.outline_of` takes any."""
        outline = cls()
        values: dict[str, Entry] = {}
        for statement in listed:
            outline._sort(statement, values)
        outline._check_names(values)
        outline._parse(values)
        return outline

    def _sort(self, statement: Statement, values: dict[str, Entry]) -> None:
        code, line = plain(statement.code), statement.line
        if event := event_parts(code):
            self.event_statements.append(EventStatement.of(statement, *event))
            return
        left, colon, right = code.partition(":")
        if "->" in left and "=" not in left:
            if not colon:
                raise ModelError(line, "a flow needs a colon and then its rate, as in “S -> I: beta*S*I”")
            self._add_flow(statement, left, right)
            return
        if colon and ("=" not in left or left.startswith("preset ")) and not right.startswith("="):
            self.headings.append(statement)
            return
        left, equals, right = code.partition("=")
        if not equals:
            example = "“beta = 0.5”, “S -> I: beta*S*I” or “dS/dt = -beta*S*I”"
            raise ModelError(line, f"{quoted(statement.text)} is not a statement; write one such as {example}")
        left = left.strip(" :")
        sides = [(kind, re.fullmatch(pattern, left)) for kind, pattern in _LEFT_SIDES] if len(left) < 200 else []
        kind, match = next(((kind, match) for kind, match in sides if match), ("", None))
        if not match:
            raise ModelError(line, f"{quoted(left)} cannot be set; write a name, dS/dt or S(0) before “=”")
        if kind == "equation" and (label := _EQUATION_NUMBER.search(right := " ".join(right.split()))):
            self.notes.append(Note(line, f"{quoted(label[1])} is taken as the equation's number; write * to multiply."))
            right = right[: label.start()]
        self._add_equals(statement, kind, match[1], right, values)
        if kind == "function":
            name = declared_name(match[1], line)
            self.arguments[name] = tuple(
                "t" if x.strip() == "t" else declared_name(x.strip(), line) for x in match[2].split(",")
            )
            if len(set(self.arguments[name])) < len(self.arguments[name]):
                raise ModelError(line, f"two arguments of {name} have the same name; rename one")

    def _add_equals(self, statement: Statement, kind: str, target: str, right: str, values: dict[str, Entry]) -> None:
        line, name = statement.line, declared_name(target, statement.line)
        formula, span = split_range(right.rstrip(" ,."), line)
        known = {"equation": self.equations, "start": self.starts, "value": values, "function": values}[kind]
        if name in known:
            what = {
                "equation": f"the equation of {name}",
                "start": f"{name}(0)",
            }.get(kind, name)
            raise ModelError(line, f"{what} is set twice, here and on line {known[name].line}; remove or rename one")
        known[name] = Entry(statement, tokens(formula, line), span)
        if kind == "equation":
            self.states.setdefault(name, line)

    def _add_flow(self, statement: Statement, ends: str, rate: str) -> None:
        entry = Entry(statement, tokens(rate.rstrip(" ,."), statement.line))
        self._place_flow(changes_in(ends, entry.line), entry)

    def _place_flow(self, changes: dict[str, int], entry: Entry) -> None:
        if sorted(changes.values()) in ([-1], [1], [-1, 1]):
            source, target = (next((state for state in changes if changes[state] == sign), None) for sign in (-1, 1))
            self.flows.append(((source, target), entry))
        else:
            self.reactions.append((changes, entry))
        self.states |= {state: self.states.get(state, entry.line) for state in changes}

    def _check_names(self, values: dict[str, Entry]) -> None:
        if len(lines := self.event_lines or [each.line for each in self.event_statements]) > MAX_EVENTS:
            raise ModelError(lines[MAX_EVENTS], f"a model can have at most {MAX_EVENTS} events")
        if len(self.states) > MAX_STATES:
            raise ModelError(list(self.states.values())[MAX_STATES], f"a model can have at most {MAX_STATES} states")
        flows: list[tuple[Collection[str | None], Entry]] = [*self.flows, *self.reactions]
        if len(flows) > MAX_FLOWS:
            raise ModelError(flows[MAX_FLOWS][1].line, f"a model can have at most {MAX_FLOWS} flows")
        for ends, flow in flows:
            for state in self.equations.keys() & ends:
                raise ModelError(
                    max(flow.line, self.equations[state].line),
                    f"{state} has both a flow, on line {flow.line}, and an equation, on line "
                    f"{self.equations[state].line}; write it in one way only",
                )
        for name, entry in values.items():
            if name in self.states:
                reason = f"{name} is set twice: here, and as a state on line {self.states[name]}"
                raise ModelError(entry.line, f"{reason}; for its start write {name}(0) = …, or else rename one")
        for name, entry in self.starts.items():
            if name not in self.states:
                raise ModelError(entry.line, f"{name} has a start, but no flow or equation; add one, or check the name")

    def formula(self, code: str, line: int) -> Expr:
        """One that stands in a heading."""
        vocabulary = Vocabulary([*self.states, *self.parameters, *self.definitions], self.states, [], self.functions)
        found = vocabulary.resolve(tokens(plain(code), line), line)
        vocabulary.refuse_unknown()
        return parse_formula(found, line, self.states, "pi" in vocabulary.declared, functions=self.functions)

    def _resolve(self, vocabulary: Vocabulary, rates: list[Entry], values: dict[str, Entry]) -> None:
        arguments = {id(values[name]): each for name, each in self.arguments.items()}
        for entry in sorted([*rates, *values.values(), *self.starts.values()], key=lambda each: each.line):
            resolve = (
                partial(vocabulary.resolve_within, arguments[id(entry)])
                if id(entry) in arguments
                else vocabulary.resolve
            )
            entry.tokens = resolve(entry.tokens, entry.line)
        for event in self.event_statements:
            event.timing = {
                key: vocabulary.resolve(x, event.line, key == "condition") for key, x in event.timing.items()
            }
            event.assignments = {key: vocabulary.resolve(x, event.line) for key, x in event.assignments.items()}
        vocabulary.refuse_unknown()

    def _define_function(self, function: str, entry: Entry, varying: set[str], has_pi: bool) -> None:
        """Its arguments get names that no text can hold, so that they hide nothing in the functions that it uses."""
        own = {each: f"{function} {each}" for each in self.arguments[function]}
        renamed = [x._replace(text=own.get(x.text, x.text)) if x.kind == "name" else x for x in entry.tokens]
        for place, token in enumerate(entry.tokens):
            if token.text in own and [x.text for x in entry.tokens[place + 1 : place + 4]] == ["(", "t", "-"]:
                raise ModelError(entry.line, f"the argument {token.text} has no past; pass its past value instead")
        body = parse_formula(renamed, entry.line, varying, has_pi, functions=self.functions)
        self.functions[function] = Function(tuple(own.values()), body)

    def _parse(self, values: dict[str, Entry]) -> None:
        rates = [*self.equations.values(), *(entry for _, entry in (*self.flows, *self.reactions))]
        names = [*self.states, *(name for name in values if name not in self.arguments)]
        self._resolve(Vocabulary(names, self.states, self.notes, self.arguments), rates, values)
        uses = {
            name: {token.text for token in entry.tokens}.difference(self.arguments.get(name, ()))
            for name, entry in (values | self.starts).items()
        }
        varying, has_pi = {*self.states, "t"}, "pi" in (*self.states, *values)
        for name in in_order(values, uses, "{}"):
            varying |= {name} if uses[name] & varying else set()
            entry = values[name]
            if name in self.arguments:
                self._define_function(name, entry, varying, has_pi)
                continue
            entry.formula = parse_formula(entry.tokens, entry.line, varying, has_pi, functions=self.functions)
            if names_in(entry.formula):
                self.definitions[name] = entry
        self.parameters = {name: x for name, x in values.items() if name not in (*self.definitions, *self.functions)}
        for entry in rates:
            entry.formula = parse_formula(entry.tokens, entry.line, varying, has_pi, functions=self.functions)
        for each in self.event_statements:
            context: dict[str, Any] = {
                "line": each.line,
                "varying": varying,
                "has_pi": has_pi,
                "functions": self.functions,
            }
            self.events.append(each.event(partial(parse_formula, **context), partial(parse_condition, **context)))
            self.event_lines.append(each.line)
        self._parse_starts(uses, varying, has_pi)
        self._check_formulas(varying)

    def _check_formulas(self, varying: set[str]) -> None:
        flows = (entry for _, entry in (*self.flows, *self.reactions))
        for entry in [*self.equations.values(), *flows, *self.definitions.values()]:
            if entry.range:
                raise ModelError(entry.line, "only a number can have a slider's range; remove the range")
            delays = [x.args[1] for x in subexpressions([entry.formula]) if x.op == "past"]
            for name in sorted(names_in(*delays) & varying):
                raise ModelError(entry.line, f"a delay must be constant, and this one changes with {name}")
        for entry in self.starts.values():
            for name in sorted(names_in(entry.formula) & varying):
                fix = "use parameters, or other starts such as I(0)"
                raise ModelError(entry.line, f"a start cannot use {name}, which changes in time; {fix}")
        for kind, found, most in (
            ("parameters", self.parameters, MAX_PARAMETERS),
            ("definitions", self.definitions, MAX_DEFINITIONS),
        ):
            if len(found) > most:
                raise ModelError(list(found.values())[most].line, f"a model can have at most {most} {kind}")
        if not self.states:
            raise ModelError(None, "the model has no states; add a flow such as “S -> I: beta*S*I”, or an equation")

    def _parse_starts(self, uses: dict[str, set[str]], varying: set[str], has_pi: bool) -> None:
        sizes: dict[Expr, int] = {}

        def start_of(name: str) -> Expr:
            if name not in self.states:
                raise ModelError(entry.line, f"{name}(0) is not a state's start; write out the starts that make it up")
            return self.starts[name].formula if name in self.starts else ZERO

        for state in in_order(self.starts, uses, "{}(0)"):
            entry = self.starts[state]
            entry.formula = parse_formula(entry.tokens, entry.line, varying, has_pi, start_of, self.functions)
            for x in subexpressions([entry.formula]):
                sizes[x] = 1 + sum(sizes[arg] for arg in x.args)
            if sizes[entry.formula] > max(100, len(entry.tokens) * 2):
                raise ModelError(entry.line, "this start builds on too many others; give its parts names of their own")


def in_order(entries: dict[str, Entry], uses: dict[str, set[str]], form: str) -> list[str]:
    """The names, each after those that it uses, and otherwise as written."""
    sorter = TopologicalSorter({name: sorted(uses[name] & entries.keys()) for name in entries})
    try:
        sorter.prepare()
    except CycleError as error:
        circle = error.args[1][::-1]
        shown = " needs ".join(form.format(name) for name in circle[:8]) + " …" * (len(circle) > 8)
        reason = f"these definitions go round in a circle: {shown}; give one of them a value of its own"
        raise ModelError(min(entries[name].line for name in circle), reason) from None
    order: list[str] = []
    places = {name: place for place, name in enumerate(entries)}
    while ready := sorted(sorter.get_ready(), key=places.__getitem__):
        order += ready
        sorter.done(*ready)
    return order
