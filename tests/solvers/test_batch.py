import numpy as np
import pytest

from hivdash.solvers import dormand_prince as method
from hivdash.solvers.ode import lsoda


def one_step(width, share):
    """The errors of y′ = y² from y = 1: at the end of a step, part of the way along it, and as estimated."""
    slopes = []
    for row in method.STAGES:
        slopes.append((1 + width * row[: len(slopes)] @ slopes) ** 2)
    after = 1 + width * method.WEIGHTS[:6] @ slopes
    slopes.append(after**2)
    between = 1 + width * share ** np.arange(1, 5) @ method.POLYNOMIAL @ slopes
    return np.abs([after - 1 / (1 - width), between - 1 / (1 - share * width), width * method.ERROR @ slopes])


def test_the_coefficients_have_their_orders():
    orders = np.log2(one_step(0.02, 0.3) / one_step(0.01, 0.3))
    assert orders[0] > 5.5 and orders[1:] == pytest.approx([5, 5], abs=0.3)
    assert method.STAGES.sum(1) == pytest.approx(method.NODES)


@pytest.mark.filterwarnings("ignore::scipy.integrate.ODEintWarning")
def test_a_failure_of_lsoda_is_told_from_a_success():
    times = np.array([0.0, 1.0])
    assert lsoda(lambda t, y: -y, np.ones(1), times).states[-1, 0] == pytest.approx(np.exp(-1), 1e-6)
    assert lsoda(lambda t, y: -y, np.ones(1), times, rtol=1e-30, atol=1e-30) is None
