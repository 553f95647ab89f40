"""Answers a request in the worker if it can, and otherwise in a child process.

A route gives its work to `dispatch`, which begins it in the worker. Code that is about to read a stranger's input, or
to compute for long, first calls `isolate`. That abandons the attempt, and `dispatch` begins it again in a child, where
the same call of `isolate` returns. Beginning again is safe because a request changes nothing but caches.

Without a pool, as in the library and in a notebook, everything runs in the calling thread.
"""

import hashlib
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from cachetools import LRUCache

from hivdash.web.isolation.limits import Limits

Result = TypeVar("Result")
Errand = tuple[Callable[..., None], tuple[Any, ...]]  # a function that the worker is to call, and its arguments


class Handover(BaseException):
    """The request must begin again in a child with these limits. It is no `Exception`, so no handler swallows it."""

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self.limits = limits


class Children(Protocol):
    """What `dispatch` needs of a pool."""

    def run(self, limits: Limits, function: Callable[..., Result], *arguments: Any) -> Result:
        """Return the result of a call in a child process."""


@dataclass
class Attempt:
    """One try at answering a request. It has `limits` if it is in a child, and none if it is in the worker."""

    limits: Limits | None = None
    errands: dict[Hashable, Errand] = field(default_factory=dict)


current_pool: ContextVar[Children | None] = ContextVar("pool", default=None)  # the app sets it for each request
_attempt: ContextVar[Attempt | None] = ContextVar("attempt", default=None)
_vetted: LRUCache[bytes, bool] = LRUCache(4096)  # digests of the inputs that a child has dealt with within its limits
_vetted_lock = threading.Lock()


@contextmanager
def attempting(limits: Limits | None) -> Iterator[Attempt]:
    """Mark a block as one attempt at a request."""
    attempt = Attempt(limits)
    token = _attempt.set(attempt)
    try:
        yield attempt
    finally:
        _attempt.reset(token)


def dispatch(function: Callable[..., Result], *arguments: Any) -> Result:
    """Return the result of a call, which moves to a child process if it calls `isolate`.

    The function, its arguments and its result must suit `pickle`. Raise Stopped if the child passes a limit, and Busy
    if there is no child to spare.
    """
    pool = current_pool.get()
    if pool is None or _attempt.get() is not None:
        return function(*arguments)
    limits = None
    while True:  # each handover is to a later lane, so there are at most three
        try:
            if limits:
                return pool.run(limits, function, *arguments)
            with attempting(None):
                return function(*arguments)
        except Handover as handover:
            limits = handover.limits


def is_in_worker() -> bool:
    """Return whether this code is answering a request in a process that cannot be killed for its sake."""
    return current_pool.get() is not None


def is_isolated(limits: Limits) -> bool:
    """Return whether this code is in a child that may do work of this kind."""
    attempt = _attempt.get()
    return attempt is not None and attempt.limits is not None and attempt.limits.lane >= limits.lane


def isolate(limits: Limits) -> None:
    """Make sure that the rest of this request runs in a child process that may do work of this kind."""
    if _attempt.get() is None:
        if is_in_worker():
            raise RuntimeError("this work needs a child process, so its route must call it through dispatch()")
    elif not is_isolated(limits):
        raise Handover(limits)


def tell_worker(key: Hashable, make_errand: Callable[[], Errand]) -> None:
    """Have the worker call a function when this child has answered, such as to fill a cache. Elsewhere do nothing.

    Of the errands with one key, only the first is made. None is run if the child raises an error, is killed,
    or needs more memory than a worker should.
    """
    attempt = _attempt.get()
    if attempt and attempt.limits and key not in attempt.errands:
        attempt.errands[key] = make_errand()


def _note_as_vetted(digest: bytes) -> None:
    with _vetted_lock:
        _vetted[digest] = True


def isolate_once(limits: Limits, *texts: str | None) -> None:
    """Do as `isolate`, unless a child has already answered a request with these texts within its limits.

    This is for texts that a slider's move has to read again, which takes the worker as long as it took the child.
    """
    digest = hashlib.sha256(ascii(texts).encode()).digest()
    with _vetted_lock:
        if _vetted.get(digest):
            return
    isolate(limits)
    tell_worker(digest, lambda: (_note_as_vetted, (digest,)))
