"""What is shared among many sets of values must not leak from one to another."""

import math

import pytest

import hivdash
from hivdash.analysis.equilibria.sources import r0_values
from tests.cases import typed

OPEN = """infected: I
A = 10; mu = 0.1; b = 0.01; g = 0.4; swing = 0
-> S: A{}
S -> I: b*S*I{}
S -> : mu*S
I -> : g*I
S(0) = 50; I(0) = 1"""


def test_each_row_has_its_own_disease_free_state():
    case = typed(OPEN.format("", ""))
    pairs = [(10, 0.01), (10, 0.02), (30, 0.01), (30, 0.02)]
    found = r0_values(case, [case.change(A=inflow, b=b).values for inflow, b in pairs])
    assert found == pytest.approx([b * inflow / 0.1 / 0.4 for inflow, b in pairs])


def test_each_row_is_asked_whether_its_rates_settle():
    case = typed(OPEN.format("", "*(1 + swing*sin(t^2))"))
    steady, changing, again = r0_values(case, [case.change(swing=each).values for each in (0, 0.5, 0)])
    assert [steady, again] == pytest.approx([2.5, 2.5]) and math.isnan(changing)


@pytest.mark.parametrize(("inflow", "contact"), [("*(1 + step(t - 5))", ""), ("", "*(1 + step(t - 5))")])
def test_r0_at_first_is_taken_at_the_disease_free_state_of_that_time(inflow, contact):
    analysis = hivdash.analyse(typed(OPEN.format(inflow, contact)))
    assert (analysis.r0_before, analysis.r0) == pytest.approx((2.5, 5))
