"""Gives the numbers in a script their names, as they are assigned."""

from collections.abc import Sequence

import numpy as np

from hivdash.formats.imports.operations import PI
from hivdash.formats.imports.scripts.functions import Closure
from hivdash.formats.imports.scripts.guards import without_guards
from hivdash.formats.imports.scripts.quantities import Quantity, Rank, varies
from hivdash.formats.imports.scripts.values import Array, Key, Listing, Missing, Unknown, Value
from hivdash.models.formulas.expression import ZERO, Expr, names_in

_MOST_NAMED_CELLS = 400  # a larger array is data, whose cells get no sliders


class Namer:
    """Wraps each assigned formula in a `Quantity`, and keeps track of where in the script the walk is."""

    def __init__(self, first_position: int) -> None:
        self._first_position = first_position
        self.quantities: list[Quantity] = []
        self.states: Sequence[Quantity] = ()  # empty unless a rate function is being walked
        self.is_conditional = False  # whether one of the two sides of a branch is being walked
        self.has_dropped_guard = False

    def unguarded(self, formula: Expr) -> Expr:
        """Return a formula without its guards against an empty population, and note whether it had any."""
        if not self.states:
            return formula
        plain = without_guards(formula, self.states)
        if plain is not formula:
            self.has_dropped_guard = True
        return plain

    def _quantity(self, formula: Expr, line: int) -> Quantity:
        quantity = Quantity("value", line, formula)
        quantity.is_local = bool(self.states)
        quantity.is_conditional = self.is_conditional
        self.quantities.append(quantity)
        return quantity

    def literal(self, value: Value, line: int) -> Value:
        """Make a quantity of a plain number in a list, so that it can get a name later, as by beta = p[0]."""
        return self._quantity(value, line) if isinstance(value, Expr) and not names_in(value) else value

    def _named_formula(self, formula: Expr, label: str, line: int, rank: Rank, is_argument: bool) -> Expr:
        formula = self.unguarded(formula)
        is_counter_in_rates = rank == Rank.LOOP and self.states
        if is_counter_in_rates or (formula is PI and label == "pi"):
            return formula
        if is_argument and varies(formula):
            rank = Rank.PASSING
        if not isinstance(formula, Quantity):
            if rank in (Rank.PASSING, Rank.LOOP) or (rank == Rank.PLACE and formula is ZERO):
                return formula
            formula = self._quantity(formula, line)
        formula.claim(rank, label, line)
        return formula

    def _suffix(self, array: Array, count: int, position: tuple[int, ...]) -> Key:
        """Return what tells one cell from the others: its name, or its positions on the axes longer than 1."""
        if array.names and array.names[count]:
            return array.names[count]
        indices = [index for index, size in zip(position, array.cells.shape, strict=True) if size > 1]
        return "_".join(str(index + self._first_position) for index in indices or [0])

    def _name_cells(self, array: Array, label: str, line: int, rank: Rank, is_argument: bool) -> None:
        """Name the cells of an array in place, as q_1, q_2 and so on. An only cell gets the plain name."""
        cells = array.cells
        for count, position in enumerate(np.ndindex(cells.shape)):
            if cells.size == 1 and rank != Rank.PLACE:
                cells[position] = self.named(cells[position], label, line, rank, is_argument)
            else:
                cell_label = f"{label}_{self._suffix(array, count, position)}"
                cells[position] = self.named(cells[position], cell_label, line, min(rank, Rank.PLACE), is_argument)

    def named(
        self, value: Value, label: str, line: int, rank: Rank = Rank.ASSIGNED, is_argument: bool = False
    ) -> Value:
        """Offer a name to a value and to the numbers inside it, and return what the variable then holds.

        `is_argument` tells that the name is that of a function's parameter.
        """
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
            for position, element in enumerate(value.values, self._first_position):
                if isinstance(element, Quantity):
                    self.named(element, f"{label}_{position}", line, min(rank, Rank.PLACE), is_argument)
        return value
