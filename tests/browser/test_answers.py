"""The answers of Goal seek, the bifurcation diagram and the editor, as a visitor meets them."""

from urllib.parse import urlencode

from playwright.sync_api import expect

from tests.analysis.whatif.test_goal_seek import BACKWARD, SIS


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


def test_a_printed_value_gets_its_note_and_a_range_its_question(visit):
    user = visit(link_to(SIS + "treat = 0", tab="model", part="edit"))
    text, messages = user.page.get_by_label("The model's text"), user.page.locator("#model-messages")
    text.fill(SIS + "treat = 2.5 × 10−1 day−1 [12]")
    expect(messages).to_contain_text("is read as 0.25 per day")
    expect(user.verdict).to_contain_text("R₀ = 8:")
    text.fill(SIS + "treat = 0.1–0.5 per day")
    expect(messages).to_contain_text("is a range, and one value is needed")
    expect(user.page.get_by_role("button", name="as a parameter")).to_have_count(0)
