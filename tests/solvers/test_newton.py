"""The shared loop of Newton's method, and the search for points at which gains equal losses."""

import math

import numpy as np
import pytest

from hivdash.deadline import time_limit
from hivdash.errors import TimeLimitError
from hivdash.solvers.balance import balance, log_form
from hivdash.solvers.newton import Diverged, newton


def step_to_square_root(number):
    """Return Newton's step for x² = number."""

    def step(x):
        change = np.linalg.solve([[2 * x]], [number - x * x])[0]
        return x + change, abs(change) < 1e-12

    return step


def test_the_convergence_is_quadratic():
    errors = [
        abs(newton(step_to_square_root(2), 1.5, steps, must_converge=False) - math.sqrt(2)) for steps in (1, 2, 3)
    ]
    assert math.log(errors[2] / errors[1]) / math.log(errors[1] / errors[0]) == pytest.approx(2, abs=0.01)
    assert newton(step_to_square_root(2), 1.5, 10) == pytest.approx(math.sqrt(2), rel=1e-15)


@pytest.mark.parametrize(
    ("number", "start", "steps"), [(2, 1e6, 5), (-1, 0.7, 50), (2, 0.0, 50)], ids=["too slow", "no root", "singular"]
)
def test_a_failure_gives_none(number, start, steps):
    assert newton(step_to_square_root(number), start, steps) is None


def test_a_step_can_give_up():
    def step(_x):
        raise Diverged

    assert newton(step, 1.0, 5, must_converge=False) is None


def test_the_time_limit_is_not_taken_for_a_failure():
    with time_limit(-1), pytest.raises(TimeLimitError):
        newton(step_to_square_root(2), 1.5, 10)


def scalar_roots(sides, starts):
    """Return the roots that `balance` finds. `sides(x)` gives the gain, its derivative, the loss and its derivative."""

    def sides_at(_indices, x):
        return np.array(np.broadcast_arrays(*sides(x[0]))).reshape(2, 1, 2, -1)

    points, errors = balance(sides_at, np.array([starts], float), np.array([False]), np.zeros(len(starts), int))
    return points[0, np.isfinite(errors)]


def endemic_sides(_indices, x):
    """Return the sides of S′ = 1 − 4SI − S and I′ = 4SI − 2I."""
    s, i = x
    zero, one = 0 * s, 0 * s + 1
    gains = [[one, zero, zero], [4 * s * i, 4 * i, 4 * s]]
    losses = [[4 * s * i + s, 4 * i + 1, 4 * s], [2 * i, zero, 2 * one]]
    return np.array([gains, losses])


def test_both_roots_of_a_quadratic_are_found():
    roots = scalar_roots(lambda x: (x**2 + 6, 2 * x, 5 * x, 5), np.geomspace(0.01, 100, 16))
    assert set(roots.round(9)) == {2, 3}


def test_a_power_law_is_solved_from_many_decades_away():
    assert scalar_roots(lambda x: (8, 0, x**3, 3 * x**2), [1e-20]) == pytest.approx([2], rel=1e-12)


def test_the_root_without_infection_is_avoided():
    starts = 10 ** np.random.default_rng(0).uniform(-6, 1, (2, 16))
    points, errors = balance(endemic_sides, starts, np.array([False, True]), np.zeros(16, int))
    roots = points[:, np.isfinite(errors)].T
    assert len(roots) > 0
    assert roots == pytest.approx(np.tile([0.5, 0.25], (len(roots), 1)), rel=1e-9)


@pytest.mark.parametrize(
    "sides",
    [
        lambda x: (x**2 + 7, 2 * x, 5 * x, 5),
        lambda x: (2 * x, 2, x, 1),
        lambda x: (x * np.nan, 1, x, 1),
    ],
    ids=["near miss", "singular", "undefined"],
)
def test_no_root_is_reported_where_there_is_none(sides):
    assert len(scalar_roots(sides, np.geomspace(0.01, 100, 16))) == 0


def test_a_root_that_only_rounding_makes_has_a_singular_jacobian():
    (x,) = scalar_roots(lambda x: (x + 1, 1, x, 1), [1.0])
    _, jacobian = log_form(np.reshape([x + 1, 1, x, 1], (2, 1, 2, 1)), np.array([[x]]))
    assert abs(jacobian.item()) < 1e-14


def test_a_singular_start_does_not_stop_the_others():
    # At x = 2, the derivative of log((x² + 4)/5x) is exactly 0.
    assert set(scalar_roots(lambda x: (x**2 + 4, 2 * x, 5 * x, 5), [2, 0.5, 9]).round(9)) == {1, 4}


def test_the_logarithmic_jacobian_matches_differences():
    x = np.array([[0.3], [0.7]])
    residuals, jacobians = log_form(endemic_sides(None, x), x)
    shifted = x * np.exp(1e-7 * np.eye(2))
    differences = (log_form(endemic_sides(None, shifted), shifted)[0] - residuals) / 1e-7
    assert jacobians[..., 0] == pytest.approx(differences, abs=1e-6)
