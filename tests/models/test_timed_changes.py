"""Timed changes, the measures along a run, calendar years, and the treatment model."""

import io
import json
import math
import pickle
from urllib.parse import parse_qsl

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import hivdash
from hivdash.figures.traces import unpack
from hivdash.web.page.snippet import snippet
from hivdash.web.routes import channels
from tests.cases import MODELS, typed
from tests.pages import PLACES, alerts, finished, nodes
from tests.peers import assert_same, in_python, in_roadrunner, in_xppaut

PAUSE = {"beta@10": 0.5, "beta@30": 1.33, "mu@30": 0.002}


def live(model, query, *edits):
    return channels.live({"model": model, "settings": parse_qsl(query), "edits": list(edits), "frame": None})


def test_a_run_is_the_runs_of_its_stages_end_to_end(client):
    times, stage, expected = np.linspace(0, 60, 13), hivdash.scenario("media"), []
    for begin, end, values in ((0, 10, {}), (10, 30, {"beta": 0.5}), (30, 60, {"beta": 1.33, "mu": 0.002})):
        stage = stage.change(values)
        run = hivdash.simulate(stage, times[(times >= begin) & (times <= end)] - begin)
        expected += run.states[bool(begin) :].tolist()
        stage = stage.change({f"init.{name}": run[name][-1] for name in stage.model.state_names})
    assert_same(hivdash.simulate(hivdash.scenario("media", PAUSE), times).states, expected, 1e-8)
    answer = client.get("/api/v1/media/trajectory.csv?beta@10=0.5&beta@30=1.33&mu%4030=0.002&t_end=60&points=13")
    assert_same(pd.read_csv(io.StringIO(answer.text)).to_numpy()[:, 1:], expected, 1e-8)


@pytest.mark.parametrize("lag", ["", " + 0.5*y(t - 1)"])
@pytest.mark.parametrize("width", [1e-2, 1e-6])
def test_even_a_very_short_change_counts(lag, width):
    case = typed(f"k = 0; y' = -y; x' = k - 0*x{lag}", {"k@37.5": 1 / width, f"k@{37.5 + width}": 0})
    for run in (hivdash.simulate(case), hivdash.simulate(case, 2)):
        assert run["x"][-1] == pytest.approx(1, rel=1e-6)


def test_a_delay_can_change_and_a_lagged_definition_has_the_value_of_its_own_time():
    changed = hivdash.simulate(typed("tau = 1; y' = 1; x' = y(t - tau)", {"tau@4": 3}), [4, 6])
    assert changed["x"] == pytest.approx([4.5, 4.5 + 4])
    lagged = hivdash.simulate(typed("k = 1; F = k*y; y' = 0*x; y(0) = 1; x' = F(t - 2)", {"k@3": 0}), [4, 9])
    assert lagged["x"] == pytest.approx([4, 5])


def test_the_verdict_is_of_the_final_values_and_gives_r0_before_and_after(client):
    case = hivdash.scenario("media", {"beta@10": 2, "beta@500": 0.06})
    found, r0 = hivdash.long_run(case), hivdash.analyse(case)
    assert (r0.r0, r0.r0_before) == pytest.approx((0.5, 1.33 / 0.12)) and found.outcome == "dies out"
    assert found.sentence.startswith("At the final values, R₀ = 0.5 (at first 11.1): ")
    assert client.get("/api/v1/media/long_run.json?beta@10=2&beta@500=0.06").json["sentence"] == found.sentence
    assert "past the horizon" in json.dumps(live("media", "beta@500=0.06")["regions"])
    waves = hivdash.long_run(hivdash.scenario("delay", {"A@40": 15}))
    assert waves.cycles[0].period == pytest.approx(hivdash.long_run(hivdash.scenario("delay", A=15)).cycles[0].period)


def test_a_passing_change_can_decide_between_two_outcomes():
    case = typed("vaccination")
    pulse = case.change({"beta@100": 0.01, "beta@400": 0.4})
    assert [hivdash.long_run(each).outcome for each in (case, pulse)] == ["endemic", "dies out"]


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("beta@-1=1", "beta@-1: the time cannot be before the start"),
        ("beta@soon=1", "beta@soon: the time “soon” is not a number"),
        ("beta@=1", "the time is empty"),
        ("beta@1e9=1", "the time must be"),
        ("beta@5=-1", "beta@5: cannot be negative"),
        ("beta@5=1&beta@5.0=2", "given twice"),
        ("init.X@5=1", "only a parameter"),
        ("bta@5=1", "did you mean beta"),
        ("&".join(f"beta@{i}=1" for i in range(21)), "beta@20: a scenario can have at most 20 changes"),
    ],
)
def test_a_bad_change_is_named(client, query, words):
    assert words in client.get("/api/v1/media/analysis.json?" + query).json["error"]
    assert any(words.partition(": ")[2] in each for each in live("media", query)["ignored"])


