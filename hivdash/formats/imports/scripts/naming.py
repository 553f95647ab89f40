"""Gives the numbers in a script their names, as they are assigned."""

from collections.abc import Sequence

import numpy as np

from hivdash.formats.imports.operations import PI
from hivdash.formats.imports.scripts.functions import Closure
from hivdash.formats.imports.scripts.guards import without_guards
from hivdash.formats.imports.scripts.quantities import Quantity, Rank, varies
from hivdash.formats.imports.scripts.values import Array, Listing, Missing, Unknown, Value
from hivdash.models.formulas.expression import ZERO, Expr, names_in

_MOST_NAMED_CELLS = 400


class Namer:
    def __init__(self, first_position: int) -> None:
        self._first_position = first_position
        self.quantities: list[Quantity] = []
        self.states: Sequence[Quantity] = ()  # there are some only within the rate function
        self.is_conditional = False
        self.has_dropped_guard = False

    def unguarded(self, formula: Expr) -> Expr:
        found = without_guards(formula, self.states) if self.states else formula
        self.has_dropped_guard |= found is not formula
        return found

    def _quantity(self, formula: Expr, line: int) -> Quantity:
        self.quantities.append(found := Quantity("value", line, formula))
        found.is_local, found.is_conditional = bool(self.states), self.is_conditional
        return found

    def literal(self, value: Value, line: int) -> Value:
        """A number in a list, which may get a name later, as by beta = p[0]."""
        return self._quantity(value, line) if isinstance(value, Expr) and not names_in(value) else value

    def _named_formula(self, formula: Expr, label: str, line: int, rank: Rank, is_argument: bool) -> Expr:
        formula = self.unguarded(formula)
        if (rank == Rank.LOOP and self.states) or (formula is PI and label == "pi"):
            return formula
        if is_argument and varies(formula):
            rank = Rank.PASSING
        if not isinstance(formula, Quantity):
            if rank in (Rank.PASSING, Rank.LOOP) or (rank == Rank.PLACE and formula is ZERO):
                return formula
            formula = self._quantity(formula, line)
        formula.claim(rank, label, line)
        return formula

    def _name_cells(self, array: Array, label: str, line: int, rank: Rank, is_argument: bool) -> None:
        cells = array.cells
        for count, place in enumerate(np.ndindex(cells.shape)):
            if cells.size == 1 and rank != Rank.PLACE:
                cells[place] = self.named(cells[place], label, line, rank, is_argument)
                continue
            numbers = [str(i + self._first_position) for i, size in zip(place, cells.shape, strict=True) if size > 1]
            numbers = numbers or [str(self._first_position)]
            ending = array.names[count] if array.names and array.names[count] else "_".join(numbers)
            cells[place] = self.named(cells[place], f"{label}_{ending}", line, min(rank, Rank.PLACE), is_argument)

    def named(
        self, value: Value, label: str, line: int, rank: Rank = Rank.ASSIGNED, is_argument: bool = False
    ) -> Value:
        if isinstance(value, Expr):
            return self._named_formula(value, label, line, rank, is_argument)
        if isinstance(value, Unknown) and not self.states:  # here it is a constant, which the user can give
            return Missing(label, value.line, value.what, rank)
        if isinstance(value, Missing):
            value.quantity.claim(rank, label, line)
        elif isinstance(value, Closure):
            value.variable = value.variable or label
        elif isinstance(value, Array) and value.cells.size <= _MOST_NAMED_CELLS:
            is_flag = value.cells.size == 1 and value.cells.item() is not None and not self.states
            if is_flag or not value.is_mask:
                self._name_cells(value, label, line, rank, is_argument)
        elif isinstance(value, Listing) and len(value.entries) <= _MOST_NAMED_CELLS:
            for place, each in enumerate(value.values, self._first_position):
                if isinstance(each, Quantity):
                    self.named(each, f"{label}_{place}", line, min(rank, Rank.PLACE), is_argument)
        return value
