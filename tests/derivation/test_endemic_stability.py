"""The proofs that an endemic state is globally stable, and the checks that keep a false one out."""

import itertools
import json
import time
from fractions import Fraction
from functools import cache, partial

import pytest

import hivdash
from hivdash.derivation.content import FailedCheck, Line
from hivdash.derivation.endemic_stability import convergence, identity, writing
from hivdash.derivation.endemic_stability.candidates import own_summands
from hivdash.derivation.endemic_stability.enclosure import hold_at_present_values
from hivdash.derivation.endemic_stability.polynomials import Polynomial
from hivdash.derivation.endemic_stability.positive_forms import Hypotheses, PositiveForms
from hivdash.derivation.endemic_stability.proof import find_proof
from hivdash.derivation.endemic_stability.system import NoProof, System
from hivdash.derivation.steps import Steps
from hivdash.errors import TimeLimitError
from hivdash.formats.notation import formula_text
from tests.cases import DATA, typed

TEXTS = {path.stem: path.read_text("utf-8") for path in DATA.glob("proofs/*.txt")}
EXPECTED = json.loads((DATA / "proofs/expected.json").read_text())
SIR = """
infected: I
S' = A - b*S*I - m*S
I' = b*S*I - (m + g)*I
A = 10; b = 0.002; m = 0.02; g = 0.3
S(0) = 490; I(0) = 10
"""


def attempt(text, **values):
    return Steps(typed(TEXTS.get(text, text), **values)).endemic_stability


cached_attempt = cache(attempt)


def sentences(result):
    return " ".join(item for item in result.items if isinstance(item, str))


def system_of(text, **values):
    scenario = typed(TEXTS.get(text, text), **values)
    return System(Steps(scenario).sheet, hivdash.analyse(scenario).endemic.state, [])


def monomial(coefficient, *symbols):
    return Polynomial.of(tuple((symbol, 1) for symbol in sorted(symbols)), Fraction(coefficient))


def test_awareness_is_proved_in_the_eleventh_step():
    derivation = hivdash.derive(hivdash.scenario("awareness"))
    step = derivation.steps[10]
    assert (derivation.endemic_stability, step.name, step.status) == ("proved", "endemic_stability", "derived")
    assert "s_h and i₂ are left out of L" in step.text and "LaSalle" in step.text
    assert r"\frac{(s - s^{*})^{2}}{s^{*} \, s}" in derivation.latex
    assert r"s^{*} \, \log\frac{s}{s^{*}}" in derivation.latex


@pytest.mark.parametrize(
    "name",
    [
        *(name for name, expected in EXPECTED.items() if expected.get("globally_stable")),
        *("sis", "sis-standard", "seis", "seir-standard", "fast-and-slow", "water", "two-groups", "ross"),
        *(
            "sirs-deaths",
            "sirs-closed",
            "sirs-standard",
            "sirs-saturated",
            "host-vector",
            "sis-two-sexes",
            "both-saturate",
            "two-saturations",
        ),
    ],
)
def test_a_known_theorem_is_proved_for_all_values_with_weights_as_formulas(name):
    result = cached_attempt(name)
    assert result.answer == "proved" and not result.proof.is_tuned


@pytest.mark.parametrize("name", [name for name, expected in EXPECTED.items() if expected.get("volterra_weights")])
def test_the_weights_are_the_independent_ones(name):
    proof = cached_attempt(name).proof
    weights = []
    for _, weight in proof.function:
        weights.append(float(weight.coefficient))
        for factor, exponent in weight.factors.items():
            weights[-1] *= factor.value(proof.system.numbers) ** exponent
    assert weights == pytest.approx(EXPECTED[name]["volterra_weights"], abs=1e-6)


def test_the_derivative_is_grouped_into_squares_and_means():
    (line,) = [item for item in cached_attempt("killer-cells").items if isinstance(item, Line) and item.is_rate]
    square, means = (formula_text(term, lambda label: label.split()[-1], "·") for term in line.right.args)
    assert "(T - T*)^2" in square and "(3 - " in means and "log" not in means


def test_lasalles_step_reaches_a_state_that_the_derivative_lacks():
    text = sentences(cached_attempt("killer-cells"))
    assert "so T = T* and Y/Y* = V/V*." in text or "so T = T* and V/V* = Y/Y*." in text
    assert "Then T′ = 0, which gives Y = Y* and V = V*. Then Y′ = 0, which gives Z = Z*." in text


def test_a_centre_is_not_proved_although_its_function_never_rises():
    result = attempt("infected: I\nS' = a*S - b*S*I\nI' = b*S*I - g*I\na = 1; b = 0.1; g = 2\nS(0) = 9; I(0) = 1")
    assert result.answer == "not shown"


