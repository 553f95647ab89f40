"""The stops that are fetched ahead of a drag, against the replies to single moves."""

import json
import threading

import numpy as np
import pytest

import hivdash
from benchmarks.harness import typed_sica
from hivdash.analysis.equilibria.stability import analyse_together
from hivdash.analysis.runs.ensemble import simulate_together
from hivdash.deadline import check_deadline
from hivdash.figures.labels import chart_text
from hivdash.figures.traces import line
from hivdash.web import capacity
from hivdash.web.app import create_app
from hivdash.web.components import charts
from hivdash.web.routes import channels, stops
from hivdash.web.routes.bundle import Bundle
from hivdash.web.state.link_names import link_name, text_setting
from tests.cases import DATA, typed


@pytest.fixture(scope="module")
def client():
    return create_app().server.test_client()


def read(data):
    """The format as its module describes it, read without that module's code."""
    size = int.from_bytes(data[:4], "little")
    found = json.loads(data[4 : 4 + size])
    folded = np.frombuffer(data[4 + size :], np.uint8).reshape(4, -1).T.copy().view("<u4").ravel().astype(np.int64)
    words = ((folded >> 1) ^ -(folded & 1)).cumsum().cumsum().cumsum() % 2**32
    found["curves"] = np.split((words.astype(np.uint64) << 32).view(float), np.cumsum(found["lengths"]))
    return found


def fetched(model, settings, slider, texts, **more):
    asked = {"model": model.name, "settings": list((settings | text_setting(model)).items())}
    return asked, read(stops.answer(asked | {"slider": slider, "stops": texts, **more}))


def cards(bundle, text):
    nodes = [bundle["pieces"][place] for place in bundle["stops"][text]["content"][2:] if place is not None]
    return {node[1]["key"]: node for node in nodes}


def words_of(node):
    return "".join(map(words_of, node[2:])) if isinstance(node, list | tuple) else node or ""


def assert_as_single_moves(model, settings, slider, texts):
    asked, bundle = fetched(model, settings, slider, texts)
    assert list(bundle["stops"]) + bundle["unreached"] == texts
    for text in list(bundle["stops"])[::3]:
        single = channels.live(asked | {"edits": [(slider, text)], "frame": None})
        accepted = asked | {"settings": list(single["settings"].items())}
        ours, theirs = bundle["pieces"][bundle["stops"][text]["regions"]["verdict"]], single["regions"]["verdict"]
        if (tags := {each[1]["data-outcome"] for each in (ours, theirs)}) == {theirs[1]["data-outcome"]}:
            assert words_of(ours[3]) == words_of(theirs[3])
        else:  # one run can show its end a little sooner than the other
            assert tags == {"checking", channels.check(accepted)["regions"]["verdict"][1]["data-outcome"]}
        view, chart = channels.open_view(accepted)[0], cards(bundle, text)["time-series"][1]
        t = bundle["curves"][chart["x"]]
        assert t[-1] == pytest.approx(view.units.clock(view.run.t[-1]), rel=1e-5)
        times, picked = np.unique((t - t[0]) / (t[-1] - t[0]) * view.run.t[-1], return_index=True)
        exact = hivdash.simulate(view.scenario, times[:-1])
        drawn = {each["name"]: bundle["curves"][each["y"]] for each in chart["data"] if each["x"] is None}
        for state in model.states:
            curve, ours = exact[state.name] * view.units.people, drawn[chart_text(state.title)][picked[:-1]]
            assert np.nan_to_num(ours) == pytest.approx(curve, abs=1e-3 * curve.max())


def across(model, name, count=12):
    low, high = model.settings[name].slider
    return [f"{x:.3g}" for x in (np.geomspace if low else np.linspace)(low, high, count)]


@pytest.mark.parametrize("name", [*hivdash.MODELS, "typed"])
def test_every_stop_says_what_a_single_move_says(name):
    model = hivdash.MODELS.get(name) or typed_sica()
    for parameter in model.presentation.key_parameters[:2]:
        assert_as_single_moves(model, {}, link_name(model, parameter), across(model, parameter))


