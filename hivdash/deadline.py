"""Limit the time, the work and the memory that a calculation may take.

A caller sets a limit with `with time_limit(seconds):`, and long calculations call `check_deadline` as they go. Solvers
also have fixed limits of work, which `with_effort` scales. Both are context variables, so each thread has its own.
So is `memory_limit`, by which a calculation that can foresee its size refuses to begin.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from hivdash.errors import Busy, TimeLimitError


class _Limit(NamedTuple):
    """The limits in force. Work is timed by the thread's processor time, so that a busy server is not blamed on it."""

    processor_deadline: float = math.inf  # by `time.thread_time`
    seconds: float = math.inf  # the allowance that gave that deadline, for the message
    clock_deadline: float = math.inf  # by `time.monotonic`
    earliest_expiry: float = math.inf  # neither deadline can pass sooner; the clock is the quicker of the two to read
    remedy: str = ""
    pause: Callable[[], None] | None = None


_NO_LIMIT = _Limit()
_limit: ContextVar[_Limit] = ContextVar("limit", default=_NO_LIMIT)
_effort: ContextVar[float] = ContextVar("effort", default=1.0)
_memory: ContextVar[float] = ContextVar("memory", default=math.inf)  # bytes; a library user has no limit


@contextmanager
def _within(limit: _Limit) -> Iterator[None]:
    token = _limit.set(limit)
    try:
        yield
    finally:
        _limit.reset(token)


def time_limit(seconds: float, waiting: float = math.inf) -> AbstractContextManager[None]:
    """Allow a block `seconds` of processor time, and `waiting` seconds by the clock.

    A limit that is already in force still holds, if it ends sooner.
    """
    outer = _limit.get()
    now = time.monotonic()
    processor_deadline = time.thread_time() + seconds
    limit = outer._replace(
        clock_deadline=min(outer.clock_deadline, now + waiting),
        earliest_expiry=min(outer.earliest_expiry, now + seconds, now + waiting),
    )
    if processor_deadline < outer.processor_deadline:
        limit = limit._replace(processor_deadline=processor_deadline, seconds=seconds)
    return _within(limit)


def if_too_slow(remedy: str) -> AbstractContextManager[None]:
    """Set the advice that the user gets if the time limit passes within a block."""
    return _within(_limit.get()._replace(remedy=remedy))


def giving_way(pause: Callable[[], None]) -> AbstractContextManager[None]:
    """Make each `check_deadline` within a block first call `pause`, which may wait for more urgent work."""
    return _within(_limit.get()._replace(pause=pause))


@contextmanager
def with_effort(factor: float) -> Iterator[None]:
    """Multiply the solvers' usual limits of work by a factor, within a block."""
    token = _effort.set(factor)
    try:
        yield
    finally:
        _effort.reset(token)


def effort() -> float:
    """Return the factor by which a solver should multiply its usual limit of work."""
    return _effort.get()


@contextmanager
def memory_limit(size: float) -> Iterator[None]:
    """Allow each calculation within a block about `size` bytes for its arrays."""
    token = _memory.set(size)
    try:
        yield
    finally:
        _memory.reset(token)


def memory_allowed() -> float:
    """Return the bytes that a calculation may plan to use for its arrays."""
    return _memory.get()


def check_deadline() -> None:
    """Raise `TimeLimitError` if the processor time is used up, or `Busy` if only the time by the clock is."""
    limit = _limit.get()
    if limit.pause:
        limit.pause()
    now = time.monotonic()
    if now <= limit.earliest_expiry:
        return
    if time.thread_time() > limit.processor_deadline:
        remedy = limit.remedy or "shorten t_end or use less extreme values"
        raise TimeLimitError(f"this takes longer than the limit of {limit.seconds:g} s; {remedy}")
    if now > limit.clock_deadline:
        raise Busy
