"""Nothing that a request carries can take unbounded time or memory, and only a value's own work is blamed on it."""

import io
import struct
import time
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pytest

import hivdash
from benchmarks.harness import callback_body, slider_move
from hivdash import errors
from hivdash.deadline import time_limit
from hivdash.web import capacity
from hivdash.web.routes import channels
from hivdash.web.state import link, view
from tests.cases import FAULTS, TEXTS, typed
from tests.pages import alerts, open_link, request_for
from tests.peers import assert_same, in_python

TABLE = b"Year,HIV\n1990,1\n1993,3\n1996,6\n"


def reply_to(client, body):
    return client.post("/_dash-update-component", json=body).json["response"][body["outputs"]["id"]]["reply"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"root": "x" * 5_000_000}, "root must be a text of at most"),
        ({"model": "x" * 5000}, "model must be"),
        ({"job": ["share"]}, "job must be"),
        ({"settings": [["beta", "1" * 400_000]]}, "more than 300000 characters"),
        ({"settings": [["utm_source", "a"]] * 3000}, "more than 2800 settings"),
        ({"edits": [[str(i), "1"] for i in range(3000)]}, "more than 2800 edits"),
        ({"settings": [["beta", 1]]}, "pairs of a name and a text"),
        ({"job": "ways", "carry": "1" * 5_000_000}, "more than any job"),
        ({"job": "fit", "carry": {"t": "1" * 1_000_000}}, "more than any job"),
        ({"files": [{"name": 1}]}, "files must have"),
    ],
)
def test_a_request_that_is_too_large_or_misshapen_is_told_so(client, changes, cause):
    request = {"job": "share", "model": "media", "settings": []} | changes
    assert cause in reply_to(client, callback_body("jobs", request))["failure"]


def test_a_body_of_very_many_values_is_not_parsed(client):
    body = callback_body("jobs", {"job": "map", "model": "media", "settings": [], "carry": [[]] * 200_000})
    assert client.post("/_dash-update-component", json=body).status_code == 413


def test_many_edits_are_read_a_few_times_and_not_once_each(monkeypatch):
    reads, read = [], link.read
    monkeypatch.setattr(link, "read", lambda *given: reads.append(given) or read(*given))
    reply = open_link("awareness", edits=[*((f"dim.{i}", "1") for i in range(400)), ("dim.D", "0.03")])
    assert len(reply["errors"]) == 400 and reply["settings"]["dim.D"] == "0.03" and len(reads) < 10


def test_many_faults_get_a_short_answer(client):
    error = client.get("/api/v1/media/analysis.json?" + "&".join(f"x{i}=1" for i in range(500))).json["error"]
    assert error.endswith("and 488 more") and len(error) < 1000


@pytest.mark.parametrize(("pause", "busy"), [(0.4, False), (0.8, True)])
def test_a_slow_server_is_not_blamed_on_the_value(client, monkeypatch, pause, busy):
    frame, apply = open_link("media")["frame"], channels.edits.apply
    monkeypatch.setattr(capacity, "LIVE_SECONDS", 0.3)
    monkeypatch.setattr(capacity, "_LIVE_WAITING", 0.7 if busy else 600)
    monkeypatch.setattr(channels.edits, "apply", lambda *given: time.sleep(pause) or apply(*given))
    reply = reply_to(client, slider_move("media", "beta", 0.9123, frame))
    assert reply.get("busy") if busy else (reply["errors"], reply["settings"]) == ({}, {"beta": "0.9123"})


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return packed.getvalue()


def workbook(part="", old=b"", new=b""):
    book = openpyxl.Workbook()
    for row in (["Year", "HIV"], [1990, 1], [1993, 3]):
        book.active.append(row)
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as archive:
        members = {name: archive.read(name) for name in archive.namelist() if name != part}
        return members | ({part: archive.read(part).replace(old, new + old, 1)} if part else {})


