"""Every analysis on models with groups, against independent values or the same model written out."""

import json

import numpy as np
import pytest

import hivdash
from tests.cases import DATA, GROUPS, typed
from tests.peers import assert_same

EXPECTED = json.loads((DATA / "groups/expected.json").read_text())
TWO = """index i, j: low, high
infected: I
horizon: 40
c[i] = 0.5, 4; size[i] = 900, 100; b = 0.3; g = 0.4
S[i] -> I[i]: b*c[i]*S[i]*sum(j, c[j]*I[j])/sum(j, c[j]*size[j])
I[i] -> S[i]: g*I[i]
S[i](0) = size[i] - I[i](0)
I[high](0) = 5
"""
ACTIVITY, SIZES = np.array([0.5, 4]), np.array([900, 100])
R0_OF_TWO = 0.3 / 0.4 * (ACTIVITY**2 @ SIZES) / (ACTIVITY @ SIZES)


def towns(count):
    return typed(GROUPS["towns-50"].replace("1..50", f"1..{count}"))


@pytest.mark.parametrize("name", EXPECTED)
def test_runs_r0_and_the_endemic_level(name):
    case, expected = typed(name), EXPECTED[name]
    run = hivdash.simulate(case, expected["run"]["t"])
    for series in expected["run"].keys() - {"t"}:
        assert_same(run[series], expected["run"][series], 1e-7)
    analysis = hivdash.analyse(case)
    assert analysis.r0 == pytest.approx(expected["r0"], rel=1e-9)
    assert analysis.endemic_prevalence == pytest.approx(expected["prevalence"], rel=1e-8)


def test_a_label_alone_gives_the_total_of_its_groups():
    run = hivdash.simulate(typed("sexes-and-ages"), 5)
    assert run["I[women]"] == pytest.approx(sum(run[f"I[women,{age}]"] for age in ("young", "adult", "old")))
    assert run["I"] == pytest.approx(run["I[women]"] + run["I[men]"])


def test_a_scale_multiplies_every_entry():
    assert hivdash.analyse(typed(TWO, {"c.scale": 2})).r0 == pytest.approx(2 * R0_OF_TWO)


def test_the_next_generation_matrix_of_proportionate_mixing():
    found = hivdash.next_generation(typed(TWO))
    contacts = ACTIVITY * SIZES
    assert found.matrix == pytest.approx(0.3 / 0.4 * np.outer(contacts, ACTIVITY) / contacts.sum())
    assert list(found.transmission.values()) == pytest.approx(contacts * ACTIVITY / (contacts @ ACTIVITY))
    assert list(found.cases.values()) == pytest.approx(contacts / contacts.sum())


def test_the_diagram_finds_the_threshold():
    case = typed(TWO)
    (threshold,) = hivdash.bifurcation(case, "b").points
    assert threshold.value == pytest.approx(0.3 / R0_OF_TWO, rel=1e-6)


def test_the_elasticity_to_a_scale_is_the_sum_over_its_entries():
    assert hivdash.elasticities(typed(TWO)).r0["c.scale"] == pytest.approx(1, rel=1e-5)


def test_a_fit_to_each_group_finds_each_value():
    times = np.arange(21.0)
    truth = hivdash.simulate(typed(TWO, {"c[low]": 0.9, "c[high]": 5}), times)
    series = {name: hivdash.Series(times, truth[name]) for name in ("I[low]", "I[high]")}
    found = hivdash.fit(typed(TWO), series, free=["c[low]", "c[high]"]).scenario
    assert (found["c[low]"], found["c[high]"]) == pytest.approx((0.9, 5), rel=1e-4)


@pytest.mark.slow
def test_four_hundred_states_get_a_verdict():
    case = towns(100)
    assert len(case.model.states) == 400 and hivdash.long_run(case).outcome == "endemic"


@pytest.mark.parametrize(
    "analysis",
    [
        lambda case: hivdash.goal_seek(case, "q", 0.1),
        hivdash.planner_problem,
        hivdash.stochastic,
        hivdash.limit_cycle,
        lambda case: hivdash.bifurcation(case, "q"),
        lambda case: hivdash.regime_map(case, "q", "g"),
    ],
)
def test_an_analysis_with_a_lower_limit_names_it(analysis):
    case = typed("index i: 1..130\ninfected: I\nq = 1; g = 0.5\nS[i] -> I[i]: q*S[i]*I[i]\nI[i] -> S[i]: g*I[i]")
    with pytest.raises(hivdash.InputError, match=r"at most \d+ states, and this model has 260"):
        analysis(case)


@pytest.mark.parametrize("count", [3, 8])
def test_closed_groups_without_an_infected_line_list_no_points_of_their_continuum(count):
    case = typed(f"""index i, j: 1..{count}
    S[i] -> I[i]: 2*S[i]*sum(j, I[j]/(S[j] + I[j] + R[j]))/{count}
    I[i] -> R[i]: I[i]
    S[i](0) = 999; I[i](0) = 1""")
    analysis = hivdash.analyse(case)
    assert analysis.has_continuum and not analysis.equilibria
    assert hivdash.long_run(case).outcome == "steady"
