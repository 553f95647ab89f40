"""Under each real server, an input that would hang a reader or fill the memory gets a message, and the worker lives."""

import json
import sys
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from benchmarks.harness import callback_body, free_port, serving, slider_move, workers_of
from hivdash.web.state.offered import STARTERS
from tests.pages import alerts, nodes, request_for
from tests.web.isolation.test_pool import has_ended

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="the faults are planted by a fork")]

SIR = STARTERS["sir"].read_text("utf-8")
GUNICORN = "-m gunicorn tests.web.isolation.hostile_app:server --threads 8 --no-control-socket --bind 127.0.0.1:{}"
TOO_SLOW = "eading this model takes longer than the limit of 4 s; make the model smaller"


def post(url, data):
    request = urllib.request.Request(url, data, {"Content-Type": "application/json"})
    try:
        with urllib.request.urlopen(request, timeout=100) as response:
            return response.status, response.read()
    except urllib.error.HTTPError as error:
        return error.code, error.read()


def reply_to(url, body):
    """Ask as the page does, which tries again while the server is busy."""
    for _ in range(20):
        _, data = post(url + "_dash-update-component", json.dumps(body).encode())
        reply = json.loads(data)["response"][body["outputs"]["id"]]["reply"]
        if not reply.get("busy"):
            break
    return reply


@pytest.fixture(scope="module", params=["", " --preload"])
def url(request):
    port = free_port()
    address = f"http://127.0.0.1:{port}/"
    with serving([sys.executable, *(GUNICORN.format(port) + request.param).split()], address) as master:
        workers = workers_of(master.pid)
        yield address
        assert workers_of(master.pid) == workers
        family = psutil.Process(master.pid).children(recursive=True)
    assert all(has_ended(process.pid) for process in family)


def test_a_link_that_hangs_the_parser_opens_in_the_editor_while_others_carry_on(url):
    text = f"{SIR}# HANG\n"
    with ThreadPoolExecutor() as threads:
        hostile = threads.submit(reply_to, url, callback_body("live", request_for(text)))
        assert reply_to(url, slider_move("media", "beta", 0.9, None))["settings"] == {"beta": "0.9"}
        assert "verdict" in reply_to(url, callback_body("live", request_for(SIR)))["regions"]
        regions = hostile.result()["regions"]
    assert TOO_SLOW in alerts(regions)[0]
    assert next(nodes(regions, "Editor"))[1]["text"] == text


def test_a_paste_that_fills_the_memory_is_a_fault_of_the_text(url):
    paste = request_for(SIR, "tab=model&part=edit", edits=[("model", f"{SIR}# HOARD\n")])
    assert "needs more memory than the limit" in reply_to(url, callback_body("live", paste))["fault"]["text"]


@pytest.mark.parametrize(
    ("route", "activity"),
    [("translation.json", "file"), ("series.json", "table"), ("custom/analysis.json", "model")],
)
def test_an_upload_that_fills_the_memory_is_refused(url, route, activity):
    status, data = post(f"{url}api/v1/{route}", f"{SIR}# HOARD\n".encode())
    assert status == 400
    assert json.loads(data)["error"].startswith(f"reading this {activity} needs more memory")


@pytest.mark.parametrize("route", ["_stops", "_saved/views", "_saved/document"])
def test_the_other_routes_read_their_link_in_a_child(url, route):
    status, data = post(url + route, json.dumps(request_for(f"{SIR}# HOARD\n")).encode())
    assert status == 400 and b"needs more memory" in data


def test_the_command_has_children_and_leaves_none_behind():
    port = free_port()
    address = f"http://127.0.0.1:{port}/"
    with serving([sys.executable, "-m", "hivdash", "--port", str(port)], address) as server:
        assert "verdict" in reply_to(address, callback_body("live", request_for(SIR)))["regions"]
        family = psutil.Process(server.pid).children(recursive=True)
    assert len(family) > 1 and all(has_ended(process.pid) for process in family)
