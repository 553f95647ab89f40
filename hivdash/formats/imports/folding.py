"""Turns statements about single entries, such as S[1], S[2] and S[3], back into one with an index.

Readers write arrays out entry by entry, which is easy to get right. Folding only shortens that: whatever shows no
pattern stays as it is, and means the same.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from hivdash.formats.imports.draft import OWN, Item, array_of
from hivdash.models.formulas.expression import Expr, name, names_in, node, number, rebuilt, subexpressions
from hivdash.models.groups import entry_name

Axis = tuple[int, ...]
Slot = float | str  # a subscript or a number in a formula, or the index that stands in its place

_LETTERS = "ijklmnpqr"
_LONGEST_LISTED = 7  # parts of a formula that may stand in a list


class Statement(NamedTuple):
    label: str
    items: Sequence[Item]  # one, or a list with one for each entry
    row_length: int = 0  # of a listed matrix


def split_entry(label: str) -> tuple[str, list[str], str]:
    """S, its subscripts and “(0)”, for S[1,2](0)."""
    stem, bracket, rest = label.partition("[")
    inside, _, ending = rest.partition("]")
    return stem, inside.split(",") if bracket else [], ending


def _shape(x: Expr, slots: list[Slot]) -> object:
    """What is left of a formula without its numbers and subscripts. Those are added to `slots`."""
    if x.op == "number":
        slots.append(x.value)
        return x.op
    if x.op == "name":
        stem, subscripts, ending = split_entry(x.value)
        slots += [int(each) if each.isdigit() else each for each in subscripts]
        return stem, len(subscripts), ending
    return x.op, *(_shape(arg, slots) for arg in x.args)


def _refilled(x: Expr, slots: Iterator[Slot]) -> Expr:
    if x.op == "number":
        return name(slot) if isinstance(slot := next(slots), str) else number(slot)
    if x.op == "name":
        stem, subscripts, ending = split_entry(x.value)
        return name(entry_name(stem, [str(next(slots)) for _ in subscripts]) + ending) if subscripts else x
    return node(x.op, [_refilled(arg, slots) for arg in x.args])


def _alike(formulas: Sequence[Expr]) -> list[dict[int, list[Slot]]]:
    """The formulas of each shape, by their places, with their slots."""
    by_shape: dict[object, dict[int, list[Slot]]] = defaultdict(dict)
    for place, formula in enumerate(formulas):
        slots: list[Slot] = []
        by_shape[_shape(formula, slots)][place] = slots
    return list(by_shape.values())


class Folder:
    def __init__(self, labels: Iterable[str], fresh: Callable[[str], str]) -> None:
        """`fresh` gives a name that is like its argument, and not in use."""
        entries: dict[str, list[list[int]]] = defaultdict(list)
        for stem, subscripts, _ in map(split_entry, labels):
            entries[stem] += [list(map(int, subscripts))] if subscripts else []
        self._axes = {
            stem: [tuple(sorted(set(column))) for column in zip(*rows, strict=True)] for stem, rows in entries.items()
        }
        self._fresh, self._unused = fresh, itertools.cycle(_LETTERS)
        self._letters: dict[Axis, list[str]] = defaultdict(list)
        for axis in (axis for axes in self._axes.values() for axis in axes):
            self._letter(axis, ())

    def index_lines(self) -> list[str]:
        """The shortest goes first, because an entry such as x[2] belongs to the first index that fits."""
        ordered = sorted(self._letters.items(), key=lambda each: len(each[0]))
        return [f"index {', '.join(letters)}: {axis[0]}..{axis[-1]}" for axis, letters in ordered]

    def is_letter(self, word: str) -> bool:
        return any(word in letters for letters in self._letters.values())

    def _letter(self, axis: Axis, taken: Iterable[str]) -> str:
        letters, in_use = self._letters[axis], set(taken)
        if in_use.issuperset(letters):
            letters.append(self._fresh(next(self._unused)))
        return next(each for each in letters if each not in in_use)

    def _slot_axes(self, x: Expr) -> Iterator[Axis | None]:
        """For each slot, the axis on which it picks an entry. None for a number."""
        if x.op == "name":
            yield from self._axes.get(array_of(x.value).removeprefix(OWN), ())
        yield from [None] * (x.op == "number")
        for arg in x.args:
            yield from self._slot_axes(arg)

    def _as_sum(self, first: Expr, rows: Sequence[list[Slot]], taken: Sequence[str]) -> Expr | None:
        """For terms of one shape, if they run once over every entry of one or more axes."""
        columns = list(zip(zip(*rows, strict=True), self._slot_axes(first), strict=True))
        running = {column: axis for column, axis in columns if len(set(column)) > 1 and axis}
        whole = itertools.product(*running.values())
        if not running or len(rows) != math.prod(map(len, running.values())):
            return None
        if set(zip(*running, strict=True)) != set(whole):
            return None
        if any(len(set(column)) > 1 and column not in running for column, _ in columns):
            return None
        in_use, letters = [*taken, *names_in(first)], {}
        for column, axis in running.items():
            in_use.append(letter := self._letter(axis, in_use))
            letters[column] = letter
        body = _refilled(first, (letters.get(column, column[0]) for column, _ in columns))
        for letter in reversed(letters.values()):
            body = node("sum", [name(letter), body])
        return body

    def _with_sums(self, formula: Expr, taken: Sequence[str]) -> Expr:
        new: dict[Expr, Expr] = {}
        for x in subexpressions([formula]):
            args: list[Expr | None] = [new[arg] for arg in x.args]
            terms = [new[arg] for arg in x.args] if x.op == "add" else []
            for group in _alike(terms):
                first = min(group)
                is_subtracted = terms[first].op == "neg"
                term = terms[first].args[0] if is_subtracted else terms[first]
                if total := self._as_sum(term, list(group.values()), taken):
                    args = [None if place in group else arg for place, arg in enumerate(args)]
                    args[first] = node("neg", [total]) if is_subtracted else total
            new[x] = rebuilt(x, [arg for arg in args if arg])
        return new[formula]

    def _template(self, first: Expr, rows: Sequence[list[Slot]], free: Mapping[str, tuple[Axis, Axis]]) -> Expr | None:
        """`free` has for each letter its axis, and its value in each row."""
        slots: list[Slot] = []
        for column, axis in zip(zip(*rows, strict=True), self._slot_axes(first), strict=True):
            fitting = [column[0]] if len(set(column)) == 1 else []
            for letter, (its_axis, values) in free.items() if not fitting else ():
                shifts = {
                    x - value if not isinstance(x, str) else math.nan for x, value in zip(column, values, strict=True)
                }
                if shifts == {0} and axis in (None, its_axis):
                    fitting.append(letter)
                elif len(shifts) == 1 and axis == its_axis:
                    fitting.append(f"{letter}{shifts.pop():+}")
            if not fitting:
                return None
            slots.append(fitting[0])
        return _refilled(first, iter(slots))

    def _family(self, stem: str, entries: Mapping[str, Item]) -> list[Statement]:
        axes, letters = self._axes[stem], list[str]()
        for axis in axes:
            letters.append(self._letter(axis, letters))
        general, items = entry_name(stem, letters), list(entries.values())
        formulas = [self._with_sums(item.formula, letters) for item in items if item.formula]
        if not formulas:
            return [Statement(general, items[:1])]
        if len(formulas) < len(items):
            return [Statement(label, [item]) for label, item in entries.items()]
        items = [replace(item, formula=x) for item, x in zip(items, formulas, strict=True)]
        if len(set(formulas)) == 1:
            return [Statement(general, items[:1])]
        singles = [Statement(label, [item]) for label, item in zip(entries, items, strict=True)]
        commonest = max(_alike(formulas), key=len)
        if names_in(*formulas) and len(commonest) > 1:
            places = zip(*(map(int, split_entry(singles[place].label)[1]) for place in commonest), strict=True)
            free = {letter: (axis, values) for letter, axis, values in zip(letters, axes, places, strict=True)}
            if template := self._template(formulas[min(commonest)], list(commonest.values()), free):
                exceptions = [each for place, each in enumerate(singles) if place not in commonest]
                return [Statement(general, [replace(items[min(commonest)], formula=template)]), *exceptions]
        if all(len(subexpressions([x])) <= _LONGEST_LISTED for x in formulas):
            return [Statement(general, items, len(axes[-1]) if len(axes) == 2 else 0)]
        return singles

    def folded(self, items: Mapping[str, Item], may_list: bool = True) -> list[Statement]:
        families: dict[str, dict[str, Item]] = defaultdict(dict)
        for label, item in items.items():
            families[array_of(label)][label] = item
        found = []
        for stem, entries in families.items():
            if stem in entries:
                item = entries[stem]
                has_entries = item.formula and any("[" in each for each in names_in(item.formula))
                formula = self._with_sums(item.formula, ()) if item.formula and has_entries else item.formula
                found.append(Statement(stem, [replace(item, formula=formula)]))
                continue
            in_order = dict(sorted(entries.items(), key=lambda each: list(map(int, split_entry(each[0])[1]))))
            statements = self._family(stem, in_order)
            if len(statements[0].items) > 1 and not may_list:
                statements = [Statement(label, [x]) for label, x in zip(in_order, statements[0].items, strict=True)]
            found += statements
        return found
