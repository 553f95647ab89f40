"""What a user sees in Chromium: time to repaint, repaints during a drag, and bytes on the first load."""

import statistics
import time
from typing import Any

from playwright.sync_api import Browser, Locator, Page

import hivdash
from benchmarks.harness import chromium, gunicorn

# A repaint counts when the first chart's curves have changed and the frame that shows them is done.
_WATCH = """() => {
  const plot = document.querySelector(".js-plotly-plot");
  const curves = () => [...plot.querySelectorAll(".js-line")].map((path) => path.getAttribute("d")).join();
  let last = curves();
  window.paints = [];
  addEventListener("keydown", (event) => (window.pressed = event.timeStamp), true);
  const afterPaint = new MessageChannel();
  afterPaint.port1.onmessage = () => {
    const now = curves();
    if (now !== last) (last = now), paints.push(performance.now());
  };
  const frame = () => (afterPaint.port2.postMessage(0), requestAnimationFrame(frame));
  frame();
}"""


def _open(browser: Browser, url: str, latency: int = 0) -> Page:
    page = browser.new_context(viewport={"width": 1366, "height": 768}).new_page()
    page.goto(url)
    page.wait_for_selector(".js-line", state="attached", timeout=60_000)
    page.wait_for_timeout(1500)
    page.evaluate(_WATCH)
    session = page.context.new_cdp_session(page)
    session.send("Network.enable")
    conditions = {"offline": False, "latency": latency, "downloadThroughput": -1, "uploadThroughput": -1}
    session.send("Network.emulateNetworkConditions", conditions)
    return page


def _key_to_paint(page: Page, slider: Locator) -> float:
    slider.focus()
    times = []
    for _ in range(21):
        page.evaluate("paints.length = 0")
        page.keyboard.press("ArrowRight")
        page.wait_for_timeout(700)
        page.wait_for_function("() => paints.length", polling=100)
        times.append(page.evaluate("paints[0] - pressed"))
    page.context.close()
    return statistics.median(times)


def _repaints_a_second(page: Page, slider: Locator, seconds: float = 4) -> float:
    """Drag to and fro over a tenth of the slider, asking for a move sixty times a second."""
    box: Any = slider.bounding_box()
    share = slider.evaluate("(s) => (s.max ? s.value / s.max : 0.5)")
    x, y = box["x"] + share * box["width"], box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    begun, moves = time.monotonic(), 0
    while (elapsed := time.monotonic() - begun) < seconds:
        moves += 1
        page.mouse.move(x + abs(moves % 20 - 10) * 2.5, y)
        time.sleep(max(0.0, moves / 60 - elapsed))
    count = page.evaluate("paints.length")
    page.context.close()
    return count / seconds


def _first_load(browser: Browser, url: str) -> float:
    page, sizes = browser.new_context().new_page(), []
    session = page.context.new_cdp_session(page)
    session.send("Network.enable")
    session.on("Network.loadingFinished", lambda event: sizes.append(event["encodedDataLength"]))
    page.goto(url)
    page.wait_for_selector(".js-line", state="attached", timeout=60_000)
    page.wait_for_timeout(1000)
    page.context.close()
    return sum(sizes) / 1e6


def run() -> None:
    with gunicorn() as (ours, _), gunicorn("benchmarks.tutorial:server()") as (theirs, _), chromium() as browser:

        def our_slider(model: str, latency: int = 0) -> tuple[Page, Locator]:
            page = _open(browser, ours + model, latency)
            return page, page.get_by_role("slider").first

        def their_slider(latency: int = 0) -> tuple[Page, Locator]:
            page = _open(browser, theirs, latency)
            return page, page.get_by_role("slider").first

        fast, slow = _key_to_paint(*our_slider("media")), _key_to_paint(*their_slider())
        print(
            f"Key press to repaint, media (target: 4× less)\n"
            f"  {fast:.0f} ms; baseline {slow:.0f} ms, {slow / fast:.1f}×"
        )
        print("Repaints a second in a drag, 50 ms round trip (target: 8)")
        for model in hivdash.MODELS:
            print(f"  {model}: {_repaints_a_second(*our_slider(model, 50)):.1f}")
        print(f"  baseline: {_repaints_a_second(*their_slider(50)):.1f}")
        small, large = _first_load(browser, ours + "media"), _first_load(browser, theirs)
        print(f"First load (target: under 1.5 MB)\n  {small:.2f} MB; baseline {large:.2f} MB, {large / small:.1f}×")