@pytest.mark.parametrize(
    ("name", "settings", "slider", "texts"),
    [
        ("media", {"scale": "log", "pin1.beta": "1"}, "init.Y_H", ["0", "1", "3", "10", "30", "100", "300"]),
        ("media", {"year": "1990"}, "t_end", ["20", "40", "60", "90", "130", "180", "250"]),
        ("media", {"beta@10": "0.2"}, "beta@", [json.dumps([[time, 0.2]]) for time in (2, 5, 9, 30, 60, 140, 200)]),
        ("delay", {"A@3": "6"}, "tau", ["0", "0.4", "0.6", "0.8", "1", "1.2", "1.4"]),
        ("awareness", {"units": "people"}, "dim.D", ["0.015", "0.02", "0.022", "0.025", "0.03", "0.04"]),
    ],
)
def test_starts_horizons_and_timed_changes_have_stops_too(name, settings, slider, texts):
    assert_as_single_moves(hivdash.MODELS[name], settings, slider, texts)


@pytest.mark.parametrize("name", hivdash.MODELS)
def test_runs_solved_together_match_runs_solved_alone(name):
    model, solved = hivdash.MODELS[name], 0
    for preset in model.presets:
        base, key = hivdash.scenario(model, preset.settings), model.presentation.key_parameters[1]
        cases = [base.change({key: base[key] * factor}) for factor in np.linspace(0.9, 1.1, 41)]
        for case, run in list(zip(cases, simulate_together(cases), strict=True))[::40]:
            if run:
                exact, solved = hivdash.simulate(case, run.t), solved + 1
                assert exact.status == "complete"
                assert (np.abs(run.states - exact.states) <= 2e-3 * exact.states.max(0)).all(), preset.label
                assert run.new_infections == pytest.approx(exact.new_infections, abs=3e-3 * exact.new_infections.max())
    assert solved >= len(model.presets)


def test_groups_that_an_outbreak_hardly_reaches_do_not_keep_runs_from_being_solved_together():
    base = hivdash.scenario(hivdash.read_model(DATA / "groups/ages-16.txt"))
    cases = [base.change(q=q) for q in np.linspace(0.02, 0.03, 6)]
    for case, run in zip(cases, simulate_together(cases), strict=True):
        exact = hivdash.simulate(case, run.t)
        assert exact["R[16]"].max() < 0.01 * exact["R[1]"].max()
        for name in ("R", "R[1]", "R[16]", "I"):
            assert run[name] == pytest.approx(exact[name], abs=2e-3 * exact[name[0]].max())


def test_a_log_scale_gets_the_tails_right():
    cases = [hivdash.scenario("media", beta=beta, delta=0.9) for beta in np.linspace(0.1, 0.3, 6)]
    for case, run in zip(cases, simulate_together(cases, tails=True), strict=True):
        exact = hivdash.simulate(case, run.t)
        assert exact["Y_A"][-1] < 1e-30
        assert run["Y_A"][5:] == pytest.approx(exact["Y_A"][5:], rel=5e-3, abs=0)


def test_a_run_that_breaks_down_is_left_to_the_exact_solver():
    cases = [hivdash.scenario("delay", A=a) for a in np.linspace(12, 22, 11)]
    stopped = [hivdash.simulate(case).status == "stopped" for case in cases]
    left = [run is None for run in simulate_together(cases)]
    assert any(stopped) and not all(left) and all(np.array(left)[stopped])


@pytest.mark.parametrize("name", ["vaccination", "hospital-beds", "two-strains", "closed", "treatment"])
def test_one_search_for_all_finds_what_each_alone_does(name):
    model = hivdash.MODELS.get(name) or typed(name).model
    key = model.presentation.key_parameters[0]
    cases = [hivdash.scenario(model, {key: model.parameter(key).default * x}) for x in np.geomspace(0.3, 3, 15)]
    found = [(each, hivdash.analyse(each.scenario)) for each in analyse_together(cases) if each]
    assert len(found) > 10
    for joint, alone in found:
        assert (joint.r0, joint.r0_before) == pytest.approx((alone.r0, alone.r0_before))
        assert [each.verdict for each in joint.equilibria] == [each.verdict for each in alone.equilibria]
        assert [each.prevalence for each in joint.equilibria] == pytest.approx([x.prevalence for x in alone.equilibria])


def test_a_model_with_conditional_events_is_analysed_in_one_search_too():
    model = hivdash.parse_model(
        "infected: I\nb = 0.3\n-> S: 10\nS -> I: b*S*I/1000\nI ->: 0.1*I\nS ->: 0.01*S\n"
        "S(0) = 990; I(0) = 10\nwhen I > 200: I = I/2"
    )
    cases = [hivdash.scenario(model, b=b) for b in (0.05, 0.2, 0.4)]
    joint = analyse_together(cases)
    assert [each.r0 for each in joint] == pytest.approx([0.5, 2, 4])
    assert [len(each.equilibria) for each in joint] == [1, 2, 2]
    assert [each.r0_note for each in joint] == [hivdash.analyse(case).r0_note for case in cases]


