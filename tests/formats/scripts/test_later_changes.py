"""Constructs that change a value after the line that seems to set it. Each is followed exactly, or is named."""

import math

import pytest

import hivdash
from hivdash.formats.open_values import open_values
from tests.formats.scripts.corpus import model_for, text_for

R_DECAY = "\node(c(I = 1), 0:5, function(t, y, p) list(-({}) * y), p)"
PYTHON_DECAY = "\nodeint(lambda y, t: -({}) * y, [1.0], [0, 5])"


def assert_decays_at(rate, script, name):
    model = model_for(script, name)
    run = hivdash.simulate(hivdash.scenario(model), [1])
    assert run.states[-1, 0] == pytest.approx(math.exp(-rate), rel=1e-6)


def assert_asks_for_a_value(cause, script, name):
    text = text_for(script, name)
    assert len(open_values(text)) == 1
    assert cause in text


@pytest.mark.parametrize(
    "line",
    [
        "delayedAssign('k', a * 2)",
        "delayedAssign(value = a * 2, x = 'k')",
        "f <- function() delayedAssign('k', a * 2, assign.env = globalenv()); f()",
        "makeActiveBinding('k', function() a * 2, environment())",
    ],
)
def test_a_value_that_r_computes_on_reading_is_asked_for(line):
    cause = "makeActiveBinding()" if "Active" in line else "delayedAssign()"
    assert_asks_for_a_value(cause, f"p <- NULL; k <- 1; a <- 2\n{line}\na <- 5" + R_DECAY.format("k"), "a.R")


NAMED_UNKNOWN = "p <- c(beta = mystery(), g = 0.2)"


@pytest.mark.parametrize("rate", ["p[2]", "length(p)", "sum(p)"])
def test_a_named_unknown_in_c_may_be_a_vector(rate):
    with pytest.raises(hivdash.ModelError, match=r"mystery\(\)"):
        text_for(NAMED_UNKNOWN + R_DECAY.format(rate), "a.R")


@pytest.mark.parametrize("rate", ["p['beta'] * p[['g']]", "with(as.list(p), beta * g)"])
def test_a_vector_with_a_named_unknown_is_read_by_name(rate):
    assert_asks_for_a_value("mystery()", NAMED_UNKNOWN + R_DECAY.format(rate), "a.R")


@pytest.mark.parametrize(
    "line",
    [
        "b = np.multiply(a, 2, a)",
        "b = np.log(a, a)",
        "np.log(a, a)",
        "b = np.exp(a, out=(a,))",
        "b = np.subtract(a[1:], 1, a[1:])",
        "b = np.clip(a, 0, 1, a)",
        "b = a.clip(0, 1, a)",
        "b = np.cumsum(a, 0, None, a)",
        "b = np.dot(np.eye(2), [3.0, 4.0], a)",
        "from numpy import sqrt as root; b = root(a, a)",
        "from numpy import *; b = log(a, a)",
    ],
)
def test_an_array_that_numpy_writes_into_does_not_keep_its_values(line):
    script = f"import numpy as np\na = np.array([1.0, 2.0])\n{line}\nk = a[1]" + PYTHON_DECAY.format("k")
    assert_asks_for_a_value("the argument out of", script, "a.py")


def test_the_second_argument_of_maths_logarithm_is_its_base():
    assert_decays_at(3, "from math import log\nk = log(8, 2)" + PYTHON_DECAY.format("k"), "a.py")


PLAIN_CLASS = "class P:\n    k = 1\n"


@pytest.mark.parametrize(
    ("script", "rate"),
    [
        (PLAIN_CLASS + "p = P()\nP.k = 2", 2),
        (PLAIN_CLASS + "P.k += 2\np = P", 3),
        (PLAIN_CLASS + "p = P()\nsetattr(P, 'k', 2)", 2),
        (PLAIN_CLASS + "p = P()\np.k = 3\nP.k = 2", 3),
        (PLAIN_CLASS + "p = P()\ntype(p).k = 2", 2),
        (PLAIN_CLASS + "p = P()\nP().__class__.k = 2", 2),
        (PLAIN_CLASS + "class Q(P):\n    pass\np = Q()\nP.k = 2", 2),
        (PLAIN_CLASS + "class Q(P):\n    pass\np = P()\nQ.k = 2", 1),
        (PLAIN_CLASS + "    @classmethod\n    def set(cls, k):\n        cls.k = k\np = P()\nP.set(2)", 2),
        ("class P:\n    k: float = 1\np = P()\nP.k = 2", 2),
        ("from dataclasses import dataclass\n@dataclass\nclass P:\n    k: float = 1\nP.k = 2\np = P()", 1),
    ],
)
def test_a_class_attribute_has_its_latest_value(script, rate):
    assert_decays_at(rate, script + PYTHON_DECAY.format("p.k"), "a.py")


def test_a_class_attribute_that_is_hidden_only_at_times_is_refused():
    rates = "def rates(y, t):\n    p = P()\n    if t > 2:\n        p.k = 3\n    return -p.k * y\n"
    with pytest.raises(hivdash.ModelError, match="class attribute k"):
        text_for(PLAIN_CLASS + rates + "odeint(rates, [1.0], [0, 5])", "a.py")


def test_a_class_attribute_that_steps_change_is_refused():
    steps = "    new = 0.1*P.k*S*I\n    S = S - new\n    I = I + new\n    P.k = 0.9*P.k"
    loop = "S, I = 0.9, 0.1\nfor i in range(50):\n" + steps
    with pytest.raises(hivdash.ModelError, match="class attribute"):
        text_for(PLAIN_CLASS + loop, "a.py")
