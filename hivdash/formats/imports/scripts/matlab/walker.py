"""MATLAB's rules for elements, scopes and calls."""

import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from hivdash.formats.imports.operations import PI
from hivdash.formats.imports.scripts.arrays import INFINITY, Library, filled
from hivdash.formats.imports.scripts.derivatives import state_of
from hivdash.formats.imports.scripts.functions import Closure, called
from hivdash.formats.imports.scripts.matlab import library, parser, solver_calls
from hivdash.formats.imports.scripts.matlab.library import matrix_of, shape_of, trimmed
from hivdash.formats.imports.scripts.positions import ALL, places, selected, with_selected
from hivdash.formats.imports.scripts.quantities import Rank, varies
from hivdash.formats.imports.scripts.runs import Problem
from hivdash.formats.imports.scripts.scopes import Scope
from hivdash.formats.imports.scripts.sizes import FlatteningWalker
from hivdash.formats.imports.scripts.syntax import Function, Index, Name, Node, nodes_in, words_in
from hivdash.formats.imports.scripts.values import (
    NOTHING,
    Array,
    Entry,
    Grid,
    Key,
    Listing,
    Missing,
    Several,
    Unfollowed,
    Unknown,
    UnknownNumber,
    Value,
    cells_from,
    cells_of,
    is_mask,
    is_undefined,
    listed,
    single,
    stepped,
    text_of,
    truth,
    unusable,
    whole,
)
from hivdash.models.formulas.expression import ZERO, Expr, number


