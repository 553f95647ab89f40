"""Reads XPPAUT's .ode files, by that program's rules: names ignore case, and commands go by their first letter."""

import re
from collections.abc import Iterator, Mapping
from typing import ClassVar

from hivdash.errors import ModelError, quoted
from hivdash.formats.headings import MAX_PRESETS
from hivdash.formats.imports.draft import Draft, Item, delayed, own
from hivdash.formats.imports.infix import Infix, words
from hivdash.formats.imports.operations import PI, applied, inexpressible, plus
from hivdash.formats.imports.schedules import with_schedules
from hivdash.formats.imports.xpp_time import event_of, reverse, tabulated, without_scaffolding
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
_GLOBAL = re.compile(r"([+-]?[01])\s*(\{[^{}]*\}|[^{}]+)\s*\{([^{}]*)\}")
_TABLE = re.compile(rf"{_NAME}\s+%\s*(\S+)\s+(\S+)\s+(\S+)\s+(.+)")
_REFUSED = {"w": "the noise", "m": "the Markov chain", "e": "the compiled code"}
_REFUSED |= {"v": "the integral equation", "so": "the algebraic rule", "sp": "the array", "op": "the options file"}
_ACTIONS = ("out_put", "no_interp")  # of an event, which concern only XPPAUT's own solver
_DEEPEST_CALL, _MOST_STATEMENTS = 8, 800


class _Formula(Infix):
    BINDING: ClassVar[Mapping[str, int]] = {sign: i for i, signs in enumerate(_LEVELS) for sign in signs.split()}
    NEGATION, POWERS_FROM_THE_RIGHT = 2, False

    def __init__(self, file: "_File", code: str, line: int, local: Mapping[str, Expr]) -> None:
        if match := re.search(r"\b(int\s*[\[{]|sum\s*\()", code, re.IGNORECASE):
            raise inexpressible(line, "the sum over an array" if match[0][0] in "sS" else "the integral “int{…}”")
        super().__init__([word for word in words(code, line) if word.kind != "comment"], line)
        self._file, self._local = file, local

    def named(self, word: str, line: int) -> Expr:
        key = word.lower()
        if key in self._local or key not in self._file.spelling:
            return {"t": self._file.time, "pi": PI, **self._local}.get(key) or own(word)
        return own(self._file.spelling[key])

    def call(self, function: str, line: int) -> Expr:
        function, file = function.lower(), self._file
        if function == "if":
            test = self.bracketed()
            self.expect("then")
            then = self.bracketed()
            self.expect("else")
            return whether(test, then, self.bracketed())
        given = list(self.arguments().values())
        if function in file.tables and len(given) == 1:
            return tabulated(lambda x: file.called(function, [x], line), *file.tables[function], given[0])
        if function in file.functions:
            return file.called(function, given, line)
        return delayed(*given) if function == "delay" and len(given) == 2 else applied(function, given, line)


def _statements(text: str, draft: Draft) -> Iterator[tuple[int, str]]:
    held, first = "", 0
    for place, line in enumerate(lines_of(text), 1):
        if line.lstrip().lower().startswith("#include"):
            raise inexpressible(place, "the included file")
        code, _, comment = line.partition("#")
        draft.heed(comment)
        held, first = held + code.strip(), first or place
        if held.endswith("\\"):
            held = held[:-1] + " "
            continue
        if held and not held.startswith('"'):
            yield first, held
        held, first = "", 0


def _pairs(code: str) -> Iterator[tuple[str, str]]:
    for entry in filter(None, re.split(r"[,\s]+", "=".join(part.strip() for part in code.split("=")))):
        label, _, value = entry.partition("=")
        yield label, value


