"""What a class does to the page: phones, translators, proxies, and errors in the browser."""

import sys
from itertools import pairwise

import pytest
from playwright.sync_api import expect

from benchmarks.harness import free_port, serving
from tests.browser.visitor import answer_with

PHONE = {"size": (390, 844), "has_touch": True, "is_mobile": True}
# As a browser's translator does it: each text node is replaced, now and whenever one appears.
TRANSLATE = """() => {
  const translate = () => {
    const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), texts = [];
    while (walker.nextNode()) texts.push(walker.currentNode);
    for (const text of texts) {
      const { parentElement: parent } = text;
      if (!text.data.trim() || parent.closest("font, script, noscript, textarea, [translate=no]")) continue;
      const font = document.createElement("font");
      font.append(Object.assign(document.createElement("font"), { textContent: text.data }));
      text.replaceWith(font);
    }
  };
  new MutationObserver(translate).observe(document.body, { subtree: true, childList: true });
  translate();
}"""


@pytest.mark.parametrize("method", ["pushState", "replaceState"])
def test_a_history_that_throws_stops_nothing(visit, method):
    user = visit("media")
    user.page.evaluate(f"history.{method} = () => {{ throw new DOMException('too often', 'SecurityError') }}; 0")
    user.press("Log").type("beta", "0.06")
    expect(user.verdict).to_contain_text("R₀ = 0.5")
    user.press("Delay", "link").type("A", "1")
    expect(user.verdict).to_contain_text("R₀ = 0.25")
    user.page.evaluate(f"delete history.{method}")
    expect(user.page).to_have_url(user.root + "delay?A=1")


def test_a_chart_that_fails_says_so_and_recovers(visit):
    user = visit("media")
    before = user.curves("time-series")
    user.page.evaluate("window.react = Plotly.react; Plotly.react = () => { throw new Error('staged') }; 0")
    user.type("beta", "0.06")
    expect(user.verdict).to_contain_text("dies out")
    expect(user.chart("time-series")).to_contain_text("could not be drawn")
    expect(user.chart("time-series").locator(".js-line")).to_have_count(0)
    user.page.evaluate("Plotly.react = react; 0")
    assert user.type("beta", "1.33").curves("time-series") == before
    expect(user.page.get_by_text("could not be drawn")).to_have_count(0)
    user.forgive("staged")


def test_a_part_that_fails_says_so_and_recovers(visit):
    user = visit("media")

    def spoil(route):
        reply = (response := route.fetch()).json()
        for channel in reply["response"].values():
            channel["reply"]["regions"]["content"] = ["Chart", {}]
        route.fulfill(response=response, json=reply)

    user.page.route("**/_dash-update-component*", spoil)
    user.type("beta", "0.06")
    expect(user.verdict).to_contain_text("dies out")
    expect(user.page.get_by_text("could not be shown")).to_be_visible()
    user.page.unroute("**/_dash-update-component*")
    assert user.type("beta", "0.9").curves("time-series")
    expect(user.page.get_by_text("could not be shown")).to_have_count(0)
    user.forgive("TypeError")


def touch(user, start, moves):
    device = user.page.context.new_cdp_session(user.page)
    for i, (across, down) in enumerate([(0, 0), *moves]):
        point = {"x": start[0] + across, "y": start[1] + down}
        device.send("Input.dispatchTouchEvent", {"type": "touchMove" if i else "touchStart", "touchPoints": [point]})
        user.page.wait_for_timeout(20)
    device.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    return user.rest()


def on_track(user, name, share):
    box = user.page.locator(f"#slider-{name}").bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def test_scrolling_the_drawer_changes_nothing(visit):
    user = visit("media", **PHONE)
    for slider in user.page.locator("fieldset input[type=range]").all():
        expect(slider).to_be_in_viewport(ratio=1)
    touch(user, on_track(user, "delta", 0.2), [(i / 2, -8 * i) for i in range(1, 12)])
    assert user.settings == {} and user.page.locator(".sheet").evaluate("(sheet) => sheet.scrollTop") > 20
    touch(user, on_track(user, "alpha", 0.3), [(5 * i, 0) for i in range(1, 20)])
    dragged = float(user.settings["alpha"])
    touch(user, on_track(user, "alpha", 0.1), [])
    assert user.settings.keys() == {"alpha"} and float(user.settings["alpha"]) < 1 < dragged


