"""MATLAB's rules for elements, scopes and solvers."""

import math
import sys
from collections.abc import Sequence
from functools import partial
from typing import ClassVar

import numpy as np

from hivdash.formats.imports.operations import PI
from hivdash.formats.imports.scripts.arrays import INFINITY, Library, filled
from hivdash.formats.imports.scripts.derivatives import state_of
from hivdash.formats.imports.scripts.functions import Closure, called
from hivdash.formats.imports.scripts.matlab import library
from hivdash.formats.imports.scripts.matlab.library import matrix_of, shape_of
from hivdash.formats.imports.scripts.positions import ALL, places, selected, with_selected
from hivdash.formats.imports.scripts.quantities import Rank, varies
from hivdash.formats.imports.scripts.runs import Problem
from hivdash.formats.imports.scripts.scopes import Scope
from hivdash.formats.imports.scripts.syntax import Function, Index, Name, Node, within, words_in
from hivdash.formats.imports.scripts.values import (
    NOTHING,
    Array,
    Entry,
    Key,
    Listing,
    Missing,
    Several,
    Unfollowed,
    Unknown,
    Value,
    cells_from,
    is_mask,
    is_undefined,
    text_of,
    truth,
    unusable,
    whole,
)
from hivdash.formats.imports.scripts.walker import Walker
from hivdash.models.formulas.expression import ZERO, Expr, number

_SOLVERS = ("ode45", "ode23", "ode113", "ode78", "ode89", "ode15s", "ode23s", "ode23t", "ode23tb")
_REFUSED_SOLVERS = {"dde23": "the delay solver dde23()", "ddesd": "the delay solver ddesd()", "ode15i": "ode15i()"}
_EVENTS = "The script may stop at one of its Events. Here the run goes on."
_UNKNOWN_OPTIONS = "The solver's options could not be read. A mass matrix among them would change the rates."