class _File:
    def __init__(self) -> None:
        self.draft = Draft("XPPAUT", horizon=20.0)
        self.spelling: dict[str, str] = {}  # each name as it was declared
        self.functions: dict[str, tuple[list[str], str, int]] = {}
        self.found: list[tuple[str, str, str, int]] = []  # kind, name, formula and line
        self.tables: dict[str, tuple[int, float, float]] = {}  # the count and the ends of a function's points
        self.first_time, self.is_backwards = 0.0, False
        self._bodies: dict[str, Expr] = {}
        self._open_calls = 0

    @property
    def time(self) -> Expr:
        return plus(neg(TIME) if self.is_backwards else TIME, number(self.first_time))

    def called(self, function: str, given: list[Expr], line: int) -> Expr:
        arguments, code, its_line = self.functions[function]
        if len(given) != len(arguments):
            raise ModelError(line, f"{function} takes {len(arguments)} values, not {len(given)}")
        places = [name(f"argument {i}") for i in range(len(given))]
        if function not in self._bodies:
            self._open_calls += 1
            if self._open_calls > _DEEPEST_CALL:
                raise ModelError(its_line, f"{function} calls itself, or functions more than {_DEEPEST_CALL} deep")
            self._bodies[function] = _Formula(self, code, its_line, dict(zip(arguments, places, strict=True))).whole()
            self._open_calls -= 1
        return substitute([self._bodies[function]], dict(zip(places, given, strict=True)))[0]

    def number(self, text: str, line: int) -> float:
        if names_in(formula := _Formula(self, text or "0", line, {}).whole()):
            raise ModelError(line, f"{quoted(text)} must be a number")
        return evaluate([formula], {})[0]

    def _note(self, kind: str, label: str, code: str, line: int) -> None:
        if kind in ("value", "rate"):
            if not re.fullmatch(_NAME, label):
                raise ModelError(line, f"{quoted(label)} is not a name; write a list as “par a=1, b=2”")
            self.spelling.setdefault(label.lower(), label)
        if len(self.found) >= _MOST_STATEMENTS:
            raise ModelError(line, f"the file sets more than {_MOST_STATEMENTS} things, which is too many for a model")
        self.found.append((kind, label, code, line))

    def _option(self, key: str, value: str, line: int) -> None:
        if key == "total":
            self.draft.horizon = abs(self.number(value, line))
        elif key == "dt":
            self.is_backwards = value.startswith("-")
        elif key == "t0" and (first := self.number(value, line)):
            self.first_time = first
            self.draft.remarks.append(f"Time 0 here is the file's time {exact(first)}.")
        elif key.startswith("meth") and value.lower().startswith("d"):
            raise inexpressible(line, f"the discrete map that {quoted(f'{key}={value}')} asks for")

    def _table(self, rest: str, line: int) -> None:
        if not (match := _TABLE.fullmatch(rest)):
            label = rest.split()[0] if rest.strip() else "f"
            example = f"table {label} % 11 0 10 sqrt(t)"
            raise ModelError(line, f"a table in a file of its own cannot be read; give its formula, as in “{example}”")
        count, low, high = (self.number(each, line) for each in match.group(2, 3, 4))
        if not (count >= 2 and low < high):
            raise ModelError(line, "a table needs at least two points, from a lower value to a higher one")
        self.tables[match[1].lower()] = int(count), low, high
        self.functions[match[1].lower()] = ["t"], match[5], line

    def _event(self, code: str, line: int) -> None:
        if not (match := _GLOBAL.fullmatch(code.strip())):
            raise ModelError(line, "an event is written “global 1 x-2 {x=0; y=y+1}”")
        assignments = []
        for typed, _, right in (each.partition("=") for each in match[3].split(";") if each.strip()):
            if (target := self.spelling.get(typed.strip().lower())) is None and typed.strip().lower() in _ACTIONS:
                self.draft.remarks.append(f"{typed.strip()}, on line {line}, has no effect on a run, and is left out.")
                continue
            assignments.append((target or typed.strip(), _Formula(self, right, line, {}).whole()))
        level = _Formula(self, match[2].strip().strip("{}"), line, {}).whole()
        if assignments:
            self.draft.events.append((event_of(self.draft, float(match[1]), level, assignments, line), line))

    def _command(self, word: str, rest: str, line: int) -> None:
        letter, shown = word[0], quoted(f"{word} {rest}")
        if what := _REFUSED.get(word[:2]) or _REFUSED.get(letter):
            raise inexpressible(line, f"{what} {shown}")
        if letter == "g":
            self._note("global", "", rest, line)
        elif letter == "t":
            self._table(rest, line)
        elif letter in "pni":
            for label, value in _pairs(rest):
                self._note("init" if letter == "i" else "value", label, value or "0", line)
                if re.search(r"(?<=[\d.)])[-+*/^]", value):
                    self.draft.remarks.append(f"{label}={value} is worked out; XPPAUT reads only its first number.")
        elif letter == "a" and "=" in rest:
            label, _, code = rest.partition("=")
            self._note("aux", label.strip(), code, line)
        elif word.startswith("se"):
            label, _, values = rest.partition("{")
            self._note("set", label.strip(), values.rstrip("} "), line)
        elif letter in "bo":
            self.draft.remarks.append(f"Line {line}, {shown}, has no effect on a run, and is left out.")
        else:
            raise ModelError(line, f"{shown} is not an XPPAUT statement")

    def _assignment(self, left: str, right: str, line: int) -> None:
        call = _CALL.fullmatch(left)
        if equation := _EQUATION.fullmatch(left):
            self._note("rate", equation[1] or equation[2], right, line)
        elif left == "0":
            raise inexpressible(line, f"the algebraic rule {quoted('0=' + right.strip())}")
        elif not call:
            self._note("value", left.removeprefix("!"), right, line)
        elif call[2] == "0":
            self._note("history", call[1], right, line)
        elif call[2].lower() == "t+1":
            raise inexpressible(line, f"the discrete map {quoted(left)}")
        else:
            self.functions[call[1].lower()] = call[2].lower().split(","), right, line
            if call[2].lower() == "t":  # XPPAUT takes this for a variable
                self._note("value", call[1], right, line)

    def sort(self, text: str) -> None:
        for line, code in _statements(text, self.draft):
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

    def _output(self, label: str, item: Item) -> None:
        if item.formula is not own(known := self.spelling.get(label.lower(), "")):
            label += "_aux" * bool(known)
            self.draft.set(self.draft.values, label, item)
        self.draft.outputs.append(label if label in self.draft.values else known)

    def _preset(self, label: str, code: str, line: int) -> None:
        draft = self.draft
        fixed = [each for each, item in draft.values.items() if item.formula and not names_in(item.formula)]
        chosen = {self.spelling.get(key.lower(), ""): value for key, value in _pairs(code)}
        values = {each: self.number(x, line) for each, x in chosen.items() if each in (*fixed, *draft.rates)}
        if values and min(values.values()) >= 0 and len(draft.presets) < MAX_PRESETS:
            draft.presets[label] = values
        else:
            draft.remarks.append(f"The set {quoted(label)}, on line {line}, has not become a preset.")

    def _with_histories(self, histories: Mapping[str, Expr]) -> None:
        """Before time 0, XPPAUT takes a state from its x(0)= line, and without one takes 0."""
        draft = self.draft
        states = {own(state): state for state in draft.rates}

        def with_history(formula: Expr) -> Expr:
            pasts = {}
            for x in (x for x in subexpressions([formula]) if x.op == "past" and x.args[0] in states):
                state = states[x.args[0]]
                history, start = histories.get(state, ZERO), draft.starts.get(state, Item(ZERO, 0)).formula
                if history is not start or TIME in subexpressions([history]):
                    pasts[x] = delayed(x.args[0], x.args[1], history)
                    if state not in histories:
                        draft.remarks.append(f"As in XPPAUT, {state} is 0 before time 0: it has no “{state}(0)=” line.")
            return substitute([formula], pasts)[0]

        draft.rewrite(with_history)

    def build(self) -> Draft:
        draft, histories = self.draft, dict[str, Expr]()
        for kind, typed, code, line in self.found:
            if kind in ("set", "global"):
                continue
            label, item = self.spelling.get(typed.lower(), typed), Item(_Formula(self, code, line, {}).whole(), line)
            if kind == "aux":
                self._output(typed, item)
            elif kind in ("init", "history"):
                draft.starts[label] = item
                histories |= {label: item.formula or ZERO} if kind == "history" else {}
            else:
                draft.set(draft.rates if kind == "rate" else draft.values, label, item)
        for _, label, code, line in (each for each in self.found if each[0] == "set"):
            self._preset(label, code, line)
        for _, _, code, line in (each for each in self.found if each[0] == "global"):
            self._event(code, line)
        self._with_histories(histories)
        if self.is_backwards:
            reverse(draft)
        if draft.is_our_export:
            without_scaffolding(draft)
        with_schedules(draft)
        return draft


def read(text: str) -> Draft:
    file = _File()
    file.sort(text)
    return file.build()