def test_a_limit_set_on_which_two_terms_can_offset_each_other_is_not_resolved():
    system = system_of("staged")
    result = cached_attempt("staged")
    only_the_square = [term for term, _ in result.proof.dissipation if term.kind == "square"]
    with pytest.raises(NoProof):
        convergence.deduce_limit_set(
            Hypotheses(PositiveForms(system)), system.states, only_the_square, set(system.states)
        )


def test_a_function_must_bound_every_state_of_the_core():
    system = system_of(SIR)
    with pytest.raises(NoProof):
        convergence.check_function_is_proper(system, ["S", "I"], own_summands(system, ["I"], ["I"]), [])


def test_a_state_that_is_left_out_must_lose_more_than_it_gains():
    result = attempt(SIR + "R' = g*I + q*R - m*R\nq = 0.01; R(0) = 0")
    assert result.answer == "proved" and result.proof.followers == [["R"]]  # R* > 0 implies m > q
    # This R has two positive equilibria, and the upper one repels.
    assert attempt(SIR + "R' = g*I + q*R^2 - m*R\nq = 1e-6; R(0) = 0").answer == "false"
    # This R has an equilibrium at 0, which is stable only while I* is small enough.
    assert attempt(SIR + "R' = q*I*R - m*R\nq = 1e-4; R(0) = 1").answer == "proved at these values"


def test_states_that_are_left_out_and_feed_each_other_are_taken_together():
    result = attempt(SIR + "T' = g*I + w*U - (m + v)*T\nU' = v*T - (m + w)*U\nv = 0.2; w = 0.1; T(0) = 0; U(0) = 0")
    assert result.answer == "proved" and "T and U are taken together" in sentences(result)


def test_the_limiting_system_is_tied_back_to_the_full_one():
    text = sentences(cached_attempt("seir-standard"))
    assert "N tends to N* at an exponential rate" in text and "Grönwall" in text


def test_a_state_must_stay_positive_before_its_total_has_settled():
    # The added term is 0 in the limit, but empties S while N is above its limit.
    text = TEXTS["seir-standard"].replace("- mu*S", "- mu*S + (Lambda - mu*N)").replace("- mu*R", "- mu*R - Lambda")
    text = text.replace("dR/dt = gamma*I", "dR/dt = gamma*I + mu*N")
    scenario = typed(text)
    with pytest.raises(NoProof, match="cannot turn negative"):
        find_proof(Steps(scenario).sheet, hivdash.analyse(typed(TEXTS["seir-standard"])).endemic.state)


def test_a_population_without_a_fixed_size_is_proved_in_shares():
    result = attempt(TEXTS["seir-standard"].replace("= Lambda -", "= Lambda*N -"), Lambda=0.03)
    assert result.answer == "proved" and "stands for its share" in sentences(result)


def test_a_conserved_total_limits_the_claim_to_its_own_size():
    assert "with the same N" in sentences(cached_attempt("sirs-closed"))


@pytest.mark.parametrize(
    ("text", "values", "clause"),
    [
        ("fast-and-slow", {}, "p < 1"),
        ("fast-and-slow", {"rho": 0}, "ρ = 0"),
        ("sirs-standard-deaths", {"alpha": 0}, "α = 0 and every other parameter is positive"),
        (SIR.replace("(m + g)", "(m - g)").replace("g = 0.3", "g = -0.3"), {}, "g < 0"),
        (SIR.replace("b*S*I", "b*S*I/(n - r)") + "n = 2; r = 1", {}, "n > r"),
    ],
)
def test_every_assumption_is_listed(text, values, clause):
    result = attempt(text, **values)
    assert result.answer == "proved" and clause in sentences(result)


def test_a_sign_that_depends_on_the_values_is_printed_as_a_condition():
    result = cached_attempt("killer-cells-absent")
    (condition,) = [item for item in result.items if isinstance(item, Line) and item.sign == ">"]
    assert result.answer == "proved at these values" and "with Z at 0" in sentences(result)
    assert (formula_text(condition.left), formula_text(condition.right)) == ("j", "h*endemic Y*")


def test_a_condition_at_the_present_values_is_decided_by_an_enclosure():
    system = system_of(SIR)  # S* is exactly 160
    assert hold_at_present_values(system, [monomial(1, "S*") - monomial("159.999")])
    assert not hold_at_present_values(system, [monomial(1, "S*") - monomial(160)])
    assert not hold_at_present_values(system, [monomial(160) - monomial(1, "S*")])
    system.numbers["S*"] = 160.01  # no equilibrium is near this
    assert not hold_at_present_values(system, [monomial(1, "S*") - monomial(160)])


