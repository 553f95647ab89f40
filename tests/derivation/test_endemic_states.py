"""Each kind of endemic state, its Routh–Hurwitz conditions, and the answers in numbers."""

import numpy as np
import pytest

import hivdash
from hivdash.derivation.content import Line
from hivdash.derivation.sheet import Sheet
from hivdash.derivation.steps import Steps
from hivdash.derivation.strict_signs import StrictProver
from hivdash.models.formulas.expression import add, mul, name, neg
from tests.cases import DATA, age_groups, typed
from tests.derivation.random_models import random_model
from tests.derivation.test_steps import case, step

ALWAYS_STABLE = "is locally stable whenever it exists"
SEIRS = """
infected: E, I
S' = L - b*S*I - m*S + w*R
E' = b*S*I - (m + k)*E
I' = k*E - (m + g)*I
R' = g*I - (m + w)*R
L = 10; b = 0.002; m = 0.02; g = 0.3; k = 0.5; w = 0.1
S(0) = 490; I(0) = 10
"""
CLOSED_MALARIA = """
infected: I, Y
S' = g*I - b*S*Y/1000
I' = b*S*Y/1000 - g*I
X' = m*Y - c*X*I/1000
Y' = c*X*I/1000 - m*Y
b = 0.2; c = 0.3; g = 0.05; m = 0.1
S(0) = 990; I(0) = 10; X(0) = 2000
"""


def text_of(items):
    return " ".join(item for item in items if isinstance(item, str))


def values_of(items, label):
    return [item.value for item in items if isinstance(item, Line) and item.left is name(label)]


def test_the_killer_cell_model_has_a_state_with_the_response_and_one_without():
    endemic = step(hivdash.derive(case("immune-response-endemic-step")), "endemic")
    assert endemic.status == "derived"
    assert values_of(endemic.items, "Y") == pytest.approx([20.6667, 2.5], rel=1e-5)
    assert values_of(endemic.items, "G") == pytest.approx([16.6667, 68.5714], rel=1e-5)
    assert values_of(endemic.items, "K") == pytest.approx([1.55714], rel=1e-5)
    assert "exists if l·β·k·c > d·a·u·c + β·a·k·b" in endemic.text


def test_each_strain_has_its_own_state_and_they_exclude_each_other():
    items = Steps(typed("two-strains")).endemic.items
    assert values_of(items, "I1") + values_of(items, "I2") == pytest.approx([500 / 3, 550 / 3])
    assert "with I₁ and I₂. With every rate at 0, elimination leaves an equation that no positive" in text_of(items)


def test_strains_that_can_coexist_are_not_said_to_exclude_each_other():
    assert "no positive values" not in text_of(Steps(typed("superinfection")).endemic.items)


def test_hosts_and_vectors_may_each_keep_their_total():
    steps = Steps(typed(CLOSED_MALARIA))
    assert values_of(steps.endemic.items, "I") == pytest.approx([1000 * 23 / 27])
    assert steps.direction.kind == "forward"


def test_a_long_cascade_of_care_keeps_its_closed_form():
    scenario = case("cascade")
    endemic = Steps(scenario).endemic
    assert endemic.status == "derived"
    assert values_of(endemic.items, "T") == pytest.approx([hivdash.analyse(scenario).endemic.state["T"]])


def test_equations_without_a_polynomial_are_given_with_their_solution():
    scenario = case("two-patches")
    endemic = step(hivdash.derive(scenario), "endemic")
    assert endemic.status == "in numbers" and len(values_of(endemic.items, "S1")) == 1
    assert hivdash.analyse(scenario).endemic.state["I2"] == pytest.approx(17790, abs=0.5) and "I₂ = 17" in endemic.text


def test_a_model_without_a_formula_for_r0_gets_every_step_in_numbers():
    scenario = typed(age_groups(3))
    derivation = hivdash.derive(scenario)
    assert all(step(derivation, name).has_result for name in ("r0", "indices", "endemic", "stability", "direction"))
    assert derivation.r0 is None and step(derivation, "r0").status == "in numbers"
    assert step(derivation, "r0").items[-1].right.value == pytest.approx(hivdash.analyse(scenario).r0, rel=1e-3)


