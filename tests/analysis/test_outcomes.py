"""The public vocabulary of outcomes, and the two names for the parameter that a diagram varies."""

import json
import pickle

import numpy as np
import pytest

import hivdash
from hivdash.analysis.diagrams.regime_map import OUTCOMES
from hivdash.analysis.outcomes import Outcome

RELEASED = [
    "dies out", "endemic", "waves", "depends on the start", "no stable equilibrium", "steady", "breaks down",
    "undecided", "marginal", "no spread", "outbreak", "grows", "shrinks", "changing",
]  # fmt: skip
SEASONAL = """
I' = beta*(1 + 0.2*cos(2*pi*t))*I*(1 - I) - I
beta = 3
I(0) = 0.1
infected: I
"""


def test_the_outcomes_are_the_released_strings():
    assert set(Outcome) == set(RELEASED)
    assert list(OUTCOMES) == RELEASED[:6] == np.array(OUTCOMES).tolist()


@pytest.mark.parametrize("text", RELEASED)
def test_an_outcome_behaves_as_its_string(text):
    outcome = Outcome(text)
    for show in (str, repr, hash, json.dumps, "{:>30}".format, lambda key: json.dumps({key: 1})):
        assert show(outcome) == show(text)
    restored = pickle.loads(pickle.dumps(outcome))
    assert (type(restored), restored) == (str, text)
    assert f'{outcome.name}\n        "{text}": ' in Outcome.__doc__


def test_results_hold_members_even_after_pickling():
    case = hivdash.scenario("media")
    for result in (hivdash.analyse(case), hivdash.long_run(case)):
        assert isinstance(result.outcome, Outcome)
        assert pickle.loads(pickle.dumps(result)).outcome is result.outcome
    assert {type(name) for name in hivdash.regime_map(case, "beta", "mu", 4).regions} == {Outcome}


def test_a_result_as_plain_data_holds_its_verdict():
    case = hivdash.scenario("media", delta=0.5, mu=0.005, lambda_=0.004)
    analysis, run = hivdash.analyse(case), hivdash.simulate(case)
    plain = analysis.to_dict()
    assert (type(plain["outcome"]), plain["outcome"]) == (str, "waves")
    assert plain["endemic"]["period"] == analysis.endemic.period
    assert (run.to_dict()["status"], run.to_dict()["peak"]) == ("complete", list(run.peak))
    assert "plane" not in hivdash.regime_map(case, "beta", "mu", 4).to_dict()


@pytest.mark.parametrize(
    ("draw", "model", "options"),
    [(hivdash.bifurcation, "media", {}), (hivdash.stroboscopic, SEASONAL, {"low": 2, "high": 3, "points": 2})],
    ids=["bifurcation", "stroboscopic"],
)
def test_the_parameter_can_be_named_either_way_but_only_once(draw, model, options):
    case = hivdash.scenario(hivdash.MODELS.get(model) or hivdash.parse_model(model))
    assert draw(case, parameter="beta", **options) == draw(case, vary="beta", **options)
    with pytest.raises(hivdash.InputError, match="give only one"):
        draw(case, "beta", parameter="beta")
    with pytest.raises(hivdash.InputError, match="name the parameter"):
        draw(case)
    with pytest.raises(hivdash.SettingError, match=r"^parameter: .* no parameter 'nothing'"):
        draw(case, parameter="nothing")
