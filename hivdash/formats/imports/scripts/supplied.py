"""The numbers that a script leaves in its variables, by name, for the values that a model lacks."""

import re
from collections.abc import Iterable, Iterator, Mapping

from hivdash.formats.imports.scripts.quantities import constant_of
from hivdash.formats.imports.scripts.scopes import Scope
from hivdash.formats.imports.scripts.values import Array, Entry, Listing, single
from hivdash.models.formulas.expression import Expr
from hivdash.models.names import spelt

_DEEPEST = 3
_SPELLINGS_OF_A_START = ("{}(0)", "{}0", "{}_0", "{}_init", "init_{}", "initial_{}", "{}")


def plain_name(name: str) -> str:
    return spelt(name).replace(".", "_")


def _numbers(entries: Iterable[Entry], first_position: int, depth: int = 0) -> Iterator[tuple[int, str, float]]:
    for key, value in entries:
        if isinstance(x := single(value), Expr) and (number := constant_of(x)) is not None:
            yield depth, plain_name(str(key)), number
        elif isinstance(value, Array | Listing) and depth < _DEEPEST:
            values = value.values if isinstance(value, Listing) else list(value.cells.flat)
            names = value.names or [""] * len(values)
            inner = (
                (name or f"{key}_{i}", each)
                for i, (name, each) in enumerate(zip(names, values, strict=True), first_position)
            )
            yield from _numbers(list(inner)[:100], first_position, depth + 1)


def numbers_in(scopes: Iterable[Scope], first_position: int) -> dict[str, float]:
    """A variable goes before an entry of a list. A name with two values among those is left out."""
    found: dict[str, dict[int, set[float]]] = {}
    for depth, name, number in _numbers([each for scope in scopes for each in scope.variables.items()], first_position):
        found.setdefault(name, {}).setdefault(depth, set()).add(number)
    nearest = {name: by_depth[min(by_depth)] for name, by_depth in found.items()}
    return {name: values.pop() for name, values in nearest.items() if len(values) == 1}


def value_for(name: str, numbers: Mapping[str, float]) -> float | None:
    """`name` is a parameter's, or a start's such as S(0)."""
    start = re.fullmatch(r"(.*)\(0\)", name := plain_name(name))
    spellings = [each.format(start[1]) for each in _SPELLINGS_OF_A_START] if start else [name]
    return next((numbers[each] for each in spellings if each in numbers), None)
