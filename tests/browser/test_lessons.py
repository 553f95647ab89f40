"""Lessons in front of a class, and on the students' phones."""

from itertools import combinations

import pytest
from playwright.sync_api import expect

from hivdash.web.lessons.files import LESSONS
from hivdash.web.state.link_names import link_names

SMALL_PHONE = {"size": (360, 640), "has_touch": True, "is_mobile": True}
TASKS = [
    (lesson, number, step.task)
    for lesson in LESSONS.values()
    for number, step in enumerate(lesson.steps, 1)
    if step.task
]
IS_UNCOVERED = """(element) => {
  const { left, top, bottom } = element.getBoundingClientRect();
  return [top + 2, bottom - 2].every((y) => element.contains(document.elementFromPoint(left + 5, y)));
}"""


def outcome(user):
    return user.page.locator("#lesson-outcome")


def page_of(user):
    """Return the number of the lesson's step, and whether its outcome is shown."""
    settings = user.rest().settings
    return int(settings.get("step", 1)), "guess" in settings


def test_a_shorter_horizon_does_not_do_the_funding_task(visit):
    user = visit("lesson/funding/5")
    user.page.get_by_text("and horizon").click()
    expect(outcome(user.type("t_end", "52"))).to_contain_text("The horizon has changed")
    user.type("drop@0.1", "0.02").press("Put it back")
    expect(outcome(user)).to_contain_text("✓ Done")
    assert "t_end" not in user.settings and user.settings["drop@50"] == "0.02"


def test_a_timed_change_does_not_do_the_delay_task(visit):
    user = visit("lesson/delay/3")
    user.page.get_by_label("Add a timed change of Delay τ").click()
    expect(outcome(user.rest().type("tau@0.1", "0.5"))).to_contain_text("τ has a timed change")
    expect(outcome(user.press("Put it back").type("tau", "0.5"))).to_contain_text("your τ = 0.5 is below it")


def test_a_task_puts_back_a_value_that_no_slider_stop_has(visit):
    user = visit("lesson/awareness/4")
    user.page.locator("#slider-mu1").press("ArrowLeft")
    expect(outcome(user.rest().type("mu2", "6"))).to_contain_text("it should stay at 0.979311")
    expect(outcome(user.press("Put it back"))).to_contain_text("✓ Done")
    assert user.box("mu1").input_value() == "0.979311"


@pytest.mark.parametrize("size", [(1024, 768), (1366, 768)])
def test_a_projector_shows_each_tasks_sliders_and_charts(visit, size):
    user = visit("media", size=size)
    for lesson, number, task in TASKS:
        user.script("live.js", "(live, link) => live.go(link)", lesson.address(number, {"mode": "projector"}))
        for _ in ("the question", "the solution"):
            charts = user.rest().page.locator("[data-chart] .frame").all()
            names = [link_names(task.start.model)[setting] for setting in task.sliders]
            sliders = [user.page.locator(f'[data-setting="{name}"]') for name in names]
            assert charts and sliders
            for part in (*charts, *sliders, outcome(user)):
                expect(part, lesson.name).to_be_in_viewport(ratio=0.99, timeout=2000)
            if user.page.locator("#reveal").count():
                user.page.keyboard.press("PageDown")


def test_play_in_a_task_sweeps_the_tasks_parameter(visit):
    user = visit("lesson/awareness/4?mode=projector")
    user.page.get_by_role("button", name="Play").click()
    expect(outcome(user)).to_contain_text("✓ Done")


@pytest.mark.parametrize("mode", ["projector", "page"])
def test_a_clicker_turns_the_page_whatever_has_the_focus(visit, mode):
    user = visit(f"lesson/awareness/2?mode={mode}")
    question = user.settings
    for control in ("#slider-A", "#box-A", "[role=tab]", "main select"):
        user.page.locator(control).first.press("PageDown")
        assert page_of(user) == (2, True) and "A" not in user.settings, control
        user.page.locator(control).first.press("PageUp")
        assert user.rest().settings == question, control
    user.press("Share").page.keyboard.press("PageDown")
    assert page_of(user) == (2, True)
    expect(user.page.get_by_role("dialog")).to_have_count(0)


def test_quick_presses_of_a_clicker_all_count(visit):
    user = visit("lesson/awareness/1?mode=projector").with_latency(300)
    for key in ("PageDown", "PageDown", "PageDown", "PageDown", "PageDown", "PageUp"):
        user.page.keyboard.press(key)
    assert page_of(user) == (3, False)


