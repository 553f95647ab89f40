from playwright.sync_api import expect

from tests.browser.test_custom import link_to
from tests.derivation.test_steps import DATA

TEXT = (DATA / "derivation/saturated-treatment.txt").read_text()


def test_the_steps_follow_the_sliders_and_can_be_copied_and_downloaded(visit):
    user = visit(link_to(TEXT, tab="model", part="derivation"), permissions=["clipboard-read", "clipboard-write"])
    page = user.page
    direction = page.locator(".step", has_text="The direction of the bifurcation")
    direction.locator("summary").click()
    expect(direction).to_contain_text("the bifurcation is backward")
    user.type("p.alpha", "0.001")
    expect(direction.get_by_text("the bifurcation is forward").first).to_be_visible()
    page.locator(".step", has_text="4. The basic").get_by_role("button", name="Copy LaTeX").click()
    expect(page.get_by_text("Copied")).to_be_visible()
    assert r"R_{0} = \frac{A \, \beta}{d \, K_{1}}" in page.evaluate("navigator.clipboard.readText()")
    assert b"the bifurcation is forward" in user.download(page.get_by_text("Report (HTML)"))


def test_a_formula_for_r0_is_checked(visit):
    user = visit(link_to(TEXT, tab="model", part="check"))
    user.type("claim.R0", "βA/(d(d + γ + r))")
    expect(user.page.locator("main")).to_contain_text("At the present values it gives 0.720721, and R₀ is 0.661157.")
    user.type("claim.R0", "βA/(d(d + γ + r + eps))")
    expect(user.page.locator("main")).to_contain_text("This formula is equivalent")
