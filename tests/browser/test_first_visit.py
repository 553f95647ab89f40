"""The way in, the tutorial, and the page of a model with groups."""

import pytest
from playwright.sync_api import expect

from docs.make_pictures import follow_the_tutorial
from tests.browser.test_custom import link_to
from tests.cases import GROUPS


def test_the_tutorial_shows_what_it_says(visit):
    user, seen = visit("media"), {}
    follow_the_tutorial(user.page, lambda name: seen.update({name: user.page.locator("main").inner_text()}))
    assert "Or begin from a starter" in seen["way-in"] and "R₀ = 2: HIV" in seen["pasted"]
    assert "differs" in seen["checked"] and "R₀ = 1 at β = 0.2." in seen["stability"]
    assert "LaTeX" in seen["derivation"]


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_a_model_is_typed_from_nothing_with_completion(visit, theme):
    user, fetched = visit("media", color_scheme=theme), []
    assert not user.page.evaluate("performance.getEntriesByType('resource').some((x) => x.name.includes('/editing/'))")
    user.page.on("request", lambda request: fetched.append(request.url))
    user.page.get_by_role("link", name="Your model").click()
    expect(user.page.locator(".coloured")).to_be_visible()
    assert any("/editing/" in url for url in fetched) and user.barriers() == []
    user.page.locator("#model-text").click()
    user.page.keyboard.type("decay = 0.5\ndx/dt = 1 - x")
    expect(user.verdict).to_contain_text("x = 1")
    user.page.keyboard.type("*de")
    user.page.keyboard.press("Tab")
    expect(user.verdict).to_contain_text("x = 2")
    assert user.rest().page.locator(".coloured .rate").inner_text() == "dx/dt" and user.barriers() == []


def test_the_editor_opens_on_the_equations(visit):
    lines = visit("treatment?tab=model&part=edit").page.locator(".lines > div")
    expect(lines.filter(has_text="new adults at risk")).to_be_in_viewport()
    expect(lines.filter(has_text="title: Treatment")).not_to_be_in_viewport()


def test_millions_are_written_in_words(visit):
    ticks = visit("treatment").chart("time-series").locator(".ytick text").all_text_contents()
    assert "2 million" in ticks and not any("×" in each for each in ticks)


def test_groups_are_split_and_a_matrix_is_pasted(visit):
    user = visit(link_to(GROUPS["sexes-and-ages"]))
    assert {"S", "I", "T"} <= user.curves("time-series").keys()
    assert {"women", "men"} <= user.choose("split", "s").curves("time-series").keys()
    user.page.locator('[data-setting="p.partner.scale"] button.unit').click()
    paste = """(box) => {
      const clipboardData = new DataTransfer();
      clipboardData.setData("text/plain", "0\\t0.01\\n0.02\\t0");
      box.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
    }"""
    user.box("p.partner[women,women]").evaluate(paste)
    expect(user.rest().verdict).to_contain_text("dies out")
    assert user.settings["p.partner[men,women]"] == "0.02" and user.barriers() == []
