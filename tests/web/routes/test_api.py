import io
import json
import re
from contextlib import ExitStack

import pandas as pd
import pytest

import hivdash
from benchmarks.harness import callback_body, slider_move
from hivdash.web.isolation.limits import Lane
from hivdash.web.state import edits
from tests.cases import PUBLISHED, REFERENCE


def strict(response):
    return json.loads(response.text, parse_constant=pytest.fail)


def test_trajectory_csv(client):
    response = client.get("/api/v1/media/trajectory.csv?beta=0,9&init.Y_H=50&t_end=80&points=9&utm_source=x&tab=fit")
    frame = pd.read_csv(io.StringIO(response.text))
    expected = hivdash.simulate(hivdash.scenario("media", {"init.Y_H": 50}, beta=0.9, t_end=80), 9).to_frame()
    assert list(frame) == ["t", "X", "Y_H", "X_M", "Y_A", "M"] and list(frame.t) == list(range(0, 81, 10))
    assert frame.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-12)


def test_a_run_that_stops_early_is_422(client):
    response = client.get("/api/v1/delay/trajectory.csv?A=20&tau=2")
    assert response.status_code == 422 and "5.409" in response.json["error"]


@pytest.mark.parametrize("model", PUBLISHED)
def test_analysis_json(client, model):
    expected = next(run for run in REFERENCE["runs"] if run["model"] == model)
    found = strict(client.get(f"/api/v1/{model}/analysis.json"))
    assert found["r0"] == pytest.approx(expected["r0"])
    assert [(e["kind"], e["verdict"]) for e in found["equilibria"]] == [
        ("disease-free", "unstable"),
        ("endemic", "stable"),
    ]
    assert found["equilibria"][1]["eigenvalues"][0] == pytest.approx(expected["equilibria"][1]["rightmost_root"])
    if model == "delay":
        assert found["delay_switches"] == [pytest.approx(REFERENCE["delay_switches"][0]["switches"][0])]


def test_bifurcation_and_control_json(client):
    found = strict(client.get("/api/v1/programs/bifurcation.json?d=0.1&alpha=2&vary=beta1&from=0.001&to=1"))
    assert found["points"] == [
        pytest.approx({"type": "hopf", "value": 0.01788870151, "omega": 0.77279627, "criticality": "supercritical"})
    ]
    (branch,) = found["cycles"]
    assert branch["values"][-1] == pytest.approx(0.001) and all(cycle["stable"] for cycle in branch["cycles"])
    assert set(found["branches"][1]["verdicts"]) == {"stable", "unstable", "marginal"}
    found = strict(client.get("/api/v1/media/control.json?A2=1"))
    assert found["converged"] and found["J"] == pytest.approx(738512.32, rel=1e-4)
    assert len(found["t"]) == len(found["controls"]["lambda0"]) == len(found["controls"]["mu0"])


def test_series_json(client):
    body = "Country;Year;Value\nAvalon;1991;2,5\nAvalon;1990;<0,1\nErewhon;1990;1\n"
    found = strict(
        client.post("/api/v1/series.json?place=Avalon", data=body, content_type="application/x-www-form-urlencoded")
    )
    assert (found["t"], found["value"], found["skipped"][0]["text"]) == ([1991], [2.5], "<0,1")
    for data, words in ((body, "place"), ("", "empty"), ("1" * 11 * 2**20, "10 MB"), ("1" * 30 * 2**20, "10 MB")):
        response = client.post("/api/v1/series.json", data=data)
        assert response.status_code == 400 and words in response.json["error"]


@pytest.mark.parametrize(
    ("route", "setting"),
    [
        *(
            (f"media/trajectory.csv?{query}", query.split("=")[0])
            for query in (
                "beta=",
                "beta=-1",
                "beta=nan",
                "beta=1,000",
                "d=0",
                "betta=1",
                "t_end=0",
                "t_end=1e9",
                "points=1",
                "points=2.5",
                "points=1e7",
                "mu=1&mu=2",
            )
        ),
        ("programs/analysis.json?beta1=2", "beta1"),
        ("complacency/analysis.json?init.S=0&init.I=0", "init.I"),
        ("delay/trajectory.csv?A=15&t_end=100000", "t_end"),
        ("media/bifurcation.json?vary=X", "vary"),
        ("media/bifurcation.json?vary=beta&from=2&to=1", "to"),
        ("programs/bifurcation.json?vary=beta1&from=0&to=2", "to"),
        ("media/bifurcation.json?vary=d&from=0&to=1", "from"),
        ("media/control.json?a2=0.5&b2=0.1", "b2"),
        ("media/control.json?A4=0", "A4"),
        ("delay/control.json?A=1", "undelayed"),
    ],
)
def test_bad_requests_are_400_and_name_the_setting(client, route, setting):
    response = client.get("/api/v1/" + route)
    assert response.status_code == 400 and re.search(rf"\b{re.escape(setting)}\b", response.json["error"])


@pytest.mark.parametrize("route", ["flu/analysis.json", "media/nothing.json"])
def test_unknown_routes_are_json_404(client, route):
    response = client.get("/api/v1/" + route)
    assert response.status_code == 404 and response.json["error"]


def test_heavy_requests_are_turned_away_while_sliders_stay_live(client):
    job = callback_body("jobs", {"job": "map", "model": "media", "settings": []})
    with ExitStack() as running:
        running.enter_context(client.application.extensions["hivdash.pool"]._lanes.turn(Lane.JOBS))
        response = client.get("/api/v1/media/control.json")
        assert (response.status_code, response.headers["Retry-After"]) == (503, "1")
        assert client.post("/_dash-update-component", json=job).json["response"]["jobs"]["reply"]["busy"]
        assert (
            "R\\u2080 = 7.5"
            in client.post("/_dash-update-component", json=slider_move("media", "beta", 0.9, None)).text
        )
    assert client.get("/api/v1/media/control.json").status_code == 200


def test_an_unforeseen_error_is_logged_and_its_details_stay_on_the_server(client, monkeypatch, caplog):
    monkeypatch.setattr(edits, "apply", lambda *_: {}["a secret"])
    response = client.post("/_dash-update-component", json=slider_move("media", "beta", 0.9, None))
    reply = response.json["response"]["live"]["reply"]
    assert reply["number"] == 1 and "settings are kept" in reply["failure"]
    assert "a secret" in caplog.text and "a secret" not in response.text


def test_headers(client):
    assert client.get("/healthz").status_code == 200
    page = client.get("/media")
    policy = page.headers["Content-Security-Policy"]
    assert "frame-ancestors 'self'" in policy and "unsafe" not in policy.split("script-src")[1].split(";")[0]
    assert "frame-ancestors" not in client.get("/media?mode=embed").headers["Content-Security-Policy"]


def test_blank_lines_before_the_word_index_are_refused_as_too_long(client):
    response = client.post("/api/v1/custom/analysis.json", data="\n" * 120_000 + "x index")
    assert response.status_code == 400 and "too long" in response.json["error"]
