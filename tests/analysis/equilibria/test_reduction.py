"""The linear equations are solved before the search, which must find just what it would without that."""

import numpy as np
import pytest

import hivdash
from hivdash.analysis.equilibria.search import Search
from hivdash.models.reduction import Reduction
from tests.cases import DATA, typed

CASCADE = """infected: I, T, V
A = 100; mu = 0.02; b = 0.6; treat = 0.3; drop = 0.1; supp = 2; fail = 0.1; p = 0.8
N = S + I + T + V
-> S: A
S -> I: b*S*(I + 0.1*T)/N
I -> T: p*treat*I
I -> V: (1 - p)*treat*I
T -> I: drop*T
T -> V: supp*T
V -> T: fail*V
S -> : mu*S
I -> : (mu + 0.1)*I
T -> : mu*T
V -> : mu*V
S(0) = 4000; I(0) = 10"""


def states_of(case):
    return np.array(sorted(Search(case, [case.values]).run()[0].states))


def test_only_the_states_with_nonlinear_rates_are_sought():
    model = typed(CASCADE).model
    assert [model.state_names[k] for k in model.compiled.reduced.unknown] == ["S", "I"]
    assert not model.compiled.reduced_without_infection.unknown


@pytest.mark.parametrize("settings", [{}, {"b": 0}, {"b": 0.01}, {"p": 1}, {"supp": 0}, {"supp": 1e4, "fail": 1e4}])
def test_the_equilibria_are_those_of_the_whole_equations(settings, monkeypatch):
    case = typed(CASCADE).change(settings)
    reduced = states_of(case)
    monkeypatch.setattr(Reduction, "holds_at", lambda _, _values, count: np.zeros(count, bool))
    assert reduced == pytest.approx(states_of(case), rel=1e-9, abs=0)
    assert len(reduced) == 1 + (hivdash.analyse(case).r0 > 1)


def test_a_loop_that_nobody_leaves_is_not_solved():
    """0.1 + 0.2 − 0.3 is not quite 0, and dividing by that would give a state of 1e16."""
    case = typed("a = 0.1; b = 0.2; c = 0.3\nX' = 1 + c*X - (a + b)*X\nY' = X - Y^2\nX(0) = 1; Y(0) = 1")
    values = np.array([case.values, case.change(c=0.2).values]).T
    assert case.model.compiled.reduced.holds_at(values, 2).tolist() == [False, True]


def test_no_equilibrium_is_listed_where_an_empty_group_leaves_the_rates_without_a_value():
    text = """infected: I, J
    A = 10; B = 0
    S' = A - S*J/(U + J) - S
    I' = S*J/(U + J) - I
    U' = B - 3*U*I/(S + I) - U
    J' = 3*U*I/(S + I) - J
    S(0) = 10; U(0) = 10; I(0) = 1"""
    assert not len(states_of(typed(text)))


def test_a_matrix_that_stays_singular_does_not_stop_the_search():
    case = hivdash.scenario(hivdash.read_model(DATA / "reading/total-beside-s.txt"))
    values = 450.1103896688358, 0.0, 10.212139388995194, 0.1907188865130258, 0.03894650683777486
    found = hivdash.analyse(case.change(dict(zip(case.model.parameter_names, values, strict=True))))
    assert found.r0 == pytest.approx(values[2] / (values[3] + values[4]))


@pytest.mark.parametrize("b", [0, 0.6])
def test_a_state_without_infection_is_found_once_where_its_equations_are_not_linear(b):
    text = CASCADE.replace("-> S: A", "-> S: 0.05*S*exp(-S/5000)").replace("T -> I: drop*T\n", "")
    healthy = [state for state in states_of(typed(text).change(b=b)) if state[0] and not state[1:].any()]
    assert [state[0] for state in healthy] == pytest.approx([5000 * np.log(0.05 / 0.02)])
