"""Limits a search in the algebra by counting its work, so that its result does not depend on the machine's speed.

One unit is about one operation on a term of a polynomial.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from hivdash.deadline import check_deadline
from hivdash.errors import WorkLimitError

_remaining: ContextVar[float | None] = ContextVar("remaining work", default=None)


class OutOfWork(WorkLimitError):
    """A search has used all the work that it was allowed."""


@contextmanager
def work_limit(units: float) -> Iterator[None]:
    """Allow a block so many units of work. They are not charged to any limit around it."""
    token = _remaining.set(units)
    try:
        yield
    finally:
        _remaining.reset(token)


def spend(units: float) -> None:
    """Count some work, and raise `OutOfWork` if that passes the limit in force. The caller's time is checked too."""
    check_deadline()
    remaining = _remaining.get()
    if remaining is None:
        return
    _remaining.set(remaining - units)
    if units > remaining:
        raise OutOfWork("the algebra needs more work than it is allowed")
