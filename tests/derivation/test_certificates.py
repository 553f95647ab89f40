"""The sign prover, and the exact arithmetic on which it rests."""

import math
import random
from collections import Counter

import pytest

from hivdash.derivation.certificates import assumptions, proportions, sign_of
from hivdash.derivation.elimination import eliminate, substitute_back
from hivdash.derivation.rational import TooLong
from hivdash.derivation.sheet import Sheet
from hivdash.models.formulas.expression import ONE, ZERO, add, call, evaluate, inv, mul, name, neg, number, power
from tests.cases import typed

# p is a proportion. q is also taken from 1, but exceeds it, and c is negative.
MODEL = """
infected: I
A = 2; b = 3; g = 2; p = 0.25; q = 1.5; c = -0.5
k = g + b
S' = A - S - (1 - p)*b*S*I
I' = (1 - p)*b*S*I - k*I + (1 - q)*c*I
S(0) = 1; I(0) = 0.1
"""
S, A = name("S"), name("A")


@pytest.fixture(scope="module")
def sheet():
    return Sheet(typed(MODEL))


def formula(text):
    return typed(f"{MODEL}\nz = {text}\nx' = z").model.dynamics.definitions["z"]


@pytest.mark.parametrize(
    ("text", "sign"),
    [
        ("b*S*I/(1 + g*I)", 1),
        ("-b*S - g", -1),
        ("(S + I)^2 - S^2 - 2*S*I - I^2", 0),
        ("0.1*S + 0.2*S - 0.3*S", 0),
        ("b*I - b*I*S/(S + I)", 1),
        ("1/(1 + I) - 1", -1),
        ("(S - I)^2", 1),
        ("-g/(S - I)^2", -1),
        ("1 - p", 1),
        ("p^2 - p", -1),
        ("k - g", 1),
        ("c^2*S", 1),
        ("exp(-I)*sqrt(S) + abs(S - I)", 1),
        ("max(S - I, 0)", 1),
    ],
)
def test_a_sign_that_follows_from_the_form_is_proved(sheet, text, sign):
    assert sign_of(sheet, formula(text)) == sign


@pytest.mark.parametrize(
    "text",
    [
        "S - I",
        "b - g",  # positive at the present values only
        "A - S",
        "(S - I)^3",
        "1/(S - I)",
        "1 - q",
        "1 - 2*p",
        "c*S",
        "c + g",
        "log(S)",
        "sin(I)",
        "tanh(S - I)",
        "min(S - I, 1)",
        "1 - exp(c*I)*g",
        "if(S > 1, I, -I)",
        "S^2 - 2*S*I + 0.999999*I^2",
    ],
)
def test_no_sign_is_proved_for_a_formula_that_may_have_either(sheet, text):
    assert sign_of(sheet, formula(text)) is None


def test_an_upper_bound_is_used_but_not_exceeded(sheet):
    assert sign_of(sheet, formula("b*I*(A - S)"), {S: A}) == 1
    assert sign_of(sheet, formula("p*S - A"), {S: A}) == -1
    assert sign_of(sheet, formula("A - 1.001*S"), {S: A}) is None
    assert sign_of(sheet, formula("A - I"), {S: A}) is None


def test_the_assumptions_name_each_proportion(sheet):
    assert proportions(sheet) == [name("p")]
    assert assumptions(sheet) == "The parameters other than c are taken to be positive, with p at most 1."


def random_formula(rng, depth, functions=()):
    if depth == 0:
        return rng.choice([*map(name, "SIAbgpqck"), ONE, number(2), number(0.5)])
    x, y = random_formula(rng, depth - 1, functions), random_formula(rng, rng.randrange(depth), functions)
    choices = [add(x, y), add(x, neg(y)), mul(x, y), mul(x, inv(y)), neg(x), power(x, number(rng.choice([2, 3])))]
    if functions:
        function = rng.choice(functions)
        choices.append(call(function, x, y) if function in ("min", "max") else call(function, x))
    return rng.choice(choices)


def random_point(rng):
    """Return values that meet the prover's assumptions, with S at most A."""
    point = {label: 10 ** rng.uniform(-1, 1) for label in "IAbgq"}
    point |= {"S": point["A"] * rng.random(), "p": rng.random(), "c": rng.uniform(-3, 3)}
    return point | {"k": point["g"] + point["b"]}


def test_no_proved_sign_is_contradicted_at_sampled_points(sheet):
    rng = random.Random(1)
    points = [random_point(rng) for _ in range(40)]
    outcomes = Counter()
    for _ in range(400):
        candidate = random_formula(rng, 3, ["exp", "log", "sqrt", "sin", "tanh", "abs", "min", "max"])
        sign = sign_of(sheet, candidate, {S: A})
        outcomes[sign] += 1
        if sign is None:
            continue
        for point in points:
            (value,) = evaluate([candidate], point)
            if math.isfinite(value):
                assert abs(value) < 1e-9 or value * sign > 0, point
    assert min(outcomes[1], outcomes[-1], outcomes[None]) >= 30


def test_a_formula_keeps_its_value_through_the_algebra(sheet):
    rng = random.Random(2)
    compared = 0
    for _ in range(200):
        original, algebra = random_formula(rng, 3), sheet.algebra()
        try:
            rewritten = algebra.write(algebra.read(original))
        except TooLong:
            continue
        before, after = evaluate([original, rewritten], random_point(rng))
        assert after == pytest.approx(before, rel=1e-8, abs=1e-10)
        compared += 1
    assert compared > 150


def test_a_factor_that_has_been_met_cancels(sheet):
    algebra = sheet.algebra()
    assert algebra.write(algebra.read(formula("(S + I)*g/(b*S^2 - b*I^2)*(S - I)*b"))) is name("g")
    assert algebra.write(algebra.read(formula("1/S - 1/S"))) is ZERO


def test_a_product_that_would_have_too_many_terms_is_given_up(sheet):
    total = add(*(name(f"x{i}") for i in range(20)))
    huge = add(power(total, number(3)), ONE)
    with pytest.raises(TooLong):
        sheet.algebra().read(huge)
    assert sign_of(sheet, huge) is None


def test_a_division_by_zero_has_no_sign(sheet):
    assert sign_of(sheet, mul(S, inv(add(A, neg(A))))) is None


def test_elimination_passes_over_the_root_without_infection(sheet):
    algebra, infected = sheet.algebra(), name("I")
    equations = [algebra.read(formula(text)) for text in ("A - S - b*S*I", "b*S*I - g*I")]
    solutions, remaining = eliminate(algebra, equations, [S, infected], nonzero=[infected])
    values = {x.value: sheet.present(algebra.write(value)) for x, value in substitute_back(algebra, solutions).items()}
    assert not remaining and values == pytest.approx({"S": 2 / 3, "I": 2 / 3})