def test_a_translated_page_works_and_stays_current(visit):
    translated, plain = visit("media"), visit("media")
    translated.page.evaluate(TRANSLATE)
    steps = [
        lambda user: user.type("beta", "0.06"),
        lambda user: user.press("Pin this scenario"),
        lambda user: user.type("beta", "2"),
        lambda user: user.press("Stability", "tab").choose("vary", "delta"),
        lambda user: user.press("Delay", "link").type("A", "15"),
    ]
    for step in steps:
        said = [step(user).page.locator(".page").text_content() for user in (translated, plain)]
        assert said[0] == said[1]
        words = " ".join(
            translated.page.locator(".verdict font, .slider label font, .legend font, math font").all_text_contents()
        )
        assert words and not {*"₀βδτ"} & {*words} and not translated.page.locator("sub font, math font").count()


def test_an_edit_is_sent_again_when_the_server_is_busy(visit):
    user = visit("media")
    user.page.route("**/_dash-update-component*", answer_with("live", {"busy": True}))
    user.box("beta").fill("0.06")
    expect(user.page.get_by_text("The server is busy")).to_be_visible()
    user.page.unroute("**/_dash-update-component*")
    expect(user.verdict).to_contain_text("R₀ = 0.5")
    expect(user.page.locator(".alert")).to_have_count(0)


def test_a_permanent_refusal_is_shown_once(visit):
    user, uploads = visit("media?tab=fit"), []

    def proxy(route):
        if route.request.post_data_json["inputs"][0]["id"] != "jobs":
            return route.continue_()
        uploads.append(route.request)
        route.fulfill(status=413, body="<h1>Request Entity Too Large</h1>")

    user.page.route("**/_dash-update-component*", proxy)
    user.press("Try a synthetic example").page.wait_for_timeout(2000)
    expect(user.page.locator(".alert")).to_contain_text("(HTTP 413): it is too large")
    assert len(uploads) == 1
    user.page.unroute("**/_dash-update-component*")
    expect(user.press("Try again").chart("preview")).to_be_visible()
    user.forgive("413", "Too Large")


@pytest.mark.parametrize("way_back", ["Reset", "Reset zoom"])
def test_a_zoom_has_a_way_back(visit, way_back):
    user = visit("media")
    plot, button = user.chart("time-series").locator(".js-plotly-plot"), user.page.get_by_text("Reset zoom")
    expect(button).to_have_count(0)
    area = plot.locator(".nsewdrag").first.bounding_box()
    user.page.mouse.move(area["x"] + 40, area["y"] + 20)
    user.page.mouse.down()
    user.page.mouse.move(area["x"] + 160, area["y"] + 80, steps=5)
    user.page.mouse.up()
    user.type("beta", "1.34")
    assert plot.evaluate("(plot) => plot.layout.xaxis.range[1]") < 100
    expect(button).to_be_visible()
    user.press(way_back)
    assert plot.evaluate("(plot) => plot.layout.xaxis.range") == [0, 150]
    expect(button).to_have_count(0)


def test_a_click_on_the_legend_hides_that_curve(visit):
    user = visit("media")
    lines, entries = (user.chart("time-series").locator(part) for part in (".trace:has(.js-line)", ".legend li"))
    expect(lines).to_have_count(10)
    entries.filter(has_text="Susceptible (X)").click()
    expect(lines).to_have_count(9)
    entries.filter(has_text="Equilibrium level").click()
    user.type("beta", "1.3")
    expect(lines).to_have_count(4)
    entries.filter(has_text="Susceptible (X)").click()
    expect(lines).to_have_count(5)


@pytest.mark.parametrize("size", [(1366, 768), (390, 844)])
@pytest.mark.parametrize("link", ["programs?tab=control", "media?tab=control"])
def test_units_and_boxes_keep_their_places(visit, link, size):
    page = visit(link, size=size).page
    for slider in page.locator("fieldset .slider").all():
        unit, track = (slider.locator(part).bounding_box() for part in (".unit", "[type=range]"))
        assert unit["x"] >= track["x"] + track["width"] or unit["x"] + unit["width"] <= track["x"]
    boxes = [box.bounding_box() for box in page.locator(".form :is(input, select)").all()]
    tops = sorted({round(box["y"]) for box in boxes})
    assert len({round(box["height"]) for box in boxes}) == 1 and all(b - a > 25 for a, b in pairwise(tops))


def test_dashs_debug_mode(visit):
    port = free_port()
    url = f"http://127.0.0.1:{port}/"
    with serving([sys.executable, "-m", "hivdash", "--debug", "--port", str(port)], url):
        user = visit("media", root=url).type("beta", "0.06")
        expect(user.verdict).to_contain_text("dies out")
        expect(user.page.locator(".dash-debug-menu__outer")).to_be_visible()
        user.page.close()
