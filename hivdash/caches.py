"""Caches that stay bounded although strangers choose the models.

Whatever follows from an object is kept on that object, by `lazy`, `frozen_lazy` or `kept_with_first`, and is freed
with it. Only `by_size` keeps models alive. `functools` serves for pure functions of numbers and short texts.
"""

import gc
import threading
from collections.abc import Callable
from functools import lru_cache, partial, wraps
from typing import Any, Generic, TypeVar, cast

from cachetools import LRUCache, cached

from hivdash.immutable import freeze

V = TypeVar("V")
F = TypeVar("F", bound=Callable[..., Any])
MOST_MODELS = 16  # that one `by_size` cache holds, if they are all small
_SMALL_MODEL = 2000  # in subexpressions; a larger model takes the room of several
_MOST_RESULTS = 16  # that `kept_with_first` holds for one function on one object


class _ModelCache(LRUCache[Any, Any]):
    """A cache that adds up the sizes of the entries that it drops."""

    dropped_size = 0  # since the last garbage collection

    def popitem(self) -> tuple[Any, Any]:
        key, value = super().popitem()
        self.dropped_size += int(self.getsizeof(value))
        return key, value


def by_size(size_of: Callable[[Any], int]) -> Callable[[F], F]:
    """Return a decorator that caches the latest results of a function whose results each hold a model.

    `size_of` takes a result, and returns roughly how many subexpressions its model has.
    """

    def decorate(function: F) -> F:
        capacity = MOST_MODELS * _SMALL_MODEL
        cache = _ModelCache(capacity, lambda result: min(max(size_of(result), _SMALL_MODEL), capacity))

        @cached(cache, lock=threading.Lock())
        @wraps(function)
        def compute(*arguments: Any) -> Any:
            # A model and the results that are kept on it refer to each other, so only a collection frees them.
            if cache.dropped_size >= capacity / 2:
                cache.dropped_size = 0
                gc.collect()
            return function(*arguments)

        return cast(F, compute)

    return decorate


def kept_with_first(function: F) -> F:
    """Cache a function's latest results on its first argument, such as a model, so that they are freed with it."""
    attribute = f"{function.__module__}.{function.__qualname__}"

    @wraps(function)
    def look_up(owner: Any, *arguments: Any) -> Any:
        cached_function = owner.__dict__.get(attribute)
        if cached_function is None:
            cached_function = owner.__dict__[attribute] = lru_cache(_MOST_RESULTS)(partial(function, owner))
        return cached_function(*arguments)

    return cast(F, look_up)


class lazy(Generic[V]):
    """A property that is computed when it is first read.

    It is `functools.cached_property` without the lock, which in Python 3.11 lets one slow model stall all others.
    """

    def __init__(self, compute: Callable[[Any], V]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, _owner: type | None = None) -> V:
        if instance is None:
            return self  # type: ignore[return-value]
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value


class frozen_lazy(lazy[V]):
    """A `lazy` property whose value is passed through `freeze`, so that no caller can change it for the others."""

    def __init__(self, compute: Callable[[Any], V]) -> None:
        super().__init__(wraps(compute)(lambda instance: freeze(compute(instance))))
