"""Ages, sexes and other groups. A text with indices is written out to plain names such as S[women,young].

This module knows how those names are made, and which of them belong together.
"""

import operator
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import Any, NamedTuple, TypeVar

from hivdash.immutable import FrozenMapping
from hivdash.models.formulas.expression import Expr
from hivdash.models.in_time.events import Event

V = TypeVar("V")
SCALE = ".scale"  # ends the name of the parameter that multiplies all the entries of a vector or matrix
_ENTRY = re.compile(r"([^\[\]]+)\[([^\[\]]*)\]")
_UP_TO_A_BRACKET = re.compile(r"[^\[\]]*[\[\]]?")


class Index(NamedTuple):
    """One way of dividing a population, such as by age, with the label of each group."""

    names: tuple[str, ...]  # the letters that run over it
    labels: tuple[str, ...]

    @property
    def is_numbered(self) -> bool:
        """Whether all the labels are whole numbers."""
        return all(label.isdigit() for label in self.labels)


def entry_name(stem: str, labels: Iterable[str]) -> str:
    """Return the name of one entry, such as S[women,young]."""
    return f"{stem}[{','.join(labels)}]"


def stem_and_labels(name: str) -> tuple[str, tuple[str, ...]]:
    """Split a name such as S[women,young] into S and its labels. A plain name has no labels."""
    match = _ENTRY.fullmatch(name)
    return (match[1], tuple(label.strip() for label in match[2].split(","))) if match else (name, ())


def stem_of(name: str) -> str:
    """Return the name of the family to which an entry or a scale belongs. A plain name is its own stem."""
    return name.partition("[")[0].removesuffix(SCALE)


def without_spaces(name: str) -> str:
    """Remove the spaces from the name of an entry, as from I[women, young]."""
    return name.replace(" ", "") if "[" in name else name


def split_list(text: str) -> list[str]:
    """Split a list at its commas, but not at those within an entry's brackets."""
    items = [""]
    for piece in _UP_TO_A_BRACKET.findall(text):
        first, *others = [piece] if piece.endswith("]") else piece.split(",")
        items[-1] += first
        items += others
    return items


def members(name: str, among: Collection[str]) -> list[str]:
    """Return the names that a name stands for: itself, all the entries of I, or for I[women] those with that label."""
    name = without_spaces(name)
    if name in among:
        return [name]
    stem, labels = stem_and_labels(name)
    entries = {entry: stem_and_labels(entry)[1] for entry in among if entry.startswith(f"{stem}[")}
    axes = enumerate(map(set, zip(*entries.values(), strict=False)))
    for label in labels:
        # The axes are an iterator, so each label picks from the next axis that has it.
        position = next((position for position, axis in axes if label in axis), None)
        if position is None:
            return []
        entries = {entry: its_labels for entry, its_labels in entries.items() if its_labels[position] == label}
    return list(entries)


class WithTotals(FrozenMapping[str, V]):
    """A mapping of single states, which adds up the groups when it is asked for a name such as I or I[women]."""

    __slots__ = ()

    def __getitem__(self, name: str) -> V:
        if name in self._items or not isinstance(name, str):
            return self._items[name]
        entries = members(name, self._items)
        if not entries:
            raise KeyError(name)
        return reduce(operator.add, (self._items[entry] for entry in entries))

    def __reduce__(self) -> tuple[Any, ...]:
        return WithTotals, (self._items,)


class Family(NamedTuple):
    """A state, parameter or definition that has an entry for each group."""

    name: str
    axes: tuple[Index, ...]
    label: str = ""

    @property
    def entries(self) -> list[str]:
        """The names of the entries. Those of a matrix go row by row."""
        return [entry_name(self.name, labels) for labels in product(*(axis.labels for axis in self.axes))]


class IndexedFormulas(NamedTuple):
    """The text's mathematics with its indices, as in S[i]. A sum is the operation "sum" on an index and a formula."""

    definitions: tuple[tuple[str, Expr], ...] = ()
    flows: tuple[tuple[str | None, str | None, Expr, str], ...] = ()  # from, to, the rate and a name
    equations: tuple[tuple[str, Expr], ...] = ()
    events: tuple[Event, ...] = ()


@dataclass(frozen=True)
class Groups:
    """A model's indices and families, and its formulas as they were written. It is false if there are no families."""

    indices: tuple[Index, ...] = ()
    families: Mapping[str, Family] = FrozenMapping()
    written: IndexedFormulas = IndexedFormulas()  # noqa: RUF009

    def __bool__(self) -> bool:
        return bool(self.families)

    def members(self, name: str, among: Collection[str]) -> list[str]:
        """Return the names that a name stands for. An index in place of a label, as in beta[i], means all groups."""
        stem, labels = stem_and_labels(without_spaces(name))
        picked = [label for label in labels if all(label not in index.names for index in self.indices)]
        return members(entry_name(stem, picked) if picked else stem, among)