def test_back_from_an_answer_returns_to_its_question(visit):
    user = visit("lesson/awareness/2")
    question = user.settings
    assert user.press("It halves").press("← Back", "link").settings == question
    user.press("It halves").page.go_back()
    assert user.rest().settings == question
    assert page_of(user.press("← Back", "link")) == (1, False)


@pytest.mark.parametrize("link", ["media", "lesson/media/3"])
def test_typing_in_the_drawer_does_not_scroll_a_phone(visit, link):
    user = visit(link, **SMALL_PHONE)
    user.page.evaluate("scrollTo(0, 300)")
    user.box("lambda0").tap()
    user.page.keyboard.type("123", delay=100)
    assert user.page.evaluate("scrollY") == 300


def test_a_control_that_takes_the_focus_is_clear_of_the_drawer(visit):
    user = visit("media", **SMALL_PHONE)
    for control in user.page.locator("main .card-head select, main .pins button").all():
        control.focus()
        assert control.evaluate(IS_UNCOVERED)


@pytest.mark.parametrize("link", ["treatment", "media?mode=projector", "lesson/risk/1"])
def test_the_header_of_a_small_phone_does_not_overlap(visit, link):
    user = visit(link, **SMALL_PHONE)
    boxes = [each.bounding_box() for each in user.page.locator(".models .own, .tools > :visible").all()]
    assert len(boxes) >= 4
    for a, b in combinations(boxes, 2):
        is_beside = a["x"] + a["width"] <= b["x"] or b["x"] + b["width"] <= a["x"]
        assert is_beside or a["y"] + a["height"] <= b["y"]
    assert user.page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.parametrize("height", [640, 400])
def test_the_drawer_does_not_cover_a_lessons_answer(visit, height):
    user = visit("lesson/awareness/2", **SMALL_PHONE | {"size": (360, height)}).press("It halves")
    expect(outcome(user)).to_contain_text("Yes.")
    assert outcome(user).evaluate(IS_UNCOVERED)
    user.chart("time-series").scroll_into_view_if_needed()
    expect(user.page.locator("#slider-A")).to_be_in_viewport(ratio=1)


@pytest.mark.parametrize(
    ("step", "answer"), [("awareness/1", "persists"), ("media/5", "waves"), ("delay/4", "persists")]
)
def test_the_verdict_does_not_give_a_prediction_away(visit, step, answer):
    user = visit(f"lesson/{step}")
    expect(user.verdict).to_have_text("Make your prediction first.")
    expect(user.press("Show me").verdict).to_contain_text(answer)
    expect(user.open("lesson/awareness/2").verdict).to_contain_text("R₀ = 9.28")  # this question starts from it


@pytest.mark.parametrize(("forward", "back"), [("ArrowRight", "ArrowLeft"), ("ArrowDown", "ArrowUp")])
def test_a_clickers_arrows_turn_the_page_after_a_control_was_clicked(visit, forward, back):
    user = visit("lesson/awareness/2?mode=projector")
    for control in ("#slider-A", "[role=tab]"):
        user.page.locator(control).first.click()
        user.rest().page.keyboard.press(forward)
        assert page_of(user) == (2, True) and user.settings.keys().isdisjoint({"A", "tab"}), control
        user.page.keyboard.press(back)
        assert page_of(user) == (2, False), control

    user.box("A").click()
    user.page.keyboard.press(forward)
    assert page_of(user) == (2, False)  # the caret needs the arrows
    user.page.keyboard.press("Tab")
    user.page.keyboard.press(forward)
    assert page_of(user) == (2, False) and "A" in user.settings
    user.box("A").click()
    user.type("A", "3").page.keyboard.press(forward)
    assert page_of(user) == (2, True)


def test_play_past_the_threshold_is_the_way_that_the_lesson_explains(visit):
    user = visit("lesson/awareness/4?mode=projector")
    record = """(outcome) => {
      window.said = new Set();
      const watch = { subtree: true, childList: true, characterData: true };
      new MutationObserver(() => said.add(outcome.textContent)).observe(outcome, watch);
    }"""
    outcome(user).evaluate(record)
    user.page.get_by_role("button", name="Play").click()
    expect(outcome(user)).to_contain_text("✓ Done")
    expect(user.page.get_by_role("button", name="Play")).to_be_visible()
    said = user.page.evaluate("[...said]")
    assert len(said) > 5 and not any("another way" in text for text in said)
