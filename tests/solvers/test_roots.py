"""Characteristic roots and stability switches, against Lambert's W function and closed forms."""

import math

import numpy as np
import pytest
from scipy.special import lambertw

from hivdash.errors import WorkLimitError
from hivdash.solvers.pair_roots import Characteristic
from hivdash.solvers.roots import DelayedLinear, counts_on_the_right, eigenvalues
from hivdash.solvers.stability_switches import MAX_SWITCHES, find_switches


def in_order(roots):
    return sorted(roots, key=lambda root: (-round(root.real, 8), root.imag))


def lambert_roots(a, b, delay):
    """Return the six rightmost roots of z = a + b·exp(−z·τ), for b < 0."""
    return in_order(a + lambertw(b * delay * math.exp(-a * delay), branch) / delay for branch in range(-3, 3))


def scalar_system(a, b, delay):
    return DelayedLinear(np.array([[a]], float), np.array([[[b]]], float), [delay])


@pytest.mark.parametrize("delay", [0.1, 1.0, 20.0])
def test_both_methods_find_the_rightmost_roots_in_order(delay):
    expected = lambert_roots(-0.5, -2, delay)
    assert in_order(scalar_system(-0.5, -2, delay).rightmost(6)) == pytest.approx(expected, rel=1e-10)
    # This is the same function times z + 900, whose further root lies far to the left.
    with_fast_state = Characteristic(900.5, 450, 2, 1800)
    assert in_order(with_fast_state.rightmost(delay, 6)) == pytest.approx(expected, rel=1e-10)


def test_the_discretisation_converges_faster_than_any_power():
    system, root = scalar_system(0, -2, 1.0), lambert_roots(0, -2, 1.0)[0]
    errors = np.array([np.abs(system._estimate_roots(degree) - root).min() for degree in (2, 4, 8)])
    first_order, second_order = np.log2(errors[:-1] / errors[1:])
    assert second_order > 2 * first_order > 8


def test_two_delays_give_the_roots_of_both_their_equations():
    system = DelayedLinear(np.zeros((2, 2)), np.array([np.diag([-2.0, 0]), np.diag([0, -1.0])]), [1.0, 2.7])
    expected = in_order([*lambert_roots(0, -2, 1.0), *lambert_roots(0, -1, 2.7)])
    assert in_order(system.rightmost(6)) == pytest.approx(expected[:6], rel=1e-10)


def test_many_states_that_are_read_through_their_sum_fit_within_the_size_limit():
    system = DelayedLinear(-np.eye(60), np.full((1, 60, 60), -3 / 60), [2.0])
    assert in_order(system.rightmost(2)) == pytest.approx(lambert_roots(-1, -3, 2.0)[:2], rel=1e-10)


def test_a_delay_of_too_many_waves_is_refused():
    with pytest.raises(WorkLimitError, match="too many waves"):
        scalar_system(0, -2, 1e4).rightmost(2)


def test_a_double_root_is_listed_twice():
    # z + exp(−z − 1) has a double root at −1, which rounding can move by its square root.
    function = Characteristic(50, 0, 1 / math.e, 50 / math.e)
    assert function.rightmost(1.0, 2) == pytest.approx([-1, -1], abs=1e-6)


def test_without_a_delayed_term_there_are_two_roots():
    assert Characteristic(3, 2, 0, 0).rightmost(1.0, 6) == [-1, -2]


def test_polishing_gives_none_after_an_overflow():
    assert Characteristic(1, 1, 1, 1).polish(-1e6 + 0j, 1.0) is None


def test_the_first_switch_of_delayed_decay_is_at_a_quarter_of_a_period():
    (switch,) = find_switches(scalar_system(0, -2, 1.0).crossings(), 0)
    assert (switch.tau, switch.omega, switch.to) == (pytest.approx(math.pi / 4), pytest.approx(2), "unstable")


def test_a_weak_delayed_term_causes_no_switch():
    assert scalar_system(-3, -2, 1.0).crossings() == []
    assert Characteristic(3, 2, 0, 1).crossings() == []
    assert find_switches([], 0) == ()


def test_stability_alternates_at_the_switches_of_a_damped_oscillator():
    function = Characteristic(0.1, 1, 0, 0.2)
    system = DelayedLinear(np.array([[0, 1], [-1, -0.1]]), np.array([[[0, 0], [-0.2, 0]]]), [1.0])
    assert np.array(sorted(system.crossings())) == pytest.approx(np.array(sorted(function.crossings())))
    changes = find_switches(function.crossings(), 0)
    assert len(changes) > 2
    for switch in changes:
        before, after = (function.rightmost(switch.tau + shift, 1)[0].real for shift in (-1e-4, 1e-4))
        assert before * after < 0
        assert (after > 0) == (switch.to == "unstable")


def test_endless_switches_are_cut_off():
    assert len(find_switches([(1.0, 1.0, 1), (1.0, 2.0, -1)], 0)) == MAX_SWITCHES


def test_a_slow_eigenvalue_is_resolved_beside_a_very_fast_one():
    # The determinant is exactly −2⁴⁰·2⁻¹², and the trace is about −2⁴¹.
    matrix = np.array([[-(2.0**40), 2.0**40], [2.0**40, 2.0**-12 - 2.0**40]])
    assert max(root.real for root in eigenvalues(matrix)) == pytest.approx(2.0**-13, rel=1e-9)
    assert counts_on_the_right(np.array([matrix, -np.eye(2), np.eye(2)])) == [1, 0, 2]


def test_a_pair_that_is_real_but_for_rounding_is_no_oscillation():
    assert eigenvalues([[-1, 1], [-1e-16, -1]]) == [-1, -1]
