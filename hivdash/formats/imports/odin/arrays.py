"""Writes odin's arrays out entry by entry."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.errors import ModelError, quoted
from hivdash.formats.imports.draft import OWN, Draft, Item, own
from hivdash.formats.imports.odin.formula import INDICES, Declarations, Position, Translator, entry
from hivdash.formats.imports.odin.statements import Statement, size_of
from hivdash.formats.imports.odin.supplied import supplied
from hivdash.formats.outline import MAX_DEFINITIONS
from hivdash.models.formulas.expression import ZERO, Expr, evaluate, names_in, number, substitute

_MOST_NODES = 400_000  # that are translated in all, with each formula counted once for each entry


class Arrays:
    """The arrays of one model. `code` is the whole file, in which R may supply their values."""

    def __init__(self, draft: Draft, declarations: Declarations, code: str) -> None:
        self._draft = draft
        self._declarations = declarations
        self._code = code
        self._nodes_translated = 0

    def _value_of(self, statement: Statement) -> Expr | None:
        """Return the formula of a plain assignment, or the value of a parameter, without noting any sizes."""
        translator = Translator(replace(self._declarations, sizes=set()))
        if not statement.is_parameter:
            return translator.formula(statement.right)
        default = translator.parameter(statement.right, statement.line).formula
        numbers = supplied(statement.name, self._code)
        if numbers is not None and numbers.size == 1:
            return number(numbers.item())
        return default

    def _note_constants(self, statements: Sequence[Statement]) -> None:
        """Note the value of each name that follows from the constants that are known so far."""
        constants = self._declarations.constants
        for statement in statements:
            if statement.kind or statement.indices is not None or statement.name in constants:
                continue
            try:
                formula = self._value_of(statement)
            except ModelError:  # it is no number, and any fault is reported when it is read in its turn
                continue
            known = {OWN + name: value for name, value in constants.items()}
            if formula and names_in(formula) <= known.keys():
                constants[statement.name] = evaluate([formula], known)[0]

    def _shape(self, dim: Statement) -> tuple[int, ...]:
        """Return the shape that a dim() statement gives its array."""
        if not dim.is_parameter:
            shape = Translator(self._declarations).shape(dim.right)
        elif (numbers := supplied(dim.name, self._code)) is not None:
            shape = numbers.shape
        else:
            advice = f"write it as in “dim({dim.name}) <- 3”"
            raise ModelError(dim.line, f"the file leaves the size of {quoted(dim.name)} open; {advice}")
        if not 0 < len(shape) <= len(INDICES) or min(shape) < 1 or math.prod(shape) > MAX_DEFINITIONS:
            limits = f"1 to {MAX_DEFINITIONS} entries, in at most {len(INDICES)} dimensions"
            raise ModelError(dim.line, f"an array can have {limits}")
        return shape

    def find_shapes(self, statements: Sequence[Statement]) -> None:
        """Find every array's shape. One may depend on a later one, so the search repeats while it makes progress."""
        declarations = self._declarations
        waiting = [statement for statement in statements if statement.kind == "dim"]
        while waiting:
            constants_before = len(declarations.constants)
            self._note_constants(statements)
            failures = []
            for dim in waiting:
                try:
                    declarations.shapes[dim.name] = self._shape(dim)
                except ModelError as error:
                    failures.append((dim, error))
            if len(failures) == len(waiting) and len(declarations.constants) == constants_before:
                raise failures[0][1]
            waiting = [dim for dim, _ in failures]

    def _parameter_entries(self, statement: Statement, positions: Sequence[Position]) -> list[Item]:
        """Return the entries of an array that the user sets, with the values in the R code if it has them."""
        name = statement.name
        item = Translator(self._declarations).parameter(statement.right, statement.line)
        numbers = supplied(name, self._code)
        if numbers is None or numbers.shape != self._declarations.shapes[name]:
            if not item.formula:
                self._draft.remarks.append(f"For the “?” of {name}, write one number, or all of them row by row.")
            return [replace(item) for _ in positions]
        self._draft.remarks.append(f"The values of {name} are taken from the R code.")
        return [replace(item, formula=number(numbers[tuple(np.subtract(position, 1))])) for position in positions]

    def _entry_names(self, array: str) -> list[str]:
        return [entry(array, position) for position in Translator(self._declarations).positions(array, None, 0)]

    def assign(self, section: dict[str, Item], statement: Statement) -> None:
        """Set some entries of an array in one section of the draft: its values, its rates or its starts.

        As in odin, a later statement overrules an earlier one, and may use the value that it replaces.
        """
        line = statement.line
        positions = Translator(self._declarations).positions(statement.name, statement.indices, line)
        self._nodes_translated += len(positions) * size_of(statement.right)
        if self._nodes_translated > _MOST_NODES:
            raise ModelError(line, "with its arrays written out, the model is too large by this line; use fewer groups")
        if statement.is_parameter:
            items = self._parameter_entries(statement, positions)
        else:
            translators = (Translator(self._declarations, position) for position in positions)
            items = [Item(translator.formula(statement.right), line) for translator in translators]
        all_entries = self._entry_names(statement.name)
        for position, item in zip(positions, items, strict=True):
            check_deadline()
            name = entry(statement.name, position)
            if name not in all_entries:
                raise ModelError(line, f"{name} lies outside its array")
            old_formula = section[name].formula if name in section else None
            if old_formula and section is self._draft.values:
                # The new formula, and the entries that were set earlier, mean the old value by this name.
                for user in [item, *(section[other] for other in all_entries if other in section)]:
                    if user.formula:
                        (user.formula,) = substitute([user.formula], {own(name): old_formula})
            item.label = statement.label
            section[name] = item

    def _fill_with_zeros(self) -> None:
        """Give the entries that nothing sets the value 0, as odin does."""
        draft = self._draft
        for array in self._declarations.shapes:
            names = self._entry_names(array)
            for section in (draft.values, draft.rates, draft.starts):
                first_set = next((section[name] for name in names if name in section), None)
                if first_set:
                    section.update({name: Item(ZERO, first_set.line) for name in names if name not in section})

    def _fix_sizes(self) -> None:
        """Replace each constant that gives a size with its number, so that no slider can change it."""
        draft = self._draft
        sizes = {name: self._declarations.constants[name] for name in sorted(self._declarations.sizes)}
        replacements = {own(name): number(size) for name, size in sizes.items()}
        draft.rewrite(lambda formula: substitute([formula], replacements)[0])
        for name, size in sizes.items():
            del draft.values[name]
            draft.remarks.append(f"{name} gives a size, so it is written as {size:g}.")

    def _check_entries_exist(self) -> None:
        known = {OWN + name for name in (*self._draft.values, *self._draft.rates)}
        for item in self._draft.items:
            missing = [name for name in names_in(item.formula or ZERO) - known if "[" in name]
            if missing:
                name = min(missing).removeprefix(OWN)
                raise ModelError(item.line, f"{name} is used, but it is never set or does not exist")

    def complete(self) -> None:
        """Finish the arrays after the last statement, and check that every entry in a formula exists."""
        self._fill_with_zeros()
        self._fix_sizes()
        if self._declarations.shapes:
            self._check_entries_exist()
