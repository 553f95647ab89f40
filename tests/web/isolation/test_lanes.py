"""Few requests may wait for a child, since each holds a thread that the sliders need."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack

import pytest

from hivdash.errors import Busy
from hivdash.web.isolation import lanes
from hivdash.web.isolation.limits import Lane


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(lanes, "_RULES", {lane: rule._replace(longest_wait=60) for lane, rule in lanes._RULES.items()})


def served_of_eight(lane, places):
    """Let eight requests arrive one by one at a full lane, free it, and return those that were served."""
    queues = lanes.Lanes()
    served = []
    lock = threading.Lock()

    def request(number):
        with queues.turn(lane), lock:
            served.append(number)

    with ThreadPoolExecutor(8) as threads, ExitStack() as running:
        for _ in range(places):
            running.enter_context(queues.turn(lane))
        requests = []
        for number in range(8):
            waiting = len(queues._waiting[lane])
            requests.append(threads.submit(request, number))
            while len(queues._waiting[lane]) == waiting and not requests[-1].done():
                time.sleep(0.001)
    wait(requests)
    assert all(isinstance(each.exception(), Busy | None) for each in requests)
    return served


def test_two_jobs_wait_in_order_and_the_rest_are_turned_away():
    assert served_of_eight(Lane.JOBS, places=1) == [0, 1]


@pytest.mark.parametrize(("brief_seconds", "count"), [(600, 8), (-1, 2)])
def test_a_whole_class_may_wait_for_texts_only_while_those_are_brief(monkeypatch, brief_seconds, count):
    monkeypatch.setattr(lanes, "_BRIEF_SECONDS", brief_seconds)
    assert sorted(served_of_eight(Lane.TEXTS, places=2)) == list(range(count))
