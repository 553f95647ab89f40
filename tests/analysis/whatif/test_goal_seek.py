"""Goal seek beyond the sliders, and where an endemic state outlasts R0 = 1."""

import numpy as np
import pytest
from scipy.optimize import brentq

import hivdash
from tests.cases import starters, typed

SIS = """infected: I
-> S: 20
S -> I: beta*(1 - p)*S*I/(S + I)
I -> S: (gamma + treat)*I
S -> : mu*S
I -> : mu*I
S(0) = 990; I(0) = 10
beta = 6; p = 0; gamma = 0.48; mu = 0.02
"""
BACKWARD = hivdash.scenario(next(model for model in starters() if model.title == "Backward bifurcation"))


def discriminant(beta=30, sigma=0.1, phi=1.5, theta=0.02, c=4.5, mu=0.02):
    """Return that of the quadratic whose roots are the leaky vaccine's endemic states. It is 0 at the fold."""
    spare = beta - mu - c
    second, first = sigma * beta**2, beta * (mu + theta + sigma * phi - sigma * spare)
    constant = (1 - sigma) * beta * phi - spare * (mu + theta + phi)
    return first**2 - 4 * second * constant


@pytest.mark.parametrize("line", ["treat = 0", "treat = 0 [0, 2]", "treat = 0.1 [0, 0.5]", "treat = 0.1 [0.05, 0.2]"])
def test_a_rate_is_sought_beyond_its_slider(line):
    case = typed(SIS + line)
    assert hivdash.goal_seek(case, "treat").values == pytest.approx([5.5])
    assert hivdash.goal_seek(case, "treat", prevalence=0).values == pytest.approx([5.5])
    assert hivdash.goal_seek(case, "treat", prevalence=0.25).values == pytest.approx([4.0])


def test_a_value_above_one_says_that_it_cannot_be_a_share():
    assert "not a share" in hivdash.goal_seek(typed(SIS + "treat = 0"), "treat").message
    assert "share" not in hivdash.goal_seek(typed(SIS + "treat = 0 [0, 2]"), "treat").message


@pytest.mark.parametrize(("factor", "most"), [("(1 - p)*0.5 + 0.5", "1"), ("(1 - 0.25*p)*0.5 + 0.5", "4")])
def test_a_share_is_not_taken_to_where_its_complement_is_negative(factor, most):
    goal = hivdash.goal_seek(typed(SIS.replace("(1 - p)", f"({factor})") + "treat = 0"), "p")
    assert goal.value is None and f"From p = 0 to {most}, R₀ stays above that, between 6 and 12" in goal.message


def test_a_negative_parameter_is_sought_beyond_its_slider():
    case = typed(SIS.replace("(1 - p)", "exp(k)") + "treat = 0; k = -0.1")
    assert hivdash.goal_seek(case, "k").values == pytest.approx([-np.log(12)])


def test_a_periodic_model_is_sought_beyond_the_slider():
    case = typed(SIS.replace("(1 - p)", "(1 + 0.3*cos(2*pi*t))") + "treat = 0")
    assert hivdash.goal_seek(case, "treat").values == pytest.approx([5.5], rel=1e-5)


@pytest.mark.parametrize(("name", "bracket"), [("beta", (15, 30)), ("phi", (1.5, 30)), ("sigma", (0.01, 0.1))])
def test_no_prevalence_under_a_backward_bifurcation_is_reached_at_the_fold(name, bracket):
    goal = hivdash.goal_seek(BACKWARD, name, prevalence=0)
    assert goal.values == pytest.approx([brentq(lambda x: discriminant(**{name: x}), *bracket)], rel=1e-6)
    assert "at a fold" in goal.message
    assert hivdash.analyse(BACKWARD.change({name: goal.value})).endemic_prevalence == 0


def test_the_threshold_of_a_backward_bifurcation_points_to_the_fold():
    assert "aim at a prevalence of 0%" in hivdash.goal_seek(BACKWARD, "beta").message
    assert "jumps past that at β = 18.24" in hivdash.goal_seek(BACKWARD, "beta", prevalence=0.05).message


def test_a_parameter_that_leaves_r0_alone_can_still_end_the_infection():
    # With c I² more cases, (0.5 + c I)(1 − I) = 1 has roots from c = 1.5 + √2 on.
    case = typed("infected: I\nI' = (0.5 + c*I)*S*I - I\nS' = I - (0.5 + c*I)*S*I\nc = 5; S(0) = 0.5; I(0) = 0.5")
    assert "cannot move R₀" in hivdash.goal_seek(case, "c").message
    assert hivdash.goal_seek(case, "c", prevalence=0).values == pytest.approx([1.5 + 2**0.5], rel=1e-6)


def test_no_prevalence_says_why_it_has_no_value():
    unused = SIS + "treat = 0; k = 1; x' = -k*x"
    assert "can always persist" in hivdash.goal_seek(typed(unused), "k", prevalence=0).message
    assert "nothing to end" in hivdash.goal_seek(typed(unused, beta=0.1), "k", prevalence=0).message


@pytest.mark.parametrize("name", ["a", "u"])
def test_a_value_at_which_nothing_is_known_does_not_count_as_the_end_of_the_infection(name):
    """With either rate at 0, the cells or the virus grow without bound."""
    case = hivdash.scenario(next(model for model in starters() if model.title.startswith("HIV within")))
    assert hivdash.goal_seek(case, name, prevalence=0).values == pytest.approx(hivdash.goal_seek(case, name).values)


def test_the_size_of_the_population_cannot_move_r0():
    text = """infected: I; N = 1000; b = 0.55; gamma = 0.1; mu = 0.01; S(0) = N - 1; I(0) = 1
        S' = mu*N - b*S*I/N - mu*S; I' = b*S*I/N - (gamma + mu)*I; R' = gamma*I - mu*R"""
    goal = hivdash.goal_seek(hivdash.scenario(hivdash.parse_model(text)), "N")
    assert goal.value is None and "cannot move R₀: it stays at 5." in goal.message
