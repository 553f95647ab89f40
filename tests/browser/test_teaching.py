import html
import re
import struct
from urllib.parse import unquote

import pytest
import segno
from playwright.sync_api import expect

from tests.cases import MODELS
from tests.pages import PLACES

PHONE = (390, 844)


def test_a_lesson_on_the_arrow_keys_with_a_task(visit):
    user = visit("awareness?mode=projector")
    user.page.get_by_text("Lessons", exact=True).click()
    lesson = user.press("Awareness can end an epidemic", "link").page.locator(".lesson")
    expect(user.verdict).to_contain_text("Make your prediction")
    user.page.keyboard.press("ArrowRight")
    expect(lesson).to_contain_text("each case leads to 9.28 more")
    expect(user.verdict).to_contain_text("R₀ = 9.28")
    user.page.keyboard.press("ArrowRight")
    expect(user.press("It halves").page.locator(".lesson .result")).to_have_text("Yes.")
    assert user.settings["mode"] == "projector" and user.settings["step"] == "2"
    user.open("lesson/awareness/4").type("A", "1")
    expect(lesson).to_contain_text("A has changed too")
    user.type("A", "12.245").type("mu2", "5")
    expect(lesson).to_contain_text("✓ Done")


def test_play_crosses_the_threshold(visit):
    user = visit("awareness").press("Projector")
    assert user.page.get_by_role("slider").count() == 3
    expect(user.verdict).to_contain_text("persists")
    user.page.get_by_role("button", name="Play").click()
    expect(user.verdict).to_contain_text("dies out")
    user.page.get_by_role("button", name="Pause").click()
    assert user.rest().settings == user.rest().settings


def test_the_theme_follows_the_system_until_switched(visit):
    user = visit("media", color_scheme="dark")
    background = user.chart("phase").locator(".main-svg").first
    expect(background).to_have_css("background-color", "rgb(26, 32, 42)")
    user.press("Switch to the light theme").page.reload()
    expect(background).to_have_css("background-color", "rgb(255, 255, 255)")


def test_share_and_embed(visit, site):
    user = visit("media?beta=0.9&mode=projector", permissions=["clipboard-read", "clipboard-write"])
    link = user.press("Share").press("Copy link").page.evaluate("navigator.clipboard.readText()")
    assert link == site + "media?beta=0.9"
    drawn = unquote(user.page.get_by_alt_text("QR code").get_attribute("src"))
    assert re.findall(" d=.([^'\"]+)", segno.make(link, error="l").svg_inline())[-1] in drawn
    code = user.page.get_by_label("Embed code", exact=True).input_value()
    assert html.escape(link + "&mode=embed") in code
    # A course page of another origin: the same server under its other name.
    course = user.page.context.new_page()
    course.goto(site.replace("127.0.0.1", "localhost") + "healthz")
    course.route("**/course", lambda route: route.fulfill(body=code, content_type="text/html"))
    course.context.grant_permissions(["local-network-access"])
    course.goto(site.replace("127.0.0.1", "localhost") + "course")
    frame = course.frame_locator("iframe")
    frame.get_by_role("slider").first.press("Home")
    expect(frame.locator("#verdict")).to_contain_text("dies out")
    expect(frame.get_by_role("tab")).to_have_count(0)


@pytest.mark.parametrize("mode", ["page", "embed"])
def test_sliders_have_room_at_any_width(visit, mode):
    user = visit(f"treatment?mode={mode}")
    slider = user.page.locator(".slider").first
    for width in (360, 560, 800, 900, 1300):
        user.page.set_viewport_size({"width": width, "height": 620})
        assert slider.get_by_role("slider").bounding_box()["width"] > 70, width
        assert slider.locator(".unit").bounding_box()["x"] > 4, width


def test_long_tick_labels_stay_level_on_a_projector(visit):
    ticks = visit("lesson/funding/2?mode=projector&x=S").chart("phase").locator(".xtick text")
    assert ticks.count() > 1
    assert not any("rotate" in each.get_attribute("transform") for each in ticks.all())


