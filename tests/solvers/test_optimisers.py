"""Least squares within the unit cube, and Newton steps within bounds."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from hivdash.solvers.box_steps import box_step, convex
from hivdash.solvers.least_squares import FIRST_DAMPING, Descent, linearised


def valley(points):
    """Return the residuals of a curved valley, which vanish at (0.7, 0.49)."""
    x, y = points.T
    return np.column_stack([10 * (y - x**2), 0.7 - x])


def minimise(residuals, starts, tie=None):
    descent = Descent(residuals, np.array(starts, float), np.full(len(starts), FIRST_DAMPING), tie)
    for _ in range(200):
        if not descent.step(1e-10):
            return descent
    raise AssertionError("the descent does not end")


def test_every_start_reaches_the_bottom_of_a_curved_valley():
    descent = minimise(valley, [[0, 1], [1, 0], [0.1, 0.1]])
    assert descent.points == pytest.approx(np.tile([0.7, 0.49], (3, 1)), abs=1e-9)


def test_undamped_steps_converge_quadratically():
    def error_after_a_step(error):
        descent = Descent(lambda x: np.exp(x - 0.3) - 1, np.array([[0.3 + error]]), np.array([1e-13]))
        descent.step(0)
        return abs(descent.points[0, 0] - 0.3)

    assert np.log2(error_after_a_step(0.04) / error_after_a_step(0.02)) == pytest.approx(2, abs=0.05)


def test_a_minimum_beyond_the_cube_is_met_on_its_face():
    def residuals(points):
        assert ((points >= 0) & (points <= 1)).all()
        x, y = points.T
        return np.column_stack([x - 2, y - x / 2])

    assert minimise(residuals, [[0.2, 0.9]]).points[0] == pytest.approx([1, 0.5], abs=1e-6)


def test_a_tie_holds_a_point_near_its_plane():
    def tie(points, _indices, misfits, jacobians):
        return np.column_stack([misfits, 1e3 * points[:, 0] - 400]), np.concatenate([jacobians, [[[1e3, 0]]]], 1)

    descent = minimise(valley, [[0.5, 0.5]], tie)
    assert descent.points[0] == pytest.approx([0.4, 0.16], abs=1e-5)


def test_a_singular_jacobian_does_no_harm():
    descent = minimise(lambda points: points.sum(1, keepdims=True) - 1, [[0.1, 0.3]])
    assert descent.points[0] == pytest.approx([0.4, 0.6], abs=1e-6)


def test_a_start_without_residuals_stays_put_while_the_others_descend():
    descent = minimise(lambda points: np.where(points > 0.8, np.nan, points - 0.3), [[0.9], [0.7]])
    assert descent.points[:, 0] == pytest.approx([0.9, 0.3])
    assert descent.costs[0] == np.inf


def test_the_jacobian_has_a_row_for_each_residual():
    residuals, jacobians = linearised(valley, np.array([[0.2, 0.9]]))
    assert residuals[0] == pytest.approx([8.6, 0.5])
    assert jacobians[0] == pytest.approx(np.array([[-4, 10], [-1, 0]]), abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_a_bounded_step_is_that_of_bounded_least_squares(seed):
    random = np.random.default_rng(seed)
    design, target = random.normal(size=(12, 6)), random.normal(size=12)
    bound = np.full(6, 0.2)
    step, decrease = box_step(-design.T @ target, design.T @ design, -bound, bound)
    expected = lsq_linear(design, target, (-bound, bound), method="bvls")
    assert step == pytest.approx(expected.x, abs=1e-6)
    assert decrease == pytest.approx(target @ target / 2 - expected.cost)


def test_there_is_no_step_from_a_corner_that_the_gradient_pushes_into():
    step, decrease = box_step(np.ones(2), np.eye(2), np.zeros(2), np.ones(2))
    assert (step.tolist(), decrease) == ([0, 0], 0)


def test_negative_and_zero_curvatures_are_made_positive():
    assert convex(np.array([[0.0, 2], [2, 0]])) == pytest.approx(2 * np.eye(2))
    assert np.linalg.eigvalsh(convex(np.diag([1.0, 0]))).min() > 0
