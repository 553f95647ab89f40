"""Pseudo-arclength continuation, on curves in the plane whose second coordinate is the parameter."""

import numpy as np
import pytest

from hivdash.errors import WorkLimitError
from hivdash.solvers import continuation
from hivdash.solvers.continuation import Curve, curve_through


def plane_curve(equation):
    """Return the system for `equation(x, q)`, which gives the residual and its two derivatives."""

    def system(points):
        residual, *derivatives = np.broadcast_arrays(*equation(*points.T))
        return residual[:, None], np.column_stack(derivatives)[:, None]

    return system


CIRCLE = plane_curve(lambda x, q: (x**2 + q**2 - 1, 2 * x, 2 * q))
PARABOLA = plane_curve(lambda x, q: (x**2 - q, 2 * x, -1.0))


def test_a_circle_is_followed_once_round_both_its_folds():
    curve = curve_through(CIRCLE, np.array([1.0, 0.0]), -2, 2)
    x, q = curve.points.T
    assert np.hypot(x, q) == pytest.approx(1, abs=1e-12)
    turns = np.diff(np.unwrap(np.arctan2(q, x)))
    assert turns.sum() == pytest.approx(2 * np.pi)
    assert 0 < turns.min() < turns.max() < np.radians(10)


def test_a_curve_ends_exactly_on_the_edges_of_the_range():
    curve = curve_through(PARABOLA, np.array([1.0, 1.0]), -1, 4)
    assert curve.points[[0, -1]] == pytest.approx(np.array([[-2, 4], [2, 4]]), abs=1e-10)


def test_points_between_the_steps_lie_on_the_curve():
    curve = curve_through(PARABOLA, np.array([1.0, 1.0]), -1, 4)
    (x, q), tangent = curve.at(3.4)
    assert curve.points[3, 0] < x < curve.points[4, 0]
    assert q == pytest.approx(x**2, rel=1e-12)
    assert tangent == pytest.approx(np.array([1, 2 * x]) / np.hypot(1, 2 * x), rel=1e-6)
    assert curve.contains(np.array([-0.5, 0.25]))
    assert not curve.contains(np.array([-0.5, 0.251]))


def test_a_curve_that_runs_off_to_infinity_is_ended():
    curve = curve_through(plane_curve(lambda x, q: (np.exp(x) - q, np.exp(x), -1.0)), np.array([0.0, 1.0]), -1, 2)
    assert -25 < curve.points[0, 0] < -15


def test_a_curve_is_followed_up_to_where_its_equation_ends():
    system = plane_curve(lambda x, q: (np.where(q < 1, x - q, np.nan), 1.0, -1.0))
    assert curve_through(system, np.zeros(2), -2, 2).points[-1] == pytest.approx([1, 1], abs=1e-6)


@pytest.mark.parametrize(
    "equation",
    [lambda x, q: (x**2 + q**2, 2 * x, 2 * q), lambda x, q: (x, np.nan, 1.0)],
    ids=["isolated point", "undefined Jacobian"],
)
def test_there_is_no_curve_through_a_singular_point(equation):
    assert curve_through(plane_curve(equation), np.zeros(2), -1, 1) is None


def test_a_curve_that_is_lost_between_its_points_is_reported():
    with pytest.raises(WorkLimitError, match="lost"):
        Curve(CIRCLE, [np.array([-1.0, 0.0]), np.array([1.0, 0.0])]).at(0.5)


def test_the_number_of_steps_is_limited(monkeypatch):
    monkeypatch.setattr(continuation, "MAX_STEPS", 10)
    with pytest.raises(WorkLimitError, match="more than 10 steps"):
        curve_through(CIRCLE, np.array([1.0, 0.0]), -2, 2)
