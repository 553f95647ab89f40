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
_OUTER_COMMA = re.compile(r",(?![^\[\]]*\])")


class Index(NamedTuple):
    names: tuple[str, ...]  # the letters that run over it
    labels: tuple[str, ...]

    @property
    def is_numbered(self) -> bool:
        return all(label.isdigit() for label in self.labels)


def entry_name(stem: str, labels: Iterable[str]) -> str:
    return f"{stem}[{','.join(labels)}]"


def stem_and_labels(name: str) -> tuple[str, tuple[str, ...]]:
    """S and its two labels for S[women,young]. A plain name has none."""
    match = _ENTRY.fullmatch(name)
    return (match[1], tuple(each.strip() for each in match[2].split(","))) if match else (name, ())


def stem_of(name: str) -> str:
    return name.partition("[")[0].removesuffix(SCALE)


def closed_up(name: str) -> str:
    """I[women,young] for I[women, young]."""
    return name.replace(" ", "") if "[" in name else name


def split_list(text: str) -> list[str]:
    """At its commas, but not at those within an entry's brackets."""
    return _OUTER_COMMA.split(text)


def members(name: str, among: Collection[str]) -> list[str]:
    """What a name stands for: itself, or all the entries of I, or with I[women] those that have this label."""
    if (name := closed_up(name)) in among:
        return [name]
    stem, labels = stem_and_labels(name)
    found = {each: stem_and_labels(each)[1] for each in among if each.startswith(f"{stem}[")}
    # Each label picks from the next axis that has it.
    axes = iter(enumerate(map(set, zip(*found.values(), strict=False))))
    places = [next((place for place, axis in axes if label in axis), None) for label in labels]
    wanted = list(zip(places, labels, strict=True))
    return [each for each, its in found.items() if all(i is not None and its[i] == label for i, label in wanted)]


class WithTotals(FrozenMapping[str, V]):
    """It lists single states. Asked for I or I[women], it adds their groups up."""

    __slots__ = ()

    def __getitem__(self, name: str) -> V:
        if name in self._items or not (isinstance(name, str) and (its := members(name, self._items))):
            return self._items[name]
        return reduce(operator.add, map(self._items.__getitem__, its))

    def __reduce__(self) -> tuple[Any, ...]:
        return WithTotals, (self._items,)


class Family(NamedTuple):
    """A state, parameter or definition that has an entry for each group."""

    name: str
    axes: tuple[Index, ...]
    label: str = ""

    @property
    def entries(self) -> list[str]:
        """A matrix goes row by row."""
        return [entry_name(self.name, labels) for labels in product(*(axis.labels for axis in self.axes))]


class Written(NamedTuple):
    """The text's mathematics with its indices, as in S[i]. A sum is the operation "sum" on an index and a formula."""

    definitions: tuple[tuple[str, Expr], ...] = ()
    flows: tuple[tuple[str | None, str | None, Expr, str], ...] = ()  # from, to, the rate and a name
    equations: tuple[tuple[str, Expr], ...] = ()
    events: tuple[Event, ...] = ()


@dataclass(frozen=True)
class Groups:
    indices: tuple[Index, ...] = ()
    families: Mapping[str, Family] = FrozenMapping()
    written: Written = Written()  # noqa: RUF009

    def __bool__(self) -> bool:
        return bool(self.families)

    def members(self, name: str, among: Collection[str]) -> list[str]:
        """See `members`. Here an index in place of a label stands for all its groups, as in beta[i]."""
        stem, labels = stem_and_labels(closed_up(name))
        picked = [label for label in labels if all(label not in index.names for index in self.indices)]
        return members(entry_name(stem, picked) if picked else stem, among)
