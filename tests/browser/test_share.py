"""Share says who can open its link, always has one, and lets a host choose who may frame the page."""

import re
import sys
from urllib.parse import unquote

import pytest
import segno
from playwright.sync_api import expect

from benchmarks.harness import free_port, gunicorn, serving
from tests.browser.visitor import answer_with

WARNING = "work only on this computer"


def link_in_share(user):
    """Open Share, and return its link."""
    return user.press("Share").page.get_by_label("Link", exact=True).input_value()


def test_a_link_to_this_computer_comes_with_a_warning(visit):
    dialog = visit("media", size=(360, 740)).press("Share").page.get_by_role("dialog")
    expect(dialog.get_by_text(WARNING)).to_be_in_viewport()
    expect(dialog).to_contain_text("hivdash --host 0.0.0.0")
    assert dialog.evaluate("dialog => dialog.scrollWidth <= dialog.clientWidth")


def test_serving_on_all_addresses_gives_the_network_address(visit, capfd):
    port = free_port()
    url, for_others = f"http://127.0.0.1:{port}/", f"http://192.168.7.20:{port}/"
    with serving([sys.executable, "-m", "tests.web.pretended_network", "--host", "0.0.0.0", "--port", str(port)], url):
        user = visit("media?beta=0.9&tab=model&part=derivation", root=url)
        assert for_others + "media?" in user.download(user.page.get_by_role("link", name="Report (HTML)")).decode()
        link = link_in_share(user)
        assert link == user.page.url.replace(url, for_others)
        drawn = unquote(user.page.get_by_alt_text("QR code").get_attribute("src"))
        assert re.findall(" d=.([^'\"]+)", segno.make(link, error="l").svg_inline())[-1] in drawn
        expect(user.page.get_by_role("dialog")).to_contain_text("people on the same network")
        expect(user.page.get_by_role("dialog")).not_to_contain_text(WARNING)
    assert f"Others on your network can open {for_others}" in capfd.readouterr().out


def test_a_fit_with_pins_has_a_link(visit):
    user = visit("treatment?tab=fit").press("Try a synthetic example").press("Confirm: prevalence, in percent")
    user.press("Fit").press("Use these values").press("Explore", "tab")
    for name in ("forget", "rollout"):
        user.open(user.page.url.removeprefix(user.root) + "".join(f"&{name}@{t}=0.{t}1234" for t in range(11, 14)))
    for beta in ("0.5", "0.6", "0.7", "0.8"):
        user.press("Pin this scenario").type("beta", beta)
    link = link_in_share(user)
    assert "#" in link, "this view is meant to be too long for a query"
    other = visit(link.removeprefix(user.root))
    assert (other.settings, other.verdict.inner_text()) == (user.settings, user.verdict.inner_text())


@pytest.mark.parametrize("reply", [{"busy": True}, {"failure": "It went wrong."}])
def test_there_is_a_link_when_the_server_cannot_help(visit, reply):
    user = visit("media?beta=0.9")
    user.page.route("**/_dash-update-component*", answer_with("jobs", reply))
    user.page.get_by_role("button", name="Share", exact=True).click()
    expect(user.page.get_by_label("Link", exact=True)).to_have_value(user.page.url)


def test_only_the_named_sites_may_frame_the_page(browser):
    port = free_port()
    named, other = f"http://localhost:{port}", f"http://other.localhost:{port}"
    with (
        gunicorn(workers=1, port=port, env={"HIVDASH_FRAME_ANCESTORS": named}) as (url, _),
        browser.new_context() as context,
    ):
        context.grant_permissions(["local-network-access"])
        page = context.new_page()
        page.route(
            "**/course", lambda route: route.fulfill(body=f'<iframe src="{url}media">', content_type="text/html")
        )
        page.goto(named + "/course")
        expect(page.frame_locator("iframe").locator("#verdict")).to_contain_text("R₀ = 11.1")
        with page.expect_console_message(lambda message: "frame-ancestors" in message.text):
            page.goto(other + "/course")