def test_changes_are_settings_like_any_other():
    case = hivdash.scenario("media", PAUSE)
    assert case.changed == PAUSE and case["beta@10"] == 0.5 and pickle.loads(pickle.dumps(case)) == case
    assert case.change(dict.fromkeys(PAUSE)) == hivdash.scenario("media") == case.without_changes
    reply = live("media", "beta@10.0=0.5&pin1=a&pin1.mu@5=0", ("beta@", '[["12", "0,4"], ["3", "1"]]'))
    assert reply["settings"] == {"beta@3": "1", "beta@12": "0.4", "pin1": "a", "pin1.mu@5": "0"}
    refused = live("media", "beta@10=0.5", ("beta@", '[["x", "0.4"]]'))
    assert refused["settings"] == {"beta@10": "0.5"} and refused["errors"] == {"beta@": "The time “x” is not a number."}
    assert live("media", "beta@10=0.5&mu@3=0", ("@", None), ("d@4", "0.1"))["settings"] == {"d@4": "0.1"}


@pytest.mark.parametrize("model", MODELS)
def test_every_tab_uses_the_changes_or_says_so(model):
    name = hivdash.MODELS[model].presentation.key_parameters[-1]
    change = f"{name}@2={1.5 * hivdash.scenario(model)[name]}&samples=20&year=1990"
    for place in PLACES:
        reply = live(model, f"{change}&{place}")
        content = reply["regions"]["content"]
        assert reply["ignored"] == [] and alerts(content) == [], place
        assert "imed change" in json.dumps(content) or "Without the changes" in json.dumps(content), place
    request = {"model": model, "settings": parse_qsl(change)}
    assert not alerts([finished(request, job) for job in ("uncertainty", "share", "play")])
    exec(snippet(channels.open_view(request)[0]), names := {})
    assert len(names["scenario"].changes) == 1


def test_what_the_changes_avert():
    def totals(beta_after):
        def rates(t, y):
            x, h, m, a, media = y[:5]
            new = (1.33 if t < 5 else beta_after) * x * h / (x + h + m + a)
            moved = 0.002 * x * media - 0.03 * m
            return [1000 - new - moved - 0.02 * x, new - 0.12 * h, moved - 0.02 * m, 0.1 * h - 1.02 * a,
                    0.0005 * (h + a) - 0.06 * media, new, a]  # fmt: skip

        return solve_ivp(rates, (0, 150), [49900, 100, 0, 0, 0, 0, 0], rtol=1e-11, atol=1e-11).y[5:, -1]

    case, expected = hivdash.scenario("media", {"beta@5": 0.2}), totals(1.33) - totals(0.2)
    found = hivdash.compare(case.without_changes, case)
    assert (found.infections_averted, found.deaths_averted) == pytest.approx(expected, rel=1e-5)
    table = next(nodes(live("media", "beta@5=0.2")["regions"], "Table"))
    cells = [float(cell[1]["data-value"]) for cell in nodes(table, "td")]
    assert (cells[2], cells[5]) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("name", [*MODELS, "sica", "within-host", "hospital-beds"])
def test_the_effective_number_begins_at_r0_and_ends_at_1(name):
    case = hivdash.scenario(name) if name in MODELS else typed(name)
    analysis, starts = hivdash.analyse(case), [f"init.{each}" for each in case.model.equations.non_accumulator_names]
    free, endemic = (
        hivdash.simulate(case.change(dict(zip(starts, each.vector + 1e-12, strict=True))), [0]).effective_r[0]
        for each in (analysis.disease_free, analysis.endemic)
    )
    assert free == pytest.approx(analysis.r0_before, rel=1e-6)
    late = hivdash.simulate(case, [3000]).effective_r[0] if name == "treatment" else endemic
    assert late == pytest.approx(1, rel=1e-6)


