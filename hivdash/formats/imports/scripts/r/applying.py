"""R's functions that call another function for each element, row or pair."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce

from hivdash.formats.imports.scripts.arrays import Library
from hivdash.formats.imports.scripts.control import Control
from hivdash.formats.imports.scripts.functions import called
from hivdash.formats.imports.scripts.r import tables
from hivdash.formats.imports.scripts.r.vectors import all_entries, as_numbers
from hivdash.formats.imports.scripts.values import NOTHING, Array, Listing, Unfollowed, Value, amount, whole
from hivdash.models.formulas.expression import ONE


class Applying:
    """The apply family, for one walk through a script. `function_of` finds a function that is given by its name."""

    def __init__(self, control: Control, function_of: Callable[[Value], Value]) -> None:
        self._control = control
        self._function_of = function_of

    def _with_arguments(self, FUN: Value, more: tuple[Value, ...], named: dict[str, Value]) -> Callable[..., Value]:
        """Return a function whose later arguments are fixed."""
        function = self._function_of(FUN)
        others = [*(("", each) for each in more), *named.items()]
        return lambda *first: called(function, [*(("", each) for each in first), *others], may_abbreviate=True)

    def lapply(self, X: Value, FUN: Value, *more: Value, **named: Value) -> Listing:
        """Return the list of a function's results for each element."""
        entries = all_entries(X)
        results = self._control.mapped(self._with_arguments(FUN, more, named), [each for _, each in entries])
        return Listing(tuple(zip((key for key, _ in entries), results, strict=True)))

    def sapply(
        self, X: Value, FUN: Value, *more: Value, simplify: Value = ONE, USE_NAMES: Value = ONE, **named: Value
    ) -> Value:
        """Return a function's results for each element, as a vector or matrix where they have one length."""
        results = self.lapply(X, FUN, *more, **named)
        elements = [each for _, each in all_entries(X)]
        are_strings = not isinstance(X, Listing) and all(isinstance(each, str) for each in elements)
        if amount(USE_NAMES) and are_strings and not any(results.names):
            results = Listing(tuple(zip(elements, results.values, strict=True)))
        return tables.simplified(results) if amount(simplify) else results

    def apply(self, X: Value, MARGIN: Value, FUN: Value, *more: Value, **named: Value) -> Value:
        """Return a function's results for each row (margin 1) or column (margin 2) of a matrix."""
        matrix = tables.as_array(X)
        if matrix.cells.ndim != 2 or whole(MARGIN) not in (1, 2):
            raise Unfollowed("apply() to something other than the rows or columns of a matrix")
        if whole(MARGIN) == 2:
            matrix = tables.transposed(matrix)
        labels, names = tables.axis_names(matrix)
        rows = Listing(tuple(("", Array(each.copy(), names, matrix.is_mask)) for each in matrix.cells))
        results = self.lapply(rows, FUN, *more, **named)
        if labels:
            results = Listing(tuple(zip(labels, results.values, strict=True)))
        if all(len(all_entries(each)) == 1 for each in results.values):
            results = Listing(tuple((key, all_entries(each)[0][1]) for key, each in results.entries))
        return tables.simplified(results)

    def outer(self, X: Value, Y: Value, FUN: Value = "*", *more: Value, **named: Value) -> Array:
        """Return the matrix of a function's results for each pair of elements. It is called once, on two vectors."""
        down, across = tables.outer_grids(X, Y)
        results = tables.as_array(self._with_arguments(FUN, more, named)(as_numbers(down), as_numbers(across)))
        return replace(down, cells=results.cells.reshape(down.cells.shape, order="F"), is_mask=results.is_mask)

    def reduce(self, f: Value, x: Value, init: Value = NOTHING) -> Value:
        """Combine the elements of a list from the left with a function of two arguments."""
        elements = [each for _, each in all_entries(x)]
        if init is not NOTHING:
            elements.insert(0, init)
        return reduce(self._with_arguments(f, (), {}), elements) if elements else None

    def do_call(self, what: Value, args: Value) -> Value:
        """Call a function with the entries of a list as its arguments."""
        return called(self._function_of(what), all_entries(args), may_abbreviate=True)

    def functions(self) -> Library:
        """Return these functions under their names in R."""
        return {
            "lapply": self.lapply,
            "sapply": self.sapply,
            "apply": self.apply,
            "outer": self.outer,
            "%o%": lambda X, Y: self.outer(X, Y),
            "Reduce": self.reduce,
            "do.call": self.do_call,
        }
