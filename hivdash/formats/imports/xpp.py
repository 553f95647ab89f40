"""Reads XPPAUT's .ode files, by that program's rules: names ignore case, and commands go by their first letter.

A name may be used before it is declared, so a file is read in two steps. The first sorts its statements and collects
the names, and the second parses the formulas.
"""

import re
from collections.abc import Iterator, Mapping
from typing import ClassVar, NamedTuple

from hivdash.errors import ModelError, quoted
from hivdash.formats.headings import MAX_PRESETS
from hivdash.formats.imports.draft import Draft, Item, delayed, own
from hivdash.formats.imports.infix import Infix, words
from hivdash.formats.imports.operations import PI, applied, inexpressible, plus
from hivdash.formats.imports.schedules import recognise_schedules
from hivdash.formats.imports.xpp_time import event_of, remove_scaffolding, reverse_time, tabulated
from hivdash.formats.tokens import lines_of
from hivdash.models.formulas.expression import (
    TIME,
    ZERO,
    Expr,
    evaluate,
    name,
    names_in,
    neg,
    number,
    subexpressions,
    substitute,
)
from hivdash.models.formulas.logic import whether
from hivdash.numbers import exact

# Not the usual order: XPPAUT binds a comparison as tightly as a power, & as a product and | as a sum.
_LEVELS = ("+ - |", "* / &", "^ ** < <= > >= == !=")
_NAME = r"([^\W\d]\w*)"
_COMMAND = re.compile(r"([A-Za-z]+)(?:\s+(?![\s=('/])|$)(.*)")
_EQUATION = re.compile(rf"{_NAME}'|[dD]{_NAME}/[dD][tT]")
_CALL = re.compile(rf"{_NAME}\(([^()]*)\)")
_GLOBAL = re.compile(r"([+-]?[01])\s*+(\{[^{}]*\}|[^{}]++)\s*\{([^{}]*)\}")
_TABLE = re.compile(rf"{_NAME}\s+%\s*(\S+)\s+(\S+)\s+(\S+)\s+(.+)")
# The commands that cannot be translated, by the letters that they begin with.
_REFUSED = {
    "w": "the noise",  # wiener
    "m": "the Markov chain",
    "e": "the compiled code",  # export
    "v": "the integral equation",  # volterra
    "so": "the algebraic rule",  # solve
    "sp": "the array",  # special
    "op": "the options file",
}
_SOLVER_ACTIONS = ("out_put", "no_interp")  # of an event, which concern only XPPAUT's own solver
_DEFAULT_HORIZON = 20.0  # XPPAUT's
_DEEPEST_CALL = 8
_MOST_STATEMENTS = 800


class _Statement(NamedTuple):
    """A statement whose code has not yet been parsed."""

    kind: str  # value, rate, init, history, aux, set or global
    label: str
    code: str
    line: int


class _Function(NamedTuple):
    """A function that the file defines."""

    arguments: list[str]
    code: str
    line: int


class _Formula(Infix):
    """Parses one formula of a file. `arguments` gives what the arguments stand for in the body of a function."""

    BINDING: ClassVar[Mapping[str, int]] = {sign: i for i, signs in enumerate(_LEVELS) for sign in signs.split()}
    NEGATION = 2
    POWERS_FROM_THE_RIGHT = False

    def __init__(self, file: "_File", code: str, line: int, arguments: Mapping[str, Expr]) -> None:
        if match := re.search(r"\b(int\s*[\[{]|sum\s*\()", code, re.IGNORECASE):
            raise inexpressible(line, "the sum over an array" if match[0][0] in "sS" else "the integral “int{…}”")
        super().__init__([word for word in words(code, line) if word.kind != "comment"], line)
        self._file = file
        self._arguments = arguments

    def named(self, word: str, line: int) -> Expr:
        """Return what a name stands for. An argument hides a declared name, which hides t and pi."""
        key = word.lower()
        if key in self._arguments:
            return self._arguments[key]
        if key in self._file.spelling:
            return own(self._file.spelling[key])
        return {"t": self._file.time, "pi": PI}.get(key) or own(word)

    def call(self, function: str, line: int) -> Expr:
        """Read if(…)then(…)else(…), or a call of a table, one of the file's functions or a built-in one."""
        function = function.lower()
        file = self._file
        if function == "if":
            test = self.bracketed()
            self.expect("then")
            then = self.bracketed()
            self.expect("else")
            return whether(test, then, self.bracketed())
        values = list(self.arguments().values())
        if function in file.tables and len(values) == 1:
            return tabulated(lambda x: file.called(function, [x], line), *file.tables[function], values[0])
        if function in file.functions:
            return file.called(function, values, line)
        if function == "delay" and len(values) == 2:
            return delayed(*values)
        return applied(function, values, line)


