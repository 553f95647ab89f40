"""The method of Dormand and Prince, and the ensembles that it integrates."""

import numpy as np
import pytest

from hivdash.solvers import dormand_prince as method
from hivdash.solvers.batch import Batch, integrate_batch
from tests.solvers.orders import measured_order


def one_step(width, share):
    """Return the errors of y′ = y² from y = 1: at the end of a step, part of the way along it, and as estimated."""
    derivatives = []
    for row in method.STAGES:
        derivatives.append((1 + width * row[: len(derivatives)] @ derivatives) ** 2)
    after = 1 + width * method.WEIGHTS[:6] @ derivatives
    derivatives.append(after**2)
    between = 1 + width * share ** np.arange(1, 5) @ method.POLYNOMIAL @ derivatives
    return np.abs([after - 1 / (1 - width), between - 1 / (1 - share * width), width * method.ERROR @ derivatives])


def pair(rates, edges=((0, 0), (2, 2)), delays=(), at_risk=()):
    """Return a batch of two members, each with one state that starts at 1."""
    edges = np.array(edges, float)
    return Batch(rates, np.ones((1, 2)), edges, np.reshape(delays, (-1, 2)), lambda sizes: 1e-9, at_risk)


def at(solutions, time):
    return solutions(np.full((1, 2), float(time)))[0, 0]


def test_the_coefficients_have_their_orders():
    orders = np.log2(one_step(0.02, 0.3) / one_step(0.01, 0.3))
    assert orders[0] > 5.5 and orders[1:] == pytest.approx([5, 5], abs=0.3)
    assert method.STAGES.sum(1) == pytest.approx(method.NODES)


def test_the_error_falls_with_the_fifth_power_of_the_work():
    def work_and_error(tolerance):
        calls = []

        def rates(y, _past, times):
            calls.append(times)
            return -y

        solutions = integrate_batch(pair(rates, [(0, 0), (20, 20)]), tolerance, 2000)
        return len(calls), abs(at(solutions, 20)[0] - np.exp(-20))

    work, errors = np.transpose([work_and_error(tolerance) for tolerance in (1e-7, 1e-8, 1e-9)])
    assert measured_order(1 / work, errors) == pytest.approx(5, abs=0.4)


def test_each_member_lands_on_its_own_breakpoint():
    ends_of_growth = np.array([0.3, 1.7])
    batch = pair(lambda y, _past, times: y * (times < ends_of_growth), [(0, 0), ends_of_growth, (2, 2)])
    solutions = integrate_batch(batch, 1e-9, 100)
    assert at(solutions, 1) == pytest.approx(np.exp([0.3, 1]), rel=1e-8)
    assert at(solutions, 2) == pytest.approx(np.exp(ends_of_growth), rel=1e-8)


def test_each_member_reads_its_own_delay():
    delays = np.array([1.0, 1.5])
    solutions = integrate_batch(pair(lambda y, past, _: past, [(0, 0), delays, (2, 2)], delays), 1e-9, 100)
    assert at(solutions, 2) == pytest.approx(3 + (2 - delays) ** 2 / 2, rel=1e-8)


@pytest.mark.parametrize(
    "batch",
    [
        pair(lambda y, *_: -y * [1, 1e6]),
        pair(lambda y, *_: -y * [1, np.nan]),
        pair(lambda y, *_: -y - [0, 1], at_risk=[0]),
        pair(lambda y, *_: -y + y**2 * [0, 5]),
        pair(lambda y, *_: -y, delays=[1, 1e-4]),
    ],
    ids=["stiff", "undefined", "negative", "blow-up", "short delay"],
)
def test_a_troublesome_member_is_left_out_without_harm_to_the_other(batch):
    solutions = integrate_batch(batch, 1e-8, 100)
    assert solutions.left_out.tolist() == [False, True]
    assert at(solutions, 2)[0] == pytest.approx(np.exp(-2), rel=1e-7)


def test_the_run_ends_when_every_member_is_left_out():
    assert integrate_batch(pair(lambda y, *_: -1e6 * y), 1e-8, 100).left_out.all()
