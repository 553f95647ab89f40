"""Which cards a visitor sees first, and what is left out."""

import pytest

import hivdash
from hivdash.web.routes import channels
from hivdash.web.tabs.model.flow_arrangement import arranged
from tests.cases import DATA, GROUPS, typed
from tests.pages import finished, nodes, request_for

SEIR = "infected: E, I\nb = 0.5\nS -> E: b*S*I/1000\nE -> I: 0.2*E\nI -> R: 0.1*I\nS(0) = 999; I(0) = 1\nill = 2*I\n"


def regions(model, settings=()):
    return channels.live({"model": model, "settings": list(settings), "edits": [], "frame": None})["regions"]


def charts(model, settings=()):
    return [each[1]["name"] for each in nodes(regions(model, settings)["content"], "Chart")]


def test_a_text_chooses_its_first_charts_and_the_rest_follow():
    shown = charts("custom", [("model", SEIR + "outputs: ill\ncharts: ill, prevalence")])
    assert shown == ["output ill", "prevalence", "time-series", "phase", "incidence"]
    assert charts("treatment", [("mode", "projector")]) == ["prevalence", "incidence"]
    assert charts("treatment", [("mode", "projector"), ("x", "S")]) == ["prevalence", "phase"]


def test_an_unknown_chart_is_refused_by_its_line():
    with pytest.raises(hivdash.ModelError, match="prevalence") as caught:
        hivdash.parse_model("charts: prevalance\n" + SEIR)
    assert caught.value.line == 1


def test_the_phase_plot_takes_the_state_that_infects():
    assert typed(SEIR).model.presentation.phase_pair == ("S", "I")


def test_the_verdict_leads_with_the_chart_when_the_level_is_far_off():
    case = hivdash.scenario("treatment")
    said, last = str(regions("treatment")["verdict"]), 100 * hivdash.simulate(case).prevalence[-1]
    level = 100 * hivdash.analyse(case).endemic_prevalence
    assert said.index(f"is at {last:.3g}% in 2050") < said.index(f"it settles at {level:.3g}%")


def test_the_model_tab_leaves_out_what_is_empty():
    shown = str(regions("custom", [("model", SEIR), ("tab", "model")])["content"])
    assert "Default" in shown and not any(word in shown for word in ("Meaning", "Theorems", "The paper, checked"))
    assert "Theorems" in str(regions("media", [("tab", "model")])["content"])


def test_the_equations_leave_out_what_only_the_starts_use():
    content = regions("treatment", [("tab", "model")])["content"]
    equations = str(next(each for each in nodes(content, "section") if each[1].get("key") == "Equations"))
    assert "entrants" in equations and "second" not in equations


def test_a_bare_custom_link_is_the_way_in_and_a_cut_one_is_told_so():
    assert "Or begin from a starter" in str(regions("custom")["content"])
    assert "cut off" in str(regions("custom", [("p.b", "1")])["content"])


def test_indexed_equations_give_their_arrows_rates():
    labels = arranged(hivdash.read_model(DATA / "groups/vectors.R")).labels
    rates = {route: text.replace("\u2009", " ") for route, (text, _) in labels.items()}
    assert rates == {("S", "I"): "λ[i] S[i]", ("I", "R"): "γ[i] I[i]"}


def test_a_rate_without_room_beside_its_arrow_becomes_a_footnote():
    arrangement = arranged(hivdash.scenario("treatment").model)
    notes = dict(footnote.split(" ", 1) for footnote in arrangement.footnotes)
    assert notes[arrangement.labels["A", "T"].text] == "uptake·access·A"
    assert arrangement.labels["I1", "I2"].text not in notes


def test_ageing_in_an_indexed_equation_is_not_drawn_as_births():
    text = """index i: 1..3
    a[i] = 0.1, 0.1, 0
    dS[i]/dt = a[i - 1]*S[i - 1] - a[i]*S[i] - S[i]*I[i]
    dI[i]/dt = S[i]*I[i] - I[i]
    S[i](0) = 9; I[i](0) = 1"""
    assert set(arranged(typed(text).model).labels) == {("S", "I"), ("I", None), ("S", None)}  # the oldest can leave


def test_a_split_into_four_panels_gets_the_room_for_them():
    def size(*settings):
        content = regions("custom", [("model", GROUPS["ages-16"]), *settings])["content"]
        return next(iter(nodes(content, "Chart")))[1]["size"]

    assert "roomy" in size(("split", "i")) and "roomy" not in size()


def test_play_finds_the_threshold_of_a_closed_population():
    text = "infected: I\nb = 2; g = 0.5\nS -> I: b*S*I/100\nI -> R: g*I\nS(0) = 100; I(0) = 1"
    assert "Crosses R₀ = 1 at b = 0.5." in str(finished(request_for(text, "play=b"), "play"))


def test_a_matrix_too_large_for_a_grid_says_where_its_values_are_set():
    entries = ", ".join(str(1 + k % 7) for k in range(21 * 21))
    text = f"index i, j: 1..21\nC[i, j] = {entries}\n-> X[i]: sum(j, C[i, j])\nX[i] -> : X[i]\nX[i](0) = 1"
    sliders = [each[1] for each in nodes(regions("custom", [("model", text)])["sliders"], "Slider")]
    (scale,) = (each for each in sliders if each["name"] == "p.C.scale")
    assert "table" not in scale and scale["help"] == "These values are set in the model's text."
