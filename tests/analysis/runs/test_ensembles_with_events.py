"""Many runs with events, switches or tables at once, against closed forms and against single runs."""

import numpy as np
import pytest

import hivdash
from hivdash.analysis.runs.ensemble import run_ensemble, simulate_together
from hivdash.solvers import piecewise
from tests.cases import TIME, typed

MEMBERS = 8
TIMES = np.linspace(0, 10, 41)


def together(text, name, values, times=TIMES, tolerance=1e-8, insist=True):
    """Return the scenario of each value, and their runs as one ensemble."""
    scenarios = [typed(text, **{name: value}) for value in values]
    columns = (np.array([getattr(case, field) for case in scenarios], float).T for field in ("values", "start"))
    t = np.repeat(times[:, None], len(values), 1)
    return scenarios, run_ensemble(scenarios[0].model, *columns, t, tolerance, insist)


@pytest.mark.parametrize(
    "text",
    [
        "x' = -x; x(0) = 1\nevery p: x = x + 1",
        "x' = -x; x(0) = 1\nevery 0.5 from 0: x = x + p",  # samples at the very times of events, and at both ends
        "x' = p; y' = -y\nwhen x > 1.01: x = 0, y = y + 1",
        "x' = v*p; v = 1\nwhen x > 2.01: v = -1\nwhen x < 1: v = 1",
        "x' = p; y' = 0; z' = 0\nwhen x > 1.01: y = 2\nwhen y > 1: z = t",  # one event sets off another
        "x' = -x*p; x(0) = 1\nwhen t > 5: x = x + 1",
        "x' = -x*p; x(0) = 1\nwhen t >= 5: x = x + 1",
        "x' = 0\nwhen sin(2*pi*t*p) > 0.999: x = x + 1",
        "x' = p; y' = floor(x) + if(floor(x) + x > 5.5, 2, 0)",
        "x' = p; y' = 0\nat 3: x = y + 1, y = x\nat 3: x = 2*x",
        "x' = if(mod(t, p) < 0.01, 100, 0) - x",
        "x' = 20*exp(-((t - 5*p)/0.01)^2); x(0) = 1\nevery 4: x = x/2",
    ],
)
def test_members_agree_with_single_runs(text):
    scenarios, runs = together(f"p = 1\n{text}", "p", np.linspace(0.7, 1.4, MEMBERS))
    assert not runs.with_events  # none needed a run of its own
    for member, case in enumerate(scenarios):
        alone = hivdash.simulate(case, TIMES).states
        np.testing.assert_allclose(runs.states[..., member].T, alone, rtol=1e-5, atol=1e-6)


def test_crossings_match_a_closed_form():
    rates = np.linspace(0.5, 1.2, MEMBERS)
    _, runs = together("p = 1\nx' = p*x; x(0) = 1\nwhen x > 3: x = 1", "p", rates)
    assert runs.states[0] == pytest.approx(np.exp(np.outer(TIMES, rates) % np.log(3)), rel=1e-6)


@pytest.mark.parametrize("most_numbers", [1000, 2_000_000])
def test_what_is_measured_follows_the_parameters_that_events_set(monkeypatch, most_numbers):
    monkeypatch.setattr(piecewise, "_NUMBERS_AT_ONCE", most_numbers)
    times = np.arange(0.0, 200, 3)
    scenarios, runs = together(TIME["lockdown"], "b", np.linspace(0.2, 0.4, MEMBERS), times)
    incidence = runs.along(lambda compiled: compiled.incidence_vectorised)
    assert not runs.with_events
    for member, case in enumerate(scenarios):
        assert incidence[:, member] == pytest.approx(hivdash.simulate(case, times).new_infections, rel=1e-5)


