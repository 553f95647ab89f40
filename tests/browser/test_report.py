"""The user ticks what goes into a report, and the page makes it in steps."""

from playwright.sync_api import expect


def test_a_report_has_what_is_ticked_as_it_was_set_up(visit):
    user = visit("media?tab=model&part=derivation&sweep=mu&sweep.values=0.001;0.004&samples=60")
    page = user.page
    expect(page.get_by_label("Curves for several values of μ")).to_be_checked()
    page.get_by_label("The derivation").uncheck()
    page.get_by_label("Best controls").check()
    report = user.download(page.get_by_role("link", name="Report (HTML)")).decode()
    assert all(text in report for text in ("μ = 0.004", "All 60 samples ran", "The optimal controls"))
    assert "The basic reproduction number" not in report and report.endswith("</html>\n")
    assert "report.parts=run" in page.url


def test_share_offers_the_report_on_any_tab(visit):
    user = visit("media?tab=stability&map.y=delta&map.colour=r0", size=(360, 740)).press("Share")
    dialog = user.page.get_by_role("dialog")
    dialog.get_by_text("A report, for a paper").click()
    dialog.get_by_label("Bifurcation diagram").uncheck()
    document = user.download(dialog.get_by_role("link", name="Report (LaTeX)")).decode()
    assert "Contours of R" in document and "Bifurcation diagram" not in document
    assert dialog.evaluate("dialog => dialog.scrollWidth <= dialog.clientWidth")
