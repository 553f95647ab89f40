"""What the proof about the disease-free state assumes, beyond inequalities between parameters."""

import pytest

from hivdash.derivation.steps import Steps
from tests.cases import typed

MODEL = """
infected: I, A
S' = L - b*S*I - m*S
I' = b*S*I - (m + g)*I
A' = g*I - m*A
L = 10; b = 1e-4; m = 0.02; g = 0.3; q = 0.001
S(0) = 490; I(0) = 10; A(0) = 0
"""
CLOSED = """
infected: I
S -> I: b*S*I
I -> R: g*I
R -> S: w*R
b = 1e-4; g = 0.3; w = 0.1
S(0) = 490; I(0) = 10
"""


def answer_and_text(text):
    result = Steps(typed(text)).global_stability
    return result.answer, " ".join(item for item in result.items if isinstance(item, str))


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        (MODEL, "linear and stable, so the disease-free state is the limit"),
        (CLOSED, "linear and stable, so the disease-free state is the limit"),
        (CLOSED, "the total has the size that it has at the start"),
        (CLOSED.replace("R -> S: w*R", ""), "where the other states end depends on the start"),
        (MODEL + "M' = q*I + M*(M - 1)*(2 - M); M(0) = 0", "That is assumed here, and not proved."),
        (MODEL + "M' = q*I + M*(M - 1)*(2 - M); M(0) = 0", "no solution has M growing without bound"),
        (MODEL.replace("b*S*I", "b*(1 + exp(-t))*S*I"), "taken at its final value"),
    ],
)
def test_the_proof_says_what_it_shows_of_the_other_states(text, phrase):
    answer, sentences = answer_and_text(text)
    assert answer == "proved" and phrase in sentences


def test_an_infected_state_that_can_sustain_itself_is_not_said_to_die_out():
    answer, sentences = answer_and_text(
        MODEL.replace("g*I - m*A", "g*I - m*A + q*A^2/(1 + q*A)") + "new infections: S -> I"
    )
    assert answer == "not shown" and "A must then tend to 0" in sentences