def test_members_that_slide_are_not_given_up():
    levels = np.linspace(5, 25, MEMBERS)
    _, runs = together("p = 1\nx' = if(x > p, -1, 1)", "p", levels, insist=False)
    assert runs.states[0] == pytest.approx(np.minimum(TIMES[:, None], levels), abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "x' = 0; x(0) = 3\nat 2: x = x - 3*p",
        "x' = -p; x(0) = 0.1\nevery 0.1: x = 0.1",  # it is negative only between samples
        "x' = 1; w = 1\nwhen x > w: x = 0, w = w*if(p > 1, 0.5, 1)",
    ],
)
def test_only_the_members_that_break_down_have_no_values(text):
    values = np.linspace(0.7, 1.4, MEMBERS) + 0.01
    _, runs = together(f"p = 1\n{text}", "p", values, np.array([0, 1, 5.0]))
    assert np.isnan(runs.states[0, -1]).tolist() == (values > 1).tolist()


@pytest.mark.parametrize("solve_together", [False, True])
def test_a_level_that_is_only_just_passed_is_noticed(solve_together):
    """The peak of x is 1/e, and it stays above the level for about a tenth of a unit of time."""
    text = "p = 0.3\nx' = y - x; y' = -y; z' = 0; y(0) = 1\nwhen x > p: z = 1"
    levels = np.exp(-1) + np.array([-8, -7, -6, -5, 5, 6, 7, 8]) * 1e-4
    scenarios, runs = together(text, "p", levels)
    fired = runs.states[2, -1] if solve_together else [hivdash.simulate(case, TIMES)["z"][-1] for case in scenarios]
    assert list(fired) == [1, 1, 1, 1, 0, 0, 0, 0]


SIRS = (
    "infected: I\nb = 0.3\nS -> I: b*{}*S*I/1000\nI -> R: 0.1*I\nR -> S: 0.01*R\nS(0) = 999; I(0) = 1\nhorizon: 200\n"
)
DAILY = ", ".join(f"{day}: {1 + 0.3 * np.sin(day):.3f}" for day in range(400))


@pytest.mark.parametrize(
    "text",
    [
        SIRS.format("(1 - cut)") + "cut = 0\nwhen I > 50: cut = 0.8\nwhen I < 10: cut = 0",
        SIRS.format("1") + "every 10 from 0: S = 0.9*S, R = R + 0.1*S",
        SIRS.format("if(I > 50, 1.2, 1)"),
        SIRS.format("(1 - cut)") + "cut = 0\nat 20: cut = 0.5",
        SIRS.format(f"table(t, {DAILY})").replace("horizon: 200", "horizon: 400"),
        SIRS.format(f"steps(t, {DAILY})"),
    ],
    ids=["lockdown", "pulses", "switch", "one change", "table", "steps"],
)
def test_charts_that_are_solved_together_say_what_single_runs_do(text):
    base = typed(text)
    scenarios = [base.change(b=b) for b in np.linspace(0.2, 0.5, MEMBERS)]
    for case, rough in zip(scenarios, simulate_together(scenarios), strict=True):
        exact = hivdash.simulate(case)
        assert [occasion for _, occasion in rough.events] == [occasion for _, occasion in exact.events]
        assert [time for time, _ in rough.events] == pytest.approx([time for time, _ in exact.events], abs=0.01)
        assert rough.peak == pytest.approx(exact.peak, rel=5e-4)
        assert rough.total(rough.new_infections) == pytest.approx(exact.total(exact.new_infections), rel=1e-4)
        assert rough.states[-1] == pytest.approx(exact.states[-1], abs=0.1)


@pytest.mark.parametrize("more", ["", "every 7: R = 0"])
def test_an_epidemic_that_is_over_in_a_moment_is_not_left_out_of_the_total(more):
    text = f"infected: I; horizon: 20; b = 2; S(0) = 1e6; I(0) = 1; S -> I: b*S*I; I -> R: 4*I\n{more}"
    base = typed(text)
    scenarios = [base.change(b=b) for b in range(1, 7)]
    for case, rough in zip(scenarios, simulate_together(scenarios), strict=True):
        run = rough or hivdash.simulate(case)
        assert run.total(run.new_infections) == pytest.approx(1e6, rel=1e-3)
