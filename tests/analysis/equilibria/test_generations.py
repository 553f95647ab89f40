"""Strains, invasion numbers, the conventions for R0, and its check against stability."""

import numpy as np
import pytest

import hivdash
from hivdash.wording.strains import equilibrium_name
from tests.cases import READING, TEXTS, typed


def test_each_strain_has_its_r0_and_its_invasion_number():
    first, second = hivdash.analyse(typed("superinfection")).strains
    assert (first.name, first.r0, second.r0) == ("I1", pytest.approx(0.6 / 0.07), pytest.approx(0.2 / 0.15))
    # Alone, a strain leaves S at its own losses over its transmission, and takes up the rest of the births.
    s1, s2 = 0.07 / 6e-4, 0.15 / 2e-4
    i1, i2 = (20 - 0.02 * s1) / 0.07, (20 - 0.02 * s2) / 0.15
    assert first.invasion == {("I2",): pytest.approx(6e-4 * s2 / (0.07 + 8e-4 * i2))}
    assert second.invasion == {("I1",): pytest.approx((2e-4 * s1 + 8e-4 * i1) / 0.15)}


@pytest.mark.parametrize("transmission", [0.06, 0.1, 0.17, 0.25, 0.6])
def test_a_co_infection_invades_just_where_the_other_alone_is_unstable(transmission):
    analysis = hivdash.analyse(typed("hiv-tb", b2=transmission))
    alone = next(each for each in analysis.equilibria if each.strains == ("IT",))
    assert (analysis.strains[1].invasion["IT",] > 1) == (alone.verdict == "unstable") == (transmission > 0.15)


def test_equilibria_are_named_by_who_is_present():
    def names(name):
        analysis = hivdash.analyse(typed(name))
        return {equilibrium_name(analysis.scenario.model, each) for each in analysis.equilibria}

    assert names("superinfection") == {"Disease-free", "I₁ only", "I₂ only", "I₁ and I₂"}
    assert names("immune-response") == {"Disease-free, no z", "Endemic, no z", "Endemic"}


@pytest.mark.parametrize(
    ("settings", "words"),
    [({}, "I₂ drives out I₁"), ({"b1": 0.2}, "only I₂ persists"), ({"init.I2": 0}, "only I₁ persists")],
)
def test_the_verdict_says_who_wins(settings, words):
    assert words in hivdash.long_run(typed("two-strains", settings)).sentence


@pytest.mark.parametrize(
    ("name", "printed", "convention"),
    [
        ("ross-macdonald", "6.71", ""),
        ("ross-macdonald", "45.0", "person to person"),
        ("water", "1.231", "each step"),
        ("two-sexes", "4.000", "both groups"),
        ("births-in-brackets", "2.083", "without births"),
        ("two-strains", "2.000", "I1"),
    ],
)
def test_a_printed_r0_is_matched_to_its_convention(name, printed, convention):
    check = hivdash.check_numbers(typed(name), {"R0": printed})
    assert (check.agrees, check.convention) == (True, convention)


def test_the_square_of_an_ordinary_r0_is_just_wrong():
    assert not hivdash.check_numbers(typed("closed"), {"R0": "9.00"}).agrees


@pytest.mark.parametrize("name", sorted({*TEXTS, *READING}))
def test_r0_never_contradicts_the_disease_free_state(name):
    base, random = typed(name), np.random.default_rng(0)
    for _ in range(4):
        settings = {each: base[each] * random.uniform(0.3, 1) for each in base.model.presentation.key_parameters}
        found = hivdash.analyse(base.change(settings))
        if found.r0 is not None and found.disease_free:
            assert (found.r0 > 1) == (found.disease_free.verdict == "unstable")


def test_r0_is_withheld_where_the_hosts_cycle_even_without_infection():
    case = typed("infected: I\nS' = 2*S*(1 - S(t - 1)) - 0.1*S*I\nI' = 0.1*S*I - 0.5*I\nS(0) = 0.9; I(0) = 0.1")
    analysis = hivdash.analyse(case)
    assert analysis.r0 is hivdash.compare(case, case).other.r0 is None
    assert "unstable even without infection" in analysis.r0_note
