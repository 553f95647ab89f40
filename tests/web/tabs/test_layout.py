"""Which cards a visitor sees first, and what is left out."""

import pytest

import hivdash
from hivdash.web.routes import channels
from tests.cases import typed
from tests.pages import nodes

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
    assert typed(SEIR).model.phase_pair == ("S", "I")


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