class MatlabWalker(FlatteningWalker):
    """Follows a MATLAB or Octave script."""

    POSITION_BRACKET = "("
    LANGUAGE = "MATLAB"
    SOLVERS = (*solver_calls.SOLVERS, "lsode")
    CONSTANTS: ClassVar = {"pi": PI, "Inf": INFINITY, "inf": INFINITY}

    def __init__(self, is_fragment: bool) -> None:
        super().__init__(is_fragment)
        self.top.parent = self._declared = Scope()  # the files' functions, which see no script's variables
        self._globals = Scope()
        self.file_scopes += [self._declared, self._globals]
        self._ends: list[Value] = []  # what `end` means in each index under way

    def functions(self) -> Library:
        """Return MATLAB's functions, with those that need the walker's scope."""
        return {
            **library.functions(),
            **{name: partial(self._solve, name) for name in self.SOLVERS},
            "lsode": self._lsode,
            "odeset": solver_calls.odeset,
            "&&": partial(self.logical, settles_it=False),
            "||": partial(self.logical, settles_it=True),
            "str2func": self._function,
            "feval": lambda function, *given: called(self._function(function), [("", each) for each in given]),
            "arrayfun": self._arrayfun,
            "run": lambda path: self.include(text_of(path)),
            "load": lambda path, *_: self.include(text_of(path)) or Unknown(self.line, "the function load()"),
            "eval": self._eval,
            "evalin": self.evaluated_text,
            "assignin": self._assignin,
            "exist": self._exist,
        }

    def declare_functions(self, body: Node, scope: Scope | None = None) -> None:
        """Define the named functions in some code, which can be called before their lines are reached."""
        scope = scope or self._declared
        for each in nodes_in(body, enters_functions=False):
            if isinstance(each, Function) and each.name:
                scope.variables[each.name] = Closure(self, each, scope)

    def _eval(self, code: Value, *others: Value) -> Value:
        """Follow code that is given as a known string. Any other code makes what it seems to set unknown."""
        if not isinstance(code, str) or others:
            return self.evaluated_text(code, *others)
        return self.value(parser.parse(code, self.line).body, self.scope)

    def _assignin(self, workspace: Value, name: Value, value: Value) -> Value:
        """Set a variable of the script. One in a calling function is not followed."""
        if workspace != "base" or not isinstance(name, str):
            return self.evaluated_text()
        return self.assign(Name(self.line, name), value, self.top)

    def _exist(self, name: Value, kind: Value = "var") -> Array:
        """Return whether a variable is set. Files and functions cannot be looked for."""
        value = self.scope.get(text_of(name))
        if kind != "var" or (isinstance(value, Closure) and value.tree.name == name):
            raise Unfollowed("a search for a file or a function by exist()")
        return truth(value is not NOTHING and name not in self.scope.left_out)

    def _function(self, value: Value) -> Value:
        """Return the function that an argument stands for, which may be given as text."""
        if not isinstance(value, str):
            return value
        if value.startswith("@"):
            return self.value(parser.parse(value, self.line).body, Scope(self._declared))
        declared = (each for each in self.scope.values_of(value) if isinstance(each, Closure))
        return next(declared, None) or self.resolved(self.undefined(value))

    def _arrayfun(self, function: Value, x: Value) -> Array:
        """Return a function's result for each element of an array."""
        cells = matrix_of(x)
        results = self.control.mapped(self._function(function), list(cells.flat))
        results = [each.values[0] if isinstance(each, Several) else each for each in results]
        is_logical = bool(results) and all(map(is_mask, results))
        return Array(cells_from(list(map(single, results))).reshape(cells.shape), is_mask=is_logical)

    def _solve(
        self, solver: str, function: Value, times: Value, start: Value, options: Value = None, *more: Value
    ) -> Value:
        problem = Problem(solver, self._function(function), start, times)
        solver_calls.add_options(problem, options, more, self.line)
        return self.runs.solve(problem)

    def _lsode(self, function: Value, start: Value, times: Value, *_: Value) -> Value:
        """Read a call of Octave's solver, whose rate function takes the states before the time."""
        return self.runs.solve(Problem("lsode", self._function(function), start, times, place_of_time=1))

    def declare_global(self, names: Sequence[str], scope: Scope) -> None:
        """Make some names refer to MATLAB's global variables, which are not those of any script."""
        for name in names:
            if name in scope.variables and name not in self._globals.variables:
                self.journal.write(self._globals.variables, name, scope.variables[name])
            scope.elsewhere[name] = self._globals

    def look_up(self, node: Name, scope: Scope) -> Value:
        """Return the value of a name. A bare name may also call a function, or run a script."""
        if node.text == "end" and self._ends:
            return self._ends[-1]
        value = super().look_up(node, scope)
        name = node.text
        self.line = node.line
        self.scope = scope
        if isinstance(value, Closure) and value.tree.name == name:
            return value()
        if not is_undefined(value):
            return value
        if name in self.unread_files:
            return self.include(name)
        if name in ("rand", "randn", "NaN", "nan"):
            return UnknownNumber(node.line, name)
        if name == "eps" and not self.is_fragment:  # it is named, in case the script meant another
            self._declared.variables["eps"] = self.namer.named(number(sys.float_info.epsilon), "eps", node.line)
            return self._declared.variables["eps"]
        return self.library[name]() if name in ("true", "false") else value

    def closure(self, node: Function, scope: Scope) -> Value:
        """Make an anonymous function, which keeps the values that its variables have now. Others are declared."""
        if node.name:
            return None
        kept = {name: value for name in words_in(node.body) if (value := scope.get(name)) is not NOTHING}
        return Closure(self, node, Scope(self._declared, kept))

    def scope_of_call(self, closure: Closure, entries: Sequence[Entry]) -> Scope:
        """Return the scope for one call, with nargin and with any nested functions."""
        function = closure.tree
        scope = Scope(closure.scope, shares_variables=closure.scope is not self._declared)
        # The results are declared to live in this scope itself, which is also how `result_of` finds them.
        scope.elsewhere |= dict.fromkeys(function.results or (), scope)
        scope.variables["nargin"] = number(len(entries))
        if function.name:
            self.declare_functions(function.body, scope)
        return scope

    def assign(
        self, target: Node, value: Value, scope: Scope, rank: Rank = Rank.ASSIGNED, is_outer: bool = False
    ) -> Value:
        """Assign a value. A function's result that changes in time is left for the caller to name."""
        name = target.text if isinstance(target, Name) else ""
        is_result = scope.elsewhere.get(name) is scope
        is_a_term = is_result and isinstance(value, Expr) and varies(value) and not state_of(name)
        return super().assign(target, value, scope, Rank.PASSING if is_a_term else rank)

    def result_of(self, node: Node | None, scope: Scope) -> Value:
        """Return the present values of a function's result variables."""
        names = (name for name, home in scope.elsewhere.items() if home is scope)
        results = [scope.variables.get(name, NOTHING) for name in names]
        return Several(tuple(("", each) for each in results)) if len(results) > 1 else next(iter(results), None)

    def at_end(self, function: Function, scope: Scope, last: Value) -> Value:
        """Return a named function's result variables, or an anonymous function's value."""
        return last if function.results is None else self.result_of(None, scope)

    def index(self, node: Index, scope: Scope) -> Value:
        """Return the value of an index. With round brackets it may be a call."""
        if node.brackets != "(":
            base = self.value(node.base, scope)
            selection = self.indexed(base, node, scope)
            is_of_unknown_cells = node.brackets == "{" and isinstance(base, Missing) and isinstance(selection, Array)
            return Several(listed(selection.cells.flat).entries) if is_of_unknown_cells else selection
        base = super().look_up(node.base, scope) if isinstance(node.base, Name) else self.value(node.base, scope)
        # Whether p(1) is an element or a call can only be guessed, if the script never sets p.
        is_unset = is_undefined(base) and base.label not in scope.elsewhere
        if callable(base) or (is_unset and (callable(self.resolved(base)) or not self._is_at_a_place(node))):
            result = self.apply(base, node, scope)
            return self._with_named_fields(result, node.line) if getattr(base, "label", "") == "struct" else result
        return self.indexed(base, node, scope)

    def _is_at_a_place(self, node: Index) -> bool:
        """Return whether p(1) in a fragment is more likely an element than a call: it has one whole number."""
        places = [getattr(each.value, "value", None) for each in node.arguments]
        is_whole = len(places) == 1 and isinstance(places[0], float) and places[0] % 1 == 0
        return is_whole and self.is_fragment

    def _with_named_fields(self, record: Listing, line: int) -> Listing:
        """Return the result of struct(), with each value named after its field."""
        fields = ((key, self.namer.named(x, str(key), getattr(x, "line", line))) for key, x in record.entries)
        return Listing(tuple(fields), is_record=True)

    def keys(self, node: Index, base: Value, scope: Scope) -> list[Value]:
        """Compute what stands between the brackets, where `end` is the last position on its axis."""
        keys = []
        for place, argument in enumerate(node.arguments):
            try:
                shape = (0, 0) if base is NOTHING else shape_of(base)
                self._ends.append(number(_with_axes(shape, len(node.arguments))[place]))
            except Unfollowed as error:
                self._ends.append(error.at(node.line))
            try:
                key = self.value(argument.value, scope)
                keys.append(_padded(key, self._ends[-1]) if is_mask(key) else key)
            finally:
                self._ends.pop()
        return keys

    def element(self, base: Value, brackets: str, keys: Sequence[Value]) -> Value:
        """Return a field, some cells or some elements."""
        if brackets == "." and isinstance(base, Listing):
            field = base.get(text_of(keys[0]))
            return self.undefined(keys[0]) if field is NOTHING else field
        if isinstance(base, Listing) and not base.is_record and len(keys) == 1:
            entries = tuple(base.entries[i] for i in places(keys[0], len(base.entries)))
            if brackets == "{":
                return Several(entries)
            return Listing(entries, classes=(library.COLUMN,) if keys[0] is ALL else base.classes)
        if brackets != "(" or isinstance(base, Listing | str):
            raise unusable(base, "a vector, a structure or a row of cells")
        return self._elements_of_array(base, keys)

    def _elements_of_array(self, base: Value, keys: Sequence[Value]) -> Value:
        """Return the elements of a numeric array that round brackets select."""
        if len(keys) == 1 and keys[0] is ALL and isinstance(base, Array):
            return replace(base, cells=base.cells.reshape(-1, 1, order="F").copy())
        if len(keys) == 1 and keys[0] is ALL and isinstance(base, Grid):
            return self.library["transpose"](Grid(*base))
        if len(keys) > 1:
            cells = matrix_of(base)
            cells = trimmed(selected(Array(cells.reshape(_with_axes(cells.shape, len(keys)), order="F")), keys))
        else:
            cells = selected(base, keys)
            if cells.size != 1:
                cells = cells.reshape(_shape_of_selection(base, keys[0], cells.size), order="F")
        if cells.size == 1 and not is_mask(base):
            return cells.item()
        return Array(np.atleast_2d(cells), is_mask=is_mask(base))

    def with_element(self, base: Value, brackets: str, keys: Sequence[Value], value: Value) -> Value:
        """Return an array, a structure or a row of cells after an assignment to some of its elements."""
        if brackets == "(":
            return _with_elements_of_array(base, keys, value)
        listing = base if isinstance(base, Listing) else Listing(())
        if brackets == ".":
            return Listing(listing.entries_with(text_of(keys[0]), value), is_record=True)
        (key,) = keys
        values = with_selected(Array(cells_from(listing.values)), [number(whole(key))], ZERO, filled([0, 0], ZERO))
        values[whole(key) - 1] = value
        return replace(listed(values), classes=listing.classes)

    def elements_of(self, value: Value) -> list[Value]:
        """Return the columns that a loop goes over."""
        if isinstance(value, Listing):
            return [Listing((each,)) for each in value.entries] if shape_of(value)[0] < 2 else [value]
        cells = matrix_of(value)
        cells = cells.reshape(_with_axes(cells.shape, 2), order="F")
        if len(cells) == 1 and not is_mask(value):
            return list(cells[0])
        return [Array(each.reshape(-1, 1).copy(), is_mask=is_mask(value)) for each in cells.T]

    def flat(self, value: Value) -> list[Value]:
        """Return the cells of a start or of the rates."""
        return self.checked_count(self.unpacked(value))

    def unpacked(self, value: Value) -> list[Value]:
        """Return the values that several names take from one array, as from the result of size()."""
        return list(cells_of(value).ravel("F"))

    def state_vector(self, cells: np.ndarray, names: Sequence[Key]) -> Array:
        """Return the states as a column, as MATLAB's solvers pass them."""
        return Array(cells.reshape(-1, 1))

    def rates_and_outputs(self, result: Value) -> tuple[list[Value], dict[str, Value]]:
        """Return the rates, which are the function's first result. There are no outputs."""
        return self.flat(result.values[0] if isinstance(result, Several) else result), {}


