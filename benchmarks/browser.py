"""What a user sees in Chromium: the time from a key to its repaint, and the bytes of the first load."""

import asyncio
import statistics

from playwright.async_api import Browser, Page

from benchmarks.drag import chromium, opened
from benchmarks.harness import gunicorn


async def _key_to_paint(page: Page) -> float:
    await page.get_by_role("slider").first.focus()
    times = []
    for _ in range(21):
        await page.evaluate("paints.length = 0")
        await page.keyboard.press("ArrowRight")
        await asyncio.sleep(0.9)
        await page.wait_for_function("() => paints.length", polling=100)
        times.append(await page.evaluate("paints[0] - pressed"))
    await page.close()
    return statistics.median(times)


async def _first_load(browser: Browser, url: str) -> float:
    page, sizes = await browser.new_page(), []
    session = await page.context.new_cdp_session(page)
    await session.send("Network.enable")
    session.on("Network.loadingFinished", lambda event: sizes.append(event["encodedDataLength"]))
    await page.goto(url)
    await page.wait_for_selector(".js-line", state="attached", timeout=60_000)
    await asyncio.sleep(1)
    await page.close()
    return sum(sizes) / 1e6


async def _run(ours: str, theirs: str) -> None:
    async with chromium() as browser:
        print("Key press to repaint, media")
        for latency in (0, 150):
            fast, slow = [await _key_to_paint(await opened(browser, url, latency)) for url in (ours, theirs)]
            print(f"  at {latency} ms round trip: {fast:.0f} ms; baseline {slow:.0f} ms")
        small, large = await _first_load(browser, ours), await _first_load(browser, theirs)
        print(f"First load (target: 1.40 MB at most)\n  {small:.3f} MB; baseline, uncompressed, {large:.2f} MB")


def run() -> None:
    with gunicorn() as (ours, _), gunicorn("benchmarks.baseline:server()") as (theirs, _):
        asyncio.run(_run(ours + "media", theirs))
