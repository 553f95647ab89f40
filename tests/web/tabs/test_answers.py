"""What the tabs say in answer to a question, and that they do not report the solver's error as an effect."""

import json

import pytest

import hivdash
from hivdash.web.routes import channels
from tests.cases import typed
from tests.pages import finished, nodes, open_link, request_for

# The state x changes the solver's steps, but has no part in the epidemic.
SIR = """infected: I
horizon: 60
beta = 0.5; gamma = 0.1; mu = 0.02; k = 1; treat = 0
-> S: 20
S -> I: beta*S*I/(S + I + R)
I -> R: (gamma + treat)*I
S -> : mu*S
I -> : mu*I
R -> : mu*R
x' = k*(2 - x)
S(0) = 990; I(0) = 10
"""


def said(tree):
    """Return all the text of some markup."""
    return json.dumps(tree, ensure_ascii=False, default=str)


def row_of(tree, label):
    """Return the exact figures of the table row with a label."""
    row = next(each for each in nodes(tree, "tr") if label in said(each))
    return [float(cell[1]["data-value"]) for cell in nodes(row, "td") if cell[1].get("data-value")]


def test_a_comparison_reports_no_effect_of_a_parameter_that_has_none():
    comparison = hivdash.compare(typed(SIR), typed(SIR, k=7))
    assert comparison.baseline.infections != comparison.other.infections  # by the solver's error
    assert comparison.infections_averted == 0
    assert hivdash.compare(typed(SIR), typed(SIR, beta=0.4995)).infections_averted > 0


def test_the_differences_from_a_pin_leave_out_the_solvers_error():
    def differences(change):
        """Return the row of differences from a pin at the text's values."""
        return row_of(channels.live(request_for(SIR, f"tab=whatif&part=compare&pin1=Before&p.{change}")), "Now minus")

    assert set(differences("k=7")) == {0}
    assert all(differences("beta=0.49"))


def test_a_timed_change_without_an_effect_averts_nothing():
    without, with_change, averted = row_of(channels.live(request_for(SIR, "p.k@10=7")), '"Infections"')
    assert without != with_change and averted == 0


def test_the_solvers_error_gets_no_rank_correlation():
    fixed = dict.fromkeys(["beta", "gamma", "mu"], "fixed")
    result = hivdash.uncertainty(typed(SIR), samples=60, ranges=fixed)
    assert result.prcc["peak"] is None and result.prcc["infections"] is None


@pytest.mark.parametrize(("lever", "is_warned"), [("treat", False), ("gamma", True)])
def test_doing_nothing_says_when_a_lever_does_not_rest_at_zero(lever, is_warned):
    text = f"{SIR}lever {lever}: [0, 1] cost 500"
    answer = said(finished(request_for(text, "tab=control&part=strategies"), "strategies"))
    assert ("does not set the levers to 0: it keeps γ = 0.1" in answer) == is_warned
    assert ("does not set the levers to 0" in answer) == is_warned
    assert "Compared with doing nothing" in answer


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("", "The infection lasts to the end in all 40 runs."),
        ("", "the chance that 10 cases start a major outbreak is over 99.9%."),
        ("p.gamma=5", "The infection dies out in all 40 runs."),
        ("init.I=1", " of 40 runs, or "),
        ("init.I=1", "the chance that one case starts a major outbreak is 76%."),
    ],
)
def test_chance_says_how_often_the_infection_dies_out(query, words):
    text = SIR.replace("x' = k*(2 - x)", "")
    assert words in said(finished(request_for(text, f"chance=1&runs=40&{query}"), "chance"))


def test_every_way_there_marks_a_value_beyond_its_slider():
    page = open_link("media", "tab=whatif&part=goal&beta=5")
    row = next(each for each in nodes(page, "tr") if "(δ)" in said(each) and "4.98" in said(each))
    assert "beyond its slider" in said(row)


def test_the_map_leaves_a_prevalence_that_is_not_known_blank():
    """Where the infected give birth faster than they die, their number grows without bound."""
    text = """infected: I
    b = 0.05; g = 0.1; N = S + I
    -> S: 10
    -> I: b*I
    S -> I: 0.01*S*I/N
    S -> : 0.02*S
    I -> : g*I
    S(0) = 500; I(0) = 1"""
    drawn = finished(request_for(text, "tab=stability&map.x=b&map.y=g&map.colour=prevalence"), "map")
    cells = next(nodes(drawn, "Chart"))[1]["data"][0]
    assert {cell for row in cells["z"] for cell in row} >= {0, None}
