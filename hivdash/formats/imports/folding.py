"""Turns statements about single entries, such as S[1], S[2] and S[3], back into one with an index.

Readers write arrays out entry by entry, which is easy to get right. Folding only shortens that: whatever shows no
pattern stays as it is, and means the same.

A formula is taken apart into its *shape* and its *slots*, which are its numbers and subscripts from left to right. The
slots of several formulas of one shape make a table, with a row for each formula. The formulas fold into one if each
column of that table is constant or follows an index.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from hivdash.formats.imports.draft import OWN, Item, array_of
from hivdash.models.formulas.expression import Expr, name, names_in, node, number, rebuilt, subexpressions
from hivdash.models.groups import entry_name

Axis = tuple[int, ...]  # the subscripts along one dimension of an array
Slot = float | str  # a subscript or a number in a formula, or the index that stands in its place

_LETTERS = "ijklmnpqr"
_LONGEST_LISTED = 7  # parts of a formula that may stand in a list


class FoldedStatement(NamedTuple):
    """One statement of the translation, whose left side is a name, an entry, or an array with its indices."""

    label: str
    items: Sequence[Item]  # one, or a list with one for each entry
    row_length: int = 0  # of a listed matrix


class _FreeLetter(NamedTuple):
    """A letter on the left side of a statement, with its value for each of the formulas that are being folded."""

    letter: str
    axis: Axis
    values: tuple[int, ...]


def _split_entry(label: str) -> tuple[str, list[str], str]:
    """Return the stem, the subscripts and the ending of a name. For S[1,2](0) those are S, [1, 2] and (0)."""
    stem, bracket, rest = label.partition("[")
    inside, _, ending = rest.partition("]")
    return stem, inside.split(",") if bracket else [], ending


def _subscripts(label: str) -> list[int]:
    return [int(subscript) for subscript in _split_entry(label)[1]]


def _shape(formula: Expr, slots: list[Slot]) -> object:
    """Return what is left of a formula without its numbers and subscripts, and add those to `slots`."""
    if formula.op == "number":
        slots.append(formula.value)
        return formula.op
    if formula.op == "name":
        stem, subscripts, ending = _split_entry(formula.value)
        slots += [int(subscript) if subscript.isdigit() else subscript for subscript in subscripts]
        return stem, len(subscripts), ending
    return formula.op, *(_shape(arg, slots) for arg in formula.args)


def _refilled(formula: Expr, slots: Iterator[Slot]) -> Expr:
    """Return a formula of the same shape with other slots."""
    if formula.op == "number":
        slot = next(slots)
        return name(slot) if isinstance(slot, str) else number(slot)
    if formula.op == "name":
        stem, subscripts, ending = _split_entry(formula.value)
        return name(entry_name(stem, [str(next(slots)) for _ in subscripts]) + ending) if subscripts else formula
    return node(formula.op, [_refilled(arg, slots) for arg in formula.args])


def _grouped_by_shape(formulas: Sequence[Expr]) -> list[dict[int, list[Slot]]]:
    """Return, for each shape, the slots of the formulas that have it, by those formulas' positions."""
    by_shape: dict[object, dict[int, list[Slot]]] = defaultdict(dict)
    for position, formula in enumerate(formulas):
        slots: list[Slot] = []
        by_shape[_shape(formula, slots)][position] = slots
    return list(by_shape.values())


def _general_slot(column: Sequence[Slot], axis: Axis | None, free_letters: Sequence[_FreeLetter]) -> Slot | None:
    """Return the constant, letter or shifted letter that gives every slot in a column, or None if there is none."""
    if len(set(column)) == 1:
        return column[0]
    for free in free_letters:
        shifts = {
            math.nan if isinstance(slot, str) else slot - value for slot, value in zip(column, free.values, strict=True)
        }
        if shifts == {0} and axis in (None, free.axis):
            return free.letter
        if len(shifts) == 1 and axis == free.axis:
            return f"{free.letter}{shifts.pop():+}"
    return None


def _one_by_one(labels: Iterable[str], items: Iterable[Item]) -> list[FoldedStatement]:
    return [FoldedStatement(label, [item]) for label, item in zip(labels, items, strict=True)]


