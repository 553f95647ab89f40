"""Share saves an interactive page, which then works from a file with nothing else."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.test_custom import link_to
from tests.browser.visitor import Visitor, rows_of

PHONE = (360, 740)
SAVE = "Save as an interactive page"


def save(user, folder, name="page.html"):
    """Press the button in the open Share dialog, and return the path of the file."""
    with user.page.expect_download(timeout=180_000) as download:
        user.page.get_by_role("button", name=SAVE).click()
    download.value.save_as(folder / name)
    return folder / name


def tick_only(user, *labels):
    """Choose the saved page's sliders by words in their labels."""
    form = user.page.get_by_role("region", name="Interactive page")
    if form.get_by_role("button", name="More…").count():
        form.get_by_role("button", name="More…").click()
    for box in form.get_by_role("checkbox").all():
        if box.is_checked():
            box.uncheck()
    for label in labels:
        form.get_by_role("checkbox", name=label).check()


@pytest.fixture
def read(browser):
    """Opens saved pages without a network, and afterwards checks that none met an error or asked for anything."""
    readers = []

    def open_file(path, **options):
        readers.append(reader := Visitor(browser, path.as_uri(), offline=True, **options))
        reader.page.goto(path.as_uri())
        reader.page.wait_for_selector(".js-line", state="attached")
        return reader

    yield open_file
    for reader in readers:
        reader.page.context.close()
    assert [problem for reader in readers for problem in reader.problems] == []


def series_in(user, name):
    """Return the times and values of one curve of the chart of the states, from its CSV."""
    rows = rows_of(user.save_chart("time-series", "CSV"))
    return np.array([row[1:3] for row in rows if row[0] == name], float).T


def test_on_a_phone_it_shows_what_the_dashboard_shows(visit, read, tmp_path):
    user = visit("media?delta=0.15&pin1=Before&tab=stability")
    user.box("beta").fill("0.912")  # and no Enter
    path = save(user.press("Share"), tmp_path)
    assert path.stat().st_size < 6e6
    reader = read(path, size=PHONE, has_touch=True)
    assert (reader.box("beta").input_value(), reader.verdict.inner_text()) == ("0.912", user.verdict.inner_text())
    assert reader.page.locator("[data-chart]").count() == reader.page.get_by_role("slider").count() == 2
    assert "Before" in reader.chart("time-series").locator(".legend").inner_text()
    assert "Click" not in reader.page.locator("main").inner_text()
    assert reader.page.evaluate("document.documentElement.scrollWidth") == PHONE[0]
    for part in (reader.verdict, reader.chart("time-series"), *reader.page.get_by_role("slider").all()):
        expect(part).to_be_in_viewport(ratio=1)
    assert reader.barriers() == []

    track = reader.page.locator("#slider-mu").bounding_box()
    reader.page.touchscreen.tap(track["x"] + 0.85 * track["width"], track["y"] + track["height"] / 2)
    expect(reader.box("mu")).not_to_have_value("0.0005")
    reader.page.wait_for_timeout(500)  # a touch is over only after the click that it causes
    reader.drag("beta", np.linspace(0.7, 0.6, 8))
    beta, mu = reader.box("beta").input_value(), reader.box("mu").input_value()
    assert float(beta) < 0.912
    user.open(f"media?beta={beta}&mu={mu}&delta=0.15")
    assert reader.page.locator(".verdict").text_content() == user.page.locator(".verdict").text_content()
    (t, saved), (exact_t, exact) = (series_in(each, "HIV infected (Y_H)") for each in (reader, user))
    assert saved == pytest.approx(np.interp(t, exact_t, exact), abs=2e-3 * exact.max())


def test_keys_and_typing_go_only_to_computed_values(visit, read, tmp_path):
    user = visit("programs").press("Share")
    tick_only(user, "(A)")
    reader = read(save(user, tmp_path))
    slider, box = reader.page.get_by_role("slider"), reader.box("A")
    slider.press("ArrowRight")
    assert float(box.input_value()) > 400
    slider.press("ArrowLeft")
    expect(box).to_have_value("400")
    slider.press("Home")
    expect(box).not_to_have_value("400")
    assert reader.verdict.inner_text() == visit(f"programs?A={box.input_value()}").verdict.inner_text()
    box.fill("400.001")
    box.press("Enter")
    expect(box).to_have_value("400")
    expect(reader.page.locator("aside")).to_contain_text("the view for 400, the nearest value")
    box.fill("many")
    box.press("Enter")
    expect(reader.page.locator("aside")).to_contain_text("Type a number")
    assert (box.input_value(), reader.verdict.inner_text()) == ("400", user.verdict.inner_text())


