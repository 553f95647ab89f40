"""An optional time limit, which long calculations check as they go, and a factor on their limits of work."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from hivdash.errors import Busy, TimeLimitError


class _Limit(NamedTuple):
    spent: float = math.inf  # by this thread's processor time, so that a slow server is not blamed on the values
    seconds: float = math.inf
    earliest: float = math.inf  # by the clock, which is quicker to read
    given_up: float = math.inf
    remedy: str = ""
    give_way: Callable[[], None] | None = None


_limit: ContextVar[_Limit] = ContextVar("limit", default=_Limit())  # noqa: B039
_effort: ContextVar[float] = ContextVar("effort", default=1.0)
effort = _effort.get


@contextmanager
def _within(limit: _Limit) -> Iterator[None]:
    token = _limit.set(limit)
    try:
        yield
    finally:
        _limit.reset(token)


def time_limit(seconds: float, waiting: float = math.inf) -> AbstractContextManager[None]:
    """`seconds` of its own work, and `waiting` by the clock. It cannot outlast a limit that is already in force."""
    outer, now = _limit.get(), time.monotonic()
    spent, limit = min((outer.spent, outer.seconds), (time.thread_time() + seconds, seconds))
    earliest = min(outer.earliest, now + seconds, now + waiting)
    return _within(_Limit(spent, limit, earliest, min(outer.given_up, now + waiting), outer.remedy, outer.give_way))


def if_too_slow(remedy: str) -> AbstractContextManager[None]:
    """What to advise if the limit passes in this block."""
    return _within(_limit.get()._replace(remedy=remedy))


def giving_way(pause: Callable[[], None]) -> AbstractContextManager[None]:
    """Each check in this block first calls `pause`, which may wait for more urgent work."""
    return _within(_limit.get()._replace(give_way=pause))


@contextmanager
def with_effort(factor: float) -> Iterator[None]:
    token = _effort.set(factor)
    try:
        yield
    finally:
        _effort.reset(token)


def check_deadline() -> None:
    if (limit := _limit.get()).give_way:
        limit.give_way()
    if (now := time.monotonic()) <= limit.earliest:
        return
    if time.thread_time() > limit.spent:
        remedy = limit.remedy or "shorten t_end or use less extreme values"
        raise TimeLimitError(f"this takes longer than the limit of {limit.seconds:g} s; {remedy}")
    if now > limit.given_up:
        raise Busy