def test_images_and_print(visit):
    user = visit("media", color_scheme="dark")
    svg = user.save_chart("phase", "SVG").decode()
    assert all(words in svg for words in ("Media (M), programs", "Endemic, stable", "rgb(255, 255, 255)"))
    assert struct.unpack(">II", user.save_chart("time-series", "PNG")[16:24]) == (2580, 1740)
    user.page.evaluate("dispatchEvent(new Event('beforeprint'))")
    for shown in (user.box("init.Y_H"), user.verdict, user.page.get_by_text("Tripathi and Naresh")):
        expect(shown).to_be_visible()
    expect(user.page.get_by_role("slider")).to_have_count(0)
    assert user.chart("phase").locator(".main-svg").first.bounding_box()["width"] < 340


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_axe_finds_nothing_serious(visit, theme):
    user = visit("media?tab=fit", color_scheme=theme).press("Try a synthetic example")

    def check():
        assert user.barriers() == [], user.page.url

    user.press("Confirm: prevalence, in percent").press("Fit")
    check()
    user.press("Share")
    check()
    others = ["delay?tab=model", "delay?tab=stability", "delay?tab=control", "awareness?tab=model&part=conditions"]
    others += ["lesson/media/1", "media?mode=projector", "media?mode=embed", "media?oops=1"]
    for link in [f"media?pin1=a&samples=30&{place}" for place in PLACES] + others:
        user.open(link)
        check()


@pytest.mark.parametrize("model", MODELS)
def test_nothing_scrolls_sideways_on_a_phone(visit, model):
    user = visit(model, size=PHONE, has_touch=True)
    chart, slider = (
        user.page.locator("[data-chart] .frame").first.bounding_box(),
        user.page.get_by_role("slider").first.bounding_box(),
    )
    assert (
        chart["y"] + chart["height"] < user.page.locator(".sliders").bounding_box()["y"] < slider["y"] < PHONE[1] - 30
    )
    for place in PLACES:
        user.script("live.js", "(live, link) => live.go(link)", f"{model}?pin1=a&samples=30&{place}")
        assert user.rest().page.evaluate("document.documentElement.scrollWidth") <= PHONE[0], place


@pytest.mark.parametrize("model", MODELS)
def test_a_laptop_shows_the_essentials_without_scrolling(visit, model):
    user = visit(model)
    sliders = user.page.get_by_role("slider").all()  # of which nine fit, and no paper's model has more
    charts = ("prevalence", "incidence") if model == "treatment" else ("time-series", "phase")
    for part in (user.verdict, *map(user.chart, charts), sliders[:9][-1]):
        expect(part).to_be_in_viewport(ratio=1)


def test_a_timed_changes_box_and_slider_follow_play(visit):
    user = visit("media?beta=0.8&beta@20=0.08&mode=projector")
    user.page.get_by_role("button", name="Play").click()
    read = """() => [
      document.getElementById("box-beta@0.1").value,
      document.getElementById("slider-beta@0.1").ariaValueNow,
    ]"""
    values = set()
    expect(user.page.get_by_role("button", name="Pause")).to_be_visible()
    while user.page.get_by_role("button", name="Pause").count():
        box, slider = user.page.evaluate(read)
        assert float(box) == float(slider)
        values.add(box)
    assert user.rest().box("beta@0.1").input_value() == user.settings["beta@20"]
    assert len(values) > 10 and user.box("beta").input_value() == "0.8"


@pytest.mark.parametrize(
    ("link", "size"),
    [
        ("lesson/awareness/6?mode=projector", (1024, 768)),
        ("lesson/delay/4?mode=projector", (1024, 768)),
        ("media?beta=0.1&tab=stability&mode=projector", (1024, 768)),
        ("programs?tab=stability", (360, 640)),
    ],
)
def test_axis_titles_and_labels_are_not_cut_off(visit, link, size):
    texts = visit(link, size=size).page.locator(".plot :is(.xtitle, .ytitle, .shape-label-text)")
    is_cut_off = """(text) => {
      const frame = text.matches(".shape-label-text") ? text.closest(".shape-group").querySelector("path") : text.closest(".plot");
      const [inner, outer] = [text.getBoundingClientRect(), frame.getBoundingClientRect()];
      return Math.max(outer.left - inner.left, inner.right - outer.right, outer.top - inner.top, inner.bottom - outer.bottom) > 1;
    }"""  # noqa: E501
    assert texts.count() >= 5
    assert [text.text_content() for text in texts.all() if text.evaluate(is_cut_off)] == []


def test_a_projector_pins_a_scenario_and_counts_the_infections_averted(visit):
    user = visit("media?mode=projector", size=(1024, 768))
    expect(user.page.get_by_role("button", name="Pin this scenario")).to_be_in_viewport(ratio=1)
    user.press("Pin this scenario").type("beta", "0.5")
    expect(user.chart("time-series").locator(".legend")).to_contain_text("Pin 1")
    counted = re.search(r"Pin 1: (.*) fewer infections now", user.page.locator(".pins").inner_text())[1]
    assert user.press("Remove Pin 1").settings == {"mode": "projector", "beta": "0.5"}
    averted = user.open("media?beta=0.5&pin1=Pin+1").save_table("Differences")[2][-1]
    assert float(re.sub(r"[^\d.]", "", counted)) == pytest.approx(float(averted), rel=0.01)
