"""The parameter with which goal seek opens, and its answer where a parameter has no threshold."""

import pytest

import hivdash
from hivdash.analysis.whatif.usual_goal import usual_goal_parameter

SIR = """
S' = mu*N - b*S*I/N - mu*S
I' = b*S*I/N - (gamma + mu)*I
R' = gamma*I - mu*R
N = 1000
b = 0.55
gamma = 0.1
mu = 0.01
S(0) = N - 1
I(0) = 1
R(0) = 0
infected: I
"""


@pytest.mark.parametrize("size", ["N", "people"])
def test_goal_seek_does_not_open_on_the_size_of_the_population(size):
    assert usual_goal_parameter(hivdash.parse_model(SIR.replace("N", size))) == "b"


def test_a_key_parameter_that_is_no_size_stays():
    assert usual_goal_parameter(hivdash.parse_model(f"{SIR}key: gamma, b")) == "gamma"


def test_the_size_of_the_population_cannot_move_r0():
    goal = hivdash.goal_seek(hivdash.scenario(hivdash.parse_model(SIR)), "N")
    assert goal.value is None
    assert "cannot move R₀: it stays at 5." in goal.message
