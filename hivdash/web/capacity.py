"""Shares one server process between requests. A slider's exact view goes first, then its checked verdict, then the
stops that are fetched ahead of a drag. Heavy requests run beside them, one at a time."""

import ctypes
import math
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from hivdash.deadline import giving_way, time_limit
from hivdash.errors import Busy
from hivdash.web.watchdog import watched

LIVE_SECONDS = 1.7
HEAVY_SECONDS = 20.0
# For following a start to its end: along with a click, and when that is all that is asked.
BRIEF_TIME_BUDGET, FULL_TIME_BUDGET = 0.25, 12.0
# By the clock, after which an overloaded server says that it is busy; the page waits longer than these.
_LIVE_WAITING, _HEAVY_WAITING, _STOPS_WAITING = 7.0, 55.0, 2.0
_MOST_LOAD = 0.5
_EXACT, _CHECKED, _STOPS = range(3)
_URGENT_SECONDS = (0.15, 0.4, 0.0)  # others wait no longer than this for one request

_urgent: dict[int, tuple[int, float]] = {}  # by thread: its rank, and until when others give way
_long: set[int] = set()
_USUAL_INTERVAL = sys.getswitchinterval()
_M_ARENA_MAX = -8  # from malloc.h


class _Lane:
    """Python runs one thread at a time, so a second request of a kind would only slow everything else.

    One runs, two may wait briefly for their turn, and the rest are turned away at once, which leaves threads free.
    """

    def __init__(self, patience: float) -> None:
        self._patience, self._running, self._admitted = patience, threading.Lock(), set[int]()

    @contextmanager
    def turn(self, may_wait: bool = True) -> Iterator[int]:
        """Gives the number that are waiting."""
        self._admitted.add(thread := threading.get_ident())
        try:
            if len(self._admitted) > 3 or not self._running.acquire(timeout=self._patience * may_wait):
                raise Busy
            # A slider's thread waits one interval for each turn. Short ones cost throughput, so only for now.
            _long.add(thread)
            sys.setswitchinterval(0.001)
            try:
                yield len(self._admitted) - 1
            finally:
                _long.discard(thread)
                sys.setswitchinterval(0.001 if _long else _USUAL_INTERVAL)
                self._running.release()
        finally:
            self._admitted.discard(thread)


class _Load:
    """The mean number of exact views that were being made at once, over about the last second."""

    def __init__(self) -> None:
        self._level, self._at = 0.0, 0.0

    def now(self) -> float:
        return self._level * math.exp(self._at - time.monotonic())

    @contextmanager
    def counted(self) -> Iterator[None]:
        begun = time.monotonic()
        try:
            yield
        finally:
            self._level, self._at = self.now() + time.monotonic() - begun, time.monotonic()


_load = _Load()
_heavy, _checks, _stops = _Lane(0.7), _Lane(0.7), _Lane(0.4)


def share_one_heap() -> None:
    """glibc gives each thread a heap, which keeps all that it once needed. Ours take turns, so one serves them all."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # another C library
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


@contextmanager
def _ranked(rank: int) -> Iterator[None]:
    def pause() -> None:
        while any(other < rank and time.monotonic() < until for other, until in list(_urgent.values())):
            time.sleep(0.003)

    _urgent[threading.get_ident()] = rank, time.monotonic() + _URGENT_SECONDS[rank]
    try:
        with giving_way(pause):
            yield
    finally:
        del _urgent[threading.get_ident()]


def is_swamped() -> bool:
    """Then there is time for the ends of drags, but not for moves on the way."""
    return _load.now() > _MOST_LOAD


@contextmanager
def _limited(seconds: float, waiting: float) -> Iterator[None]:
    with time_limit(seconds, waiting), watched(waiting):
        yield


def live_work(share: float = 1.0) -> AbstractContextManager[None]:
    return _limited(share * LIVE_SECONDS, _LIVE_WAITING)


@contextmanager
def exact_work() -> Iterator[None]:
    with _load.counted(), _ranked(_EXACT), live_work():
        yield


@contextmanager
def checking_work() -> Iterator[None]:
    with _checks.turn(), _ranked(_CHECKED), live_work():
        yield


@contextmanager
def stops_work() -> Iterator[int]:
    """Gives the number of others that are waiting, for whose sake it should be brief."""
    with _stops.turn(may_wait=not is_swamped()) as waiting, _ranked(_STOPS), _limited(LIVE_SECONDS, _STOPS_WAITING):
        yield waiting


@contextmanager
def heavy_work() -> Iterator[None]:
    with _heavy.turn(), _limited(HEAVY_SECONDS, _HEAVY_WAITING):
        yield
