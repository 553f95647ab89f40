"""The integrators of ordinary equations: their accuracy, their segments, and the ways in which they give up."""

import numpy as np
import pytest
from scipy.integrate import LSODA, Radau
from scipy.optimize import brentq

from hivdash.deadline import time_limit, with_effort
from hivdash.errors import TimeLimitError, WorkLimitError
from hivdash.solvers.ode import Abandoned, Integrator, lsoda
from hivdash.solvers.segments import Segment, across_segments
from hivdash.solvers.stacked import integrate_stacked

TIMES = np.linspace(0, 10, 11)
LOGISTIC = 1 / (1 + 99 * np.exp(-TIMES))
TIGHT = np.array([1e-9]), np.array([1e-12])


def integrator_of(rates, jacobian):
    """Return an integrator whose rates report to it, as it requires."""
    integrator = Integrator()

    def checked_rates(time, state):
        if next(integrator.checks):
            integrator.check_pace(time, state)
        return rates(time, state)

    integrator.rates = checked_rates
    integrator.jacobian = jacobian
    return integrator


def logistic():
    return integrator_of(lambda t, y: y * (1 - y), lambda t, y: np.array([1 - 2 * y]))


def fast_oscillator():
    return integrator_of(lambda t, y: [1e5 * np.cos(1e5 * t)], lambda t, y: np.zeros((1, 1)))


def never_stop(*_):
    return None


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10])
def test_the_error_follows_the_tolerance(tolerance):
    solution = logistic().quick(np.array([0.01]), TIMES, np.array([tolerance]), np.array([1e-16]))
    assert tolerance / 100 < np.abs(solution.states[:, 0] / LOGISTIC - 1).max() < 50 * tolerance
    assert len(solution.steps) == len(TIMES) - 1


@pytest.mark.parametrize("method", [LSODA, Radau])
def test_a_watch_stops_the_run_within_a_step(method):
    def at_one_half(states_at, begin, end):
        return brentq(lambda t: states_at(t)[0] - 0.5, begin, end) if states_at(end)[0] > 0.5 else None

    solution = logistic().stepwise(method, np.array([0.01]), TIMES, *TIGHT, at_one_half)
    assert solution.stopped
    assert solution.t == pytest.approx([0, 1, 2, 3, 4, np.log(99)], rel=1e-6)
    assert solution.states[:, 0] == pytest.approx([*LOGISTIC[:5], 0.5], rel=1e-6)


def test_a_stiff_problem_takes_few_steps():
    integrator = integrator_of(lambda t, y: -1e8 * (y - np.cos(t)) - np.sin(t), lambda t, y: np.array([[-1e8]]))
    solution = integrator.quick(np.ones(1), TIMES, *TIGHT)
    assert solution.states[:, 0] == pytest.approx(np.cos(TIMES), abs=1e-7)
    assert solution.steps.sum() < 2000


def test_a_blow_up_gives_no_solution():
    def square():
        return integrator_of(lambda t, y: y**2, lambda t, y: np.array([2 * y]))

    assert square().quick(np.ones(1), TIMES, *TIGHT) is None
    assert square().stepwise(LSODA, np.ones(1), TIMES, np.array([1e-4]), np.array([1e-6]), never_stop) is None


def test_the_rates_can_abandon_an_attempt():
    def rates(time, state):
        if time > 1:
            raise Abandoned
        return -state

    integrator = integrator_of(rates, lambda t, y: -np.eye(1))
    assert integrator.quick(np.ones(1), TIMES, *TIGHT) is None
    assert integrator.stepwise(LSODA, np.ones(1), TIMES, *TIGHT, never_stop) is None


def test_a_crawl_on_a_stiff_problem_is_abandoned():
    integrator = integrator_of(lambda t, y: -1e6 * y, lambda t, y: np.array([[-1e6]]))
    assert integrator.quick(np.zeros(1), TIMES, *TIGHT)
    integrator.check_pace(1.0, np.zeros(1))
    with pytest.raises(Abandoned):
        integrator.check_pace(1.002, np.zeros(1))


def test_both_ways_keep_to_the_limit_of_work():
    with with_effort(0.005):
        with pytest.raises(WorkLimitError, match="evaluations"):
            fast_oscillator().quick(np.ones(1), TIMES, *TIGHT)
        with pytest.raises(WorkLimitError, match="evaluations"):
            fast_oscillator().stepwise(LSODA, np.ones(1), TIMES, *TIGHT, never_stop)


def test_a_time_limit_reaches_into_the_compiled_loop():
    with time_limit(0), pytest.raises(TimeLimitError):
        fast_oscillator().quick(np.ones(1), TIMES, *TIGHT)


@pytest.mark.filterwarnings("ignore::scipy.integrate.ODEintWarning")
def test_a_failure_of_lsoda_is_told_from_a_success():
    times = np.array([0.0, 1.0])
    assert lsoda(lambda t, y: -y, np.ones(1), times).states[-1, 0] == pytest.approx(np.exp(-1), 1e-6)
    assert lsoda(lambda t, y: -y, np.ones(1), times, rtol=1e-30, atol=1e-30) is None


def test_stacked_members_are_accurate_beside_a_stiff_one():
    decay = np.array([0.5, 2.0, 1e6])
    start = np.tile([1.0, 0.0], (3, 1))

    def rates(states, _time):
        return np.array([-decay * states[0], decay * states[0]])

    solution = integrate_stacked(rates, start, TIMES, np.full((3, 2), 1e-9), np.full((3, 2), 1e-12))
    assert solution.states[..., 1] == pytest.approx(1 - np.exp(-TIMES[:, None] * decay), abs=1e-7)


def test_a_stack_that_needs_too_many_evaluations_gives_no_solution():
    tolerance = np.full((1, 1), 1e-9)
    assert integrate_stacked(lambda y, t: np.cos([[1e5 * t]]), np.ones((1, 1)), TIMES, 0 * tolerance, tolerance) is None


def test_a_segment_reads_the_rates_strictly_inside_itself():
    first, middle, last = Segment(0, 0.0, 4.0).clock()(np.array([0, 0.5, 1]))
    assert 0 < first < 1e-10
    assert middle == 2
    assert 4 - 1e-10 < last < 4


def test_a_run_crosses_its_segments_until_one_ends_it():
    def cross(segment, lengths):
        return [*lengths, segment.length] if segment.end < 5 else None

    assert across_segments([0, 1, 4], [], cross) == [1, 3]
    assert across_segments([0, 1, 6, 2], [], cross) is None
