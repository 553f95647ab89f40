import json
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hivdash
from hivdash.control.cost_effectiveness import CostAndEffect, appraise
from tests.cases import DATA, typed

TEXT = (DATA / "control" / "three-levers.txt").read_text()
EXPECTED = json.loads((DATA / "control" / "expected.json").read_text())["three-levers"]["strategies"]


@pytest.fixture(scope="module")
def rows():
    return hivdash.strategies(hivdash.planner_problem(typed(TEXT)))


def test_each_set_of_levers_matches_a_forward_backward_sweep(rows):
    assert [row.name for row in rows] == ["none", "u1", "u2", "u3", "u1+u2", "u1+u3", "u2+u3", "u1+u2+u3"]
    for row in rows:
        expected = EXPECTED[row.name]
        assert pytest.approx(expected["J"], rel=2e-5) == row.J
        assert row.cost == pytest.approx(expected["cost"], rel=5e-3)
        assert EXPECTED["none"]["infections"] - row.infections_averted == pytest.approx(
            expected["infections"], rel=1e-3
        )
        assert [name for name, curve in row.plan.controls.items() if curve.any()] == list(row.levers)
    assert pickle.loads(pickle.dumps(rows)) == rows


def test_only_the_frontier_has_incremental_ratios(rows):
    ratios = {row.name: row.incremental_ratio for row in rows if row.incremental_ratio}
    assert ratios == pytest.approx({"u1": 2900.5 / 557.58, "u1+u2+u3": 2558.8 / 468.33}, rel=2e-3)
    assert [row.name for row in rows if row.dominance == "extendedly dominated"] == ["u3", "u1+u2"]
    assert [row.name for row in rows if row.dominance == "dominated"] == ["u2", "u1+u3", "u2+u3"]


def test_discounted_totals_match_another_integrator_and_levers_rest_at_their_values():
    case = typed(TEXT, {"u2": 0.2})
    nothing, vaccine, *_ = hivdash.strategies(hivdash.planner_problem(case, "u1", "u2"), discount=0.05, effect="deaths")

    def totals(row):
        def rates(t, y):
            u1 = np.interp(t, row.plan.t, row.plan.controls["u1"])
            s, v, c, i, _ = y[:5]
            infections, cost = 0.9 * (i + c / 2) / y[:5].sum() * (s + 0.2 * v), 1000 * u1**2 + 2000 * 0.2**2
            changes = case.model.compiled.rhs(y[:5], case.change(u1=u1).values)
            return [*changes, *np.exp(-0.05 * t) * np.array([cost, infections, 0.02 * i])]

        return solve_ivp(rates, (0, 24), [*case.start, 0, 0, 0], rtol=1e-8, atol=1e-8, max_step=0.1).y[5:, -1]

    without, with_vaccine = totals(nothing), totals(vaccine)
    assert (nothing.cost, vaccine.cost) == pytest.approx((without[0], with_vaccine[0]), rel=1e-5)
    assert (vaccine.infections_averted, vaccine.deaths_averted) == pytest.approx((without - with_vaccine)[1:], rel=1e-4)
    assert vaccine.average_ratio == pytest.approx((vaccine.cost - nothing.cost) / vaccine.deaths_averted)


@pytest.mark.parametrize(
    ("outcomes", "expected"),
    [
        ([(0, 0), (10, 1), (20, 4), (15, 0.5), (50, 5)], [None, "extendedly dominated", 5, "dominated", 30]),
        ([(10, 0), (5, 2), (11, 3)], ["dominated", None, 6]),  # it saves money
        ([(0, 0), (10, -3)], [None, "dominated"]),  # it does harm
        ([(0, 0), (10, 5), (9.9999, 5.0001)], [None, 2, "dominated"]),  # a further lever is not used
        ([(0, 0), None, (10, 5)], [None, None, 2]),
    ],
)
def test_dominance(outcomes, expected):
    found = appraise([each and CostAndEffect(*each) for each in outcomes])
    assert [each.dominance or each.incremental_ratio for each in found] == expected
