"""Which requests the worker answers itself, and how a model and its slow results get there from a child."""

import itertools
import threading

import pytest

from benchmarks.harness import callback_body
from hivdash.formats import shared_outlines
from hivdash.web.isolation import background
from hivdash.web.isolation.limits import Lane
from hivdash.web.routes import channels
from hivdash.web.routes.channels import JOBS
from hivdash.web.state import offered
from hivdash.web.state.packing import packed
from tests.pages import request_for

_numbers = itertools.count()


@pytest.fixture
def pool(client):
    return client.application.extensions["hivdash.pool"]


@pytest.fixture
def lanes(pool, monkeypatch):
    """The lane of each call that is given to a child."""
    used = []
    run = pool.run
    monkeypatch.setattr(pool, "run", lambda limits, *call: used.append(limits.lane) or run(limits, *call))
    return used


@pytest.fixture(autouse=True)
def worker_cannot_parse(client, monkeypatch):
    """The children come from a process that was made before this patch, so they still can."""
    monkeypatch.setattr(offered, "parse_model", lambda text: pytest.fail("the worker has parsed a text"))


def new_text(starter="sir"):
    return f"{offered.STARTERS[starter].read_text('utf-8')}# routing {next(_numbers)}\n"


def ask(client, channel, request):
    response = client.post("/_dash-update-component", json=callback_body(channel, request))
    return response.json["response"][channel]["reply"]


def after(page, *edits):
    return {"model": page["model"], "settings": list(page["settings"].items()), "frame": page["frame"], "edits": edits}


@pytest.mark.parametrize("starter", offered.STARTERS)
def test_a_paste_is_read_in_a_child_and_its_sliders_then_move_in_the_worker(client, lanes, starter):
    editor = {"model": "media", "settings": [("tab", "model"), ("part", "edit")], "frame": None}
    lanes.clear()
    page = ask(client, "live", editor | {"edits": [("model", new_text(starter))]})
    assert lanes[0] is Lane.TEXTS and Lane.JOBS not in lanes
    lanes.clear()
    moved = ask(client, "live", after(page, ("t_end", "33")))
    assert lanes == [] and moved["settings"]["t_end"] == "33" and moved["identity"] == page["identity"]


def test_moves_beside_the_editor_do_not_take_the_text_apart_in_the_worker(client, monkeypatch):
    monkeypatch.setattr(shared_outlines, "outline_of", lambda text: pytest.fail("the worker has parsed a text"))
    editor = {"model": "media", "settings": [("tab", "model"), ("part", "edit")], "frame": None}
    page = ask(client, "live", editor | {"edits": [("model", new_text())]})
    assert "horizon: 33" in ask(client, "live", after(page, ("t_end", "33")))["text"]


@pytest.mark.parametrize("is_quiet", [True, False])
def test_only_a_quiet_worker_makes_a_view_ahead_of_the_first_move(client, monkeypatch, is_quiet):
    has_made_a_view = threading.Event()
    with background._running:  # earlier work has ended
        monkeypatch.setattr(channels, "is_quiet", lambda: is_quiet)
        monkeypatch.setattr(channels, "regions_of", lambda view: has_made_a_view.set())
    assert "regions" in ask(client, "live", request_for(new_text()))
    with background._running:
        assert has_made_a_view.is_set() == is_quiet


def test_a_move_in_the_worker_is_the_same_as_in_the_child(client, lanes):
    text = new_text("sica")
    page = ask(client, "live", request_for(text))
    in_child = ask(client, "live", request_for(text, "t_end=33"))
    lanes.clear()
    in_worker = ask(client, "live", after(page, ("t_end", "33")))
    assert lanes == [] and in_worker["regions"]["content"] == in_child["regions"]["content"]


def test_a_worker_that_has_not_seen_a_model_gets_it_from_a_child(client, lanes):
    stops = request_for(packed(new_text()), slider="t_end", stops=["30", "40"])
    lanes.clear()
    first, second = (client.post("/_stops", json=stops).data for _ in range(2))
    assert lanes == [Lane.TEXTS] and b'"regions"' in first and b'"regions"' in second


def test_a_formula_in_a_link_is_first_read_in_a_child(client, lanes):
    request = {"model": "media", "settings": [("claim.R0", "beta*A/d/1.2345")], "edits": [], "frame": None}
    lanes.clear()
    assert ask(client, "live", request)["settings"] == ask(client, "live", request)["settings"]
    assert lanes == [Lane.TEXTS]


@pytest.mark.parametrize(("job", "expected"), [("map", [Lane.JOBS]), ("read", [Lane.FILES]), ("share", [])])
def test_jobs_go_to_their_lanes(client, lanes, job, expected):
    lanes.clear()
    assert "content" in ask(client, "jobs", {"job": job, "model": "awareness", "settings": []})
    assert lanes == expected


@pytest.mark.slow
@pytest.mark.parametrize("job", JOBS)
def test_every_job_can_send_its_first_step_from_a_child(client, job):
    reply = ask(client, "jobs", {"job": job, "model": "media", "settings": []})
    assert "failure" not in reply and "progress" in reply


def test_a_paste_and_a_dropped_script_do_not_wait_for_a_map(client, pool):
    with pool._lanes.turn(Lane.JOBS):
        assert "regions" in ask(client, "live", request_for(new_text()))
        script = "def f(y, t): return [-0.1*y[0]]\nodeint(f, [1], [0, 10])"
        assert client.post("/api/v1/translation.json?name=a.py", data=script).status_code == 200
        with pool._lanes.turn(Lane.FILES):
            assert "regions" in ask(client, "live", request_for(new_text("sexes-and-risk")))


def test_a_verdict_that_a_child_has_checked_is_known_to_the_worker(client, lanes):
    text = "index i: 1..30\ninfected: I\nq = 0.4\n-> S[i]: 10\nS[i] -> I[i]: q*S[i]*I[i]/100\nS[i] ->: 0.01*S[i]\n"
    page = ask(client, "live", request_for(text + "I[i] ->: 0.2*I[i]\nS[i](0) = 1000\nI[i](0) = 5"))
    assert page["provisional"]
    lanes.clear()
    checked = ask(client, "checks", after(page))
    assert lanes == [Lane.JOBS]
    again = ask(client, "live", after(page, ("scale", "log")))
    assert not again["provisional"] and again["regions"]["verdict"] == checked["regions"]["verdict"]
