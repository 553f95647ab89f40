"""Saving an interactive page with two sliders: the time from the click to the file, its size, and the time to open."""

import tempfile
import time
from pathlib import Path

import psutil
from playwright.sync_api import Browser

from benchmarks.drag import cases
from benchmarks.harness import chromium, gunicorn


def _processor_seconds(parent: psutil.Process) -> float:
    """Return the processor time that the living descendants of a process have used."""
    return sum(sum(child.cpu_times()[:2]) for child in parent.children(recursive=True))


def _measure(browser: Browser, server: psutil.Process, url: str, file: Path) -> str:
    """Save the page for a link with the sliders that Share suggests, open the file, and describe both."""
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.goto(url)
    page.get_by_role("button", name="Share", exact=True).click()
    button = page.get_by_role("button", name="Save as an interactive page")
    button.wait_for()
    begun, server_before = time.monotonic(), _processor_seconds(server)
    with page.expect_download(timeout=300_000) as download:
        button.click()
    download.value.save_as(file)
    saving, computing = time.monotonic() - begun, _processor_seconds(server) - server_before
    outcome = page.locator(".save-page [role=status]").inner_text()
    begun = time.monotonic()
    page.goto(file.as_uri())
    page.wait_for_selector(".js-line", state="attached")
    opening = time.monotonic() - begun
    page.close()
    return f"{saving:.1f} s ({computing:.1f} s of the server's processor); opens in {opening:.1f} s. {outcome}"


def run() -> None:
    """Print the figures for each built-in model, and for a typed one."""
    print("An interactive page with two sliders (targets: under 15 s and 6 MB)")
    with gunicorn(workers=1) as (url, master), chromium() as browser, tempfile.TemporaryDirectory() as folder:
        server, file = psutil.Process(master.pid), Path(folder, "page.html")
        for label, link, _slider in cases():
            print(f"  {label}: {_measure(browser, server, url + link, file)}")
