"""Work that never looks at a deadline, for child processes to be given."""

import os
import re
import time

from hivdash.errors import ModelError
from hivdash.web.isolation.dispatch import isolate, tell_worker

told = []


def nothing():
    pass


def backtrack():
    """Hold the interpreter lock for years, in one call."""
    re.match(r"(a+)+b", "a" * 80)


def hoard():
    blocks = []
    for _ in range(2000):
        blocks.append(b"x" * 2**20)
        time.sleep(0.001)


def take_at_once():
    return len(bytes(2**33))


def keep(megabytes):
    told.append(b"x" * megabytes * 2**20)
    return os.getpid()


def crash():
    os._exit(3)


def refuse():
    raise ModelError(7, "a fault")


def print_and_return(value):
    print("noise", flush=True)
    return value


def note(value):
    told.append(value)


def process_id_within(*limits):
    for each in limits:
        isolate(each)
    tell_worker("key", lambda: (note, (os.getpid(),)))
    return os.getpid()
