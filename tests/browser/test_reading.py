from playwright.sync_api import expect

from hivdash.web.state.packing import unpacked
from tests.browser.test_custom import link_to
from tests.cases import READING


def test_one_click_answers_a_question_and_keeps_the_sliders(visit):
    user = visit(link_to(READING["recruitment-ambiguous"])).type("p.nu", "0.18")
    expect(user.verdict).to_contain_text("at I = 400")
    assert user.chart("prevalence").count() == 0
    expect(user.press("They die").verdict).to_contain_text("28.6% of the population")
    assert unpacked(user.settings["model"]).endswith("deaths: nu\n") and user.chart("prevalence").count() == 1
    user.page.go_back()
    expect(user.rest().page.locator(".asking")).to_contain_text("What becomes of those who leave I")


def test_the_card_writes_a_change_into_the_text_or_says_why_not(visit):
    user = visit(link_to(READING["mosquitoes"] + "susceptible: Sh", tab="model"))
    population, infected = (user.page.locator(".reading > div").nth(i) for i in (0, 1))
    expect(population).to_contain_text("inferred")
    population.get_by_text("Change").click()
    for state in ("Sh", "Eh", "Ih", "Rh", "Sv", "Ev", "Iv"):
        population.get_by_label(state, exact=True).click()
    population.get_by_role("button", name="Write it into the text").click()
    expect(population).to_contain_text("the text says")
    assert "people: Sv, Ev, Iv" in unpacked(user.rest().settings["model"])

    infected.get_by_text("Change").click()
    infected.get_by_label("Sh", exact=True).click()
    infected.get_by_role("button", name="Write it into the text").click()
    expect(infected).to_contain_text("Sh is listed as infected too")


def test_the_planner_asks_for_a_lever(visit):
    user = visit(link_to(READING["hiv-mass-action"], tab="control"))
    assert user.page.get_by_role("button", name="δ", exact=True).count() == 0
    expect(user.press("ρ").page.locator("main")).to_contain_text("Optimal controls")
