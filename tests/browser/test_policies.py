"""Timed changes and chance, as a user meets them."""

import numpy as np
import pytest
from playwright.sync_api import expect


def test_a_change_is_added_moved_and_removed_by_keyboard_and_mouse(visit):
    user = visit("media")
    user.page.get_by_label("Add a timed change of Transmission β").press("Enter")
    assert user.rest().settings == {"beta@50": "0.665"}
    user.page.keyboard.press("ArrowRight")
    assert user.rest().settings == {"beta@51": "0.665"}
    user.drag("beta@0.1", np.linspace(0.6, 0, 12))
    expect(user.rest().verdict).to_contain_text("dies out")
    expect(user.page.locator(".verdict")).to_contain_text("at first 11.1")
    expect(user.chart("time-series")).to_contain_text("The changes avert")
    assert "β changes" in user.curves("time-series")
    user.type("beta@0.0", "-3")
    expect(user.page.locator('[data-setting="beta"]')).to_contain_text("The time cannot be before the start")
    assert user.settings == {"beta@51": "0"}
    assert user.press("Remove change 1 of Transmission β").settings == {}


def test_changes_are_in_calendar_years_on_a_phone(visit):
    user = visit("treatment?treat@50=0&measure=rt", size=(390, 844), has_touch=True)
    assert user.box("treat@0.0").input_value() == "2030"
    assert user.type("treat@0.0", "2025").settings == {"treat@45": "0", "measure": "rt"}
    assert user.curves("incidence")["R = 1"] == [1, 1]
    assert user.page.evaluate("document.documentElement.scrollWidth") <= 390


def test_chance_ends_the_deep_trough_for_everyone_alike(visit):
    user = visit("media").press("Deep trough").type("beta", "2")
    expect(user.page.locator(".verdict")).to_contain_text("below one person")
    curves = user.press("Try Chance").curves("chance")
    assert curves["Died out"][-1] == 100 and curves["Median"][-1] == 0 < curves["Without chance"][-1]
    village = user.press("Reset").open("media?chance=1&t_end=10").press("Village").curves("chance")
    assert village["Median"][0] == 1 and village["Died out"][-1] == pytest.approx(9, abs=8)
    assert visit(user.page.url.removeprefix(user.root)).curves("chance") == village
    assert user.press("Roll again").curves("chance") != village
    expect(user.press("Chance").chart("chance")).to_have_count(0)
    expect(user.open("delay?chance=1").page.locator("main")).to_contain_text("a delay ago")