def test_a_sign_is_proved_from_the_balances_and_not_from_the_values():
    prover = PositiveForms(system_of(SIR))
    assert prover.positive_form(monomial(1, "b", "S*") - monomial(1, "g")) == monomial(1, "m")
    assert prover.positive_form(monomial(1, "g") - monomial(1, "m")) is None


def test_a_wrong_weight_fails_the_exact_check(monkeypatch):
    solve = identity._Arithmetic.solve

    def slightly_wrong(self, equations, unknowns, given):
        values = solve(self, equations, unknowns, given)
        values[unknowns[0]] *= identity.Rational(1 + Fraction(1, 10**15), {})
        return values

    monkeypatch.setattr(identity._Arithmetic, "solve", slightly_wrong)
    assert attempt("staged").answer == "not shown"


def test_a_misprinted_derivative_fails_its_check():
    proof = cached_attempt("staged").proof
    with pytest.raises(FailedCheck):
        writing.written(proof._replace(dissipation=proof.dissipation[1:]))


@pytest.mark.parametrize(
    ("text", "reason"),
    [("cells-in-waves", "is unstable: a small disturbance grows in waves"), ("vaccination", "is a second attractor")],
)
def test_a_false_claim_gets_its_reason_and_could_not_have_been_proved(text, reason):
    scenario = typed(TEXTS.get(text, text))
    steps = Steps(scenario)
    assert steps.endemic_stability.answer == "false" and reason in sentences(steps.endemic_stability)
    with pytest.raises(NoProof):
        find_proof(steps.sheet, hivdash.analyse(scenario).endemic.state)


def test_a_stable_cycle_round_a_stable_state_is_a_second_attractor():
    # Waves round (1, 1) grow only while r2 is between 1/4 and 1, so a stable cycle lies near r2 = 1.
    result = attempt("""
        infected: I
        u = 2*(S - 1)/(S + 1); v = 2*(I - 1)/(I + 1)
        r2 = u^2 + v^2
        growth = -c*(r2 - 0.25)*(r2 - 1)
        S' = S*(growth*u - v)
        I' = I*(growth*v + u)
        c = 0.1; S(0) = 3; I(0) = 1
    """)
    assert result.answer == "false" and "A stable cycle" in sentences(result)


def test_a_delay_is_never_ignored():
    assert attempt("harmless-delay").answer == "not shown"
    assert attempt("late-campaigns", tau=25).answer == "false"


@pytest.mark.parametrize(
    ("old", "new", "obstacle"),
    [("b*S*I", "b*S*I*exp(-I/100)", "ratios of polynomials"), ("- m*S", "- m*S - g*I", "S cannot turn negative")],
)
def test_what_is_not_shown_says_why(old, new, obstacle):
    result = attempt(SIR.replace(old, new))
    assert result.answer == "not shown" and obstacle in sentences(result)


def test_without_an_endemic_state_there_is_no_answer():
    derivation = hivdash.derive(typed(SIR, b=1e-4))
    assert derivation.endemic_stability is None and derivation.steps[10].status == "does not apply"


def test_a_proof_does_not_depend_on_the_speed_of_the_machine(monkeypatch):
    for clock in ("thread_time", "monotonic"):
        monkeypatch.setattr(time, clock, partial(next, itertools.count(getattr(time, clock)(), 10)))
    assert attempt(SIR).answer == "proved"


def test_the_search_ends_at_its_limit_of_work(monkeypatch):
    monkeypatch.setattr("hivdash.derivation.endemic_stability.proof._WORK_FOR_SEARCH", 500)
    result = attempt(SIR)
    assert result.answer == "not shown" and "reached its limit of work" in sentences(result)


def test_a_search_that_the_page_cuts_short_still_gives_what_the_numbers_show(monkeypatch):
    def slow_search(_sheet, _equilibrium):
        raise TimeLimitError("no time is left")

    monkeypatch.setattr("hivdash.derivation.endemic_stability.step.find_proof", slow_search)
    result = Steps(typed(SIR), in_a_hurry=True).endemic_stability
    assert result.answer == "not shown"
    assert "cut short" in sentences(result) and "S = 160" in sentences(result)


def test_a_proportion_that_is_now_one_is_kept_there():
    text = """
    infected: E, I
    S' = A - b*S*I - m*S
    E' = (1 - p)*b*S*I - (k + m)*E
    I' = p*b*S*I + k*E - (g + m)*I
    A = 1; b = 0.2; m = 0.1; k = 0.3; g = 0.2; p = 1
    S(0) = 9; E(0) = 0; I(0) = 1
    """
    derivation = hivdash.derive(typed(text))
    assert (derivation.endemic_stability, derivation.direction) == ("proved", "forward")
    assert "assumes that p = 1 and every other parameter is positive" in derivation.steps[10].text
