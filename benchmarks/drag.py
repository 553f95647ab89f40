"""Drags in Chromium: how often the charts repaint, and what that costs the network and the server."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager
from typing import Any, NamedTuple

import numpy as np
import psutil
from playwright.async_api import Browser, Page, Request, async_playwright

import hivdash
from benchmarks.harness import gunicorn, launch_options, typed_sica
from benchmarks.timed_models import MODELS
from hivdash.web.state.link_names import address, link_name
from hivdash.web.state.offered import custom_model

SECONDS = 3
# From the share of the drag's time to the share of the track.
SHAPES: dict[str, Callable[[float], float]] = {
    "half the track": lambda x: 0.25 + 0.5 * x,
    "the whole track": lambda x: 0.03 + 0.94 * x,
    "to and fro": lambda x: 0.8 - 0.6 * abs(3 * x % 2 - 1),
}
# A repaint counts when a frame begins with the first chart's curves changed since the last one began. Its time is
# that at which the page was first free after drawing them, or else that of the new frame.
_WATCH = """() => {
  const plot = document.querySelector(".js-plotly-plot");
  const curves = () => [...plot.querySelectorAll(".js-line")].map((path) => path.getAttribute("d")).join();
  let [last, freeAt] = [curves(), 0];
  window.paints = [];
  addEventListener("keydown", (event) => (window.pressed = event.timeStamp), true);
  const afterPaint = new MessageChannel();
  afterPaint.port1.onmessage = () => (freeAt = curves() === last ? 0 : performance.now());
  function frame() {
    const now = curves();
    if (now !== last) paints.push(freeAt || performance.now());
    [last, freeAt] = [now, 0];
    afterPaint.port2.postMessage(0);
    requestAnimationFrame(frame);
  }
  frame();
}"""


class Sent(NamedTuple):
    time: float  # since the grab
    path: str
    body: Any


class Drag(NamedTuple):
    repaints: float  # a second, from the grab to the release
    kilobytes: float  # both ways, until the page is at rest
    sent: list[Sent]


def cases() -> Iterator[tuple[str, str, str]]:
    """A label, a link, and the slider to drag."""
    for model in (*hivdash.MODELS.values(), sica := typed_sica()):
        label = "SICA, typed" if model is sica else model.name
        yield label, address(model, {}), f'[id="slider-{link_name(model, model.presentation.key_parameters[0])}"]'


@asynccontextmanager
async def chromium() -> AsyncIterator[Browser]:
    async with async_playwright() as playwright:
        yield await playwright.chromium.launch(**launch_options())


async def opened(browser: Browser, url: str, latency: int = 0, blocked: str = "") -> Page:
    page = await browser.new_page(viewport={"width": 1366, "height": 768})
    await page.goto(url)
    await page.wait_for_selector(".js-line", state="attached", timeout=60_000)
    await asyncio.sleep(1.2)
    await page.evaluate(_WATCH)
    session = await page.context.new_cdp_session(page)
    await session.send("Network.enable")
    conditions = {"offline": False, "latency": latency, "downloadThroughput": -1, "uploadThroughput": -1}
    await session.send("Network.emulateNetworkConditions", conditions)
    await session.send("Network.setBlockedURLs", {"urls": [blocked] if blocked else []})
    return page


async def drag(page: Page, track: str, shape: Callable[[float], float]) -> Drag:
    """Like a real mouse it reports sixty times a second, and does not wait for the page."""
    box: Any = await page.locator(track).bounding_box()
    finished: list[Request] = []
    page.on("requestfinished", lambda request: finished.append(request))
    session, moves, events = await page.context.new_cdp_session(page), 60 * SECONDS, []
    grabbed, begun = time.time(), time.monotonic()
    for move, kind in enumerate(["mousePressed", *["mouseMoved"] * (moves - 1), "mouseReleased"]):
        await asyncio.sleep(begun + move / 60 - time.monotonic())
        place = {"x": box["x"] + shape(move / moves) * box["width"], "y": box["y"] + box["height"] / 2}
        buttons = {"button": "left", "buttons": int(move < moves), "clickCount": int(kind != "mouseMoved")}
        events.append(asyncio.create_task(session.send("Input.dispatchMouseEvent", {"type": kind, **place, **buttons})))
    await asyncio.gather(*events)
    repaints = await page.evaluate("paints.length") / (time.monotonic() - begun)
    await asyncio.sleep(1.5)
    posted = [each for each in finished if each.method == "POST"]
    sent = [Sent(x.timing["startTime"] / 1e3 - grabbed, "/" + x.url.split("/", 3)[3], x.post_data_json) for x in posted]
    sizes: list[Any] = [await each.sizes() for each in posted]
    await page.close()
    return Drag(repaints, sum(sum(each.values()) for each in sizes) / 1e3, sorted(sent, key=lambda each: each.time))


async def _ours(browser: Browser, url: str, master: int) -> None:
    def worked() -> float:
        return sum(sum(each.cpu_times()[:2]) for each in psutil.Process(master).children())

    async def measure(link: str, slider: str, shape: str, latency: int, blocked: str = "") -> list[float]:
        page, before = await opened(browser, url + link, latency, blocked), worked()
        found = await drag(page, slider, SHAPES[shape])
        return [found.repaints, found.kilobytes, 1e3 * (worked() - before)]

    for label, link, slider in cases():
        await measure(link, slider, "the whole track", 0)  # so that both workers have compiled the model
        # They take turns, so that a noisy machine slows both alike.
        ways = ((150, ""), (50, "*/_stops"))
        found = np.array([[await measure(link, slider, shape, *way) for way in ways] for shape in SHAPES])
        (_, size, work), (rate, single_size, single_work) = found.mean(0)
        print(
            f"  {label}: {', '.join(f'{each:.0f}' for each in found[:, 0, 0])} a second, {size:.0f} kB, {work:.0f} ms; "
            f"move by move {rate:.0f} a second, {single_size:.0f} kB, {single_work:.0f} ms"
        )


async def _run() -> None:
    print(f"A drag of {SECONDS} s at 150 ms round trip (target: 30 repaints a second), over {', '.join(SHAPES)}.")
    print("The target for its mean cost is that of going move by move at 50 ms.")
    async with chromium() as browser:
        with gunicorn() as (url, master):
            await _ours(browser, url, master.pid)
        with gunicorn("benchmarks.baseline:server()") as (url, _):
            for latency in (0, 50, 150):
                page = await opened(browser, url, latency)
                found = await drag(page, "#beta .dash-slider-track", SHAPES["half the track"])
                print(f"  baseline, media at {latency} ms: {found.repaints:.1f} a second, {found.kilobytes:.0f} kB")


async def _run_timed() -> None:
    print(f"A drag of {SECONDS} s at 150 ms on a model that changes in time (aim: 20 repaints a second)")
    async with chromium() as browser:
        with gunicorn() as (url, _):
            for label in ("daily table", "pulses", "lockdown"):
                model = custom_model(MODELS[label].text)
                link = url + address(model, {}).replace("?", "#")  # as the page writes a link too long for a server
                slider = f'[id="slider-{link_name(model, "b")}"]'
                # The first drag is not timed. It makes both workers compile the model.
                await drag(await opened(browser, link), slider, SHAPES["the whole track"])
                drags = [await drag(await opened(browser, link, 150), slider, shape) for shape in SHAPES.values()]
                rates = ", ".join(f"{each.repaints:.0f}" for each in drags)
                print(f"  {label}: {rates} a second, {np.mean([each.kilobytes for each in drags]):.0f} kB")


def run_timed() -> None:
    asyncio.run(_run_timed())


def run() -> None:
    asyncio.run(_run())
    run_timed()
