"""Backs up the deadlines, which hold only where a calculation checks them.

gunicorn's timeout watches a worker's main thread, and so misses a request that is stuck in another. A thread cannot
be stopped from outside, so the whole worker ends, and gunicorn starts a new one.
"""

import logging
import os
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

GRACE_SECONDS = 20.0  # after a deadline by the clock; a single step of work never takes this long
_LOOK_EVERY = 1.0

logger = logging.getLogger(__name__)
_watched: dict[object, tuple[int, float]] = {}  # for each piece of work: its thread, and when it counts as stuck


def _has_supervisor() -> bool:
    return os.environ.get("SERVER_SOFTWARE", "").startswith("gunicorn")


def _watch() -> None:
    while True:
        time.sleep(_LOOK_EVERY)
        for work, (thread, stuck_at) in list(_watched.items()):
            if time.monotonic() > stuck_at and _watched.pop(work, None) is not None:
                stack = "".join(traceback.format_stack(sys._current_frames().get(thread)))
                remedy = "this worker is being replaced" if _has_supervisor() else "restart hivdash to end it"
                logger.critical("A request is stuck; %s. It is here:\n%s", remedy, stack)
                if _has_supervisor():
                    os._exit(1)  # an orderly exit would wait for the stuck thread


@cache
def _start(_process: int) -> None:
    """Once in each process, because a fork leaves threads behind."""
    threading.Thread(target=_watch, name="watchdog", daemon=True).start()


@contextmanager
def watched(seconds: float) -> Iterator[None]:
    """Work that should have given up by itself after so long."""
    _start(os.getpid())
    _watched[work := object()] = threading.get_ident(), time.monotonic() + seconds + GRACE_SECONDS
    try:
        yield
    finally:
        _watched.pop(work, None)
