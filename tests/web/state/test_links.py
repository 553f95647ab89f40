import json
from urllib.parse import parse_qsl

import numpy as np
import pytest

import hivdash
from hivdash.figures.traces import samples_to_draw
from hivdash.numbers import parse_number
from hivdash.web.page.snippet import snippet
from hivdash.web.state.options import options_of
from tests.cases import DATA, MODELS, draws
from tests.pages import PLACES, open_link, view_of


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0,5", 0.5),
        ("1e-5", 1e-5),
        (" 0.5 ", 0.5),
        (".5", 0.5),
        ("0,125", 0.125),
        ("1.000", 1),
        ("10 000", 1e4),
        ("1,000,000", 1e6),
        ("1,000.5", 1000.5),
        ("1.000,5", 1000.5),
        ("1,5E−3", 0.0015),
        ("1e 3", 1000),
        ("+2.", 2),
    ],
)
def test_numbers_mean_what_was_meant(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,000", "ambiguous"),
        ("", "empty"),
        ("-1", "negative"),
        ("NaN", "not a number"),
        ("inf", "finite"),
        ("1e999", "too large"),
        ("1e-999", "too small"),
        ("abc", "not a number"),
        ("1_0", "not a number"),
        ("1 2", "not a number"),
        ("2e6", "at most"),
    ],
)
def test_a_bad_edit_is_refused_and_the_rest_kept(text, words):
    reply = open_link("media", "beta=0.9", [("beta", text), ("delta", "0,2")])
    assert words in reply["errors"]["beta"].lower()
    assert reply["settings"] == {"beta": "0.9", "delta": "0.2"}


def test_edits_that_conflict_are_refused_until_they_agree():
    assert "empty" in open_link("media", "init.Y_H=0", [("init.X", "0")])["errors"]["init.X"]
    assert "crossed" in open_link("media", "", [("a1", "0.95")])["errors"]["a1"]
    assert open_link("media", "", [("a1", "0.95"), ("b1", "0.99")])["errors"] == {}


def test_too_much_work_keeps_the_last_charts():
    reply = open_link("delay", "A=15", [("t_end", "1e5")], frame=open_link("delay")["frame"])
    assert "regions" not in reply and "shorten t_end" in reply["errors"]["t_end"]
    assert "shorten t_end" in str(open_link("delay", "A=15&t_end=1e5")["regions"]["content"])


def test_a_link_opens_and_says_what_it_ignored():
    reply = open_link("media", "beta=0.9&bta=1&d=0&mu=1&mu=2&tab=nope&utm_source=x&fbclid=y&gclid=z&pin1.beta=x")
    assert reply["settings"] == {"beta": "0.9"}
    assert sorted(line.split("”")[0][1:] for line in reply["ignored"]) == ["bta", "d", "mu", "pin1.beta", "tab"]
    assert "not one of the models" in open_link("flu")["ignored"][0]


def test_a_link_survives_the_round_trip():
    query = (
        "beta=0.30000000000000004&init.Y_H=50&tab=whatif&sweep.values=0.1;2"
        "&pin2=A+%26+B&pin2.mu=0.01&starts=1:2:3:4:5&fit.free=none"
    )
    assert view_of("media", query).link.settings == dict(parse_qsl(query))


def test_released_defaults_never_change():
    """A link leaves its defaults out, so changing one would change what old links show."""
    for model, released in json.loads((DATA / "released_defaults.json").read_text()).items():
        options = options_of(hivdash.MODELS[model])
        now = hivdash.scenario(model).settings | {name: option.default for name, option in options.items()}
        if "lever" in options:  # these follow the lever, so the link's own default is "as that lever says"
            lever = view_of(model, "").link.control_problem("planner").levers[0]
            now |= {"low": lever.low, "high": lever.high, "cost": lever.weight}
        assert {name: json.loads(json.dumps(now[name])) for name in released} == released


def test_a_dimensional_rate_moves_its_parameter_and_holds_the_others():
    assert open_link("awareness", "", [("dim.m2", "0.1")])["settings"] == {"mu2": "5", "units": "people"}
    moved = open_link("delay", "", [("dim.D", "0.04")])["settings"]
    assert (moved["A"], moved["mu2"], moved["tau"]) == ("3.06125", "0.35", "2")


def test_a_click_on_n_adjusts_a_state_that_is_not_shown():
    settings = open_link("media", "x=N&y=Y_H", [("click", "30000;2000")])["settings"]
    assert (settings["init.X"], settings["init.Y_H"]) == ("28000", "2000")
    assert "cannot be less" in open_link("media", "x=N&y=Y_H", [("click", "10;2000")])["errors"]["click"]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_every_view_copes_with_zeros_and_random_settings(model):
    base = hivdash.scenario(model)
    zeros = [base.change({name: 0}) for name, setting in base.model.settings.items() if setting.minimum == 0]
    for number, case in enumerate([*zeros, *draws(model, 8, seed=10)]):
        scenario = "&".join(f"{name}={value!r}" for name, value in case.changed.items())
        for place in PLACES:
            reply = open_link(model, f"{scenario}&{place}&pin1=p&fan=1&scale={'log' if number % 2 else 'linear'}")
            assert reply["ignored"] == []
            content = json.dumps(reply["regions"]["content"], allow_nan=False)
            assert '"role": "alert"' not in content and len(content) > 150, (scenario, place, content[:400])
            assert reply["regions"]["verdict"][1]["data-outcome"] != "undecided", scenario
            json.dumps(reply, allow_nan=False)


def test_long_runs_keep_every_wave_on_the_chart():
    for model, query in (("delay", "A=15&t_end=3000"), ("programs", "d=0.1&alpha=2&beta1=0.01&t_end=6000")):
        view = view_of(model, query)
        column = view.model.infection.focus
        exact = hivdash.simulate(view.scenario, 100_001, tolerance=1e-7)
        drawn = samples_to_draw(*view.run.states.T)
        t, curve = view.run.t[drawn], view.run.states[drawn, column]
        for begin in np.linspace(0.3, 0.99, 40) * view.scenario.t_end:  # a few pixels at a time
            wanted, found = (
                y[(x > begin) & (x < begin + t[-1] / 150)] for x, y in ((exact.t, exact.states[:, column]), (t, curve))
            )
            assert (found.min(), found.max()) == pytest.approx((wanted.min(), wanted.max()), abs=0.03 * np.ptp(wanted))


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("model", ["media", "delay"])
def test_the_python_snippet_reproduces_the_view(model, place):
    view = view_of(model, f"A=13&t_end=12&samples=20&pin1=it's+%22x%22\\&pin1.A=9&{place}")
    names = {}
    exec(snippet(view), names)
    assert names["scenario"] == view.scenario and names["analysis"].r0 == view.analysis.r0
    if "run" in names:
        assert names["run"].states[-1] == pytest.approx(view.run.states[-1], rel=1e-5)
