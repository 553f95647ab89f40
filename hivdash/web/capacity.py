"""Shares one server process between requests, so that a slider stays live whatever else is asked.

Python runs one thread at a time, so each kind of work declares itself with a context manager from this module:

    exact_work      the view after a slider's move or an edit; it goes first
    checking_work   that view's checked verdict; it gives way to exact work
    stops_work      the views that are fetched ahead of a drag; it gives way to both
    compiling_work  a model that a child has read, before its first move; it gives way like the stops
    heavy_work      jobs, files and downloads; the request moves to a child process (see `isolation/`)
    live_work       only the time limit of a quick request

Each has a limit on processor time, and another by the clock, after which the server says that it is busy.
"""

import ctypes
import math
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import NamedTuple

from hivdash.deadline import giving_way, memory_limit, time_limit
from hivdash.errors import Busy
from hivdash.web.isolation.dispatch import isolate
from hivdash.web.isolation.limits import GROUPED_TEXT, HEAVY_JOB, Limits

# Seconds of processor time for one request.
LIVE_SECONDS = 1.7
HEAVY_SECONDS = HEAVY_JOB.seconds
_ARRAY_BYTES = 100e6  # for one request, which keeps a process within the memory that docs/hosting.md states
# Seconds for following a start to its end: along with a click, and when that is all that is asked.
BRIEF_TIME_BUDGET = 0.25
FULL_TIME_BUDGET = 12.0
# Seconds by the clock for one request. The page waits longer than these.
_LIVE_WAITING = 7.0
_STOPS_WAITING = 2.0

_EXACT, _CHECKED, _STOPS = range(3)  # the ranks of work; a lower one goes first
_URGENT_SECONDS = (0.15, 0.4, 0.0)  # by rank, the longest that others give way to one request
_PAUSE_SECONDS = 0.003
_MOST_LOAD = 0.5  # the server is swamped if it spends more than this share of its time on exact views
_QUIET_LOAD = 0.05  # below this share it has time for work that nobody has asked for yet
_MOST_IN_A_LANE = 3  # one request runs, and two wait

# A slider's thread waits one switch interval for each turn. Short ones cost throughput, so they are used only while
# a lane is at work.
_USUAL_SWITCH_INTERVAL = sys.getswitchinterval()
_SHORT_SWITCH_INTERVAL = 0.001
GARBAGE_THRESHOLD = 20_000  # a reply is thousands of small objects, nearly all freed at once
_M_ARENA_MAX = -8  # from malloc.h


class _Priority(NamedTuple):
    rank: int
    expires_at: float  # others stop giving way at this time


_priorities: dict[int, _Priority] = {}  # by thread
_threads_in_lanes: set[int] = set()


@contextmanager
def _short_switch_interval() -> Iterator[None]:
    thread = threading.get_ident()
    _threads_in_lanes.add(thread)
    sys.setswitchinterval(_SHORT_SWITCH_INTERVAL)
    try:
        yield
    finally:
        _threads_in_lanes.discard(thread)
        sys.setswitchinterval(_SHORT_SWITCH_INTERVAL if _threads_in_lanes else _USUAL_SWITCH_INTERVAL)


class _Lane:
    """A queue for one kind of request, since a second one running at once would only slow everything else.

    One runs, two may wait briefly for their turn, and the rest are turned away at once, which leaves threads free.
    """

    def __init__(self, longest_wait: float) -> None:
        self._longest_wait = longest_wait
        self._running = threading.Lock()
        self._admitted: set[int] = set()

    @contextmanager
    def turn(self, may_wait: bool = True) -> Iterator[int]:
        """Wait for this thread's turn, or raise Busy. The context's value is the number of others that are waiting."""
        thread = threading.get_ident()
        timeout = self._longest_wait if may_wait else 0.0
        self._admitted.add(thread)
        try:
            if len(self._admitted) > _MOST_IN_A_LANE or not self._running.acquire(timeout=timeout):
                raise Busy
            try:
                with _short_switch_interval():
                    yield len(self._admitted) - 1
            finally:
                self._running.release()
        finally:
            self._admitted.discard(thread)