def _logical_lines(text: str, draft: Draft) -> Iterator[tuple[int, str]]:
    """Yield the first line and the code of each statement, and pass the comments to the draft."""
    pending = ""
    first_line = 0
    for line_number, line in enumerate(lines_of(text), 1):
        if line.lstrip().lower().startswith("#include"):
            raise inexpressible(line_number, "the included file")
        code, _, comment = line.partition("#")
        draft.read_comment(comment)
        pending += code.strip()
        first_line = first_line or line_number
        if pending.endswith("\\"):
            pending = pending[:-1] + " "
            continue
        if pending and not pending.startswith('"'):  # which begins a comment too
            yield first_line, pending
        pending = ""
        first_line = 0


def _pairs(code: str) -> Iterator[tuple[str, str]]:
    """Yield the names and values of a list such as “a=1, b = 2 c=3”."""
    closed_up = "=".join(part.strip() for part in code.split("="))
    for entry in filter(None, re.split(r"[,\s]+", closed_up)):
        label, _, value = entry.partition("=")
        yield label, value


class _File:
    """An .ode file in the course of being read. First `sort` its text, and then `build` the draft."""

    def __init__(self) -> None:
        self.draft = Draft("XPPAUT", horizon=_DEFAULT_HORIZON)
        self.spelling: dict[str, str] = {}  # each name as it was declared, by its lower case
        self.functions: dict[str, _Function] = {}
        self.tables: dict[str, tuple[int, float, float]] = {}  # the count and the ends of a function's points
        self._statements: list[_Statement] = []
        self._first_time = 0.0
        self._is_backwards = False
        self._bodies: dict[str, Expr] = {}
        self._open_calls = 0

    @property
    def time(self) -> Expr:
        """The file's time in terms of ours, which always runs forwards from 0."""
        return plus(neg(TIME) if self._is_backwards else TIME, number(self._first_time))

    def called(self, function: str, values: list[Expr], line: int) -> Expr:
        """Return the body of one of the file's functions, with these values for its arguments."""
        arguments, code, its_line = self.functions[function]
        if len(values) != len(arguments):
            raise ModelError(line, f"{function} takes {len(arguments)} values, not {len(values)}")
        placeholders = [name(f"argument {i}") for i in range(len(values))]
        if function not in self._bodies:
            self._open_calls += 1
            if self._open_calls > _DEEPEST_CALL:
                raise ModelError(its_line, f"{function} calls itself, or functions more than {_DEEPEST_CALL} deep")
            parser = _Formula(self, code, its_line, dict(zip(arguments, placeholders, strict=True)))
            self._bodies[function] = parser.whole()
            self._open_calls -= 1
        return substitute([self._bodies[function]], dict(zip(placeholders, values, strict=True)))[0]

    def _formula(self, code: str, line: int) -> Expr:
        return _Formula(self, code, line, {}).whole()

    def _number(self, text: str, line: int) -> float:
        formula = self._formula(text or "0", line)
        if names_in(formula):
            raise ModelError(line, f"{quoted(text)} must be a number")
        return evaluate([formula], {})[0]

    def sort(self, text: str) -> None:
        """Collect the statements of a file, up to its “done”."""
        for line, code in _logical_lines(text, self.draft):
            command = _COMMAND.fullmatch(code)
            if command and command[1][0] in "dD" and "=" not in code:
                return
            if code.startswith("%") or re.search(r"\[[^\[\]]*\.\.", code):
                raise inexpressible(line, f"the array {quoted(code)}")
            if code.startswith("@"):
                for key, value in _pairs(code[1:]):
                    self._option(key.lower(), value, line)
            elif command:
                self._command(command[1].lower(), command[2], line)
            elif "=" in code:
                left, right = code.split("=", 1)
                self._assignment("".join(left.split()), right, line)
            else:
                raise ModelError(line, f"{quoted(code)} is not an XPPAUT statement")

    def _add(self, kind: str, label: str, code: str, line: int) -> None:
        if kind in ("value", "rate"):
            if not re.fullmatch(_NAME, label):
                raise ModelError(line, f"{quoted(label)} is not a name; write a list as “par a=1, b=2”")
            self.spelling.setdefault(label.lower(), label)
        if len(self._statements) >= _MOST_STATEMENTS:
            raise ModelError(line, f"the file sets more than {_MOST_STATEMENTS} things, which is too many for a model")
        self._statements.append(_Statement(kind, label, code, line))

    def _option(self, key: str, value: str, line: int) -> None:
        """Take in one option of an “@” line. Most concern only XPPAUT's solver and windows."""
        if key == "total":
            self.draft.horizon = abs(self._number(value, line))
        elif key == "dt":
            self._is_backwards = value.startswith("-")
        elif key == "t0":
            if first_time := self._number(value, line):
                self._first_time = first_time
                self.draft.remarks.append(f"Time 0 here is the file's time {exact(first_time)}.")
        elif key.startswith("meth") and value.lower().startswith("d"):
            raise inexpressible(line, f"the discrete map that {quoted(f'{key}={value}')} asks for")

    def _table(self, rest: str, line: int) -> None:
        """Take in a table, which gives a name, a count of points, two ends and a formula in t."""
        match = _TABLE.fullmatch(rest)
        if not match:
            label = rest.split()[0] if rest.strip() else "f"
            example = f"table {label} % 11 0 10 sqrt(t)"
            raise ModelError(line, f"a table in a file of its own cannot be read; give its formula, as in “{example}”")
        count, low, high = (self._number(text, line) for text in match.group(2, 3, 4))
        if not (count >= 2 and low < high):
            raise ModelError(line, "a table needs at least two points, from a lower value to a higher one")
        self.tables[match[1].lower()] = int(count), low, high
        self.functions[match[1].lower()] = _Function(["t"], match[5], line)

    def _command(self, word: str, rest: str, line: int) -> None:
        """Take in a statement that begins with a command, such as “par”."""
        letter = word[0]
        shown = quoted(f"{word} {rest}")
        if refused := _REFUSED.get(word[:2]) or _REFUSED.get(letter):
            raise inexpressible(line, f"{refused} {shown}")
        if letter == "g":
            self._add("global", "", rest, line)
        elif letter == "t":
            self._table(rest, line)
        elif letter in "pni":  # par, number or init
            for label, value in _pairs(rest):
                self._add("init" if letter == "i" else "value", label, value or "0", line)
                if re.search(r"(?<=[\d.)])[-+*/^]", value):
                    self.draft.remarks.append(f"{label}={value} is worked out; XPPAUT reads only its first number.")
        elif letter == "a" and "=" in rest:
            label, _, code = rest.partition("=")
            self._add("aux", label.strip(), code, line)
        elif word.startswith("se"):
            label, _, values = rest.partition("{")
            self._add("set", label.strip(), values.rstrip("} "), line)
        elif letter in "bo":  # bndry or only
            self.draft.remarks.append(f"Line {line}, {shown}, has no effect on a run, and is left out.")
        else:
            raise ModelError(line, f"{shown} is not an XPPAUT statement")

    def _assignment(self, left: str, right: str, line: int) -> None:
        """Take in a statement that has “=” and no command."""
        call = _CALL.fullmatch(left)
        if equation := _EQUATION.fullmatch(left):
            self._add("rate", equation[1] or equation[2], right, line)
        elif left == "0":
            raise inexpressible(line, f"the algebraic rule {quoted('0=' + right.strip())}")
        elif not call:
            self._add("value", left.removeprefix("!"), right, line)
        elif call[2] == "0":
            self._add("history", call[1], right, line)
        elif call[2].lower() == "t+1":
            raise inexpressible(line, f"the discrete map {quoted(left)}")
        else:
            self.functions[call[1].lower()] = _Function(call[2].lower().split(","), right, line)
            if call[2].lower() == "t":  # XPPAUT takes this for a variable
                self._add("value", call[1], right, line)

    def build(self) -> Draft:
        """Parse the statements, and return the draft."""
        histories = self._write_quantities()
        for statement in self._statements:
            if statement.kind == "set":
                self._write_preset(statement.label, statement.code, statement.line)
        for statement in self._statements:
            if statement.kind == "global":
                self._write_event(statement.code, statement.line)
        self.draft.rewrite(lambda formula: self._with_histories(formula, histories))
        if self._is_backwards:
            reverse_time(self.draft)
        if self.draft.is_our_export:
            remove_scaffolding(self.draft)
        recognise_schedules(self.draft)
        return self.draft

    def _write_quantities(self) -> dict[str, Expr]:
        """Write the values, rates, starts and outputs, and return the states' histories before time 0."""
        draft = self.draft
        histories = {}
        for kind, typed, code, line in self._statements:
            if kind in ("set", "global"):
                continue
            label = self.spelling.get(typed.lower(), typed)
            formula = self._formula(code, line)
            item = Item(formula, line)
            if kind == "aux":
                self._write_output(typed, item)
            elif kind == "init":
                draft.starts[label] = item
            elif kind == "history":
                draft.starts[label] = item
                histories[label] = formula
            else:
                draft.set(draft.rates if kind == "rate" else draft.values, label, item)
        return histories

    def _write_output(self, label: str, item: Item) -> None:
        """Write an “aux” quantity. It may have the name of another, either to show that one or to hide it."""
        namesake = self.spelling.get(label.lower(), "")
        if item.formula is not own(namesake):
            if namesake:
                label += "_aux"
            self.draft.set(self.draft.values, label, item)
        self.draft.outputs.append(label if label in self.draft.values else namesake)

    def _write_preset(self, label: str, code: str, line: int) -> None:
        draft = self.draft
        parameters = [key for key, item in draft.values.items() if item.formula and not names_in(item.formula)]
        texts = {self.spelling.get(key.lower(), ""): text for key, text in _pairs(code)}
        values = {key: self._number(text, line) for key, text in texts.items() if key in (*parameters, *draft.rates)}
        if values and min(values.values()) >= 0 and len(draft.presets) < MAX_PRESETS:
            draft.presets[label] = values
        else:
            draft.remarks.append(f"The set {quoted(label)}, on line {line}, has not become a preset.")

    def _write_event(self, code: str, line: int) -> None:
        match = _GLOBAL.fullmatch(code.strip())
        if not match:
            raise ModelError(line, "an event is written “global 1 x-2 {x=0; y=y+1}”")
        sign, level_code, actions = match.groups()
        assignments = []
        for action in filter(str.strip, actions.split(";")):
            left, _, right = action.partition("=")
            typed = left.strip()
            if typed.lower() in _SOLVER_ACTIONS and typed.lower() not in self.spelling:
                self.draft.remarks.append(f"{typed}, on line {line}, has no effect on a run, and is left out.")
            else:
                assignments.append((self.spelling.get(typed.lower(), typed), self._formula(right, line)))
        level = self._formula(level_code.strip().strip("{}"), line)
        if assignments:
            self.draft.events.append((event_of(self.draft, float(sign), level, assignments, line), line))

    def _with_histories(self, formula: Expr, histories: Mapping[str, Expr]) -> Expr:
        """Give past values their histories. Before time 0, XPPAUT takes a state from its x(0)= line, or else as 0."""
        draft = self.draft
        states = {own(state): state for state in draft.rates}
        replacements = {}
        for part in subexpressions([formula]):
            if part.op != "past" or part.args[0] not in states:
                continue
            value, delay = part.args
            state = states[value]
            history = histories.get(state, ZERO)
            start = draft.starts[state].formula if state in draft.starts else ZERO
            if history is not start or TIME in subexpressions([history]):
                replacements[part] = delayed(value, delay, history)
                if state not in histories:
                    draft.remarks.append(f"As in XPPAUT, {state} is 0 before time 0: it has no “{state}(0)=” line.")
        return substitute([formula], replacements)[0]


def read(text: str) -> Draft:
    """Return the draft of an .ode file."""
    file = _File()
    file.sort(text)
    return file.build()
