import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from hivdash.solvers.splines import spline_slopes


@pytest.mark.parametrize("shape", [(2,), (4,), (5, 3), (200,)])
def test_the_slopes_are_scipys(shape):
    random = np.random.default_rng(0)
    t, y = random.random(shape[0]).cumsum(), random.normal(size=shape)
    assert spline_slopes(t, y) == pytest.approx(CubicSpline(t, y)(t, 1), rel=1e-9)
