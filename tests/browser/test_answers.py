"""The answers of Goal seek, the bifurcation diagram and the editor, as a visitor meets them."""

from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect
from scipy.optimize import brentq

from tests.analysis.whatif.test_goal_seek import BACKWARD, SIS, discriminant


def link_to(text, **settings):
    """Return the link to a model's text."""
    return "custom?" + urlencode({"model": text, **settings})


def test_goal_seek_sets_a_rate_beyond_its_slider(visit):
    user = visit(link_to(SIS + "treat = 0", tab="whatif", part="goal", goal="treat"))
    expect(user.page.locator("p.answer")).to_contain_text("treat = 5.5 brings R₀ to 1")
    expect(user.press("Set treat to 5.5").verdict).to_contain_text("R₀ = 1")


def test_goal_seek_ends_the_infection_at_the_fold(visit):
    user = visit(link_to(BACKWARD.model.text, tab="whatif", part="goal", goal="beta"))
    user.choose("goal.target", "prevalence").type("goal.percent", "0")
    expect(user.page.locator("p.answer")).to_contain_text("at a fold")
    expect(user.press("Set β to 18.24").verdict).to_contain_text("dies out")


def click_beside(user, place, right, down=0):
    """Click some pixels away from one of the diagram's markers, and return the value that β then has."""
    marker = user.chart("diagram").locator(".scatterlayer .point").nth(place)
    marker.scroll_into_view_if_needed()
    box = marker.bounding_box()
    user.page.mouse.click(box["x"] + box["width"] / 2 + right, box["y"] + box["height"] / 2 + down)
    return float(user.rest().settings["p.beta"])


@pytest.mark.parametrize("axis", [{}, {"from": 1, "to": 100}], ids=["linear", "logarithmic"])
def test_a_click_near_a_marked_point_snaps_to_it(visit, axis):
    user = visit(link_to(BACKWARD.model.text, tab="stability", vary="beta", **axis))
    fold = brentq(lambda beta: discriminant(beta=beta), 15, 30)
    click_beside(user, 0, 5, 4)  # the threshold lies on the axis, and this is just below it
    expect(user.verdict).to_contain_text("R₀ = 1")
    assert click_beside(user, 0, -5) == pytest.approx(4.52 * 1.54 / 0.19, rel=1e-9)
    assert click_beside(user, 1, 6, -3) == pytest.approx(fold, rel=1e-9)
    assert click_beside(user, 1, 40) > 1.05 * fold


def test_a_click_near_a_hopf_point_snaps_to_it(visit):
    user = visit("delay?tab=stability")
    box = user.chart("diagram").locator(".scatterlayer .point").first.bounding_box()
    user.page.mouse.click(box["x"] + box["width"] / 2 + 6, box["y"] + box["height"] / 2)
    assert float(user.rest().settings["tau"]) == pytest.approx(4.003267, abs=1e-6)


def test_a_printed_value_gets_its_note_and_a_range_its_question(visit):
    user = visit(link_to(SIS + "treat = 0", tab="model", part="edit"))
    text, messages = user.page.get_by_label("The model's text"), user.page.locator("#model-messages")
    text.fill(SIS + "treat = 2.5 × 10−1 day−1 [12]")
    expect(messages).to_contain_text("is read as 0.25 per day")
    expect(user.verdict).to_contain_text("R₀ = 8:")
    text.fill(SIS + "treat = 0.1–0.5 per day")
    expect(messages).to_contain_text("is a range, and one value is needed")
    expect(user.page.get_by_role("button", name="as a parameter")).to_have_count(0)


@pytest.mark.parametrize(("link", "box"), [("beta=0.8", "beta"), ("beta=0.8&beta@20=0.08", "beta@0.1")])
def test_a_snapped_value_has_no_rounding_error(visit, link, box):
    user = visit(f"media?{link}&tab=stability&vary=beta")
    marker = user.chart("diagram").locator(".scatterlayer .point").first.bounding_box()
    user.page.mouse.click(marker["x"] + marker["width"] / 2, marker["y"] + marker["height"] / 2)
    assert user.rest().box(box).input_value() == "0.12"