class MatlabWalker(Walker):
    LANGUAGE, SOLVERS = "MATLAB", (*_SOLVERS, "lsode", *_REFUSED_SOLVERS)
    CONSTANTS: ClassVar = {"pi": PI, "Inf": INFINITY, "inf": INFINITY}

    def __init__(self, is_fragment: bool) -> None:
        super().__init__(is_fragment)
        self.top.parent = self._declared = Scope()  # the files' functions, which see no script's variables
        self._globals = Scope()
        self.file_scopes += [self._declared, self._globals]
        self._ends: list[Value] = []  # what `end` means in each index under way

    def functions(self) -> Library:
        return {
            **library.functions(),
            **{name: partial(self._solve, name) for name in self.SOLVERS},
            "lsode": self._lsode,
            "odeset": self._options,
            "&&": partial(self.short_circuit, settles_it=False),
            "||": partial(self.short_circuit, settles_it=True),
            "str2func": self._function,
            "feval": lambda function, *given: called(self._function(function), [("", each) for each in given]),
            "arrayfun": self._arrayfun,
            "run": lambda path: self.include(text_of(path)),
            "load": lambda path, *_: self.include(text_of(path)) or Unknown(self.line, "the function load()"),
            **dict.fromkeys(("eval", "evalin", "assignin"), self.evaluated_text),
            "exist": lambda name, *_: truth(
                self.scope.get(text_of(name)) is not NOTHING and name not in self.scope.left_out
            ),
            "true": lambda: truth(True),
            "false": lambda: truth(False),
        }

    def declare_functions(self, body: Node, scope: Scope | None = None) -> None:
        scope = scope or self._declared
        for each in within(body, enters_functions=False):
            if isinstance(each, Function) and each.name:
                scope.variables[each.name] = Closure(self, each, scope)

    def _function(self, value: Value) -> Value:
        if not isinstance(value, str):
            return value
        declared = (each for each in self.scope.values_of(value) if isinstance(each, Closure))
        return next(declared, None) or self.resolved(self.undefined(value))

    def _arrayfun(self, function: Value, x: Value) -> Array:
        cells = matrix_of(x)
        return Array(cells_from(self.control.mapped(function, list(cells.flat))).reshape(cells.shape))

    def _options(self, *given: Value) -> Listing:
        earlier = [entry for each in given[:2] if isinstance(each, Listing) for entry in each.entries]
        pairs = [each for place, each in enumerate(given) if place > 1 or not isinstance(each, Listing)]
        return Listing((*zip((text_of(x).lower() for x in pairs[::2]), pairs[1::2], strict=True), *earlier), True)

    def _solve(
        self, solver: str, function: Value, times: Value, start: Value, options: Value = None, *more: Value
    ) -> Value:
        function = self._function(function)
        has_flag = isinstance(function, Closure) and [each.name for each in function.tree.parameters[2:3]] == ["flag"]
        others = [""] * (has_flag and len(more) < len(function.tree.parameters) - 2) + list(more)
        problem = Problem(solver, function, start, times, [("", each) for each in others])
        chosen = {str(key).lower() for key in options.names} if isinstance(options, Listing) else set()
        if solver in _REFUSED_SOLVERS or "mass" in chosen:
            problem.refusal = Unknown(self.line, _REFUSED_SOLVERS.get(solver, "a mass matrix"))
        problem.cautions += [_EVENTS] * ("events" in chosen) + [_UNKNOWN_OPTIONS] * isinstance(
            options, Missing | Unknown
        )
        return self.runs.solve(problem)

    def _lsode(self, function: Value, start: Value, times: Value, *_: Value) -> Value:
        return self.runs.solve(Problem("lsode", self._function(function), start, times, place_of_time=1))

    def declare_global(self, names: Sequence[str], scope: Scope) -> None:
        for name in names:
            if name in scope.variables and name not in self._globals.variables:
                self.journal.write(self._globals.variables, name, scope.variables[name])
            scope.elsewhere[name] = self._globals

    def look_up(self, node: Name, scope: Scope) -> Value:
        """A bare name also calls a function, or runs a script."""
        if node.text == "end" and self._ends:
            return self._ends[-1]
        found = super().look_up(node, scope)
        self.line, self.scope = node.line, scope
        if isinstance(found, Closure) and found.tree.name == node.text:
            return found()
        if is_undefined(found) and node.text in self.unread_files:
            return self.include(node.text)
        if is_undefined(found) and node.text in ("rand", "randn", "NaN", "nan"):
            return Unknown(node.line, node.text)
        if is_undefined(found) and node.text == "eps" and not self.is_fragment:  # named, in case another was meant
            self._declared.variables["eps"] = self.namer.named(number(sys.float_info.epsilon), "eps", node.line)
            return self._declared.variables["eps"]
        return self.library[node.text]() if node.text in ("true", "false") else found

    def closure(self, node: Function, scope: Scope) -> Value:
        """An anonymous function keeps the values that its variables have now."""
        if node.name:
            return None
        kept = {name: value for name in words_in(node.body) if (value := scope.get(name)) is not NOTHING}
        return Closure(self, node, Scope(self._declared, kept))

    def scope_of_call(self, closure: Closure, entries: Sequence[Entry]) -> Scope:
        function = closure.tree
        scope = Scope(closure.scope, shares_variables=closure.scope is not self._declared)
        scope.elsewhere |= dict.fromkeys(function.results or (), scope)
        scope.variables["nargin"] = number(len(entries))
        if function.name:
            self.declare_functions(function.body, scope)
        return scope

    def assign(
        self, target: Node, value: Value, scope: Scope, rank: Rank = Rank.ASSIGNED, is_outer: bool = False
    ) -> Value:
        """A function's result is better named by its caller."""
        name = target.text if isinstance(target, Name) else ""
        is_a_term = (
            scope.elsewhere.get(name) is scope and isinstance(value, Expr) and varies(value) and not state_of(name)
        )
        return super().assign(target, value, scope, Rank.PASSING if is_a_term else rank)

    def result_of(self, node: Node | None, scope: Scope) -> Value:
        names = (name for name, home in scope.elsewhere.items() if home is scope)
        results = [scope.variables.get(name, NOTHING) for name in names]
        return Several(tuple(("", each) for each in results)) if len(results) > 1 else next(iter(results), None)

    def at_end(self, function: Function, scope: Scope, last: Value) -> Value:
        return last if function.results is None else self.result_of(None, scope)

    def index(self, node: Index, scope: Scope) -> Value:
        if node.brackets != "(":
            return super().index(node, scope)
        base = super().look_up(node.base, scope) if isinstance(node.base, Name) else self.value(node.base, scope)
        # Whether p(1) is an element or a call can only be guessed, if the script never sets p.
        is_unset = is_undefined(base) and base.label not in scope.elsewhere
        if callable(base) or (is_unset and (callable(self.resolved(base)) or not self._is_at_a_place(node))):
            found = self.apply(base, node, scope)
            return self._with_named_fields(found, node.line) if getattr(base, "label", "") == "struct" else found
        return self.indexed(base, node, scope)

    def _is_at_a_place(self, node: Index) -> bool:
        places = [getattr(each.value, "value", None) for each in node.arguments]
        is_whole = len(places) == 1 and isinstance(places[0], float) and places[0] % 1 == 0
        return is_whole and self.is_fragment

    def _with_named_fields(self, record: Listing, line: int) -> Listing:
        fields = ((key, self.namer.named(x, str(key), getattr(x, "line", line))) for key, x in record.entries)
        return Listing(tuple(fields), is_record=True)

    def keys(self, node: Index, base: Value, scope: Scope) -> list[Value]:
        found = []
        for place, argument in enumerate(node.arguments):
            try:
                shape = (0, 0) if base is NOTHING else shape_of(base)
                self._ends.append(number(math.prod(shape) if len(node.arguments) == 1 else (*shape, 1)[min(place, 2)]))
            except Unfollowed as error:
                self._ends.append(error.at(node.line))
            try:
                found.append(self.value(argument.value, scope))
            finally:
                self._ends.pop()
        return found

    def element(self, base: Value, brackets: str, keys: Sequence[Value]) -> Value:
        if brackets == "." and isinstance(base, Listing):
            return self.undefined(keys[0]) if (found := base.get(text_of(keys[0]))) is NOTHING else found
        if isinstance(base, Listing) and not base.is_record and len(keys) == 1:
            entries = tuple(base.entries[i] for i in places(keys[0], len(base.entries)))
            return Several(entries) if brackets == "{" else Listing(entries)
        if brackets != "(" or isinstance(base, Listing):
            raise unusable(base, "a vector, a structure or a row of cells")
        cells = selected(base if len(keys) == 1 else Array(matrix_of(base)), keys)
        if cells.size == 1:
            return cells.item()
        if len(keys) == 1:
            shape = shape_of(base)
            like = (2, 1) if keys[0] is ALL else shape if 1 in shape and 1 in shape_of(keys[0]) else shape_of(keys[0])
            cells = cells.reshape(like if min(like) > 1 else (1, -1) if like[0] == 1 else (-1, 1), order="F")
        return Array(cells, is_mask=is_mask(base))

    def with_element(self, base: Value, brackets: str, keys: Sequence[Value], value: Value) -> Value:
        if brackets == "(":
            array = filled([0, 0], ZERO) if base is NOTHING else Array(matrix_of(base))
            return Array(with_selected(array, keys, value, ZERO))
        listing = base if isinstance(base, Listing) else Listing(())
        if brackets == ".":
            return Listing(listing.entries_with(text_of(keys[0]), value), is_record=True)
        (key,) = keys
        values = with_selected(Array(cells_from(listing.values)), [number(whole(key))], ZERO, None)
        values[whole(key) - 1] = value
        return Listing(tuple(("", each) for each in values))

    def elements_of(self, value: Value) -> list[Value]:
        if isinstance(value, Listing):
            return [Listing((each,)) for each in value.entries]
        cells = matrix_of(value)
        return list(cells[0]) if len(cells) == 1 else [Array(each.reshape(-1, 1).copy()) for each in cells.T]

    def state_vector(self, cells: np.ndarray, names: Sequence[Key]) -> Array:
        return Array(cells.reshape(-1, 1))

    def rates_and_outputs(self, result: Value) -> tuple[list[Value], dict[str, Value]]:
        return self.flat(result.values[0] if isinstance(result, Several) else result), {}
