"""Keeps a worker's child processes: enough for the requests that have their turn, and a warm one to spare."""

import hashlib
import logging
import math
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import psutil
from cachetools import TTLCache

from hivdash.errors import Busy
from hivdash.web.isolation.child import Reply
from hivdash.web.isolation.handle import Child
from hivdash.web.isolation.lanes import PLACES, Lanes
from hivdash.web.isolation.limits import HEAVY_JOB, MEGABYTE, Lane, Limits, Stopped
from hivdash.web.isolation.starting import ForkServer, spawn

Result = TypeVar("Result")

_IDLE_SECONDS = 120.0  # after which a child that is not needed as a spare ends
_LONGEST_WAIT_FOR_A_START = 8.0
_SECONDS_BETWEEN_ROUNDS = 2.0  # of the keeper, unless a request wakes it
_MOST_GROWTH_FOR_WORKER = 100 * MEGABYTE  # a model that took a child more is not passed on, and so stays in children
_LONG_RUNNING_SECONDS = 2.0  # after these a repeat of the call, as from a page that has given up waiting, gets no child
_MOST_REFUSALS = 256
_REFUSAL_SECONDS = 60.0  # for which a call that was killed at a limit is refused without another try

logger = logging.getLogger(__name__)


class Pool:
    """The child processes of one worker. Each new child calls `warm_up` before it is given any request.

    Make the pool before the process starts any thread. It has no children until `start` is called, so a server may
    fork its workers in between, and each then gets children of its own.
    """

    def __init__(self, warm_up: Callable[[], object], may_fork: bool = True) -> None:
        self._warm_up_call = pickle.dumps((warm_up, ()))
        self._fork_server = ForkServer() if may_fork and ForkServer.is_possible() else None
        self._fewest_children = 2 if self._fork_server else 1  # a fresh interpreter shares no memory
        self._lanes = Lanes()
        self._changed = threading.Condition()  # guards all that follows
        self._idle: list[Child] = []  # the most recently used is last
        self._busy: set[Child] = set()
        # Calls are known by their digests.
        self._running_since: dict[bytes, float] = {}
        self._refusals: TTLCache[bytes, str] = TTLCache(_MOST_REFUSALS, _REFUSAL_SECONDS)
        self._keeper: threading.Thread | None = None
        self._is_closed = False

    def start(self) -> None:
        """Begin to keep children ready, unless that has begun."""
        with self._changed:
            if self._keeper is None:
                self._keeper = threading.Thread(target=self._keep, name="pool keeper", daemon=True)
                self._keeper.start()

    def close(self) -> None:
        """End all the children, and start no more."""
        with self._changed:
            self._is_closed = True
            children = [*self._idle, *self._busy]
            self._idle.clear()
            self._changed.notify_all()
        for child in children:
            child.end()
        if self._keeper:
            self._keeper.join()
        if self._fork_server:
            self._fork_server.close()

    # The keeper's thread

    def _lacks_a_child(self) -> bool:
        count = len(self._idle) + len(self._busy)
        return count < self._fewest_children or (not self._idle and count < PLACES)

    def _add_child(self) -> None:
        child = Child(self._fork_server.start_child() if self._fork_server else spawn())
        error = child.ask(HEAVY_JOB, self._warm_up_call).error
        with self._changed:
            if not error and not self._is_closed:
                self._idle.insert(0, child)
                self._changed.notify_all()
                return
        child.end()
        if error:
            raise ChildProcessError("it could not warm up") from error

    def _end_unneeded_children(self) -> None:
        for child in list(self._idle):
            is_surplus = len(self._idle) > self._fewest_children and time.monotonic() > child.idle_since + _IDLE_SECONDS
            if is_surplus or not child.is_alive():
                self._idle.remove(child)
                child.end()

    def _keep(self) -> None:
        while not self._is_closed:
            with self._changed:
                if not self._changed.wait_for(
                    lambda: self._is_closed or self._lacks_a_child(), _SECONDS_BETWEEN_ROUNDS
                ):
                    self._end_unneeded_children()
                    continue
            try:
                if not self._is_closed:
                    self._add_child()
            except (EOFError, OSError, psutil.Error):
                logger.exception("A child process could not be started")
                time.sleep(_SECONDS_BETWEEN_ROUNDS)

    # A request's thread

    def _take_child(self, lane: Lane) -> Child:
        """Take an idle child. One that last served this lane is best, as it probably has the model in its caches."""
        with self._changed:
            while self._changed.wait_for(lambda: self._idle, _LONGEST_WAIT_FOR_A_START):
                same_lane = [child for child in self._idle if child.last_lane is lane]
                child = same_lane[-1] if same_lane else self._idle[0]
                self._idle.remove(child)
                self._changed.notify_all()
                if child.is_alive():
                    self._busy.add(child)
                    return child
                child.end()
        raise Busy

    @contextmanager
    def _borrowed_child(self, lane: Lane) -> Iterator[Child]:
        child = self._take_child(lane)
        try:
            yield child
        finally:
            if not child.is_reusable:
                child.end()
            with self._changed:
                self._busy.remove(child)
                if child.is_reusable:
                    child.last_lane = lane
                    child.idle_since = time.monotonic()
                    self._idle.append(child)
                self._changed.notify_all()

    def _refuse_if_hopeless(self, fingerprint: bytes) -> None:
        """Turn away a call that was killed lately, or that a child has been busy with for some time."""
        with self._changed:
            if refusal := self._refusals.get(fingerprint):
                raise Stopped(refusal)
            if time.monotonic() > self._running_since.get(fingerprint, math.inf) + _LONG_RUNNING_SECONDS:
                raise Busy

    def _ask(self, child: Child, limits: Limits, call: bytes, fingerprint: bytes) -> Reply:
        with self._changed:
            self._running_since.setdefault(fingerprint, time.monotonic())
        try:
            reply = child.ask(limits, call)
        finally:
            with self._changed:
                self._running_since.pop(fingerprint, None)
        if isinstance(reply.error, Stopped):
            logger.warning("A child process was replaced: %s", reply.error)
            if child.was_killed:
                with self._changed:
                    self._refusals[fingerprint] = str(reply.error)
        if child.peak_growth > _MOST_GROWTH_FOR_WORKER:
            return reply._replace(errands=())
        return reply

    def run(self, limits: Limits, function: Callable[..., Result], *arguments: Any) -> Result:
        """Return the result of a call in a child process, or raise the error that it raised there.

        Raise Stopped if the call passes one of its limits, and Busy if it cannot have its turn soon.
        """
        call = pickle.dumps((function, arguments))
        if len(call) > limits.size:
            raise limits.too_large()
        fingerprint = hashlib.sha256(call).digest()
        self.start()
        self._refuse_if_hopeless(fingerprint)
        with self._lanes.turn(limits.lane):
            self._refuse_if_hopeless(fingerprint)  # the call before it in the lane may have been the same
            with self._borrowed_child(limits.lane) as child:
                reply = self._ask(child, limits, call, fingerprint)
        if reply.error:
            raise reply.error
        for errand, errand_arguments in reply.errands:
            errand(*errand_arguments)
        return reply.result
