"""odin's arrays, written out entry by entry."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.errors import ModelError, quoted
from hivdash.formats.imports.draft import OWN, Draft, Item, own
from hivdash.formats.imports.infix import Word
from hivdash.formats.imports.odin.formula import INDICES, Formula, Scope, entry
from hivdash.formats.imports.odin.supplied import supplied
from hivdash.formats.outline import MAX_DEFINITIONS
from hivdash.models.formulas.expression import ZERO, evaluate, names_in, number, substitute

_MOST_WORDS = 400_000  # that are read in all, once for each entry


class Assignment(NamedTuple):
    kind: str  # deriv, initial, output, dim or nothing
    label: str
    brackets: Sequence[Word]  # after the name on the left
    right: Sequence[Word]
    line: int
    comment: str = ""

    @property
    def is_parameter(self) -> bool:
        return [word.text for word in self.right[:2]] in (["user", "("], ["parameter", "("])


class Arrays:
    def __init__(self, draft: Draft, scope: Scope, code: str) -> None:
        self._draft, self._scope, self._code = draft, scope, code
        self._words_read = 0

    def _note_constants(self, assignments: Sequence[Assignment]) -> None:
        scope = self._scope
        for each in (x for x in assignments if not x.kind and not x.brackets and x.label not in scope.constants):
            try:
                parser = Formula(each.right, each.line, replace(scope, sizes=set()))
                formula = parser.parameter(each.line).formula if each.is_parameter else parser.whole()
            except ModelError:  # it is no number, and is read in its turn
                continue
            if each.is_parameter and (given := supplied(each.label, self._code)) is not None and given.size == 1:
                formula = number(given.item())
            known = {OWN + label: value for label, value in scope.constants.items()}
            if formula and names_in(formula) <= known.keys():
                scope.constants[each.label] = evaluate([formula], known)[0]

    def _shape(self, size: Assignment) -> tuple[int, ...]:
        if not size.is_parameter:
            shape = Formula(size.right, size.line, self._scope).shape()
        elif (given := supplied(size.label, self._code)) is not None:
            shape = given.shape
        else:
            advice = f"write it as in “dim({size.label}) <- 3”"
            raise ModelError(size.line, f"the file leaves the size of {quoted(size.label)} open; {advice}")
        if not 0 < len(shape) <= len(INDICES) or min(shape) < 1 or math.prod(shape) > MAX_DEFINITIONS:
            limits = f"1 to {MAX_DEFINITIONS} entries, in at most {len(INDICES)} dimensions"
            raise ModelError(size.line, f"an array can have {limits}")
        return shape

    def measure(self, assignments: Sequence[Assignment]) -> None:
        """Finds every array's shape. One may depend on another, and odin's statements have no order."""
        waiting = [each for each in assignments if each.kind == "dim"]
        while waiting:
            progress, failed = len(self._scope.constants), {}
            self._note_constants(assignments)
            for place, size in enumerate(waiting):
                try:
                    self._scope.shapes[size.label] = self._shape(size)
                except ModelError as error:
                    failed[place] = error
            if len(failed) == len(waiting) and len(self._scope.constants) == progress:
                raise failed[0]
            waiting = [waiting[place] for place in failed]

    def _given(self, assignment: Assignment, places: Sequence[tuple[int, ...]]) -> list[Item]:
        label, line = assignment.label, assignment.line
        item = Formula(assignment.right, line, self._scope).parameter(line)
        given = supplied(label, self._code)
        if given is None or given.shape != self._scope.shapes[label]:
            if not item.formula:
                self._draft.remarks.append(f"For the “?” of {label}, write one number, or all of them row by row.")
            return [replace(item) for _ in places]
        self._draft.remarks.append(f"The values of {label} are taken from the R code.")
        return [replace(item, formula=number(given[tuple(np.subtract(place, 1))])) for place in places]

    def assign(self, among: dict[str, Item], assignment: Assignment) -> None:
        """As in odin, a later statement overrules an earlier one, and may use the value that it replaces."""
        label, line, scope = assignment.label, assignment.line, self._scope
        places = Formula(assignment.brackets, line, scope).places(label)
        self._words_read += len(places) * len(assignment.right)
        if self._words_read > _MOST_WORDS:
            raise ModelError(line, "with its arrays written out, the model is too large by this line; use fewer groups")
        if assignment.is_parameter:
            items = self._given(assignment, places)
        else:
            items = [Item(Formula(assignment.right, line, scope, place).whole(), line) for place in places]
        siblings = [entry(label, place) for place in Formula([], line, scope).places(label)]
        for place, item in zip(places, items, strict=True):
            check_deadline()
            if (name := entry(label, place)) not in siblings:
                raise ModelError(line, f"{name} lies outside its array")
            replaced = among[name].formula if name in among and among is self._draft.values else None
            for other in [item, *(among[each] for each in siblings if each in among)] if replaced else ():
                other.formula = other.formula and substitute([other.formula], {own(name): replaced or ZERO})[0]
            item.label = assignment.comment
            among[name] = item

    def complete(self) -> None:
        """Entries that nothing sets are 0, as in odin. Sizes become numbers, which no slider can change."""
        draft, scope = self._draft, self._scope
        for stem, shape in scope.shapes.items():
            names = [entry(stem, place) for place in itertools.product(*(range(1, size + 1) for size in shape))]
            for among in (draft.values, draft.rates, draft.starts):
                if first := next((among[name] for name in names if name in among), None):
                    among.update({name: Item(ZERO, first.line) for name in names if name not in among})
        sizes = {own(label): number(scope.constants[label]) for label in scope.sizes}
        draft.rewrite(lambda formula: substitute([formula], sizes)[0])
        for label in sorted(scope.sizes):
            del draft.values[label]
            draft.remarks.append(f"{label} gives a size, so it is written as {scope.constants[label]:g}.")
        known = {OWN + label for label in (*draft.values, *draft.rates)}
        for item in (each for each in draft.items if each.formula and scope.shapes):
            for name in sorted(each for each in names_in(item.formula or ZERO) - known if "[" in each):
                raise ModelError(item.line, f"{name.removeprefix(OWN)} is used, but it is never set or does not exist")
