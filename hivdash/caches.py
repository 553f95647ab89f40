"""Caches that stay bounded although strangers choose the models.

Whatever follows from an object is kept on that object, by `lazy` or `kept_with_first`, and goes with it. Only
`by_size` keeps models alive. `functools` serves for pure functions of numbers and short texts.
"""

import gc
import threading
from collections.abc import Callable
from functools import lru_cache, partial, wraps
from typing import Any, Generic, TypeVar, cast

from cachetools import LRUCache, cached

V = TypeVar("V")
F = TypeVar("F", bound=Callable[..., Any])
MOST_MODELS, _SMALL = 16, 2000  # in parts of formulas; a larger model takes the room of several
_MOST_KEPT = 16


class _Models(LRUCache[Any, Any]):
    dropped = 0  # the size of those that were dropped since the last collection

    def popitem(self) -> tuple[Any, Any]:
        key, value = super().popitem()
        self.dropped += int(self.getsizeof(value))
        return key, value


def by_size(size_of: Callable[[Any], int]) -> Callable[[F], F]:
    """Keeps the latest results, each of which holds a model with about `size_of` parts."""

    def decorate(function: F) -> F:
        room = MOST_MODELS * _SMALL
        store = _Models(room, lambda value: min(max(size_of(value), _SMALL), room))

        @cached(store, lock=threading.Lock())
        @wraps(function)
        def make(*arguments: Any) -> Any:
            # A model and its compiled form refer to each other, so only a collection frees them.
            if store.dropped >= room / 2:
                store.dropped = 0
                gc.collect()
            return function(*arguments)

        return cast(F, make)

    return decorate


def kept_with_first(function: F) -> F:
    """Keeps the latest results on the first argument, such as a model or `self`, so that they go when it does."""
    name = f"{function.__module__}.{function.__qualname__}"

    @wraps(function)
    def find(owner: Any, *arguments: Any) -> Any:
        if (cached := owner.__dict__.get(name)) is None:
            cached = owner.__dict__[name] = lru_cache(_MOST_KEPT)(partial(function, owner))
        return cached(*arguments)

    return cast(F, find)


class lazy(Generic[V]):
    """`functools.cached_property` without its lock, which in Python 3.11 lets one slow model stall all others."""

    def __init__(self, compute: Callable[[Any], V]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, _owner: type | None = None) -> V:
        if instance is None:
            return self  # type: ignore[return-value]
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value
