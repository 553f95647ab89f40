"""Caches that stay bounded although strangers choose the models."""

import gc
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from cachetools import LRUCache, cached

F = TypeVar("F", bound=Callable[..., Any])
MOST_MODELS, _SMALL = 16, 2000  # in parts of formulas; a larger model takes the room of several
_MOST_TABLES = 8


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
    """Keeps a few results on the first argument, such as a model, so that they go when it does."""

    name = f"{function.__module__}.{function.__qualname__}"

    @wraps(function)
    def find(owner: Any, *arguments: Any) -> Any:
        table = vars(owner).setdefault(name, {})
        try:
            return table[arguments]
        except KeyError:
            found = function(owner, *arguments)
        if len(table) >= _MOST_TABLES:
            table.clear()
        table[arguments] = found
        return found

    return cast(F, find)
