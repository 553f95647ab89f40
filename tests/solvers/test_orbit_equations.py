"""The dense and the sparse form of a cycle's equations, on a circle whose multiplier is known."""

import math

import numpy as np
import pytest

from hivdash.solvers import orbit_equations
from hivdash.solvers.collocation import corrected, multipliers
from hivdash.solvers.orbit_branches import along_q
from hivdash.solvers.orbits import Orbit, phases_of

_TURN = np.array([[0, -1], [1, 0]])


class Circle:
    """r′ = r·(q − r²) and θ′ = 1."""

    def delays(self, _q):
        return []

    def rates(self, points, q):
        (y,) = points
        return y * (q - (y**2).sum(1, keepdims=True)) + y @ _TURN.T

    def slopes(self, points, q):
        (y,) = points
        return ((q - (y**2).sum(1))[:, None, None] * np.eye(2) - 2 * y[..., None] * y[:, None] + _TURN)[None]


@pytest.mark.parametrize("most_condensed", [0, 1000])
def test_both_forms_give_the_cycle_its_tangent_and_its_multiplier(most_condensed, monkeypatch):
    monkeypatch.setattr(orbit_equations, "_MOST_CONDENSED", most_condensed)
    q, edges = 0.25, np.linspace(0, 1, 21) ** 1.2
    angles = math.tau * phases_of(edges)
    guess = Orbit(edges, np.column_stack([0.6 * np.cos(angles), 0.45 * np.sin(angles)]), math.log(6), q)
    orbit, tangent = corrected(Circle(), guess, along_q(guess))
    assert np.hypot(*orbit.y.T) == pytest.approx(math.sqrt(q), rel=1e-6)
    assert math.exp(orbit.log_period) == pytest.approx(math.tau, rel=1e-9)
    assert np.hypot(*tangent.y.T) / tangent.q == pytest.approx(1 / (2 * math.sqrt(q)), rel=0.01)
    assert multipliers(Circle(), orbit) == pytest.approx([math.exp(-2 * q * math.tau)], rel=1e-6)
