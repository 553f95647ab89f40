"""Lets the worker fill its caches after it has answered a request."""

import contextvars
import threading
from collections.abc import Callable
from contextlib import suppress

from hivdash.errors import Busy, InputError
from hivdash.web.isolation.dispatch import Handover, attempting

_SECONDS_FOR_THE_REPLY = 0.02  # the request's own thread has the interpreter to itself for so long

_running = threading.Lock()


def start_in_background(work: Callable[[], None]) -> None:
    """Begin some optional work in another thread, unless earlier work is still running there.

    The work is given up if it needs a child process, meets bad input, or finds the server busy.
    """

    def attempt() -> None:
        try:
            with suppress(Handover, InputError, Busy), attempting(None):
                work()
        finally:
            _running.release()

    if _running.acquire(blocking=False):
        # The request's context tells the work that it is in the worker, where it must not read a stranger's text.
        timer = threading.Timer(_SECONDS_FOR_THE_REPLY, contextvars.copy_context().run, [attempt])
        timer.daemon = True
        timer.start()