def test_points_keep_six_digits_at_any_size():
    y = np.array([0, 1e-300, -2.5e-7, np.nan, 1 / 3, 2030.125, 9.87654321e200, -np.nan])
    bundle, chart = Bundle(), charts.chart("c", "", "", [line(None, y, "", "")], {})
    bundle.add("1", {"content": ("div", {}, chart, chart)}, {})
    found = read(bundle.finish())
    assert found["curves"][0] == pytest.approx(y, rel=5e-7, abs=0, nan_ok=True)
    assert len(found["pieces"]) == len(found["lengths"]) == 1


def test_cards_out_of_sight_are_not_made_and_bad_values_are_left_out():
    _, bundle = fetched(hivdash.MODELS["media"], {}, "beta", ["1", "-1", "x", "2"], unseen=["phase", "Equilibria"])
    assert list(bundle["stops"]) == ["1", "2"]
    tags = {key: node[0] for key, node in cards(bundle, "2").items()}
    assert (tags["phase"], tags["Equilibria"], tags["prevalence"]) == ("Kept", "Kept", "Chart")


def test_a_slow_view_is_left_to_single_moves(monkeypatch):
    media, texts = hivdash.MODELS["media"], across(hivdash.MODELS["media"], "beta")
    assert fetched(media, {"tab": "model", "part": "edit"}, "beta", texts)[1]["slow"]
    monkeypatch.setattr(stops, "_SLOW_SECONDS", 60)
    assert not fetched(media, {}, "beta", texts)[1]["slow"]
    monkeypatch.setattr(stops, "_SOLVING_SECONDS", 0)
    bundle = fetched(media, {}, "beta", texts)[1]
    assert bundle["slow"] and not bundle["stops"]


def test_a_crowd_gets_fewer_stops_and_then_none(client, monkeypatch):
    asked = {"model": "media", "settings": [], "slider": "beta", "stops": across(hivdash.MODELS["media"], "beta", 30)}
    monkeypatch.setattr(capacity._stops, "_admitted", {1, 2})
    bundle = read(client.post("/_stops", json=asked).data)
    assert bundle["thinned"] and list(bundle["stops"]) + bundle["unreached"] == asked["stops"][::3]
    capacity._stops._admitted.add(3)
    monkeypatch.setattr(capacity, "_load", capacity._Load())
    bundle = read(client.post("/_stops", json=asked).data)
    assert bundle["busy"] and not bundle["swamped"]
    monkeypatch.setattr(capacity, "_MOST_LOAD", 0)
    with capacity.exact_work():
        hivdash.analyse(hivdash.scenario("media"))
    assert read(client.post("/_stops", json=asked).data)["swamped"]


def test_stops_give_way_to_an_exact_view(monkeypatch):
    monkeypatch.setattr(capacity, "_URGENT_SECONDS", (600, 0, 0))
    monkeypatch.setattr(capacity, "_STOPS_WAITING", 600)
    begun, order = threading.Event(), []

    def work():
        with capacity.stops_work():
            begun.set()
            check_deadline()
            order.append("stops")

    other = threading.Thread(target=work)
    with capacity.exact_work():
        other.start()
        begun.wait()
        other.join(0.2)
        order.append("exact")
    other.join()
    assert order == ["exact", "stops"]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ([], "must name a model"),
        ({"model": "media", "settings": [], "slider": "beta", "stops": ["1"] * 129}, "at most 128"),
        ({"model": "media", "settings": [], "slider": "beta", "stops": [1]}, "texts"),
        ({"model": "media", "settings": [], "slider": ["beta"], "stops": ["1"]}, "slider"),
        ({"model": "custom", "settings": [["model", "x' = ("]], "slider": "a", "stops": ["1"]}, "line 1"),
    ],
)
def test_a_bad_request_names_its_cause(client, body, cause):
    response = client.post("/_stops", json=body)
    assert response.status_code == 400 and cause in response.text


@pytest.mark.parametrize("slider", ["model", "tab", "click", "@", "pin1", "x", "nothing"])
def test_any_other_setting_as_the_slider_is_harmless(client, slider):
    asked = {"model": "media", "settings": [], "slider": slider, "stops": ["1", "model", "1;2", "[]", "N", "\ud800"]}
    assert client.post("/_stops", json=asked).status_code == 200
