"""Follows the tutorial in Chromium, and takes its pictures and the README's."""

import re
from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import Page, expect

from benchmarks.harness import chromium, gunicorn

DOCS = Path(__file__).parent
_PATIENCE = 60_000  # milliseconds


def _at_rest(page: Page) -> None:
    page.wait_for_timeout(700)
    expect(page.locator("[aria-busy=true]")).to_have_count(0, timeout=_PATIENCE)
    page.wait_for_timeout(500)


def follow_the_tutorial(page: Page, reached: Callable[[str], object]) -> None:
    """From any page of the dashboard. `reached` is called with the name of each picture."""
    tutorial = (DOCS / "tutorial.md").read_text("utf-8")
    equations, formula = re.findall(r"```text\n(.*?)```", tutorial, re.DOTALL)

    def press(name: str, role: str = "button") -> None:
        page.get_by_role(role, name=name, exact=True).first.click()  # type: ignore[arg-type]
        _at_rest(page)

    press("Your model", "link")
    reached("way-in")
    page.locator("#model-text").fill(equations)
    expect(page.locator("#verdict")).to_be_visible(timeout=_PATIENCE)
    page.locator("#model-text").blur()
    _at_rest(page)
    reached("pasted")
    press("Check my numbers")
    page.locator('[id="box-claim.R0"]').fill(formula.strip())
    page.keyboard.press("Enter")
    _at_rest(page)
    reached("checked")
    press("Stability", "tab")
    reached("stability")
    press("Model", "tab")
    press("Derivation")
    reached("derivation")


def main() -> None:
    with gunicorn() as (url, _), chromium() as browser:
        page = browser.new_page(viewport={"width": 1366, "height": 768})

        def take(name: str) -> None:
            page.screenshot(path=DOCS / "pictures" / f"{name}.png")

        page.goto(url + "treatment?treat@50=0&drop@50=0.3")
        page.locator(".js-line").first.wait_for()
        _at_rest(page)
        take("funding-stops")
        follow_the_tutorial(page, take)


if __name__ == "__main__":
    main()