@pytest.mark.parametrize("text", [SEIRS.replace(" + w*R", ""), "killer-cells", "sirs-remainder"])
def test_the_routh_hurwitz_conditions_are_proved_where_the_form_allows(text):
    assert ALWAYS_STABLE in text_of(Steps(typed(text)).stability)


def test_a_disease_free_state_that_is_a_root_of_a_quadratic_still_gets_its_proof():
    assert "a sum of positive terms, so all of them hold. By van" in text_of(Steps(typed("within-host")).stability)


def test_a_condition_may_need_a_square():
    text = text_of(Steps(case("immune-response-endemic-step")).stability)
    assert "positive terms and squares" in text and f"with K {ALWAYS_STABLE}" in text
    assert f"without K {ALWAYS_STABLE}" not in text  # the killer cells can invade it


def test_squares_do_not_prove_what_can_be_zero_or_negative():
    x, y = name("x"), name("y")
    prover = StrictProver(Sheet(typed(SEIRS)))
    forms = [add(mul(x, x), mul(y, y), *[neg(mul(x, y))] * count) for count in (1, 2, 3)]
    assert prover.signs({x: name("b"), y: name("g")}, forms, with_squares=True) == [1, None, None]


def test_four_states_get_their_conditions_in_symbols():
    assert "c₁·c₂·c₃ > c₃² + c₁²·c₄" in text_of(Steps(typed(SEIRS)).stability)


@pytest.mark.parametrize(
    "scenario",
    [
        lambda: case("saturated-treatment"),  # it has an unstable endemic state
        lambda: case("direction-in-wrong-parameter"),  # so has this, below R0 = 1
        lambda: hivdash.scenario(hivdash.read_model(DATA / "proofs/cells-in-waves.txt"), r=0.1),  # stable here
    ],
)
def test_stability_is_not_proved_where_other_values_make_a_state_unstable(scenario):
    text = text_of(Steps(scenario()).stability)
    assert "whose values have a star" in text and ALWAYS_STABLE not in text


def test_a_sign_is_strict_and_uses_the_equations_of_the_equilibrium():
    sheet = Sheet(typed(SEIRS))
    b, S, g, m, x, y = map(name, ["b", "S", "g", "m", "x", "y"])
    difference = add(x, neg(y))
    entries = {x: mul(b, S), y: g}
    assert StrictProver(sheet).signs(entries, [mul(x, y), difference, mul(difference, difference)]) == [1, None, None]
    assert StrictProver(sheet, [add(mul(b, S), neg(g), neg(m))]).signs(entries, [difference, neg(difference)]) == [
        1,
        -1,
    ]


@pytest.mark.slow
@pytest.mark.parametrize("delayed", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_random_models_get_answers_that_hold_at_other_values(seed, delayed):
    text, transmission = random_model(seed, delayed)
    scenario = typed(text)
    derivation = hivdash.derive(scenario)
    assert not {each.status for each in derivation.steps} & {"too long", "failed its check"}
    assert derivation.vary in transmission
    if delayed and (switches := hivdash.analyse(scenario).delay_switches):
        assert derivation.critical_delay == pytest.approx(switches[0].tau, rel=1e-5)
    claim = step(derivation, "delay" if delayed else "stability").text
    if f"So an endemic state {ALWAYS_STABLE}" in claim or "whenever this state exists" in claim:
        random = np.random.default_rng(seed)
        for _ in range(20):
            values = {label: scenario[label] * 10 ** random.uniform(-1, 1) for label in scenario.model.parameter_names}
            equilibria = hivdash.analyse(scenario.change(values)).equilibria
            assert all(each.verdict == "stable" for each in equilibria if each.kind == "endemic")


@pytest.mark.parametrize("b", [0.1, 1])
def test_a_closed_population_has_an_endemic_state_just_when_r0_is_above_one(b):
    text = """
    infected: I
    S' = m*N - b*S*I/N - m*S + w*R
    I' = b*S*I/N - (g + m)*I
    R' = g*I - (w + m)*R
    N = S + I + R
    m = 0.01; b = 1; g = 0.3; w = 0.1
    S(0) = 99; I(0) = 1; R(0) = 0
    """
    endemic = step(hivdash.derive(typed(text, b=b)), "endemic")
    assert endemic.status == "derived" and "just one such state if R₀ > 1" in endemic.text
