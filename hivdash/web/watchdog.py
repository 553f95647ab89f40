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
from typing import NamedTuple

GRACE_SECONDS = 20.0  # after a deadline by the clock; a single step of work never takes this long
_POLLING_SECONDS = 1.0

logger = logging.getLogger(__name__)


class _Work(NamedTuple):
    thread: int
    stuck_at: float  # the time from which it counts as stuck


_watched: dict[object, _Work] = {}  # by a token of its own, because one thread's pieces of work can be nested


def _has_supervisor() -> bool:
    """Return whether something will start a new process if this one ends."""
    return os.environ.get("SERVER_SOFTWARE", "").startswith("gunicorn")


def _report_stuck(thread: int) -> None:
    """Log where a thread is stuck, and end the process if it will be replaced."""
    stack = "".join(traceback.format_stack(sys._current_frames().get(thread)))
    remedy = "this worker is being replaced" if _has_supervisor() else "restart hivdash to end it"
    logger.critical("A request is stuck; %s. It is here:\n%s", remedy, stack)
    if _has_supervisor():
        os._exit(1)  # an orderly exit would wait for the stuck thread


def _watch() -> None:
    while True:
        time.sleep(_POLLING_SECONDS)
        for token, work in list(_watched.items()):
            # Work that has ended since the list was made is no longer there to pop.
            if time.monotonic() > work.stuck_at and _watched.pop(token, None) is not None:
                _report_stuck(work.thread)


@cache
def _start_once(_process_id: int) -> None:
    """Start the watching thread once in each process, because a fork leaves threads behind."""
    threading.Thread(target=_watch, name="watchdog", daemon=True).start()


@contextmanager
def watched(seconds: float) -> Iterator[None]:
    """Watch over work that should give up by itself after `seconds` by the clock."""
    _start_once(os.getpid())
    token = object()
    _watched[token] = _Work(threading.get_ident(), time.monotonic() + seconds + GRACE_SECONDS)
    try:
        yield
    finally:
        _watched.pop(token, None)
