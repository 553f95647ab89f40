"""An optional time limit, which long calculations check as they go."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from hivdash.errors import TimeLimitError

_limit: ContextVar[tuple[float, float]] = ContextVar("limit", default=(math.inf, math.inf))


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    token = _limit.set((time.monotonic() + seconds, seconds))
    try:
        yield
    finally:
        _limit.reset(token)


def check_deadline() -> None:
    deadline, seconds = _limit.get()
    if time.monotonic() > deadline:
        raise TimeLimitError(
            f"this takes longer than the limit of {seconds:g} s; shorten t_end or use less extreme values"
        )