def understated(data):
    """The zip's last member claims to hold 1000 bytes."""
    place = data.rindex(b"PK\x01\x02") + 24
    return data[:place] + struct.pack("<I", 1000) + data[place + 4 :]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: understated(zipped({"a.csv": TABLE + b" " * 10**8})), "damaged"),
        (lambda: understated(zipped(workbook("xl/styles.xml", b"</styleSheet>", b" " * 10**8))), "damaged"),
        (lambda: understated(zipped({"a.csv": TABLE + b" " * 10**7}, zipfile.ZIP_BZIP2)), "unusual compression"),
        (lambda: zipped({f"{i}.csv": "" for i in range(6000)}), "more than 5000 files"),
        (lambda: zipped(workbook("xl/styles.xml", b"</cellXfs>", b'<xf numFmtId="0"/>' * 200_000)), "too many styles"),
        (lambda: zipped(workbook("xl/worksheets/sheet1.xml", b"</row>", b"<c/>" * 5_000_000)), "too many cells"),
    ],
)
def test_a_small_file_cannot_unpack_into_a_large_one(make, cause):
    data = make()
    tracemalloc.start()
    try:
        with pytest.raises(hivdash.InputError, match=cause):
            hivdash.read_series(data)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_a_slow_file_is_not_told_to_shorten_the_horizon():
    data = zipped(workbook())
    assert hivdash.read_series(data).value == (1, 3)
    with pytest.raises(errors.TimeLimitError, match="keep only the rows"), time_limit(-1):
        hivdash.read_series(data)


@pytest.mark.parametrize("suffix", ["py", "R", "m", "ode", "tex", "txt", "xml"])
def test_an_export_keeps_shared_formulas_shared(client, suffix):
    text = FAULTS["doubling"].replace("d22(t - tau)", "d22" if suffix == "xml" else "d22(t - tau)")
    reply = client.post(f"/api/v1/custom/model.{suffix}", data=text)
    assert reply.status_code == 200 and len(reply.data) < 20_000


def test_the_script_of_shared_delayed_formulas_is_right(tmp_path):
    table = in_python(hivdash.export_model(typed(FAULTS["doubling"]), "python"), tmp_path)
    plain = typed("b = 0.5; g = 0.1; tau = 1; S(0) = 0.99; I(0) = 0.01\nS -> I: S*b*I(t - tau)\nI -> S: g*I")
    plain = plain.change(t_end=table[-1, 0])
    assert_same(hivdash.simulate(plain, len(table)).states, table[:, 1:3], 1e-6)


def test_many_terms_are_evaluated_in_pieces():
    """All at once, these would take 8 bytes for each of 3000 parts at each of 100 001 points."""
    terms = " + ".join(f"I/({k} + I)" for k in range(1, 1001))
    model = hivdash.parse_model(f"infected: I\nS(0) = 0.99; I(0) = 0.01\nS -> I: S*({terms})\nI -> S: 0.2*I")
    incidence, states = model.compiled.incidence_vectorised, np.full((2, 100_001), 0.5)
    tracemalloc.start()
    try:
        assert incidence(states, states[:0], (), 0.0) == pytest.approx(sum(0.25 / (k + 0.5) for k in range(1, 1001)))
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_a_long_table_is_streamed(client):
    reply = client.get("/api/v1/media/trajectory.csv?points=100001")
    pieces = list(reply.iter_encoded())
    assert max(map(len, pieces)) < 200_000 and sum(piece.count(b"\n") for piece in pieces) == 100_002


def test_many_delayed_states_are_analysed():
    delayed = hivdash.analyse(typed(FAULTS["many-delayed-states"]))
    plain = hivdash.analyse(typed(FAULTS["many-delayed-states"].replace("(t-tau0)", "")))
    assert delayed.r0 == pytest.approx(0.6 / 4.02 * sum((4 / 4.02) ** k for k in range(18)))
    assert delayed.endemic.eigenvalues[0] == pytest.approx(plain.endemic.eigenvalues[0], rel=1e-4)


@pytest.mark.parametrize("tab", ["explore", "stability", "whatif", "model"])
def test_a_failed_analysis_does_not_hide_the_run(monkeypatch, tab):
    def fail(*_):
        raise errors.WorkLimitError("the roots are too many")

    monkeypatch.setattr(view, "analyse", fail)
    regions = channels.live(request_for(TEXTS["sica"], f"tab={tab}"))["regions"]
    assert "the roots are too many" in str(regions).lower()
    assert "time-series" in str(regions["content"]) or (tab in ("whatif", "model") and not alerts(regions["content"]))


@pytest.mark.parametrize("form", ["{0}*{0}", "({0} - k)*({0} - S) + 1/2", "({0} + {0})/2"])
@pytest.mark.parametrize(
    "use", ["S' = k - a60*S*I; I' = a60*S*I - I", "S' = 1 - S*I; I' = (S - a60)*I*(1 - I) - a60*I"]
)
def test_the_reading_does_not_write_shared_formulas_out(form, use):
    doubled = "\n".join(f"a{i + 1} = {form.format(f'a{i}')}" for i in range(60))
    model = hivdash.parse_model(f"infected: I; k = 1; a0 = k*S; S(0) = 0.6; I(0) = 0.1\n{doubled}\n{use}")
    assert model.roles.reading.infections