class _Load:
    """The mean number of exact views that were being made at once, over about the last second.

    Each view adds its duration to a level that decays as exp(−t), with t in seconds.
    """

    def __init__(self) -> None:
        self._level = 0.0
        self._updated_at = 0.0

    def now(self) -> float:
        """Return the present load."""
        return self._level * math.exp(self._updated_at - time.monotonic())

    @contextmanager
    def counted(self) -> Iterator[None]:
        """Add the duration of the context to the load."""
        started_at = time.monotonic()
        try:
            yield
        finally:
            ended_at = time.monotonic()
            self._level = self.now() + ended_at - started_at
            self._updated_at = ended_at


_load = _Load()
_compiling = _Lane(longest_wait=2.0)
_checks = _Lane(longest_wait=0.7)
_stops = _Lane(longest_wait=0.4)


def share_one_heap() -> None:
    """Make all threads allocate from one heap, to save memory.

    glibc gives each thread a heap, which keeps all that it once needed. Our threads take turns, so one serves them all.
    """
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # another C library
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _is_outranked(rank: int) -> bool:
    return any(other.rank < rank and time.monotonic() < other.expires_at for other in list(_priorities.values()))


@contextmanager
def _ranked(rank: int) -> Iterator[None]:
    """Pause at each check of the deadline for as long as more urgent work is running."""

    def pause() -> None:
        while _is_outranked(rank):
            time.sleep(_PAUSE_SECONDS)

    thread = threading.get_ident()
    _priorities[thread] = _Priority(rank, time.monotonic() + _URGENT_SECONDS[rank])
    try:
        with giving_way(pause):
            yield
    finally:
        del _priorities[thread]


def is_swamped() -> bool:
    """Return whether there is time only for the ends of drags, and not for the moves on the way."""
    return _load.now() > _MOST_LOAD


def is_quiet() -> bool:
    """Return whether hardly anybody is moving a slider."""
    return _load.now() < _QUIET_LOAD


@contextmanager
def _limited(processor_seconds: float, clock_seconds: float) -> Iterator[None]:
    with time_limit(processor_seconds, clock_seconds), memory_limit(_ARRAY_BYTES):
        yield


def live_work(share: float = 1.0) -> AbstractContextManager[None]:
    """Limit some work to a share of the time that a slider's move may take."""
    return _limited(share * LIVE_SECONDS, _LIVE_WAITING)


@contextmanager
def exact_work() -> Iterator[None]:
    """Make the view after an edit, ahead of all other work."""
    with _load.counted(), _ranked(_EXACT), live_work():
        yield


@contextmanager
def checking_work() -> Iterator[None]:
    """Check the verdict of a view at rest, or raise Busy."""
    with _checks.turn(), _ranked(_CHECKED), live_work():
        yield


@contextmanager
def stops_work() -> Iterator[int]:
    """Make the views for a drag, or raise Busy.

    The context's value is the number of others that are waiting, for whose sake the work should be brief.
    """
    with _stops.turn(may_wait=not is_swamped()) as waiting, _ranked(_STOPS), _limited(LIVE_SECONDS, _STOPS_WAITING):
        yield waiting


@contextmanager
def compiling_work() -> Iterator[None]:
    """Compile a model for the sliders, or raise Busy."""
    with _compiling.turn(), _ranked(_STOPS), _limited(GROUPED_TEXT.seconds, GROUPED_TEXT.clock_seconds):
        yield


@contextmanager
def heavy_work(limits: Limits = HEAVY_JOB) -> Iterator[None]:
    """Do work that may take seconds. On a server the whole request first moves to a child process with these limits."""
    isolate(limits)
    with _limited(limits.seconds, limits.clock_seconds):
        yield
