"""Types that let models and results behave as values.

A value cannot be changed, compares by its content, and survives `pickle` and `copy.deepcopy`. This matters because
one model object is shared by every request and every caller in a process.
"""

from collections.abc import ItemsView, Iterable, Iterator, Mapping, ValuesView
from dataclasses import FrozenInstanceError, fields
from functools import partial
from typing import Any, NoReturn, TypeVar

import numpy as np

K = TypeVar("K")
V = TypeVar("V")


class FrozenMapping(Mapping[K, V]):
    """A mapping that cannot be changed. Unlike `types.MappingProxyType`, it can be hashed and pickled."""

    __slots__ = ("_items",)

    def __init__(self, items: Any = ()) -> None:
        self._items: dict[K, V] = dict(items)

    def __getitem__(self, key: K) -> V:
        return self._items[key]

    def __iter__(self) -> Iterator[K]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def items(self) -> ItemsView[K, V]:
        """Return a view of the pairs of keys and values."""
        return self._items.items()

    def values(self) -> ValuesView[V]:
        """Return a view of the values."""
        return self._items.values()

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenMapping, (self._items,)

    def copy(self) -> dict[K, V]:
        """Return an ordinary dict with the same entries."""
        return dict(self._items)


class FrozenList(list[V]):
    """A list that cannot be changed.

    A tuple will not do for positions, because NumPy reads a tuple as one index for each axis, and a list as several
    positions along one axis. Slices, sums and copies of a frozen list are ordinary lists.
    """

    __slots__ = ()

    def _refuse(self, *_arguments: Any, **_named: Any) -> NoReturn:
        raise TypeError("this list is shared and cannot be changed; make a copy with list()")

    append = clear = extend = insert = pop = remove = reverse = sort = _refuse
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenList, (list(self),)


_CONTAINERS = (list, tuple, dict, set, np.ndarray)


def _frozen_items(items: Iterable[Any]) -> list[Any]:
    return [freeze(item) if isinstance(item, _CONTAINERS) else item for item in items]


def freeze(value: Any) -> Any:
    """Return the value with each list, dict, set and array in it replaced by one that cannot be changed.

    An array is not copied, but made read-only. Objects of other types are returned as they are.
    """
    if isinstance(value, list):
        return FrozenList(_frozen_items(value))
    if isinstance(value, tuple):
        rebuild = getattr(value, "_make", tuple)  # a named tuple keeps its type
        return rebuild(_frozen_items(value))
    if isinstance(value, dict):
        return FrozenMapping(zip(value, _frozen_items(value.values()), strict=True))
    if isinstance(value, set):
        return frozenset(value)
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    return value


class Sealed:
    """The base of a class that computes its attributes in `__init__`, and then calls `_seal` to fix them."""

    _is_sealed = False

    def _seal(self) -> None:
        """Freeze the values of the public attributes, and refuse any later assignment."""
        attributes = vars(self)
        attributes.update({name: freeze(value) for name, value in attributes.items() if not name.startswith("_")})
        self._is_sealed = True

    def __setattr__(self, name: str, value: Any) -> None:
        if self._is_sealed:
            raise FrozenInstanceError(f"cannot assign to {name!r}")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"cannot delete {name!r}")


class PickledByFields:
    """The base of a dataclass that is pickled and copied without the results that are cached on it."""

    def _values(self: Any) -> tuple[Any, ...]:
        return tuple(getattr(self, field.name) for field in fields(self))

    def __reduce__(self) -> tuple[Any, ...]:
        values = list(zip(fields(self), self._values(), strict=True))  # type: ignore[arg-type]
        named = {field.name: value for field, value in values if field.kw_only}
        positional = tuple(value for field, value in values if not field.kw_only)
        return partial(type(self), **named) if named else type(self), positional


def _have_same_content(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second, equal_nan=True)
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(_have_same_content(first[key], second[key]) for key in first)
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(_have_same_content, first, second))
    return bool(first == second)


class HoldsArrays(PickledByFields):
    """The base of a dataclass with arrays in its fields, on which the generated `==` would fail."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _have_same_content(self._values(), other._values())

    def __hash__(self) -> int:
        return hash(type(self))