class Folder:
    """Folds the arrays of one draft, and makes up the indices that this needs."""

    def __init__(self, labels: Iterable[str], fresh: Callable[[str], str]) -> None:
        """Find the axes of the arrays among `labels`. `fresh` gives an unused name that is like its argument."""
        subscripts_by_stem: dict[str, list[list[int]]] = defaultdict(list)
        for label in labels:
            if subscripts := _subscripts(label):
                subscripts_by_stem[array_of(label)].append(subscripts)
        self._axes = {
            stem: [tuple(sorted(set(column))) for column in zip(*rows, strict=True)]
            for stem, rows in subscripts_by_stem.items()
        }
        self._fresh = fresh
        self._next_letters = itertools.cycle(_LETTERS)
        self._letters: dict[Axis, list[str]] = defaultdict(list)
        for axes in self._axes.values():
            for axis in axes:
                self._letter(axis, ())

    def index_lines(self) -> list[str]:
        """Return the lines that declare the indices.

        The shortest index goes first, because an entry such as x[2] belongs to the first index that fits.
        """
        axes = sorted(self._letters, key=len)
        return [f"index {', '.join(self._letters[axis])}: {axis[0]}..{axis[-1]}" for axis in axes]

    def is_letter(self, word: str) -> bool:
        """Return whether a word is the letter of an index."""
        return any(word in letters for letters in self._letters.values())

    def _letter(self, axis: Axis, taken: Collection[str]) -> str:
        """Return a letter for an axis that is not among those `taken`, and make one up if need be."""
        letters = self._letters[axis]
        for letter in letters:
            if letter not in taken:
                return letter
        letters.append(self._fresh(next(self._next_letters)))
        return letters[-1]

    def _slot_axes(self, formula: Expr) -> Iterator[Axis | None]:
        """Yield, for each slot of a formula, the axis on which it picks an entry, or None if it is a number."""
        if formula.op == "name":
            yield from self._axes.get(array_of(formula.value).removeprefix(OWN), ())
        elif formula.op == "number":
            yield None
        for arg in formula.args:
            yield from self._slot_axes(arg)

    def _as_sum(self, first: Expr, rows: Sequence[list[Slot]], taken: Sequence[str]) -> Expr | None:
        """Return terms of one shape as a sum(…), or None unless they run once over every entry of some axes."""
        columns = list(zip(zip(*rows, strict=True), self._slot_axes(first), strict=True))
        running = {column: axis for column, axis in columns if len(set(column)) > 1 and axis}
        if not running or len(rows) != math.prod(map(len, running.values())):
            return None
        if set(zip(*running, strict=True)) != set(itertools.product(*running.values())):
            return None
        if any(len(set(column)) > 1 and column not in running for column, _ in columns):
            return None
        letters: dict[tuple[Slot, ...], str] = {}
        for column, axis in running.items():
            letters[column] = self._letter(axis, [*taken, *names_in(first), *letters.values()])
        body = _refilled(first, (letters.get(column, column[0]) for column, _ in columns))
        for letter in reversed(letters.values()):
            body = node("sum", [name(letter), body])
        return body

    def _folded_terms(self, terms: list[Expr], taken: Sequence[str]) -> list[Expr]:
        """Return the terms of a sum, with a sum(…) in the place of the first of each run that folds."""
        kept = dict(enumerate(terms))
        for group in _grouped_by_shape(terms):
            first, *others = group
            is_subtracted = terms[first].op == "neg"
            term = terms[first].args[0] if is_subtracted else terms[first]
            if total := self._as_sum(term, list(group.values()), taken):
                kept[first] = node("neg", [total]) if is_subtracted else total
                for position in others:
                    del kept[position]
        return list(kept.values())

    def _with_sums(self, formula: Expr, taken: Sequence[str]) -> Expr:
        """Return a formula with its long sums folded, using letters other than those `taken`."""
        folded: dict[Expr, Expr] = {}
        for part in subexpressions([formula]):
            args = [folded[arg] for arg in part.args]
            if part.op == "add":
                args = self._folded_terms(args, taken)
            folded[part] = rebuilt(part, args)
        return folded[formula]

    def _template(self, first: Expr, rows: Sequence[list[Slot]], free_letters: Sequence[_FreeLetter]) -> Expr | None:
        """Return one formula in the free letters that gives all those of one shape, or None if there is none."""
        slots: list[Slot] = []
        for column, axis in zip(zip(*rows, strict=True), self._slot_axes(first), strict=True):
            slot = _general_slot(column, axis, free_letters)
            if slot is None:
                return None
            slots.append(slot)
        return _refilled(first, iter(slots))

    def _folded_array(self, stem: str, entries: Mapping[str, Item]) -> list[FoldedStatement]:
        """Return the shortest statements for an array: one formula, a rule with exceptions, a list, or each entry."""
        axes = self._axes[stem]
        letters: list[str] = []
        for axis in axes:
            letters.append(self._letter(axis, letters))
        whole_array = entry_name(stem, letters)
        labels, items = list(entries), list(entries.values())
        formulas = [self._with_sums(item.formula, letters) for item in items if item.formula]
        if not formulas:  # all the values are left open
            return [FoldedStatement(whole_array, items[:1])]
        if len(formulas) < len(items):
            return _one_by_one(labels, items)
        items = [replace(item, formula=formula) for item, formula in zip(items, formulas, strict=True)]
        if len(set(formulas)) == 1:
            return [FoldedStatement(whole_array, items[:1])]

        singles = _one_by_one(labels, items)
        commonest = max(_grouped_by_shape(formulas), key=len)
        if names_in(*formulas) and len(commonest) > 1:
            first = min(commonest)
            letter_values = zip(*(_subscripts(labels[position]) for position in commonest), strict=True)
            free_letters = [_FreeLetter(*fields) for fields in zip(letters, axes, letter_values, strict=True)]
            if template := self._template(formulas[first], list(commonest.values()), free_letters):
                exceptions = [single for position, single in enumerate(singles) if position not in commonest]
                return [FoldedStatement(whole_array, [replace(items[first], formula=template)]), *exceptions]
        if all(len(subexpressions([formula])) <= _LONGEST_LISTED for formula in formulas):
            return [FoldedStatement(whole_array, items, len(axes[-1]) if len(axes) == 2 else 0)]
        return singles

    def _folded_scalar(self, label: str, item: Item) -> FoldedStatement:
        if item.formula and any("[" in used for used in names_in(item.formula)):
            item = replace(item, formula=self._with_sums(item.formula, ()))
        return FoldedStatement(label, [item])

    def folded(self, items: Mapping[str, Item], may_list: bool = True) -> list[FoldedStatement]:
        """Return the statements for some items. Without `may_list`, none is a list, as for equations."""
        by_stem: dict[str, dict[str, Item]] = defaultdict(dict)
        for label, item in items.items():
            by_stem[array_of(label)][label] = item
        statements = []
        for stem, entries in by_stem.items():
            if stem in entries:
                statements.append(self._folded_scalar(stem, entries[stem]))
                continue
            in_order = {label: entries[label] for label in sorted(entries, key=_subscripts)}
            of_array = self._folded_array(stem, in_order)
            if len(of_array[0].items) > 1 and not may_list:
                of_array = _one_by_one(in_order, of_array[0].items)
            statements += of_array
        return statements
