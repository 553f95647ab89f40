"""odin's models are parsed by the scripts' R parser, and a fault in one is named with its line."""

import pytest

import hivdash
from tests.formats.scripts.corpus import model_for, values_of

DECAY = "deriv(x) <- -a*x\ninitial(x) <- 1\n"


@pytest.mark.parametrize(
    ("statement", "value"),
    [
        ("a <- -2^2 * -1", 4),
        ("a <- base::abs(-3)", 3),
        ("a <- (1 + # first\n 2\n)", 3),
        ("a <- 2\n}", 2),
        ("a <- " + "(" * 55 + "2" + ")" * 55, 2),
        ("a <- " + " + ".join(["1"] * 1400), 1400),
    ],
    ids=["signs", "package", "lines", "brace", "deep", "long"],
)
def test_a_formula_has_the_value_that_r_gives_it(statement, value):
    assert values_of(model_for(DECAY + statement, "a.odin"))["a"] == value


@pytest.mark.parametrize(
    ("statement", "reason"),
    [
        ("a <- 1 +", "unfinished"),
        ("a <- 1 2", "“2” is out of place"),
        ("a <- if (t > 1) 2", "needs an “else”"),
        ("a <- user(1) * 2", "must stand alone"),
        ("a ~ Poisson(x)", "not an odin statement"),
    ],
)
def test_a_fault_is_named_with_its_line(statement, reason):
    with pytest.raises(hivdash.ModelError, match=reason) as refusal:
        model_for(DECAY + statement, "a.odin")
    assert refusal.value.line == 3
