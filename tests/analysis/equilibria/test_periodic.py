"""R0, the long run and the stroboscopic diagram of models whose rates repeat."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import i0e

import hivdash
from tests.cases import IN_TIME, TIME, typed

PERIODIC = [name for name, expected in IN_TIME.items() if "r0" in expected]
SIS = "infected: I\nb = 0.5\nS -> I: b*{}*S*I/(S + I)\nI -> S: 0.25*I\nS(0) = 990; I(0) = 10\n"


@pytest.mark.parametrize("name", PERIODIC)
def test_r0_and_the_long_run_match_independent_values(name):
    case, expected = typed(TIME[name]), IN_TIME[name]
    assert hivdash.analyse(case).r0 == pytest.approx(expected["r0"], rel=1e-7)
    found = hivdash.long_run(case)
    assert found.outcome == expected["outcome"]
    assert [(each.period, each.stable) for each in found.cycles] == [(expected.get("period"), True)] * (
        "period" in expected
    )


@pytest.mark.parametrize(
    ("season", "more", "period", "mean"),
    [
        ("(1 + 0.5*cos(t))", "", math.tau, 1),
        ("sin(pi*t/7)^2", "", 7, 0.5),
        ("(1 + 0.2*cos(2*pi*t/4) + 0.2*sin(2*pi*t/6))", "", 12, 1),
        ("if(mod(t, 7) < 5, 1, 0.3)", "", 7, 0.8),
        ("table(mod(t, 10), 0: 0, 5: 2, 10: 0)", "", 10, 1),
        ("on", "on = 1\nevery 4 from 1: on = 0\nevery 4 from 4: on = 1", 4, 0.25),
        ("(1 + 0.5*cos(2*pi*t))", "period: 3", 3, 1),
    ],
)
def test_the_period_is_found_and_one_class_has_the_mean_r0(season, more, period, mean):
    analysis = hivdash.analyse(typed(SIS.format(season) + more))
    assert (analysis.period, analysis.r0, analysis.r0_averaged) == pytest.approx((period, 2 * mean, 2 * mean), rel=1e-6)


def test_rates_without_a_common_period_have_no_r0():
    analysis = hivdash.analyse(typed(SIS.format("(1 + 0.2*cos(t) + 0.2*cos(sqrt(2)*t))")))
    assert (analysis.period, analysis.r0) == (None, None)


def test_the_averaged_rates_can_mislead():
    case = typed(TIME["seasons-fading"], b0=74)
    analysis = hivdash.analyse(case)
    assert analysis.r0_averaged == pytest.approx(74 * 45.6 / 45.62 / 73.02) and analysis.r0 < 1 < analysis.r0_averaged
    assert hivdash.long_run(case).outcome == "dies out"


def pulsed_r0(p, gap, b=20, g=2, mu=0.02):
    """From the mean of S along the disease-free cycle."""
    kept = math.exp(-mu * gap)
    after = (1 - p) * (1 - kept) / (1 - (1 - p) * kept)
    return b / (g + mu) * (1 - (1 - after) * (1 - kept) / (mu * gap))


@pytest.mark.parametrize("parameter", ["p", "gap"])
def test_goal_seek_finds_the_campaigns_that_give_an_r0_of_1(parameter):
    values = {"p": 0.3, "gap": 1, parameter: hivdash.goal_seek(typed(TIME["pulses"]), parameter).value}
    assert pulsed_r0(**values) == pytest.approx(1, rel=1e-6)


def largest_lag_one_gap(amp):
    """Between the logarithms of I in two years running, long after the start."""

    def rates(t, y):
        s, e, i = np.exp(y)
        new = 1250 * (1 + amp * math.cos(math.tau * t)) * s * i
        return [(0.02 - new) / s - 0.02, new / e - 45.62, 45.6 * e / i - 73.02]

    strobes = solve_ivp(rates, (0, 400), np.log([0.06, 2e-4, 1e-4]), "LSODA", [398, 399, 400], rtol=1e-9, atol=1e-9).y[
        2
    ]
    return np.abs(np.diff(strobes)).max()


@pytest.mark.slow
def test_the_stroboscopic_diagram_finds_the_period_doubling():
    diagram = hivdash.stroboscopic(typed(TIME["seasons-yearly"]), "amp", 0.01, 0.15, 8)
    (doubling,) = diagram.doublings
    assert (diagram.periods[0], diagram.periods[-1], len(diagram.samples["I"][-1])) == (1, 2, 2)
    assert largest_lag_one_gap(0.85 * doubling.value) < 1e-2 < 0.1 < largest_lag_one_gap(1.15 * doubling.value)


def test_a_doubling_lies_where_the_variational_equations_put_it():
    """The value is from Newton's method on SciPy's DOP853, at a tolerance of 1e-11, with exact derivatives."""
    diagram = hivdash.stroboscopic(typed(TIME["seasons-yearly"]), "amp", 0.02, 0.07, 6)
    assert [doubling.value for doubling in diagram.doublings] == pytest.approx([0.045557], abs=5e-6)


@pytest.mark.slow
def test_waves_that_never_repeat_are_called_irregular():
    found = hivdash.long_run(typed(TIME["seasons-yearly"], b0=1800, amp=0.28, k=35.84, g=100))
    assert "irregular" in found.sentence and not found.cycles


def test_the_diagram_needs_a_periodic_model():
    with pytest.raises(hivdash.InputError, match="needs rates or events that repeat"):
        hivdash.stroboscopic(typed(TIME["lockdown"]), "b")


@pytest.mark.parametrize(
    ("rate", "yearly_total"),
    [
        ("exp(2000*S*(cos(2*pi*t) - 1))", i0e(2000)),
        ("max(0, cos(2*pi*t) - 0.999*S)", (np.sqrt(1 - 0.999**2) - 0.999 * np.arccos(0.999)) / np.pi),
    ],
)
def test_no_pulse_is_missed_where_a_state_turns_a_sine_into_pulses(rate, yearly_total):
    model = hivdash.parse_model(f"horizon: 20\nS' = 1 - S\nX' = {rate}\nS(0) = 1; X(0) = 1")
    run = hivdash.simulate(hivdash.scenario(model))
    assert run["X"][-1] - 1 == pytest.approx(20 * yearly_total, rel=1e-3)