def test_three_sliders_at_most_and_none_at_least(visit, read, tmp_path):
    user = visit("complacency").press("Share")
    tick_only(user, "(β)", "(λ)", "(ε)")
    expect(user.page.get_by_role("dialog").get_by_role("checkbox", name="(δ)")).to_be_disabled()
    reader = read(save(user, tmp_path))
    for slider in reader.page.get_by_role("slider").all():
        slider.press("End")
    values = "&".join(f"{name}={reader.box(name).input_value()}" for name in ("beta", "lambda", "epsilon"))
    tick_only(user)
    still = read(save(user, tmp_path, "still.html"))
    assert (still.page.get_by_role("slider").count(), still.verdict.inner_text()) == (0, user.verdict.inner_text())
    assert reader.verdict.inner_text() == user.open(f"complacency?{values}").verdict.inner_text()


def test_a_users_text_stays_text(visit, read, tmp_path):
    label = "</script><!--views--><i id=x>$&"
    text = f'title: {label}\nS -> I : b*S*I\nI -> S : g*I\nb = 2 "{label}"; g = 1\nS(0) = 0.9; I(0) = 0.1 "{label}"'
    user = visit(link_to(text + "\ninfected: I", pin1=label)).press("Share")
    tick_only(user, "(b)")
    reader = read(save(user, tmp_path))
    assert reader.page.title() == f"{label} · hivdash"
    for place in ("h1", ".slider label", '[data-chart="time-series"] .legend', "footer table"):
        expect(reader.page.locator(place)).to_contain_text(label)
    assert reader.page.locator("#x").count() == 0


def test_it_can_be_framed_by_a_course_page(visit, tmp_path):
    user = visit("media").press("Share")
    tick_only(user, "(β)")
    content = save(user, tmp_path).read_bytes()
    pages = {
        "course": b'<iframe sandbox="allow-scripts" src="saved" width="800" height="700"></iframe>',
        "saved": content,
    }
    user.page.route(
        re.compile("/(course|saved)$"),
        lambda route: route.fulfill(body=pages[route.request.url.rsplit("/")[-1]], content_type="text/html"),
    )
    user.page.goto(user.root + "course")
    frame = user.page.frame_locator("iframe")
    frame.get_by_role("slider").press("Home")
    expect(frame.locator("#verdict")).to_contain_text("dies out")


def test_cancelling_and_failing_leave_the_form_ready(visit):
    user, downloads = visit("treatment").press("Share"), []
    user.page.on("download", lambda download: downloads.append(download))
    with user.page.expect_request("**/_saved/views") as asked:
        user.page.get_by_role("button", name=SAVE).click()
    user.page.get_by_role("button", name="Cancel").click()
    asked.value.response().finished()
    user.page.route("**/_saved/views", lambda route: route.fulfill(status=400, json={"error": "it went wrong"}))
    user.page.get_by_role("button", name=SAVE).click()
    expect(user.page.get_by_role("dialog")).to_contain_text("There is no file: it went wrong.")
    expect(user.page.get_by_role("button", name=SAVE)).to_be_enabled()
    assert downloads == []
    user.forgive("400")


def test_a_round_that_overruns_the_time_is_given_up(visit, read, tmp_path):
    user, requests = visit("programs").press("Share"), []

    def slow_down(route):
        """Move the page's clock on by a minute once more than 12 × 12 positions have been asked for."""
        requests.append(route.request.post_data_json["stops"])
        if len({position for each in requests for position in each}) > 12 * 12:
            user.page.evaluate("(now => performance.now = () => now() + 60000)(performance.now.bind(performance))")
        route.continue_()

    user.page.evaluate("performance.now = () => 0")
    user.page.route("**/_saved/views", slow_down)
    reader = read(save(user, tmp_path))
    expect(user.page.get_by_role("dialog")).to_contain_text(re.compile("with 1[12] × 1[12] slider positions"))
    for slider in reader.page.get_by_role("slider").all():
        slider.press("Home")
        slider.press("ArrowRight")
    values = "&".join(
        f"{box.get_attribute('id')[4:]}={box.input_value()}" for box in reader.page.get_by_role("textbox").all()
    )
    assert reader.verdict.inner_text() == user.open(f"programs?{values}").verdict.inner_text()


def test_timed_changes_and_the_whole_verdict_show_on_a_phone(visit, read, tmp_path):
    user = visit("media?beta=0.8&beta@20=0.08").press("Share")
    tick_only(user, "(β) for the first 20 years")
    reader = read(save(user, tmp_path), size=PHONE)
    expect(reader.page.locator(".slider label")).to_have_text("Transmission β for the first 20 years")
    expect(reader.page.get_by_text("β becomes 0.08 after 20 years")).to_be_in_viewport(ratio=1)
    assert reader.page.locator(".verdict .detail").evaluate("(detail) => detail.scrollHeight <= detail.clientHeight")
