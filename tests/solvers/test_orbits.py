"""Collocation and continuation of periodic orbits, on circles whose radii, periods and multipliers are known."""

import math
from itertools import islice

import numpy as np
import pytest
from scipy.special import lambertw

from hivdash.solvers import orbit_equations
from hivdash.solvers.collocation import correct_orbit, multipliers
from hivdash.solvers.orbit_branches import along_q, follow_branch, locate_sign_change, resolve_orbit, turned
from hivdash.solvers.orbits import DEGREE, Orbit, phases_of
from tests.solvers.orders import measured_order

_TURN = np.array([[0, -1], [1, 0]])


class Circle:
    """The field r′ = r·(q − r²), θ′ = 1, whose orbit has the radius √q."""

    def delays(self, _q):
        return []

    def rates(self, points, q):
        (y,) = points
        return y * (q - (y**2).sum(1, keepdims=True)) + y @ _TURN.T

    def jacobians(self, points, q):
        (y,) = points
        return ((q - (y**2).sum(1))[:, None, None] * np.eye(2) - 2 * y[..., None] * y[:, None] + _TURN)[None]


class Folded(Circle):
    """The field r′ = r·(q + 2r² − r⁴), θ′ = 1, whose branch of orbits has a fold at q = −1 and r = 1."""

    def rates(self, points, q):
        (y,) = points
        squares = (y**2).sum(1, keepdims=True)
        return y * (q + 2 * squares - squares**2) + y @ _TURN.T

    def jacobians(self, points, q):
        (y,) = points
        squares = (y**2).sum(1)[:, None, None]
        radial = (q + 2 * squares - squares**2) * np.eye(2) + (4 - 4 * squares) * y[..., None] * y[:, None]
        return (radial + _TURN)[None]


class DelayedCircle:
    """The field r′ = r·(q − r(t − 1)²), θ′ = 1, whose orbit is that of `Circle`, with other multipliers."""

    def delays(self, _q):
        return [1.0]

    def rates(self, points, q):
        y, past = points
        return y * (q - (past**2).sum(1, keepdims=True)) + y @ _TURN.T

    def jacobians(self, points, q):
        y, past = points
        by_present = (q - (past**2).sum(1))[:, None, None] * np.eye(2) + _TURN
        return np.array([by_present, -2 * y[..., None] * past[:, None]])


def circle(radius, q, intervals=12):
    edges = np.linspace(0, 1, intervals + 1)
    angles = math.tau * phases_of(edges)
    return Orbit(edges, radius * np.column_stack([np.cos(angles), np.sin(angles)]), math.log(6.2), q)


@pytest.mark.parametrize("most_condensed", [0, 1000])
def test_both_forms_give_the_cycle_its_tangent_and_its_multiplier(most_condensed, monkeypatch):
    monkeypatch.setattr(orbit_equations, "_MAX_CONDENSED_UNKNOWNS", most_condensed)
    q, edges = 0.25, np.linspace(0, 1, 21) ** 1.2
    angles = math.tau * phases_of(edges)
    guess = Orbit(edges, np.column_stack([0.6 * np.cos(angles), 0.45 * np.sin(angles)]), math.log(6), q)
    orbit, tangent = correct_orbit(Circle(), guess, along_q(guess))
    assert np.hypot(*orbit.y.T) == pytest.approx(math.sqrt(q), rel=1e-6)
    assert math.exp(orbit.log_period) == pytest.approx(math.tau, rel=1e-9)
    assert np.hypot(*tangent.y.T) / tangent.q == pytest.approx(1 / (2 * math.sqrt(q)), rel=0.01)
    assert multipliers(Circle(), orbit) == pytest.approx([math.exp(-2 * q * math.tau)], rel=1e-6)


def test_the_orbit_and_its_period_converge_at_the_orders_of_radau_collocation():
    counts = np.array([4, 6, 8])
    guesses = [circle(0.5, 0.25, count) for count in counts]
    orbits = [correct_orbit(Circle(), guess, along_q(guess))[0] for guess in guesses]
    radius_errors = [np.abs(np.hypot(*orbit.at(np.linspace(0, 1, 500)).T) - 0.5).max() for orbit in orbits]
    period_errors = [abs(math.exp(orbit.log_period) - math.tau) for orbit in orbits]
    assert measured_order(1 / counts, radius_errors) == pytest.approx(DEGREE + 1, abs=0.3)
    assert measured_order(1 / counts, period_errors) > 2 * DEGREE - 1.3


@pytest.mark.parametrize("intervals", [12, 60], ids=["dense", "Arnoldi"])
@pytest.mark.parametrize("q", [0.25, 1.0], ids=["stable", "unstable"])
def test_the_multipliers_with_a_delay_are_those_of_the_radial_equation(q, intervals):
    guess = circle(1.05 * math.sqrt(q), q, intervals)
    orbit, _ = correct_orbit(DelayedCircle(), guess, along_q(guess))
    assert orbit.amplitude == pytest.approx(math.sqrt(q), rel=1e-6)
    # A change ρ of the radius follows ρ′ = −2q·ρ(t − 1).
    expected = math.exp(math.tau * lambertw(-2 * q).real)
    assert abs(multipliers(DelayedCircle(), orbit)[0]) == pytest.approx(expected, rel=1e-4)


def test_a_branch_is_followed_round_its_fold():
    field = Folded()
    start = turned(resolve_orbit(field, circle(1.25, -0.75), along_q, 1e-5))
    assert start.orbit.amplitude == pytest.approx(math.sqrt(1.5), rel=1e-6)
    steps = islice(follow_branch(field, start, lambda q: 0.1), 30)
    before, after = next(ends for ends in steps if ends[1].tangent.q > 0)
    fold = locate_sign_change(field, before, after, lambda point: point.tangent.q, 1e-8).orbit
    assert (fold.q, fold.amplitude) == pytest.approx((-1, 1), rel=1e-5)
    assert abs(multipliers(field, before.orbit)[0]) < 1 < abs(multipliers(field, after.orbit)[0])


def test_a_shrinking_branch_does_not_pass_through_its_equilibrium():
    start = turned(resolve_orbit(Circle(), circle(0.5, 0.25), along_q, 1e-5))
    orbits = [after.orbit for _, after in islice(follow_branch(Circle(), start, lambda q: 0.1), 10)]
    amplitudes = np.array([orbit.amplitude for orbit in orbits])
    assert (np.diff(amplitudes) < 0).all() and amplitudes[-1] < 0.01
    assert [orbit.q for orbit in orbits] == pytest.approx(amplitudes**2, abs=1e-6)


@pytest.mark.parametrize("most_condensed", [0, 1000])
@pytest.mark.parametrize(
    ("radius", "q"), [(1.0, -1.5), (0.0, -0.5), (np.nan, -0.5)], ids=["beyond the fold", "singular", "undefined"]
)
def test_a_correction_that_cannot_succeed_gives_none(radius, q, most_condensed, monkeypatch):
    monkeypatch.setattr(orbit_equations, "_MAX_CONDENSED_UNKNOWNS", most_condensed)
    guess = circle(radius, q)
    assert correct_orbit(Folded(), guess, along_q(guess)) is None


def test_a_curve_that_is_no_orbit_has_no_multipliers():
    assert multipliers(Circle(), circle(0.9, 0.25)) is None
