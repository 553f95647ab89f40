"""Every proof lists the inequalities between parameters on which it rests."""

import pytest

import hivdash
from tests.cases import typed
from tests.derivation.test_steps import SIS, case, step

SIR = """
infected: I, A
S' = L - b*S*I - m*S
I' = b*S*I - (m + g)*I
A' = g*I - m*A
L = 20; m = 0.02; b = 0.0001; g = 0.2; q = 0.01
S(0) = 900; I(0) = 10
"""


def test_a_pathogen_that_multiplies_must_decay_faster():
    derivation = hivdash.derive(case("proved-omits-assumption"))
    assert derivation.global_stability == "proved"
    assert "assumes that n > r." in step(derivation, "global_stability").text
    assert "assumes that n > r." in step(derivation, "generation").text


def test_a_bound_on_the_total_needs_deaths_to_outweigh_births():
    derivation = hivdash.derive(case("bound-omits-assumption"))
    assert "assumes that m > q." in step(derivation, "region").text
    assert "assumes that m > q." in step(derivation, "global_stability").text  # which implies m + g > q


@pytest.mark.parametrize(
    ("old", "new", "name", "clause"),
    [
        ("L - b*S*I - m*S", "g*S*(1 - S/L) - b*S*I - m*S", "disease_free", "g > m"),
        ("L - b*S*I - m*S", "L + q*S - b*S*I - m*S", "generation", "m > q"),
        ("g*I - m*A", "g*I + q*A - m*A", "global_stability", "m > q"),
        ("b*S*I", "(b - q/1000)*S*I", "generation", "b ≥ 0.001·q"),
    ],
)
def test_other_signs_that_the_form_does_not_show_are_listed(old, new, name, clause):
    assert clause in step(hivdash.derive(typed(SIR.replace(old, new))), name).text


def test_nothing_more_is_assumed_where_the_form_shows_every_sign():
    assert "also assumes" not in hivdash.derive(case("cascade")).latex


def test_an_optimality_system_is_reported_only_if_someone_posed_its_problem():
    assert step(hivdash.derive(typed(SIS)), "control").is_suggestion
    assert "Hamiltonian" not in hivdash.report(typed(SIS), "latex")
    assert "Hamiltonian" not in hivdash.report(hivdash.scenario("awareness"), "latex")
    assert "Hamiltonian" in hivdash.report(typed(SIS + "\nlever g: [0, 5] cost 4"), "latex")
    assert "Hamiltonian" in hivdash.report(typed(SIS + "\nminimise: I + g^2"), "latex")


def test_the_total_is_bounded_by_the_least_of_unrelated_death_rates():
    region = step(hivdash.derive(typed(SIR.replace("g*I - m*A", "g*I - q*A"))), "region")
    assert "Adding the equations bounds the total." in region.text
    assert region.items[-1].value == pytest.approx(20 / 0.01)
