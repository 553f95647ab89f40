"""The slopes of the cubic spline."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from hivdash.solvers.splines import spline_slopes
from tests.solvers.orders import measured_order


@pytest.mark.parametrize("shape", [(2,), (4,), (5, 3), (200,)])
def test_the_slopes_are_scipys(shape):
    random = np.random.default_rng(0)
    t, y = random.random(shape[0]).cumsum(), random.normal(size=shape)
    assert spline_slopes(t, y) == pytest.approx(CubicSpline(t, y)(t, 1), rel=1e-9)


def test_the_slopes_converge_at_third_order():
    grids = [np.linspace(0, 1, count + 1) for count in (20, 40, 80)]
    errors = [np.abs(spline_slopes(t, np.exp(t)) - np.exp(t)).max() for t in grids]
    assert measured_order([t[1] for t in grids], errors) == pytest.approx(3, abs=0.1)