def _with_elements_of_array(base: Value, keys: Sequence[Value], value: Value) -> Array:
    """Return a numeric array after an assignment with round brackets. It is created, or grows, as needed."""
    array = filled([0, 0], ZERO) if base is NOTHING else base
    cells = np.atleast_2d(array.cells) if isinstance(array, Array) else matrix_of(array)
    unsized = getattr(array, "unsized", None)
    if cells.shape == (0, 0) and len(keys) > 1:
        keys = _sized_by(value, keys)
    if len(keys) > cells.ndim:
        cells = cells.reshape(_with_axes(cells.shape, len(keys)))
    changed = trimmed(with_selected(Array(cells, unsized=unsized), keys, value, ZERO))
    is_logical = is_mask(value) and (base is NOTHING or is_mask(base))
    if is_mask(base) and not is_logical:
        raise Unfollowed("a number put into a logical array, on which MATLAB and Octave differ")
    return Array(changed, is_mask=is_logical, unsized=unsized)


def _padded(mask: Array, length: Value) -> Array:
    """Fill a short mask up with false. R would repeat it instead."""
    if not isinstance(length, Expr) or mask.cells.size >= whole(length):
        return mask
    cells = cells_from([*mask.cells.ravel("F"), *[ZERO] * (whole(length) - mask.cells.size)])
    return replace(mask, cells=cells.reshape((1, -1) if shape_of(mask)[0] == 1 else (-1, 1)))


