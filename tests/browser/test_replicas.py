"""Two instances behind nginx, set up as the docs say, taking turns, under a path prefix."""

import shutil
import urllib.request
from contextlib import ExitStack

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.harness import ROOT, free_port, gunicorn, serving, workers_of
from tests.browser.visitor import answer_with

PREFIX = {"HIVDASH_PREFIX": "/course/hiv"}
NGINX = """
daemon off; master_process off; pid {folder}/nginx.pid; error_log {folder}/error.log;
events {{}}
http {{
  log_format instance $upstream_addr;
  access_log {folder}/access.log instance;
  client_body_temp_path {folder}/body; proxy_temp_path {folder}/proxy; fastcgi_temp_path {folder}/f;
  uwsgi_temp_path {folder}/u; scgi_temp_path {folder}/s;
  {documented}
}}
"""


LOST = ("Failed to load resource", "Callback failed", "Callback error")


@pytest.fixture(scope="module")
def replicas(tmp_path_factory):
    folder, ports = (tmp_path_factory.mktemp("nginx"), {name: free_port() for name in ("first", "second", "port")})
    documented = (ROOT / "docs/hosting.md").read_text("utf-8").split("```nginx")[1].split("```")[0]
    for old, new in (
        (":8051 ", f":{ports['first']} "),
        (":8052 ", f":{ports['second']} "),
        ("listen 80;", f"listen 127.0.0.1:{ports['port']};"),
    ):
        documented = documented.replace(old, new)
    (folder / "nginx.conf").write_text(NGINX.format(folder=folder, documented=documented))
    url = f"http://127.0.0.1:{ports['port']}/course/hiv/"
    with ExitStack() as stack:
        masters = [
            stack.enter_context(gunicorn(workers=1, port=ports[name], env=PREFIX))[1] for name in ("first", "second")
        ]
        nginx = [
            shutil.which("nginx") or "/usr/sbin/nginx",
            "-c",
            str(folder / "nginx.conf"),
            "-e",
            str(folder / "error.log"),
        ]
        stack.enter_context(serving(nginx, url + "healthz"))
        yield url, masters, folder / "access.log"


def test_dragging_fitting_and_reloading(visit, replicas):
    url, _, log = replicas
    user = visit("lesson/media/1", root=url)
    user.press("Close the lesson").press("Reset").drag("beta", np.linspace(0.7, 0.1, 30))
    expect(user.rest().verdict).to_contain_text("dies out")
    user.press("Fit", "tab").press("Try a synthetic example").press("Confirm: prevalence, in percent")
    user.press("Fit").press("Use these values").page.reload()
    assert float(user.rest().box("beta").input_value()) == pytest.approx(0.6, rel=0.05)
    assert user.press("Share").page.get_by_label("Link", exact=True).input_value() == user.page.url
    assert user.page.url.startswith(url + "media?")
    served = log.read_text().split()
    assert len(set(served)) == 2 and min(map(served.count, set(served))) > 10


def test_a_reports_link_leads_back_through_the_proxy(visit, replicas):
    url, _, _ = replicas
    user = visit("media?beta=0.9&tab=model&part=derivation", root=url)
    from_the_page = user.download(user.page.get_by_role("link", name="Report (HTML)")).decode()
    from_the_route = urllib.request.urlopen(url + "api/v1/media/report.html?beta=0.9").read().decode()
    for report in (from_the_page, from_the_route):
        assert f'href="{url}media?beta=0.9' in report


def test_a_worker_killed_in_mid_drag(visit, replicas):
    url, masters, _ = replicas
    user, moves = visit("media", root=url), iter(range(100))
    (worker,) = workers_of(masters[0].pid)

    def sabotage():
        # Frozen first, so that it is certain to die with a request unanswered.
        {10: worker.suspend, 30: worker.kill}.get(next(moves), lambda: None)()

    user.drag("beta", np.linspace(0.7, 0.1, 50), sabotage)
    expect(user.rest().verdict).to_contain_text("dies out")
    assert user.settings == {"beta": user.box("beta").input_value()} and not worker.is_running()
    user.forgive(*LOST)


def test_while_the_server_is_away(visit):
    port = free_port()
    with gunicorn(workers=1, port=port) as (url, _):
        user = visit("media?mu=0.001", root=url)
    user.box("beta").fill("0.06")
    expect(user.page.get_by_text("The server is not answering")).to_be_visible()
    assert user.box("beta").input_value() == "0.06"
    with gunicorn(workers=1, port=port):
        expect(user.verdict).to_contain_text("R₀ = 0.5")
        expect(user.page.get_by_text("The server is not answering")).to_have_count(0)
        assert user.rest().settings == {"beta": "0.06", "mu": "0.001"}
    user.forgive(*LOST)


def test_a_busy_server_is_asked_again(visit):
    user = visit("media")
    user.page.route("**/_dash-update-component*", answer_with("jobs", {"busy": True}))
    user.page.get_by_role("tab", name="Control").click()
    expect(user.page.get_by_text("The server is busy")).to_be_visible()
    user.page.unroute("**/_dash-update-component*")
    expect(user.page.get_by_text("Converged")).to_be_visible()
