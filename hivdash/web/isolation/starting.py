"""Makes new child processes.

A process that runs threads cannot safely fork. So on Linux the app forks once, when it is warm and has no threads yet,
and that copy, the fork server, forks each child. A child is then ready in milliseconds, and shares most of its memory
with the worker. Under gunicorn's --preload all the workers inherit one fork server.

Elsewhere, or if the fork server has gone, a child is a fresh interpreter. `multiprocessing` does not serve here: its
fork server shares no memory with the worker, and its children import the main script, which builds the whole app.
"""

import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import IO, NamedTuple

from hivdash.web.isolation import child

_CHILD_PROGRAM = f"from {child.__name__} import serve_standard_streams; serve_standard_streams()"
_STANDARD_STREAMS = 3

logger = logging.getLogger(__name__)


class Pipes(NamedTuple):
    """The worker's ends of the pipes to a new child. A fresh interpreter also has a `process` to wait for."""

    calls: IO[bytes]
    replies: IO[bytes]
    process: subprocess.Popen[bytes] | None = None


def spawn() -> Pipes:
    """Start a child as a fresh interpreter, which finds its modules where this one does."""
    environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    command = [sys.executable, "-P", "-c", _CHILD_PROGRAM]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
    assert process.stdin and process.stdout
    return Pipes(process.stdin, process.stdout, process)


def _run_in_fork(function: Callable[[], None]) -> None:
    """Run a function in a copy of this process, which never returns to the caller."""
    if os.fork() == 0:
        try:
            function()
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(0)


def _leave_the_server(kept_descriptor: int) -> None:
    """Let go of the server's signal handlers, sockets and files."""
    os.setpgid(0, 0)
    signal.set_wakeup_fd(-1)
    for number in signal.valid_signals():
        if callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_DFL)
    # Python objects still own these descriptors, so closing them would let their numbers be used twice.
    nothing = os.open(os.devnull, os.O_RDWR)
    for descriptor in map(int, os.listdir("/proc/self/fd")):
        if descriptor >= _STANDARD_STREAMS and descriptor not in (kept_descriptor, nothing):
            os.dup2(nothing, descriptor)


def _be_a_child(requests: socket.socket, connection: socket.socket) -> None:
    requests.close()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    child.serve(connection.makefile("rb"), connection.makefile("wb"))


def _fork_on_request(requests: socket.socket) -> None:
    """Fork a child for each socket that a worker sends. When no worker is left, end along with all the children."""
    _leave_the_server(requests.fileno())
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # the system then clears away the children that have ended
    while descriptors := socket.recv_fds(requests, 1, 1)[1]:
        with socket.socket(fileno=descriptors[0]) as connection, suppress(OSError):  # the worker sees it close
            _run_in_fork(partial(_be_a_child, requests, connection))
    os.killpg(os.getpid(), signal.SIGKILL)


class ForkServer:
    """A copy of this process as it is now, which forks children for this process and for its later forks."""

    def __init__(self) -> None:
        self._requests, its_end = socket.socketpair()
        with its_end:
            _run_in_fork(partial(_fork_on_request, its_end))

    @staticmethod
    def is_possible() -> bool:
        """Return whether this process can fork safely. On macOS the system's own libraries forbid it."""
        return sys.platform == "linux" and threading.active_count() == 1 and os.path.isdir("/proc/self/fd")

    def start_child(self) -> Pipes:
        """Start a child, as a fresh interpreter if the fork server has gone."""
        our_end, its_end = socket.socketpair()
        with our_end, its_end:  # our end stays open until the files that are made from it are closed
            try:
                socket.send_fds(self._requests, [b"+"], [its_end.fileno()])
            except OSError:
                logger.warning("The fork server has gone, so this child starts slowly and takes more memory")
                return spawn()
            return Pipes(our_end.makefile("wb"), our_end.makefile("rb"))

    def close(self) -> None:
        """Let the fork server end, once every other process that uses it has done the same."""
        self._requests.close()