def test_the_effective_number_follows_the_susceptible_and_the_changes():
    run = hivdash.simulate(hivdash.scenario("media", PAUSE))
    beta = np.where((run.t >= 10) & (run.t < 30), 0.5, 1.33)
    assert run.effective_r == pytest.approx(beta * run["X"] / run["N"] / 0.12)
    assert run.disease_deaths == pytest.approx(run["Y_A"], abs=1e-9)
    saturating = hivdash.simulate(
        typed("infected: I\n-> S: 1; S -> I: S*(1 - exp(-I)); I -> : I; I(0) = 2; S(0) = 1"), 5
    )
    assert saturating.effective_r == pytest.approx(saturating["S"] * -np.expm1(-saturating["I"]) / saturating["I"])


def test_a_first_year_reaches_every_axis_change_and_download():
    reply = live("media", "year=1990&t_end=50&measure=total_infections", ("beta@", '[["2000.5", "0.5"]]'))
    assert reply["settings"]["beta@10.5"] == "0.5" and reply["changes"]["rows"] == {"beta": [["2000.5", "0.5"]]}
    for _, chart, *_ in (each for each in nodes(reply["regions"], "Chart") if each[1]["name"] != "phase"):
        assert chart["layout"]["xaxis"]["range"] == [1990, 2040] and chart["layout"]["xaxis"]["title"]["text"] == "Year"
        times = [each["x"] or chart["x"] for each in chart["data"]]
        assert {tuple(unpack(each)[[0, -1]]) for each in times if isinstance(each, dict)} == {(1990, 2040)}
        assert [2000.5, 2000.5, None] in times
    assert "from 0" in json.dumps(finished({"model": "media", "settings": [("year", "1990")]}, "share"))
    assert "from 0" not in json.dumps(finished({"model": "media", "settings": []}, "share"))
    assert live("awareness", "year=2000&t_end=1")["changes"]["scale"]["high"] == 2050
    assert live("treatment", "", ("year", ""))["settings"] == {"year": "none"}


@pytest.mark.slow
def test_exports_have_the_changes(tmp_path):
    case = hivdash.scenario("media", PAUSE, t_end=60)
    ours, names = hivdash.simulate(case, 501), case.model.state_names
    assert_same(in_python(hivdash.export_model(case, "python"), tmp_path)[:, 1:], ours.states, 1e-6)
    assert_same(in_xppaut(hivdash.export_model(case, "xppaut"), tmp_path)[::2, 1:], ours.states, 1e-5)
    assert_same(in_roadrunner(hivdash.export_model(case, "sbml"), ours.t, names)[:, 1:], ours.states, 1e-6)
    assert_same(hivdash.simulate(typed(hivdash.export_model(case)), 501).states, ours.states, 1e-8)


def test_the_treatment_model_and_its_presets():
    base = hivdash.scenario("treatment")
    runs = {preset.label: hivdash.simulate(base.change(preset.settings)) for preset in base.model.presets}
    deaths = {label: run.total(run["deaths"]) for label, run in runs.items()}
    assert 0.09 < runs["Both"].prevalence.max() < 0.11 and runs["Both"].scenario == base
    assert list(runs)[:5] == ["No response", "Awareness only", "Treatment only", "Both", "Funding stops"]
    assert deaths["Both"] < deaths["30% lose treatment"] < deaths["Funding stops"]
    assert (
        deaths["Both"] < min(deaths["Treatment only"], deaths["Funding stops"])
        and max(deaths, key=deaths.get) == "No response"
    )
    assert not runs["Both"]["coverage"][runs["Both"].t < 24].any() and 60 < runs["Both"]["coverage"][-1] < 95
    assert runs["Both"]["deaths"] == pytest.approx(runs["Both"].disease_deaths)
    # Untreated, a case spends 1/(g + mu) in each of two stages, if it lasts, and then 1/(alpha + mu) with AIDS.
    g = 2 / 11
    lasts = g / (g + 0.02)
    assert hivdash.analyse(base).r0_before == pytest.approx(0.35 * ((1 + lasts) / (g + 0.02) + lasts**2 / 0.52))
    assert "ours" in json.dumps(live("treatment", "")["regions"]["footer"]) and not base.model.presentation.citation
    assert "leaves out treatment" in json.dumps(live("media", "")["regions"]["footer"])
    assert math.isclose(hivdash.bifurcation(base, "risk").branches[-1].values[-1], 1, rel_tol=2e-4)
