"""An optional time limit, which long calculations check as they go, and a factor on their limits of work."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from hivdash.errors import TimeLimitError

_limit: ContextVar[tuple[float, float]] = ContextVar("limit", default=(math.inf, math.inf))
_effort: ContextVar[float] = ContextVar("effort", default=1.0)
effort = _effort.get


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """It cannot outlast a limit that is already in force."""
    token = _limit.set(min(_limit.get(), (time.monotonic() + seconds, seconds)))
    try:
        yield
    finally:
        _limit.reset(token)


@contextmanager
def with_effort(factor: float) -> Iterator[None]:
    token = _effort.set(factor)
    try:
        yield
    finally:
        _effort.reset(token)


def check_deadline() -> None:
    deadline, seconds = _limit.get()
    if time.monotonic() > deadline:
        raise TimeLimitError(
            f"this takes longer than the limit of {seconds:g} s; shorten t_end or use less extreme values"
        )
