"""Runs with events, switches and tables, against independent values and closed forms."""

import math

import numpy as np
import pytest

import hivdash
from tests.cases import IN_TIME, TIME, typed
from tests.peers import assert_same


def last(text, name="x", **settings):
    return hivdash.simulate(typed(text, **settings))[name][-1]


@pytest.mark.parametrize("name", [name for name, expected in IN_TIME.items() if "run" in expected])
def test_runs_match_independent_values(name):
    expected = dict(IN_TIME[name]["run"])
    run = hivdash.simulate(typed(TIME[name]), expected.pop("t"))
    assert_same(np.transpose([run[state] for state in expected]), np.transpose(list(expected.values())), 2e-7)


def test_switches_on_a_state_are_located():
    run = hivdash.simulate(typed(TIME["lockdown"]))
    assert [time for time, _ in run.events] == pytest.approx(IN_TIME["lockdown"]["switches"], abs=2e-5)
    assert [occasion for _, occasion in run.events[:2]] == ["when I > upper", "when I < lower"]
    assert set(run["cut"]) == {0, 0.8}


def test_rounding_at_a_switch_is_not_taken_for_a_pile_up():
    values = {"b": 0.3299867043845682, "g": 0.10147083678434457, "upper": 518.981848399269, "lower": 82.77562460583027}
    case = typed(TIME["lockdown"], **values)
    rough, fine = (hivdash.simulate(case, tolerance=tolerance).events for tolerance in (1e-6, 1e-10))
    assert [time for time, _ in rough] == pytest.approx([time for time, _ in fine], rel=1e-4)


def test_a_run_slides_along_a_switch():
    begin, end = IN_TIME["threshold"]["slides"]
    run = hivdash.simulate(typed(TIME["threshold"]), [begin - 0.01, begin + 0.01, end - 0.01, end + 1])
    assert run["I"][1:3] == pytest.approx([500, 500], rel=1e-8) and run["I"][0] < 499.5 and run["I"][3] < 499.99


def test_doses_stop_when_nobody_is_left():
    run = hivdash.simulate(typed(TIME["doses"]), [150, 300])
    assert run.status == "complete" and run["S"] == pytest.approx([0, 0], abs=1e-6)
    assert run.states.sum(1) == pytest.approx([100_000, 100_000], rel=1e-8)


def test_two_switches_slide_at_once():
    text = "x' = if(x > 1, -1, 2); y' = if(y > x + 1, -3, 1); z' = if(x > 1, 0, 1); horizon: 10"
    assert hivdash.simulate(typed(text)).states[-1] == pytest.approx([1, 2, 0.5 + 9.5 / 3], rel=1e-7)


@pytest.mark.parametrize("width", [1e-2, 1e-5])
def test_no_pulse_is_missed_however_short(width):
    text = f"w = {width}\nx' = if(mod(t, 1) > 0.3 and mod(t, 1) < 0.3 + w, 1/w, 0) + step(w/2 - abs(sqrt(t) - 3))/w/6"
    assert last(text, t_end=200) == pytest.approx(201, rel=1e-6)


def test_right_sides_use_the_values_from_before():
    run = hivdash.simulate(typed("x' = 0; y' = 0; x(0) = 1; y(0) = 2\nat 1: x = y, y = x"), [0.5, 1, 2])
    assert run.states.tolist() == [[1, 2], [2, 1], [2, 1]]


@pytest.mark.parametrize(
    ("occasion", "count"),
    [("every 0.1 from 0", 101), ("every 2", 5), ("every 0.1 from 0.1 until 0.3", 3), ("when sin(2*pi*t) > 0.999", 10)],
)
def test_events_repeat(occasion, count):
    assert last(f"x' = 0\n{occasion}: x = x + 1", t_end=10) == pytest.approx(count)


def test_a_chart_shows_a_jump_as_a_jump():
    run = hivdash.simulate(typed("x' = -x; x(0) = 1; horizon: 9\nat 3.3: x = 5"))
    place = np.diff(run["x"]).argmax()
    assert run.t[place : place + 2] == pytest.approx([3.3, 3.3], abs=1e-6)
    assert run["x"][place : place + 2] == pytest.approx([math.exp(-3.3), 5], rel=1e-6)


def test_events_and_delays_together():
    text = "x' = 0; y' = x(t - 1); z' = 0\nat 0.5: x = 2\nwhen y > 1: x = 0, z = t"
    # y rises at 2 from t = 1.5, passes 1 at t = 2, and stops rising a delay later.
    assert hivdash.simulate(typed(text), [5]).states[-1] == pytest.approx([0, 3, 2], rel=1e-7)


def test_a_run_with_a_delay_slides():
    text = "x' = if(x > 1, -1, 1); y' = x(t - 1)"
    assert hivdash.simulate(typed(text), [5]).states[-1] == pytest.approx([1, 3.5], rel=1e-7)


@pytest.mark.parametrize(
    "text",
    [
        "x' = v; v = 1\nwhen x > 1: v = -1\nwhen x < 1: v = 1",
        "x' = 1; w = 1\nwhen x > w: x = 0, w = w/2",
    ],
)
def test_events_that_pile_up_are_refused(text):
    with pytest.raises(hivdash.WorkLimitError, match=r"pile up without end at t = [12]"):
        hivdash.simulate(typed(text, t_end=5))


def test_an_event_that_overdraws_a_state_stops_the_run():
    run = hivdash.simulate(typed("x' = 0; x(0) = 3\nat 2: x = x - 5"))
    assert run.stopped_at == 2 and "x turns negative" in run.message


def test_sweeps_and_samples_move_the_events():
    case = typed("x' = 0; gap = 2; dose = 1; horizon: 9.5\nevery gap: x = x + dose")
    assert [run["x"][-1] for run in hivdash.sweep(case, "gap", [1, 3, 5])] == pytest.approx([9, 3, 1])
    assert not hivdash.uncertainty(case, samples=40, state="x").failures


def test_a_fit_finds_the_strength_of_an_event():
    text = "infected: I\nb = 0.5; p = 0.3 [0, 1]\nS -> I: b*S*I/1000\nI -> : 0.2*I\nS(0) = 990; I(0) = 10\n"
    case = typed(text + "every 4 from 3.5: S = (1 - p)*S")
    times = np.arange(0.0, 25)
    counts = hivdash.simulate(case.change(p=0.12), times)["I"]
    result = hivdash.fit(case, hivdash.Series(tuple(times), tuple(counts)), "I", ["p"])
    assert result.scenario["p"] == pytest.approx(0.12, rel=1e-4)


def test_those_who_are_vaccinated_do_not_count_as_infected():
    text = "infected: I\nS -> I: 0.3*S*I/1000\nI -> R: 0.1*I\nS(0) = 999; I(0) = 1\nat 0: S = S - 899, R = R + 899"
    assert "having infected 0.1" in hivdash.long_run(typed(text)).sentence


def test_the_floor_of_a_negative_size_is_no_test_for_equality():
    case = typed("x' = 1; y' = -floor(-abs(x)); x(0) = 0.5; horizon: 2")
    assert case.model.switching.is_step == [False]
    assert hivdash.simulate(case, 2)["y"][-1] == pytest.approx(0.5 * 1 + 2 + 0.5 * 3, rel=1e-9)
