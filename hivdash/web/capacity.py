"""Keeps heavy requests from crowding out the sliders. The limits apply to each server process."""

import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from hivdash.deadline import time_limit
from hivdash.errors import Busy

LIVE_SECONDS = 1.7
HEAVY_SECONDS = 20.0
# For following a start to its end: along with a click, and when that is all that is asked.
BRIEF_PATIENCE, FULL_PATIENCE = 0.25, 12.0
_WAIT_SECONDS = 0.7
# By the clock, after which an overloaded server says that it is busy; the page waits longer than these.
_LIVE_WAITING, _HEAVY_WAITING = 7.0, 55.0

# Python runs one thread at a time, so a second heavy request would only slow everything else.
_running = threading.Lock()
_admitted = threading.BoundedSemaphore(3)


def live_work(share: float = 1.0) -> AbstractContextManager[None]:
    return time_limit(share * LIVE_SECONDS, _LIVE_WAITING)


@contextmanager
def heavy_work() -> Iterator[None]:
    """One runs, two may wait briefly for their turn, and the rest are turned away at once."""
    if not _admitted.acquire(blocking=False):
        raise Busy
    try:
        if not _running.acquire(timeout=_WAIT_SECONDS):
            raise Busy
        # A slider's thread waits one interval for each turn. Short ones cost throughput, so only for now.
        usual = sys.getswitchinterval()
        sys.setswitchinterval(0.001)
        try:
            with time_limit(HEAVY_SECONDS, _HEAVY_WAITING):
                yield
        finally:
            sys.setswitchinterval(usual)
            _running.release()
    finally:
        _admitted.release()
