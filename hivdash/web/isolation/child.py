"""What a child process does: it answers one call after another, until the worker closes its pipe.

Each message is a pickle, preceded by its length. The child's first message is its process id.
"""

import faulthandler
import os
import pickle
import signal
import sys
import traceback
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import psutil

from hivdash.deadline import time_limit
from hivdash.errors import Busy, InputError
from hivdash.web.isolation.dispatch import Errand, Handover, attempting
from hivdash.web.isolation.limits import MEGABYTE, Lane, Limits

_LENGTH_BYTES = 8
_STANDARD_ERROR = 2
_NICENESS = 5  # of files and jobs; on a shared core the worker then gets three quarters of the time
_ORPHAN_SECONDS = 5.0  # after the limit by the clock; a living worker has killed the child by then
# The system's limit counts memory that is reserved but never used, of which the linear algebra has much per thread.
_RESERVED_BYTES = 128 * MEGABYTE
_RESERVED_BYTES_PER_THREAD = 128 * MEGABYTE


class Reply(NamedTuple):
    """The outcome of a call: its result with the errands for the worker, or else the error to raise there."""

    result: Any = None
    errands: Sequence[Errand] = ()
    error: BaseException | None = None


def send(pipe: IO[bytes], message: bytes) -> None:
    """Write one message to a pipe."""
    pipe.write(len(message).to_bytes(_LENGTH_BYTES, "little"))
    pipe.write(message)
    pipe.flush()


def _read_exactly(pipe: IO[bytes], size: int) -> bytes:
    data = pipe.read(size)
    if len(data) < size:
        raise EOFError
    return data


def receive(pipe: IO[bytes]) -> bytes:
    """Wait for one message from a pipe. Raise EOFError if the other side has ended."""
    size = int.from_bytes(_read_exactly(pipe, _LENGTH_BYTES), "little")
    return _read_exactly(pipe, size)


def _be_first_to_go() -> None:
    """On Linux, have the system kill this child and not the worker if the whole host runs out of memory."""
    if sys.platform == "linux":
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")


def _cap_allocations(growth: int) -> None:
    """On Linux, make allocations fail well above the limit on memory, in case the worker is late to notice."""
    if sys.platform == "linux":
        import resource

        threads = 1 if os.environ.get("OPENBLAS_NUM_THREADS") == "1" else os.cpu_count() or 1
        cap = psutil.Process().memory_info().data + growth + _RESERVED_BYTES + threads * _RESERVED_BYTES_PER_THREAD
        _, hard_limit = resource.getrlimit(resource.RLIMIT_DATA)
        with suppress(ValueError, OSError):  # the host has set a lower limit
            resource.setrlimit(resource.RLIMIT_DATA, (cap, hard_limit))


def _answer(limits: Limits, call: bytes) -> bytes:
    """Make a pickled call, and return its pickled `Reply`."""
    try:
        function, arguments = pickle.loads(call)
        with attempting(limits) as attempt, time_limit(limits.seconds, limits.clock_seconds):
            result = function(*arguments)
        return pickle.dumps(Reply(result, list(attempt.errands.values())))
    except (InputError, Busy, Handover) as error:
        return pickle.dumps(Reply(error=error))
    except MemoryError:
        pass  # the reply is made below, once the traceback has let go of the memory
    except Exception:
        return pickle.dumps(Reply(error=RuntimeError(f"a child process failed:\n{traceback.format_exc()}")))
    return pickle.dumps(Reply(error=limits.out_of_memory()))


def _lower_priority() -> None:
    if sys.platform == "linux":
        with suppress(OSError):
            os.nice(_NICENESS)


def _answer_in_turn(limits: Limits, call: bytes) -> bytes:
    """Do as `_answer`, but on Linux let files and jobs give way to the worker's sliders and to pastes.

    A priority cannot be raised again, and this child may read a paste next. But on Linux each thread has a priority of
    its own, so the call gets a thread that ends with it.
    """
    if sys.platform != "linux" or limits.lane is Lane.TEXTS:
        return _answer(limits, call)
    with ThreadPoolExecutor(1, initializer=_lower_priority) as thread:
        return thread.submit(_answer, limits, call).result()


def serve(calls: IO[bytes], replies: IO[bytes]) -> None:
    """Answer calls until the worker has no more. Each call is two messages: its limits, and what to call."""
    _be_first_to_go()
    with suppress(EOFError, OSError):
        send(replies, pickle.dumps(os.getpid()))
        while True:
            limits = pickle.loads(receive(calls))
            _cap_allocations(limits.memory)
            # This timer needs no interpreter lock, so it ends even a stuck child whose worker has gone.
            faulthandler.dump_traceback_later(limits.clock_seconds + _ORPHAN_SECONDS, exit=True, file=_STANDARD_ERROR)
            send(replies, _answer_in_turn(limits, receive(calls)))
            faulthandler.cancel_dump_traceback_later()


def serve_standard_streams() -> None:
    """Serve as a fresh interpreter, whose pipes are its standard input and output."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the server, whose end then closes the pipes
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(_STANDARD_ERROR, sys.stdout.fileno())  # whatever a library prints must not get among the replies
    serve(sys.stdin.buffer, replies)
    os._exit(0)  # there is nothing to save, and the pipe for the replies may be broken
