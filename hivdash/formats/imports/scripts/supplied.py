"""The numbers that a script leaves in its variables, by name, for the values that a model lacks."""

import re
from collections.abc import Iterable, Iterator, Mapping

from hivdash.formats.imports.scripts.quantities import constant_of
from hivdash.formats.imports.scripts.scopes import Scope
from hivdash.formats.imports.scripts.values import Array, Entry, Key, Listing, single
from hivdash.models.formulas.expression import Expr
from hivdash.models.names import spelt

_DEEPEST_LIST = 3
_MOST_ELEMENTS = 100  # that are taken from one list
_SPELLINGS_OF_A_START = ("{}(0)", "{}0", "{}_0", "{}_init", "init_{}", "initial_{}", "{}")


def plain_name(name: str) -> str:
    """Return the spelling by which names from different files are compared."""
    return spelt(name).replace(".", "_")


def _elements(key: Key, container: Array | Listing, first_position: int) -> list[Entry]:
    """Return the elements of a vector or list. Those without a name are called after their position, as q_1."""
    values = container.values if isinstance(container, Listing) else list(container.cells.flat)
    names = container.names or [""] * len(values)
    numbered = enumerate(zip(names, values, strict=True), first_position)
    return [(name or f"{key}_{position}", value) for position, (name, value) in numbered][:_MOST_ELEMENTS]


def _numbers(entries: Iterable[Entry], first_position: int, depth: int = 0) -> Iterator[tuple[int, str, float]]:
    """Yield the depth, the name and the value of each constant in some variables and in their lists."""
    for key, value in entries:
        constant = constant_of(single(value)) if isinstance(single(value), Expr) else None
        if constant is not None:
            yield depth, plain_name(str(key)), constant
        elif isinstance(value, Array | Listing) and depth < _DEEPEST_LIST:
            yield from _numbers(_elements(key, value, first_position), first_position, depth + 1)


def numbers_in(scopes: Iterable[Scope], first_position: int) -> dict[str, float]:
    """Return the constants in some scopes by name.

    A variable counts before an entry of a list. A name that has two values at its least depth is left out.
    """
    variables = [variable for scope in scopes for variable in scope.variables.items()]
    values_by_depth: dict[str, dict[int, set[float]]] = {}
    for depth, name, value in _numbers(variables, first_position):
        values_by_depth.setdefault(name, {}).setdefault(depth, set()).add(value)
    nearest = {name: by_depth[min(by_depth)] for name, by_depth in values_by_depth.items()}
    return {name: values.pop() for name, values in nearest.items() if len(values) == 1}


def value_for(name: str, numbers: Mapping[str, float]) -> float | None:
    """Return the number for a parameter or for a start such as S(0), which may be spelt S0, or else None."""
    name = plain_name(name)
    start = re.fullmatch(r"(.*)\(0\)", name)
    spellings = [pattern.format(start[1]) for pattern in _SPELLINGS_OF_A_START] if start else [name]
    return next((numbers[spelling] for spelling in spellings if spelling in numbers), None)
