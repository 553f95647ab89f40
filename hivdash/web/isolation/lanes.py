"""Decides when a request may have a child process.

A request that waits holds one of the server's few threads, and the sliders need some of those. So the queues are
short, and whoever does not fit is told at once that the server is busy.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from hivdash.errors import Busy
from hivdash.web.isolation.limits import Lane


class _Rule(NamedTuple):
    places: int  # requests that run at once
    most_waiting: int
    longest_wait: float  # seconds


_RULES = {
    Lane.TEXTS: _Rule(places=2, most_waiting=2, longest_wait=2.0),
    Lane.FILES: _Rule(places=1, most_waiting=2, longest_wait=2.0),
    Lane.JOBS: _Rule(places=1, most_waiting=2, longest_wait=0.7),
}
PLACES = sum(rule.places for rule in _RULES.values())
_MOST_THREADS = 5  # with more than these in all lanes together, only the first in each queue may go on waiting
# While every text is read within this time, its queue may be of any length, as when a class opens one link together.
_BRIEF_SECONDS = 0.15
_SLOW_FOR_SECONDS = 2.0  # for how long one slow text keeps that queue short
_POLLING_SECONDS = 0.05


class Lanes:
    """The requests that are running and waiting in each lane. Those of one lane are served in order of arrival."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._running: dict[Lane, dict[object, float]] = {lane: {} for lane in Lane}  # with the times they began
        self._waiting: dict[Lane, list[object]] = {lane: [] for lane in Lane}
        self._texts_are_slow_until = 0.0

    def _texts_are_brief(self) -> bool:
        now = time.monotonic()
        if now < self._texts_are_slow_until:
            return False
        return all(now - began < _BRIEF_SECONDS for began in self._running[Lane.TEXTS].values())

    def _may_wait(self, lane: Lane, position: int) -> bool:
        """Return whether there is room for a request that has `position` others before it in its queue."""
        if lane is Lane.TEXTS and self._texts_are_brief():
            return True
        threads = sum(len(self._running[each]) + len(self._waiting[each]) for each in Lane)
        if threads > _MOST_THREADS:
            return position == 0 and threads <= _MOST_THREADS + 1
        return position < _RULES[lane].most_waiting

    def _wait_for_place(self, lane: Lane, ticket: object) -> None:
        rule = _RULES[lane]
        queue = self._waiting[lane]
        gives_up_at = time.monotonic() + rule.longest_wait
        queue.append(ticket)
        try:
            while (position := queue.index(ticket) + len(self._running[lane]) - rule.places) >= 0:
                if time.monotonic() > gives_up_at or not self._may_wait(lane, position):
                    raise Busy
                self._changed.wait(_POLLING_SECONDS)
        finally:
            queue.remove(ticket)

    @contextmanager
    def turn(self, lane: Lane) -> Iterator[None]:
        """Hold a place in a lane for the length of a block, or raise Busy."""
        ticket = object()
        with self._changed:
            self._wait_for_place(lane, ticket)
            self._running[lane][ticket] = time.monotonic()
        try:
            yield
        finally:
            with self._changed:
                now = time.monotonic()
                seconds = now - self._running[lane].pop(ticket)
                if lane is Lane.TEXTS and seconds > _BRIEF_SECONDS:
                    self._texts_are_slow_until = now + _SLOW_FOR_SECONDS
                self._changed.notify_all()
