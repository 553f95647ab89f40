"""Sorts a text's statements by kind, and parses their formulas.

An `Outline` is made in four steps. It sorts the statements, checks the names that they declare, resolves the words in
their formulas to those names, and parses the formulas, each after those that it uses.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

from hivdash.errors import ModelError, quoted
from hivdash.formats.event_statements import MAX_EVENTS, EventStatement
from hivdash.formats.formula import Function, Scope
from hivdash.formats.pasted import EQUATION_NUMBER, plain
from hivdash.formats.statement_parts import changes_in, declared_name, split_range
from hivdash.formats.statements import Statement, event_parts
from hivdash.formats.tokens import Token, tokens
from hivdash.formats.vocabulary import Vocabulary
from hivdash.models.flows import Route
from hivdash.models.formulas.expression import ZERO, Expr, names_in, subexpressions
from hivdash.models.groups import Groups
from hivdash.models.in_time.events import Event
from hivdash.models.model import Note

MAX_STATES = 500
MAX_PARAMETERS = 3000
MAX_DEFINITIONS = 12_000
MAX_FLOWS = 6000

_NAME = r"([^\W\d]\w*)"
_NAME_OR_ENTRY = r"([^\W\d]\w*(?:\s*\[[^\[\]]*\])?)"
_OF_TIME = r"(?:\s*\(\s*t\s*\))?"
# What can stand before “=”. The first pattern that matches gives the kind of statement.
_LEFT_SIDES = (
    ("equation", rf"d\s*{_NAME_OR_ENTRY}{_OF_TIME}\s*/\s*d\s*t"),  # dS/dt
    ("equation", rf"d\s*/\s*d\s*t\s*\(?\s*{_NAME_OR_ENTRY}{_OF_TIME}\s*\)?"),  # d/dt S
    ("equation", rf"{_NAME_OR_ENTRY}\s*'{_OF_TIME}"),  # S'
    ("start", rf"{_NAME_OR_ENTRY}\s*\(\s*0\s*\)"),  # S(0)
    ("value", rf"{_NAME_OR_ENTRY}{_OF_TIME}"),  # beta
    ("function", rf"{_NAME}\s*\(\s*({_NAME}(?:\s*,\s*{_NAME})*)\s*\)"),  # f(x, y)
)
_LONGEST_LEFT_SIDE = 200  # the patterns would be slow on a very long one
_MOST_SHOWN_IN_CYCLE = 8


@dataclass
class Entry:
    """A statement with a formula. The formula is 0 until the tokens have been parsed."""

    statement: Statement
    tokens: list[Token]
    range: tuple[float, float] | None = None  # of its slider
    formula: Expr = ZERO

    @property
    def line(self) -> int:
        """The line on which the statement begins."""
        return self.statement.line


def target_text(kind: str, name: str) -> str:
    """Return what a message calls the thing that a statement of some kind sets."""
    if kind == "equation":
        return f"the equation of {name}"
    if kind == "start":
        return f"{name}(0)"
    return name


def in_dependency_order(entries: dict[str, Entry], uses: dict[str, set[str]], suffix: str = "") -> list[str]:
    """Return the names of the entries, each after those that it uses, and otherwise as they are written.

    A cycle raises `ModelError`, whose message puts `suffix` after each name.
    """
    sorter = TopologicalSorter({name: sorted(uses[name] & entries.keys()) for name in entries})
    try:
        sorter.prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        shown = " needs ".join(name + suffix for name in cycle[:_MOST_SHOWN_IN_CYCLE])
        if len(cycle) > _MOST_SHOWN_IN_CYCLE:
            shown += " …"
        reason = f"these definitions go round in a circle: {shown}; give one of them a value of its own"
        raise ModelError(min(entries[name].line for name in cycle), reason) from None
    order: list[str] = []
    positions = {name: position for position, name in enumerate(entries)}
    while ready := sorted(sorter.get_ready(), key=positions.__getitem__):
        order += ready
        sorter.done(*ready)
    return order


def _match_left_side(left: str, line: int) -> tuple[str, re.Match[str]]:
    """Return the kind of a statement with “=”, and a match whose first group is the name that it sets."""
    if len(left) < _LONGEST_LEFT_SIDE:
        for kind, pattern in _LEFT_SIDES:
            if match := re.fullmatch(pattern, left):
                return kind, match
    raise ModelError(line, f"{quoted(left)} cannot be set; write a name, dS/dt or S(0) before “=”")


def _check_count(lines: list[int], limit: int, things: str) -> None:
    """Refuse the first of some things, given by their lines, that goes over the limit."""
    if len(lines) > limit:
        raise ModelError(lines[limit], f"a model can have at most {limit} {things}")


@dataclass
class Outline:
    """The statements of a text, sorted by kind and with their formulas parsed.

    In its methods, `values` holds the statements of the form `name = …`. Only parsing shows which of those are
    parameters, which definitions and which functions.
    """

    states: dict[str, int] = field(default_factory=dict)  # each with the line that first gives its rate
    flows: list[tuple[Route, Entry]] = field(default_factory=list)
    equations: dict[str, Entry] = field(default_factory=dict)
    starts: dict[str, Entry] = field(default_factory=dict)
    parameters: dict[str, Entry] = field(default_factory=dict)
    definitions: dict[str, Entry] = field(default_factory=dict)  # each after those that it uses
    reactions: list[tuple[dict[str, int], Entry]] = field(default_factory=list)  # with the change in each state
    event_statements: list[EventStatement] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    event_lines: list[int] = field(default_factory=list)
    groups: Groups = field(default_factory=Groups)
    arguments: dict[str, tuple[str, ...]] = field(default_factory=dict)  # of each function
    functions: dict[str, Function] = field(default_factory=dict)
    headings: list[Statement] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    @classmethod
    def of(cls, statements: list[Statement]) -> "Outline":
        """Return the outline of a text without indices. `reading.outline_of` takes any text."""
        outline = cls()
        values: dict[str, Entry] = {}
        for statement in statements:
            outline._sort(statement, values)
        outline._check_names(values)
        outline._parse(values)
        return outline

    @property
    def flow_entries(self) -> list[Entry]:
        """The statements of the flows and the reactions."""
        return [entry for _, entry in (*self.flows, *self.reactions)]

    @property
    def rate_entries(self) -> list[Entry]:
        """The statements of the equations, the flows and the reactions."""
        return [*self.equations.values(), *self.flow_entries]

    def formula(self, code: str, line: int) -> Expr:
        """Parse a formula that stands in a heading."""
        vocabulary = Vocabulary([*self.states, *self.parameters, *self.definitions], self.states, [], self.functions)
        resolved = vocabulary.resolve(tokens(plain(code), line), line)
        vocabulary.refuse_unknown()
        return Scope(self.states, "pi" in vocabulary.declared, self.functions).formula(resolved, line)

    def _sort(self, statement: Statement, values: dict[str, Entry]) -> None:
        """File a statement as an event, a flow, a heading, or a statement with “=”."""
        code = plain(statement.code)
        left, colon, right = code.partition(":")
        if event := event_parts(code):
            self.event_statements.append(EventStatement.of(statement, *event))
        elif "->" in left and "=" not in left:
            if not colon:
                raise ModelError(statement.line, "a flow needs a colon and then its rate, as in “S -> I: beta*S*I”")
            self._add_flow(statement, left, right)
        elif colon and ("=" not in left or left.startswith("preset ")) and not right.startswith("="):
            self.headings.append(statement)
        else:
            self._sort_assignment(statement, code, values)

    def _sort_assignment(self, statement: Statement, code: str, values: dict[str, Entry]) -> None:
        line = statement.line
        left, equals, right = code.partition("=")
        if not equals:
            example = "“beta = 0.5”, “S -> I: beta*S*I” or “dS/dt = -beta*S*I”"
            raise ModelError(line, f"{quoted(statement.text)} is not a statement; write one such as {example}")
        kind, match = _match_left_side(left.strip(" :"), line)
        if kind == "equation":
            right = self._without_equation_number(" ".join(right.split()), line)
        elif number := EQUATION_NUMBER.search(right):
            self.notes.append(
                Note(line, f"{quoted(number[1])} is a factor here; if it numbers the equation, remove it.")
            )
        self._add_assignment(statement, kind, match[1], right, values)
        if kind == "function":
            self._add_arguments(declared_name(match[1], line), match[2], line)

    def _without_equation_number(self, right: str, line: int) -> str:
        """Remove the number that an equation pasted from a paper may end with, and leave a note that says so."""
        number = EQUATION_NUMBER.search(right)
        if not number:
            return right
        self.notes.append(Note(line, f"{quoted(number[1])} is taken as the equation's number; write * to multiply."))
        return right[: number.start()]

    def _add_arguments(self, function: str, listed: str, line: int) -> None:
        typed = [argument.strip() for argument in listed.split(",")]
        arguments = tuple("t" if argument == "t" else declared_name(argument, line) for argument in typed)
        if len(set(arguments)) < len(arguments):
            raise ModelError(line, f"two arguments of {function} have the same name; rename one")
        self.arguments[function] = arguments

    def _add_assignment(
        self, statement: Statement, kind: str, target: str, right: str, values: dict[str, Entry]
    ) -> None:
        line = statement.line
        name = declared_name(target, line)
        code, slider = split_range(right.rstrip(" ,."), line)
        entries = {"equation": self.equations, "start": self.starts, "value": values, "function": values}[kind]
        if name in entries:
            reason = f"{target_text(kind, name)} is set twice, here and on line {entries[name].line}"
            raise ModelError(line, f"{reason}; remove or rename one")
        entries[name] = Entry(statement, tokens(code, line), slider)
        if kind == "equation":
            self.states.setdefault(name, line)

    def _add_flow(self, statement: Statement, ends: str, rate: str) -> None:
        entry = Entry(statement, tokens(rate.rstrip(" ,."), statement.line))
        self._file_flow(changes_in(ends, entry.line), entry)

    def _file_flow(self, changes: dict[str, int], entry: Entry) -> None:
        """File what moves one individual as a flow, and anything else as a reaction."""
        if sorted(changes.values()) in ([-1], [1], [-1, 1]):
            state_by_change = {change: state for state, change in changes.items()}
            self.flows.append(((state_by_change.get(-1), state_by_change.get(1)), entry))
        else:
            self.reactions.append((changes, entry))
        for state in changes:
            self.states.setdefault(state, entry.line)

    def _check_names(self, values: dict[str, Entry]) -> None:
        """Check the size of the model, and that no name has two meanings."""
        _check_count(self.event_lines or [event.line for event in self.event_statements], MAX_EVENTS, "events")
        _check_count(list(self.states.values()), MAX_STATES, "states")
        _check_count([entry.line for entry in self.flow_entries], MAX_FLOWS, "flows")
        flows: list[tuple[Collection[str | None], Entry]] = [*self.flows, *self.reactions]
        for ends, flow in flows:
            for state in self.equations.keys() & ends:
                equation = self.equations[state]
                reason = f"{state} has both a flow, on line {flow.line}, and an equation, on line {equation.line}"
                raise ModelError(max(flow.line, equation.line), f"{reason}; write it in one way only")
        for name, entry in values.items():
            if name in self.states:
                reason = f"{name} is set twice: here, and as a state on line {self.states[name]}"
                raise ModelError(entry.line, f"{reason}; for its start write {name}(0) = …, or else rename one")
        for name, entry in self.starts.items():
            if name not in self.states:
                raise ModelError(entry.line, f"{name} has a start, but no flow or equation; add one, or check the name")

    def _resolve(self, vocabulary: Vocabulary, rates: list[Entry], values: dict[str, Entry]) -> None:
        """Replace the words of each formula by declared names, line by line, and refuse those that are unknown."""
        arguments_by_entry = {id(values[function]): arguments for function, arguments in self.arguments.items()}
        for entry in sorted([*rates, *values.values(), *self.starts.values()], key=lambda entry: entry.line):
            if arguments := arguments_by_entry.get(id(entry)):
                entry.tokens = vocabulary.resolve_within(arguments, entry.tokens, entry.line)
            else:
                entry.tokens = vocabulary.resolve(entry.tokens, entry.line)
        for event in self.event_statements:
            for key, formula in event.timing.items():
                event.timing[key] = vocabulary.resolve(formula, event.line, is_condition=key == "condition")
            for target, formula in event.assignments.items():
                event.assignments[target] = vocabulary.resolve(formula, event.line)
        vocabulary.refuse_unknown()

    def _words_used(self, entries: dict[str, Entry]) -> dict[str, set[str]]:
        """Return the words in each entry's formula, other than a function's own arguments."""
        return {
            name: {token.text for token in entry.tokens}.difference(self.arguments.get(name, ()))
            for name, entry in entries.items()
        }

    def _define_function(self, function: str, entry: Entry, scope: Scope) -> None:
        """Parse the body of a function.

        Its arguments get names that no text can hold, so that they hide nothing in the functions that it uses.
        """
        private_names = {argument: f"{function} {argument}" for argument in self.arguments[function]}
        texts = [token.text for token in entry.tokens]
        renamed = []
        for position, token in enumerate(entry.tokens):
            if token.text in private_names and texts[position + 1 : position + 4] == ["(", "t", "-"]:
                raise ModelError(entry.line, f"the argument {token.text} has no past; pass its past value instead")
            if token.kind == "name" and token.text in private_names:
                token = token._replace(text=private_names[token.text])
            renamed.append(token)
        self.functions[function] = Function(tuple(private_names.values()), scope.formula(renamed, entry.line))

    def _parse(self, values: dict[str, Entry]) -> None:
        """Parse every formula. A value that uses names is a definition, and one in numbers alone is a parameter."""
        names = [*self.states, *(name for name in values if name not in self.arguments)]
        self._resolve(Vocabulary(names, self.states, self.notes, self.arguments), self.rate_entries, values)

        varying = {*self.states, "t"}  # the scope sees it grow, as definitions turn out to change in time
        scope = Scope(varying, "pi" in self.states or "pi" in values, self.functions)
        uses = self._words_used(values)
        for name in in_dependency_order(values, uses):
            if uses[name] & varying:
                varying.add(name)
            entry = values[name]
            if name in self.arguments:
                self._define_function(name, entry, scope)
                continue
            entry.formula = scope.formula(entry.tokens, entry.line)
            if names_in(entry.formula):
                self.definitions[name] = entry
        self.parameters = {
            name: entry for name, entry in values.items() if name not in self.definitions and name not in self.functions
        }

        for entry in self.rate_entries:
            entry.formula = scope.formula(entry.tokens, entry.line)
        for event in self.event_statements:
            self.events.append(event.parse(scope))
            self.event_lines.append(event.line)
        self._parse_starts(scope)
        self._check_formulas(varying)

    def _parse_starts(self, scope: Scope) -> None:
        """Parse the starts. One that uses another, as in S(0) = N - I(0), gets that other's formula written in."""

        def start_of(name: str) -> Expr:
            if name not in self.states:
                raise ModelError(entry.line, f"{name}(0) is not a state's start; write out the starts that make it up")
            return self.starts[name].formula if name in self.starts else ZERO

        sizes: dict[Expr, int] = {}  # as written out, which can double with each start in a chain
        for state in in_dependency_order(self.starts, self._words_used(self.starts), "(0)"):
            entry = self.starts[state]
            entry.formula = scope.formula(entry.tokens, entry.line, start_of)
            for part in subexpressions([entry.formula]):
                sizes[part] = 1 + sum(sizes[arg] for arg in part.args)
            if sizes[entry.formula] > max(100, len(entry.tokens) * 2):
                raise ModelError(entry.line, "this start builds on too many others; give its parts names of their own")

    def _check_formulas(self, varying: set[str]) -> None:
        """Check the parsed formulas, given the names that change in time."""
        for entry in [*self.rate_entries, *self.definitions.values()]:
            if entry.range:
                raise ModelError(entry.line, "only a number can have a slider's range; remove the range")
            delays = [part.args[1] for part in subexpressions([entry.formula]) if part.op == "past"]
            if changing := names_in(*delays) & varying:
                raise ModelError(entry.line, f"a delay must be constant, and this one changes with {min(changing)}")
        for entry in self.starts.values():
            if changing := names_in(entry.formula) & varying:
                advice = "use parameters, or other starts such as I(0)"
                raise ModelError(entry.line, f"a start cannot use {min(changing)}, which changes in time; {advice}")
        _check_count([entry.line for entry in self.parameters.values()], MAX_PARAMETERS, "parameters")
        _check_count([entry.line for entry in self.definitions.values()], MAX_DEFINITIONS, "definitions")
        if not self.states:
            raise ModelError(None, "the model has no states; add a flow such as “S -> I: beta*S*I”, or an equation")
