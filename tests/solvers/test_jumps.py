"""Exact events and leaps, against the known distributions of linear birth and death processes."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from hivdash.deadline import with_effort
from hivdash.errors import WorkLimitError
from hivdash.solvers.jump_process import JumpSimulation, NotAJumpProcess, Process
from hivdash.solvers.leaps import leap
from tests.solvers.orders import measured_order

RUNS = 4000


def final_counts(rates, effects, start, runs=RUNS, may_leap=True):
    """Simulate one count from time 0 to 1. `rates(x)` lists the rates of the flows."""
    process = Process(
        rates=lambda states, *_: np.array(rates(states[0])),
        damping=lambda states, *_: 0 * states,
        effects=np.array([effects], float),
        random_flow_count=len(effects),
        is_whole=np.array([True]),
        floors=np.zeros(1),
        edges=np.array([0, 0.5, 1]),
        least=np.zeros((1, 1)),
    )
    record = np.full((3, 1, runs), float(start))
    JumpSimulation(process, record, np.random.default_rng(1)).finish(may_leap)
    return record[-1, 0]


def assert_moments(counts, mean, variance):
    """Check that counts are whole, and that their mean and variance are right within four standard errors."""
    assert (counts % 1 == 0).all()
    assert counts.mean() == pytest.approx(mean, abs=4 * math.sqrt(variance / len(counts)))
    assert counts.var() == pytest.approx(variance, rel=4 * math.sqrt(2 / len(counts)))


@pytest.mark.parametrize(("start", "may_leap"), [(20, False), (200, True), (10**6, True)])
@pytest.mark.parametrize("flows", [1, 60], ids=["dense", "sparse"])
def test_the_survivors_of_a_death_process_are_binomial(start, may_leap, flows):
    counts = final_counts(lambda x: [x / flows] * flows, [-1] * flows, start, 1000, may_leap)
    survival = math.exp(-1)
    assert_moments(counts, start * survival, start * survival * (1 - survival))


def test_leaps_keep_the_poisson_variance_of_a_count_that_turns_over_quickly():
    assert_moments(final_counts(lambda x: [0 * x + 2e5, 20 * x], [1, -1], 10**4), 1e4, 1e4)


def test_a_line_of_descent_dies_out_as_often_as_it_should():
    extinct = np.mean(final_counts(lambda x: [2 * x, x], [1, -1], 1) == 0)
    expected = (math.e - 1) / (2 * math.e - 1)
    assert extinct == pytest.approx(expected, abs=4 * math.sqrt(expected * (1 - expected) / RUNS))


def test_without_noise_a_leap_has_a_local_error_of_third_order():
    def error(duration):
        without_noise = SimpleNamespace(poisson=lambda means: means)
        amounts, _ = leap(np.ones((1, 1)), lambda amounts: 1 + amounts, np.full((1, 1), duration), 1, without_noise)
        return abs(amounts[0, 0] - math.expm1(duration))

    durations = [0.01, 0.005, 0.0025]
    assert measured_order(durations, list(map(error, durations))) == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize(
    ("rate", "why"), [(-1.0, "negative"), (np.nan, "undefined"), (np.inf, "endless"), (100.0, "empty")]
)
def test_a_rate_that_cannot_be_that_of_events_is_named(rate, why):
    with pytest.raises(NotAJumpProcess) as refusal:
        final_counts(lambda x: [0 * x + 0.1, 0 * x + rate], [1, -1], 3, runs=5)
    assert (refusal.value.why, refusal.value.flow) == (why, 1)


def test_too_many_events_meet_the_limit_of_work():
    with with_effort(0.002), pytest.raises(WorkLimitError, match="too many events"):
        final_counts(lambda x: [x], [-1], 10**6, runs=2, may_leap=False)
