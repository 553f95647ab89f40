"""Peaks at and beside breakpoints, against SciPy's solver and closed forms."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hivdash
from hivdash.analysis.runs.curves import find_peak
from hivdash.analysis.runs.ensemble import simulate_together

SIRS = """
S' = -{beta}*S*I/N + w*R
I' = {beta}*S*I/N - gamma*I
R' = gamma*I - w*R
N = S + I + R
beta = 0.5
gamma = 0.1
w = 0.01
S(0) = 990
I(0) = 10
R(0) = 0
t_end = 100
infected: I
{extra}
"""


def sirs(beta="beta", extra=""):
    return hivdash.scenario(hivdash.parse_model(SIRS.format(beta=beta, extra=extra)))


def unchanged_sirs(end):
    """Return SciPy's solution of the model without any change, with the peak of I as its event."""

    def rates(_, state):
        s, i, r = state
        return [-0.5 * s * i / 1000 + 0.01 * r, 0.5 * s * i / 1000 - 0.1 * i, 0.1 * i - 0.01 * r]

    return solve_ivp(rates, (0, end), [990, 10, 0], "DOP853", rtol=1e-12, atol=1e-12, events=lambda _, y: y[0] - 200)


LOCKDOWNS = {
    "timed change": lambda: sirs().change({"beta@15": 0.2}),
    "switch in time": lambda: sirs("if(t < 15, beta, 0.2)"),
    "event on a parameter": lambda: sirs(extra="at 15: beta = 0.2"),
    "event on the states": lambda: sirs(extra="at 15: R = R + I/2, I = I/2"),
}


@pytest.mark.parametrize("points", [None, 101, 38, [3, 10, 14, 17, 30, 60]])
@pytest.mark.parametrize("lockdown", LOCKDOWNS)
def test_a_peak_at_a_breakpoint_is_not_overshot(lockdown, points):
    time, value = hivdash.simulate(LOCKDOWNS[lockdown](), points).peak
    assert time == 15
    assert value == pytest.approx(unchanged_sirs(15).y[1, -1], rel=1e-8)


@pytest.mark.parametrize("lockdown", LOCKDOWNS)
def test_the_prevalence_peaks_there_too(lockdown):
    run = hivdash.simulate(LOCKDOWNS[lockdown]())
    assert find_peak(run.t, run.prevalence) == pytest.approx((15, unchanged_sirs(15).y[1, -1] / 1000), rel=1e-8)


def test_runs_that_are_solved_together_peak_at_their_own_breakpoints():
    days = [12, 12.5, 13, 13.5, 14, 15]
    base = sirs()
    runs = simulate_together([base.change({f"beta@{day}": 0.05}) for day in days])
    for day, run in zip(days, runs, strict=True):
        assert run.peak == (day, pytest.approx(unchanged_sirs(day).y[1, -1], rel=1e-4))


@pytest.mark.parametrize("offset", [-0.3, -0.05, 0.05, 0.3])
def test_a_smooth_peak_beside_a_breakpoint_stays_where_it_is(offset):
    exact = unchanged_sirs(30)
    time, value = exact.t_events[0][0], exact.y_events[0][0, 1]
    run = hivdash.simulate(sirs().change({f"w@{time + offset:.4f}": 0.01 + 1e-12}))
    assert run.peak == (pytest.approx(time, abs=5e-3), pytest.approx(value, rel=1e-6))


@pytest.mark.parametrize("points", [None, 41])
@pytest.mark.parametrize(
    "text",
    [
        "x' = r*x\nr = 1\nwhen x > 20: r = -1",
        "x' = r*x\nr = 1\nwhen x > 20: x = 2",
        "x' = if(x < 20, x, -x) - if(t > 6, 2*x, 0)",
    ],
)
def test_a_level_that_turns_a_curve_back_is_its_peak_when_first_reached(text, points):
    run = hivdash.simulate(hivdash.scenario(hivdash.parse_model(f"{text}\nx(0) = 1\nt_end = 10")), points)
    assert run.peak == pytest.approx((math.log(20), 20), rel=1e-7)


def test_a_peak_one_delay_after_an_event_is_not_overshot():
    text = "x' = 1 - 3*y(t - tau)\ny' = 0\ntau = 1.3\nx(0) = 10\ny(0) = 0\nat 2: y = 1\nt_end = 6"
    run = hivdash.simulate(hivdash.scenario(hivdash.parse_model(text)))
    assert find_peak(run.t, run["x"]) == pytest.approx((3.3, 13.3), rel=1e-9)


def test_a_segment_of_two_samples_is_not_interpolated():
    t = np.array([0, 1, 2, 3 - 3e-11, 3 + 3e-11, 4 - 4e-11, 4 + 4e-11, 5, 6])
    assert find_peak(t, np.array([0, 1, 2, 3, 3, 7, 2, 1, 0.0])) == (4, 7)
