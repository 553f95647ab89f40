"""Every result turns into data that strict JSON can hold."""

import json
import math

import numpy as np
import pytest

import hivdash
from hivdash.plain_data import plain_data
from tests.cases import typed

BASE = hivdash.scenario("awareness")
WAVES = hivdash.scenario("media", beta=1.33, delta=0.5, mu=0.005, lambda_=0.004)
TABLE = b"Year,HIV\n1990,1\n1993,3\n1996,6\n1999,7\n2002,6.5\n2005,5.5\n"
RESULTS = {
    "Model": lambda: BASE.model,
    "Scenario": lambda: BASE,
    "Trajectory": lambda: hivdash.simulate(BASE, 5),
    "Analysis": lambda: hivdash.analyse(typed("two-strains")),
    "LongRun": lambda: hivdash.long_run(WAVES),
    "Cycle": lambda: hivdash.limit_cycle(WAVES),
    "Diagram": lambda: hivdash.bifurcation(WAVES, parameter="beta"),
    "RegimeMap": lambda: hivdash.regime_map(WAVES, "beta", "mu", 5),
    "Comparison": lambda: hivdash.compare(BASE, BASE),
    "Elasticities": lambda: hivdash.elasticities(BASE),
    "Goal": lambda: hivdash.goal_seek(WAVES, "beta"),
    "Uncertainty": lambda: hivdash.uncertainty(BASE, samples=20),
    "Chance": lambda: hivdash.stochastic(BASE.change(t_end=1), 3, size=50),
    "Check": lambda: hivdash.check_numbers(BASE, {"R0": "2"}),
    "NextGeneration": lambda: hivdash.next_generation(BASE),
    "ControlProblem": lambda: hivdash.paper_problem(hivdash.scenario("media")),
    "ControlResult": lambda: hivdash.optimal_control(hivdash.paper_problem(hivdash.scenario("media"))),
    "Derivation": lambda: hivdash.derive(typed("closed")),
    "Series": lambda: hivdash.read_series(TABLE),
    "Fit": lambda: hivdash.fit(hivdash.scenario("media"), hivdash.read_series(TABLE), "percent", ["beta"]),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_of_its_exported_class_and_survives_json(name):
    result = RESULTS[name]()
    content = result.to_dict()
    text = json.dumps(content, allow_nan=False)
    assert isinstance(result, getattr(hivdash, name))
    assert json.loads(text) == content and "object at 0x" not in text


def test_the_data_are_those_of_the_attributes():
    analysis = hivdash.analyse(WAVES)
    content, root = analysis.to_dict(), analysis.endemic.eigenvalues[0]
    assert (content["r0"], content["outcome"]) == (analysis.r0, "waves")
    assert content["endemic"]["eigenvalues"][0] == [root.real, root.imag]
    assert hivdash.scenario(content["scenario"]["model"], content["scenario"]["settings"]) == WAVES


def test_a_number_that_json_lacks_becomes_none():
    assert plain_data({("a", "b"): np.array([[1.0, math.nan]]), 0.5: -math.inf}) == {"a, b": [[1.0, None]], "0.5": None}
