"""What the form of a formula is said to show must hold at every sampled point."""

import math
import random

import numpy as np
import pytest

from hivdash.models.formulas import signs
from hivdash.models.formulas.expression import (
    ONE,
    add,
    call,
    conditional,
    evaluate,
    inv,
    jacobian,
    mul,
    name,
    neg,
    number,
    power,
    subexpressions,
)
from tests.cases import typed

X, Y, C = name("x"), name("y"), name("c")  # c may be negative


def formula(text):
    return typed(f"a = 1; c = -1\nz = {text}\nx' = z + a*c\ny' = 0\nx(0) = 1; y(0) = 2").model.dynamics.definitions["z"]


def is_nonnegative(expression):
    return expression in signs.nonnegative_subexpressions(subexpressions([expression]), [C])


@pytest.mark.parametrize("text", ["a*x/(1 + y)", "exp(c*x)", "(x - y)^2", "max(c, x)", "if(c > x, y, 2)", "abs(c)"])
def test_a_formula_that_cannot_be_negative_is_recognised(text):
    assert is_nonnegative(formula(text))


@pytest.mark.parametrize("text", ["x - y", "c*x", "c^3", "min(c, x)", "if(x > 1, y, c)", "log(x)", "sin(x)", "tanh(c)"])
def test_a_formula_that_can_be_negative_is_not_called_nonnegative(text):
    assert not is_nonnegative(formula(text))


@pytest.mark.parametrize("text", ["a*x*y/(x + y)", "1 - exp(-a*x)", "log(1 + x)", "min(x, y)", "x^a", "sqrt(x) - x"])
def test_a_formula_that_vanishes_with_x_is_recognised(text):
    assert signs.vanishes(formula(text), [X])


@pytest.mark.parametrize("text", ["x + y", "exp(x)", "max(x, y)", "min(x, y - 1)", "x^x", "if(x > 0, x, y)", "cos(x)"])
def test_a_formula_that_need_not_vanish_with_x_is_not_said_to(text):
    assert not signs.vanishes(formula(text), [X])


def random_formulas(seed, leaves):
    rng = random.Random(seed)

    def draw(depth):
        if depth == 0:
            return rng.choice([*leaves, ONE, number(2.5)])
        u, v = draw(depth - 1), draw(rng.randrange(depth))
        function = call(rng.choice(["exp", "log", "sqrt", "sin", "cos", "tanh", "atan", "abs", "step", "floor"]), u)
        others = [call("min", u, v), call("max", u, v), conditional(u, ">", ONE, v, u), power(u, number(2))]
        return rng.choice([add(u, v), add(u, neg(v)), mul(u, v), mul(u, inv(v)), function, function, *others])

    return [draw(3) for _ in range(200)]


def random_points(seed):
    rng = random.Random(seed)
    return [{"x": rng.uniform(0, 3), "y": rng.uniform(0, 3), "c": rng.uniform(-3, 3)} for _ in range(10)]


def test_no_subexpression_that_is_called_nonnegative_is_negative_at_a_sampled_point():
    nonnegative = list(signs.nonnegative_subexpressions(subexpressions(random_formulas(1, [X, Y, C])), [C]))
    assert len(nonnegative) > 200
    for point in random_points(1):
        assert not any(value < 0 for value in evaluate(nonnegative, point))


def test_gains_and_losses_are_not_negative_and_make_up_the_rate():
    rates = random_formulas(2, [X, Y, C])
    gains, losses = signs.gains_and_losses(rates, [X, Y], [C])
    for point in random_points(2):
        rate, gain, loss = (np.array(evaluate(formulas, point)) for formulas in (rates, gains, losses))
        has_value = np.isfinite(rate)
        assert has_value.sum() > 100 and (gain[has_value] >= 0).all() and (loss[has_value] >= 0).all()
        np.testing.assert_allclose((gain - loss)[has_value], rate[has_value], rtol=1e-9, atol=1e-9)


def test_what_is_said_to_vanish_is_zero_at_sampled_points():
    rates = random_formulas(3, [X, Y])
    vanishing = list(signs.vanishing_subexpressions(subexpressions(rates), [X]))
    pattern = signs.jacobian_pattern(rates, [X, Y], [X])
    absent = np.array(jacobian(rates, [X, Y]))[~pattern].tolist()
    assert len(vanishing) > 30 and len(absent) > 30
    for point in random_points(3):
        assert all(value == 0 or math.isnan(value) for value in evaluate([*vanishing, *absent], point | {"x": 0.0}))
