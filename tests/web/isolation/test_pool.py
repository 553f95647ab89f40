"""A child is killed at each of its limits and replaced, whether it was forked or is a fresh interpreter."""

import os
import sys
import time

import psutil
import pytest

from hivdash.errors import Busy, ModelError
from hivdash.web.isolation import starting
from hivdash.web.isolation.dispatch import current_pool, dispatch, isolate
from hivdash.web.isolation.limits import HEAVY_JOB, MEGABYTE, MODEL_TEXT, Stopped
from hivdash.web.isolation.pool import Pool
from tests.web.isolation import misdeeds

PATIENT = MODEL_TEXT._replace(clock_seconds=120)
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has this")


def forking_pool():
    with pytest.MonkeyPatch.context() as patch:  # earlier tests have left idle threads, which hold no lock
        patch.setattr(starting.ForkServer, "is_possible", lambda: True)
        return Pool(misdeeds.nothing)


@pytest.fixture(
    scope="module", params=[pytest.param("fork", marks=on_linux), pytest.param("spawn", marks=pytest.mark.slow)]
)
def pool(request):
    pool = forking_pool() if request.param == "fork" else Pool(misdeeds.nothing, may_fork=False)
    yield pool
    pool.close()


@pytest.fixture
def serving(pool):
    token = current_pool.set(pool)
    yield
    current_pool.reset(token)


def has_ended(process_id):
    gives_up_at = time.monotonic() + 30
    while time.monotonic() < gives_up_at:
        try:
            if psutil.Process(process_id).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.01)
    return False


@on_linux
def test_a_job_runs_at_a_lower_priority_and_a_later_paste_does_not(pool):
    usual = os.nice(0)
    assert pool.run(HEAVY_JOB, os.nice, 0) == min(usual + 5, 19)
    assert pool.run(PATIENT, os.nice, 0) == usual


def test_one_warm_child_serves_a_lane(pool):
    assert pool.run(PATIENT, os.getpid) == pool.run(PATIENT, os.getpid) != os.getpid()


@pytest.mark.parametrize(
    ("misdeed", "changes", "message"),
    [
        (misdeeds.backtrack, {"seconds": 0.1}, "reading this model takes longer than the limit of 0.1 s; make"),
        (misdeeds.hoard, {"memory": 30 * MEGABYTE}, "needs more memory than the limit of 30 MB"),
        pytest.param(misdeeds.take_at_once, {}, "needs more memory than the limit", marks=on_linux),
        (misdeeds.crash, {}, "stopped unexpectedly"),
    ],
)
def test_a_child_that_passes_a_limit_is_replaced(pool, misdeed, changes, message):
    child = pool.run(PATIENT, os.getpid)
    with pytest.raises(Stopped, match=message):
        pool.run(PATIENT._replace(**changes), misdeed)
    assert has_ended(child)
    assert pool.run(PATIENT, os.getpid) != child


def test_a_call_that_was_killed_costs_no_second_child(pool):
    limits = PATIENT._replace(seconds=0.1)
    with pytest.raises(Stopped):
        pool.run(limits, misdeeds.backtrack)
    child = pool.run(PATIENT, os.getpid)
    with pytest.raises(Stopped, match="takes longer"):
        pool.run(limits, misdeeds.backtrack)
    assert pool.run(PATIENT, os.getpid) == child


def test_time_by_the_clock_is_not_blamed_on_the_input(pool):
    with pytest.raises(Busy):
        pool.run(PATIENT._replace(clock_seconds=0.05), time.sleep, 600)


def test_too_large_an_input_is_not_sent(pool):
    with pytest.raises(Stopped, match="limited to 3 MB"):
        pool.run(PATIENT, len, bytes(4 * MEGABYTE))
    assert pool.run(PATIENT._replace(size=21 * MEGABYTE), len, bytes(20 * MEGABYTE)) == 20 * MEGABYTE


def test_errors_arrive_whole_and_cost_no_child(pool):
    child = pool.run(PATIENT, os.getpid)
    with pytest.raises(ModelError) as raised:
        pool.run(PATIENT, misdeeds.refuse)
    assert (raised.value.line, raised.value.reason) == (7, "a fault")
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        pool.run(PATIENT, divmod, 1, 0)
    assert pool.run(PATIENT, misdeeds.print_and_return, 5) == 5
    assert pool.run(PATIENT, os.getpid) == child


def test_a_child_that_keeps_much_memory_answers_and_is_replaced(pool):
    assert has_ended(pool.run(PATIENT, misdeeds.keep, 90))


def test_a_child_that_died_while_idle_fails_no_request(pool):
    child = pool.run(PATIENT, os.getpid)
    psutil.Process(child).kill()
    assert has_ended(child)
    assert pool.run(PATIENT, os.getpid) != child


def test_a_request_stays_in_the_worker_until_it_asks_for_a_child(serving):
    misdeeds.told.clear()
    assert dispatch(misdeeds.process_id_within) == os.getpid()
    assert misdeeds.told == []
    child = dispatch(misdeeds.process_id_within, PATIENT, HEAVY_JOB, PATIENT)
    assert child != os.getpid()
    assert misdeeds.told == [child]


def test_a_route_cannot_forget_to_dispatch(serving):
    with pytest.raises(RuntimeError, match="dispatch"):
        isolate(HEAVY_JOB)


def test_without_a_pool_everything_stays_in_one_process():
    assert dispatch(misdeeds.process_id_within, HEAVY_JOB) == os.getpid()


@on_linux
@pytest.mark.slow
def test_children_are_fresh_interpreters_once_the_fork_server_has_gone():
    pool = forking_pool()
    try:
        fork_server = pool.run(PATIENT, os.getppid)
        assert fork_server != os.getpid()
        os.killpg(fork_server, 9)
        assert has_ended(fork_server)
        time.sleep(0.5)  # for its children to die too
        assert pool.run(PATIENT, os.getppid) == os.getpid()
    finally:
        pool.close()


@on_linux
def test_nothing_outlives_the_pool():
    pool = forking_pool()
    child = pool.run(PATIENT, os.getpid)
    fork_server = pool.run(PATIENT, os.getppid)
    pool.close()
    assert has_ended(child) and has_ended(fork_server)