def _sized_by(value: Value, keys: Sequence[Value]) -> list[Value]:
    """Give each colon its length in an assignment such as y(1, :) = row, where y is still empty."""
    shape = shape_of(value)
    if 1 in shape and all(isinstance(key, Expr) for key in keys if key is not ALL) and keys.count(ALL) == 1:
        shape = (math.prod(shape),) * len(keys)
    return [stepped(1, shape[axis], 1) if key is ALL else key for axis, key in enumerate(keys)]


def _with_axes(shape: Sequence[int], count: int) -> tuple[int, ...]:
    """Return a shape as an index with some number of keys sees it. The last key covers all the remaining axes."""
    padded = (*shape, *[1] * (count - len(shape)))
    return (*padded[: count - 1], math.prod(padded[count - 1 :]))


def _shape_of_selection(base: Value, key: Value, size: int) -> tuple[int, ...]:
    """Return the shape of base(key). It is the key's, but a vector taken from a vector lies as that one does."""
    shape = base.cells.shape if isinstance(base, Array) and base.cells.ndim else shape_of(base)
    key_shape = shape_of(key)
    if is_mask(key):
        key_shape = (1, size) if key_shape[0] == 1 else (size, 1)
    if len(shape) == 2 and 1 in shape and shape != (1, 1) and 1 in key_shape:
        return (1, size) if shape[0] == 1 else (size, 1)
    return key_shape
