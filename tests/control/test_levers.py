import pytest

import hivdash
from tests.cases import READING, typed


def levers(text):
    return {each.parameter: (each.low, each.high) for each in hivdash.planner_problem(typed(text)).levers}


def test_controls_are_the_levers_and_stay_shares():
    assert levers("three-controls") == dict.fromkeys(("u1", "u2", "u3"), (0, 1))


def test_a_factor_cannot_turn_negative():
    text = READING["hiv-mass-action"].replace("beta*S*I", "(1 - 2*w)*beta*S*I") + "w = 0.1"
    (lever,) = hivdash.planner_problem(typed(text), "w").levers
    assert (lever.low, lever.high) == (0, 0.5)


@pytest.mark.parametrize(
    ("name", "lever"), [("closed", "gamma"), ("r-left-out", "gamma"), ("vectors-first", "r"), ("sica", "phi")]
)
def test_otherwise_the_lever_is_a_rate_of_recovery_or_of_treatment(name, lever):
    assert list(levers(name)) == [lever]


@pytest.mark.parametrize("name", ["hiv-mass-action", "total-as-state", "infected-births", "immune-response", "rabies"])
def test_a_rate_of_death_or_of_progression_is_never_chosen(name):
    with pytest.raises(hivdash.SettingError, match="name a parameter"):
        hivdash.planner_problem(typed(name))
