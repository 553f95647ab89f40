"""Every control acts on the present state, and stops or follows when that changes."""

import pytest
from playwright.sync_api import expect

from tests.browser.visitor import rows_of


def click(user, name, role="button"):
    """Click a control without waiting for the page to answer."""
    user.page.get_by_role(role, name=name, exact=True).first.click()


def start_playing(user):
    """Press Play, and wait until it has moved the slider."""
    before = user.verdict.inner_text()
    click(user, "▶ Play")
    expect(user.verdict).not_to_have_text(before, use_inner_text=True)
    expect(user.page.get_by_role("button", name="Pause")).to_be_visible()


def settings_after_a_while(user):
    """Return the settings once a sweep, if one were still running, would have changed them."""
    user.page.wait_for_timeout(1000)
    assert user.page.get_by_role("button", name="Pause").count() == 0
    return user.rest().settings


@pytest.mark.parametrize("latency", [0, 300])
def test_play_stops_when_another_model_is_chosen(visit, latency):
    user = visit("media?mode=projector").with_latency(latency)
    start_playing(user)
    click(user, "Programs", "link")
    assert settings_after_a_while(user) == {"mode": "projector"}
    assert user.verdict.inner_text() == visit("programs?mode=projector").verdict.inner_text()


def test_play_stops_at_reset_at_typing_and_at_back(visit):
    user = visit("media?mode=projector")
    start_playing(user)
    click(user, "Reset")
    assert settings_after_a_while(user) == {"mode": "projector"}

    start_playing(user.rest())
    user.box("beta").click()
    assert settings_after_a_while(user)["beta"] == user.box("beta").input_value()
    assert user.type("beta", "0.9").settings == {"mode": "projector", "beta": "0.9"}

    start_playing(user.press("Stability", "tab"))
    user.page.go_back()
    assert settings_after_a_while(user) == {"mode": "projector", "beta": "0.9"}


def test_play_stops_when_the_lesson_turns(visit):
    user = visit("lesson/media/1?mode=projector")
    start_playing(user)
    click(user, "Next →", "link")
    assert settings_after_a_while(user) == visit("lesson/media/2?mode=projector").settings


def test_play_stops_at_the_value_that_is_shared(visit):
    user = visit("media?mode=projector")
    start_playing(user)
    click(user, "Share")
    beta = settings_after_a_while(user)["beta"]
    assert user.page.get_by_label("Link", exact=True).input_value().endswith(f"media?beta={beta}")


def test_a_pin_holds_the_value_that_was_just_typed(visit):
    user = visit("media?beta=0.5").with_latency(400)
    user.box("beta").fill("0.9")
    click(user, "Pin this scenario")
    user.box("beta").fill("2")
    click(user, "Pin this scenario")
    settings = user.rest().settings
    assert (settings["pin1.beta"], settings["pin2.beta"], settings["beta"]) == ("0.9", "2", "2")


def test_reset_wins_over_a_value_that_was_just_typed(visit):
    user = visit("media").with_latency(400)
    user.box("beta").fill("0.9")
    click(user, "Reset")
    user.box("delta").fill("0.3")
    user.box("delta").press("Enter")
    assert user.rest().settings == {"delta": "0.3"}


def test_a_value_typed_for_one_model_does_not_reach_the_next(visit):
    user = visit("media").with_latency(600)
    click(user, "Programs", "link")
    user.box("beta").fill("0.9")
    expect(user.page).to_have_title("Programs · Explore · hivdash")
    assert settings_after_a_while(user) == {}


def test_saved_files_hold_the_value_that_was_just_typed(visit):
    user = visit("media").with_latency(1500)
    user.box("beta").fill("0.06")
    hurried = rows_of(user.save_chart("time-series", "CSV"))
    assert hurried == rows_of(visit("media?beta=0.06").save_chart("time-series", "CSV"))


def test_pins_outlast_a_click_on_the_model_and_a_visit_to_another(visit):
    user = visit("media?beta=0.9").press("Pin this scenario").type("beta", "2")
    before = user.settings
    assert user.press("Media", "link").settings == before
    assert user.press("Programs", "link").settings == {}
    assert user.press("Media", "link").settings == {"pin1": "Pin 1", "pin1.beta": "0.9"}
    user.press("Remove Pin 1").press("Programs", "link")
    assert user.press("Media", "link").settings == {}


def test_pins_outlast_a_lessons_answer_and_its_pages(visit):
    user = visit("lesson/awareness/2").type("mu2", "3").press("Pin this scenario")
    for label, role in (("It halves", "button"), ("← Back", "link"), ("Show me", "button"), ("Next →", "link")):
        assert user.press(label, role).settings["pin1.mu2"] == "3", label


def test_the_horizon_follows_a_corrected_time(visit):
    user = visit("treatment?treat@50=0")
    assert float(user.type("treat@0.0", "20355").settings["t_end"]) > 18_000
    user.press("Stability", "tab").page.go_back()
    assert user.rest().type("treat@0.0", "2035").settings == {"treat@55": "0"}
    expect(user.verdict).to_contain_text("y 2050")

    # A horizon that the user chose is the one that returns, also when the change is removed.
    user.open("treatment?treat@50=0&t_end=90").type("treat@0.0", "2300")
    assert user.press("Remove all").settings == {"t_end": "90"}


def test_each_tab_returns_to_the_part_that_it_showed(visit):
    user = visit("media").press("What if", "tab").press("Goal seek").press("Control", "tab").press("Explore", "tab")
    assert user.press("What if", "tab").settings == {"tab": "whatif", "part": "goal"}
    user.press("Model", "tab").press("Check my numbers").press("Explore", "tab")
    assert user.press("Model", "tab").settings == {"tab": "model", "part": "check"}
