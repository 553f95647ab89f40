"""The worker's side of one child process.

The request's thread waits on the child's pipe. A second thread reads the child's use of time and memory from the
system, and kills it at a limit, which closes the pipe. That works alike on Linux, macOS and Windows.
"""

import pickle
import threading
import time
from contextlib import suppress
from typing import NamedTuple

import psutil

from hivdash.errors import Busy
from hivdash.web.isolation.child import Reply, receive, send
from hivdash.web.isolation.limits import MEGABYTE, Lane, Limits, Stopped
from hivdash.web.isolation.starting import Pipes

GRACE_SECONDS = 0.5  # in which work that checks its deadline can still stop by itself, and say more about the cause
_POLLING_SECONDS = 0.02
_MOST_KEPT_BYTES = 70 * MEGABYTE  # a child that has grown by more is replaced, which gives the memory back


class _Usage(NamedTuple):
    seconds: float  # of processor time
    memory: int  # resident bytes


class Child:
    """A child process, which makes one call at a time."""

    def __init__(self, pipes: Pipes) -> None:
        """Wait for a new process to report. Raise EOFError, OSError or psutil.Error if it has not come up."""
        self._pipes = pipes
        try:
            self._process = psutil.Process(pickle.loads(receive(pipes.replies)))
        except BaseException:
            self._close_pipes()
            raise
        self._warm_memory: int | None = None  # after its first call
        self._reason_to_kill: Stopped | Busy | None = None
        self.peak_growth = 0  # in bytes, during its latest call
        self.is_reusable = True
        self.last_lane: Lane | None = None
        self.idle_since = time.monotonic()

    def _usage(self) -> _Usage:
        times = self._process.cpu_times()
        return _Usage(times.user + times.system, self._process.memory_info().rss)

    def is_alive(self) -> bool:
        """Return whether the process still runs."""
        try:
            return self._process.is_running() and self._process.status() != psutil.STATUS_ZOMBIE
        except psutil.Error:
            return False

    def _guard(self, limits: Limits, before: _Usage, has_answered: threading.Event) -> None:
        """Kill the process if it passes a limit before it has answered."""
        gives_up_at = time.monotonic() + limits.clock_seconds + GRACE_SECONDS
        with suppress(psutil.Error):  # it has ended by itself
            while not has_answered.wait(_POLLING_SECONDS):
                usage = self._usage()
                self.peak_growth = max(self.peak_growth, usage.memory - before.memory)
                if self.peak_growth > limits.memory:
                    self._reason_to_kill = limits.out_of_memory()
                elif usage.seconds - before.seconds > limits.seconds + GRACE_SECONDS:
                    self._reason_to_kill = limits.out_of_time()
                elif time.monotonic() > gives_up_at:
                    self._reason_to_kill = Busy()
                if self._reason_to_kill:
                    self._process.kill()
                    return

    def _exchange(self, limits: Limits, call: bytes) -> bytes:
        has_answered = threading.Event()
        guard = threading.Thread(target=self._guard, args=(limits, self._usage(), has_answered), daemon=True)
        guard.start()
        try:
            send(self._pipes.calls, pickle.dumps(limits))
            send(self._pipes.calls, call)
            return receive(self._pipes.replies)
        finally:
            has_answered.set()
            guard.join()

    def _has_kept_too_much(self) -> bool:
        try:
            memory = self._usage().memory
        except psutil.Error:
            return True
        if self._warm_memory is None:
            self._warm_memory = memory
        return memory - self._warm_memory > _MOST_KEPT_BYTES

    @property
    def was_killed(self) -> bool:
        """Whether the process was killed at one of its limits."""
        return self._reason_to_kill is not None

    def ask(self, limits: Limits, call: bytes) -> Reply:
        """Return the reply to a pickled function and its arguments. If the child ends, the reply's error says why."""
        self.is_reusable = False
        self.peak_growth = 0
        try:
            reply: Reply = pickle.loads(self._exchange(limits, call))
        except (EOFError, OSError, psutil.Error):
            return Reply(error=self._reason_to_kill or limits.crashed())
        self.is_reusable = not (self.was_killed or isinstance(reply.error, Stopped) or self._has_kept_too_much())
        return reply

    def _close_pipes(self) -> None:
        for pipe in (self._pipes.calls, self._pipes.replies):
            with suppress(OSError):
                pipe.close()
        if self._pipes.process:
            self._pipes.process.kill()
            self._pipes.process.wait()

    def end(self) -> None:
        """Kill the process if it still runs, and close its pipes."""
        with suppress(psutil.Error):
            self._process.kill()
        self._close_pipes()
