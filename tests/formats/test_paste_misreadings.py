"""Pastes whose layout could change a sign, a factor or a value are read rightly, or get a question."""

import pytest

import hivdash
from hivdash.errors import ModelError
from hivdash.formats.printed.tables import read_table
from tests.formats.test_pastes import first_rates, notes

STARTS = "\nS(0) = 100; I(0) = 2\n"
SYSTEM = "\\dot S = -\\beta S I \\\\\n\\dot I = \\beta S I - \\gamma I" + STARTS
VALUES = "beta = 0.3; gamma = 0.1\n"


def parameter(text, name):
    return next(each for each in hivdash.parse_model(text).parameters if each.name == name)


@pytest.mark.parametrize(
    ("rate", "note"),
    [
        (r"\beta S I - \\ - \gamma I", "counts once"),
        ("\\beta S I - \\\\\n& \\quad - \\gamma I", "counts once"),
        (r"\beta S I - \gamma I && \text{infected}", "caption"),
        (r"\beta S I - \gamma I, \qquad \text{cells}.", "caption"),
    ],
)
def test_the_end_of_a_row_does_not_change_its_formula(rate, note):
    text = "\\begin{align}\n\\dot S &= -\\beta S I \\\\\n\\dot I &= " + rate + "\n\\end{align}" + STARTS + VALUES
    assert first_rates(text) == pytest.approx([-60, 59.8])
    assert any(note in sentence for _, sentence in notes(text))


@pytest.mark.parametrize(("rate", "is_noted"), [("βSI −\n− γI", True), ("βSI -\n- γI", True), ("βSI -\n-γI", False)])
def test_a_minus_that_plain_text_repeats_keeps_its_released_meaning(rate, is_noted):
    text = f"dS/dt = -βSI\ndI/dt = {rate}{STARTS}{VALUES}"
    assert first_rates(text) == pytest.approx([-60, 60.2])
    assert any("makes a plus" in sentence for _, sentence in notes(text)) == is_noted


def test_two_minus_signs_within_a_row_are_both_kept():
    assert first_rates(SYSTEM.replace("- \\gamma", "- -\\gamma") + VALUES) == pytest.approx([-60, 60.2])


def test_a_unit_at_the_end_of_a_row_is_no_caption():
    text = SYSTEM + "time: years\nbeta = 0.3\n$$1/\\gamma = 6 \\quad \\text{months}$$"
    assert parameter(text, "gamma").default == pytest.approx(2)


@pytest.mark.parametrize(
    "values",
    [
        VALUES + "β ∈ [0.1, 0.5]",
        "gamma = 0.1\nβ = 0.3 per day\nβ ∈ [0.1, 0.5]\nt ∈ [0, 50]",
        "| β | 0.3 | β ∈ [0.1, 0.5] |\n| γ | 0.1 | γ ∈ [0, 1] |",
        VALUES + r"$$\beta \in [0.1,0.5]$$",
        VALUES + r"We assume that $\beta \in (0.1, 0.5)$ throughout.",
        "gamma = 0.1\n" + r"$\beta = 0.3 \in [0.1, 0.5]$",
    ],
)
def test_a_stated_range_becomes_the_sliders(values):
    beta = parameter(SYSTEM + values, "beta")
    assert (beta.default, *beta.slider) == (0.3, 0.1, 0.5)


def test_a_range_without_a_value_gets_a_question():
    with pytest.raises(ModelError, match="beta has only a range"):
        hivdash.parse_model(SYSTEM + "gamma = 0.1\nβ ∈ [0.1, 0.5]")


def test_a_bare_column_of_powers_of_ten_gets_a_question():
    with pytest.raises(ModelError, match=r"seems to scale the value\. What is the value of beta"):
        hivdash.parse_model(SYSTEM + "| β | 3 | 10^{-3} |\n| γ | 1 | 10^{-1} |")


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([["β", "3", r"$\times 10^{-3}$"], ["γ", "0.1", ""]], {"beta": "0.003", "gamma": "0.1"}),
        ([["β", "3", "10⁻³ day⁻¹"], ["γ", "0.1", "day⁻¹"]], {"beta": "?", "gamma": "0.1"}),
        ([["Symbol", "Min", "Max"], ["a", "0.1", "0.5"], ["b", "2", "2"]], {"a": "?", "b": "2"}),
        ([["Symbol", "Value (%)"], ["a", "5 per year"], ["c", "2 b"]], {"a": "0.05", "c": "0.01*(2 b)"}),
        ([["Symbol", "Value"], ["c,d", "1,2"], ["a", "0,5"]], {"c": "?", "d": "?", "a": "0.5"}),
        (
            [["Parameter", "Symbol", "Value"], ["beta", "β", "3"], ["mu", "μ", "1"], ["lam", "λ", "2"]],
            {"beta": "3", "mu": "1", "lambda": "2"},
        ),
    ],
    ids=["powers", "powers and units", "min and max", "per cent", "two symbols", "names in code"],
)
def test_a_cell_is_read_with_the_rest_of_its_table(rows, expected):
    assert {value.name: value.value for value in read_table(rows)} == expected


def test_a_rate_is_not_labelled_as_its_period():
    gamma = parameter(SYSTEM + "| β | Contacts | 0.3 |\n| 1/γ | Infectious period | 5 days |", "gamma")
    assert (gamma.default, gamma.label) == (0.2, "1 / Infectious period")
