"""The delay solver, on equations whose solutions are known in closed form."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from hivdash.deadline import with_effort
from hivdash.errors import WorkLimitError
from hivdash.solvers.dde import DelayProblem, DelayRun, integrate_dde, propagated_kinks
from hivdash.solvers.dde_history import DEGREE, History
from hivdash.solvers.dde_step import RadauStepper
from hivdash.solvers.segments import Segment
from tests.solvers.orders import measured_order


def scalar(rates, jacobians, delay=1.0, t_end=5.0, **changes):
    """Return the problem y′ = rates(y, past, t) with y = 1 up to time 0. `jacobians(y)` gives both derivatives."""
    problem = DelayProblem(
        start=[1.0],
        delays=[delay],
        t_end=t_end,
        rates=lambda y, past, times: rates(y, past, times).T,
        jacobians=lambda y, _past, _time: np.reshape(jacobians(y[0]), (2, 1, 1)),
        is_linear=False,
        jumps=[],
        at_risk=[],
        largest=1e100,
    )
    return replace(problem, **changes)


def delayed_decay(**changes):
    return scalar(lambda y, past, t: -past, lambda y: (0, -1), **changes)


def exact_delayed_decay(time, delay):
    """Solve y′ = −y(t − τ) by the method of steps, in exact arithmetic."""
    time, delay = Fraction(time), Fraction(delay)
    terms = range(min(int(time / delay) + 2, 60))
    return float(sum((-1) ** k * (time - (k - 1) * delay) ** k / math.factorial(k) for k in terms))


def value_at(solution, time):
    return solution.run.history(np.array([float(time)]))[0, 0]


@pytest.mark.parametrize("is_linear", [True, False])
@pytest.mark.parametrize("delay", [1.0, 0.3, 0.001])
def test_the_solution_is_that_of_the_method_of_steps(delay, is_linear):
    solution = integrate_dde(delayed_decay(delay=delay, is_linear=is_linear), 1e-10)
    times = [0.5, 1.75, 3.125, 5]
    expected = [exact_delayed_decay(time, delay) for time in times]
    assert [value_at(solution, time) for time in times] == pytest.approx(expected, rel=1e-9)
    assert len(solution.run.history.step_times) < 40


def test_a_step_has_the_order_of_its_polynomial_inside_and_a_far_higher_one_at_its_end():
    def errors(width):
        problem = scalar(lambda y, past, t: -y, lambda y: (-1, 0), delay=100.0, is_linear=True)
        at_nodes = RadauStepper(problem, 1e-10).step(0.0, width, np.ones(1))[:, 0]
        nodes = (np.polynomial.Legendre([0] * (DEGREE - 1) + [-1, 1]).roots().real + 1) / 2
        # The factor takes out the decay over the step, which is not small at widths that show any error.
        return np.abs(at_nodes - np.exp(-width * nodes)) * math.exp(width / 2)

    widths = [3, 4, 5]
    assert measured_order(widths, [errors(width).max() for width in widths]) == pytest.approx(DEGREE + 1, abs=0.5)
    assert errors(8)[-1] < 1e-5 * errors(8).max()


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10])
def test_the_error_keeps_within_the_tolerance(tolerance):
    problem = scalar(lambda y, past, t: y * np.cos(5 * t), lambda y: (0, 0), delay=50.0, t_end=10.0)
    times = np.linspace(0, 10, 2500)
    states = integrate_dde(problem, tolerance).run.history(times)[:, 0]
    assert states == pytest.approx(np.exp(np.sin(5 * times) / 5), rel=tolerance)


def test_a_stiff_problem_takes_few_steps():
    problem = scalar(lambda y, past, t: -1e8 * (y - np.cos(t)) - np.sin(t), lambda y: (-1e8, 0))
    solution = integrate_dde(problem, 1e-9)
    assert value_at(solution, 5) == pytest.approx(math.cos(5), rel=1e-8)
    assert len(solution.run.history.step_times) < 20


def test_steps_land_on_a_jump_and_on_its_echoes():
    problem = scalar(lambda y, past, t: past * (t > 0.25), lambda y: (0, 1), t_end=2.0, jumps=[0.25])
    solution = integrate_dde(problem, 1e-10)
    assert propagated_kinks([0.25], problem) == [1.25]
    assert {0.25, 1.0, 1.25} <= set(solution.run.history.step_times)
    assert value_at(solution, 2) == pytest.approx(2.75 + 0.75**2 / 2, rel=1e-12)


def test_a_run_goes_on_from_a_shorter_one():
    longer = integrate_dde(delayed_decay(), 1e-10, integrate_dde(delayed_decay(t_end=2.5), 1e-10))
    assert value_at(longer, 5) == pytest.approx(exact_delayed_decay(5, 1), rel=1e-9)


def test_the_run_stops_where_a_state_turns_negative():
    solution = integrate_dde(scalar(lambda y, past, t: -3 * past, lambda y: (0, -3), at_risk=[0]), 1e-10)
    assert (solution.end, solution.stopped_by) == (pytest.approx(1 / 3), 0)


def test_an_empty_state_that_nothing_feeds_stays_exactly_empty():
    problem = scalar(lambda y, past, t: 50 * y + past, lambda y: (50, 1), start=[0.0], at_risk=[0])
    solution = integrate_dde(problem, 1e-10)
    assert (solution.stopped_by, value_at(solution, 5)) == (None, 0)


def test_the_run_stops_at_a_blow_up():
    solution = integrate_dde(scalar(lambda y, past, t: 2 * y**2, lambda y: (4 * y, 0)), 1e-8)
    assert (solution.end, solution.stopped_by) == (pytest.approx(0.5), 0)


def test_the_run_stops_once_a_state_is_too_large():
    solution = integrate_dde(scalar(lambda y, past, t: 5 * y, lambda y: (5, 0), largest=100.0), 1e-8)
    assert solution.stopped_by == 0
    assert math.log(100) / 5 <= solution.end < 2


def test_a_watch_cuts_the_segment_short():
    run = DelayRun(delayed_decay(), 1e-10)
    run.watch = lambda begin, end: 0.5 if begin < 0.5 <= end else None
    assert run.cross(Segment(0, 0.0, 1.0), run.state) is None
    assert (run.cut, run.stop) == (0.5, None)


@pytest.mark.parametrize("rates", [lambda y, past, t: y * np.cos(1e6 * t), lambda y, past, t: y * np.nan])
def test_rates_that_cannot_be_followed_meet_the_limit_of_work(rates):
    with with_effort(0.02), pytest.raises(WorkLimitError, match="solves"):
        integrate_dde(scalar(rates, lambda y: (0, 0)), 1e-10)


def test_the_history_grows_without_losing_a_step():
    history = History(np.array([-1.0]), 1.0)
    for step in range(600):
        history.append(step, 1.0, step * np.eye(DEGREE + 1, 1))
    assert history(np.arange(-1, 600) + 0.5)[:, 0].tolist() == list(range(-1, 600))
