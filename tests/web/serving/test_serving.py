"""Paths, static files, and the `hivdash` command on a laptop."""

import gzip
import mimetypes
import re
import socket
import subprocess
import sys
import urllib.request
from contextlib import ExitStack
from http.client import HTTPConnection
from urllib.parse import parse_qsl, urlsplit

import brotli
import pytest

import hivdash
from benchmarks.harness import ROOT, free_port, serving
from hivdash.web.app import create_app
from hivdash.web.serving import compression, local


def files_of(client):
    return re.findall(r'(?:src|href)="([^"]+)"', client.get("/media").text)


@pytest.mark.parametrize("path", ["/lesson/media/2", "/lesson/media/2/"])
def test_a_lessons_link_keeps_its_query(client, path):
    target = urlsplit(client.get(path + "?mode=embed").location)
    assert target.path == "/media" and dict(parse_qsl(target.query)).items() >= {("step", "2"), ("mode", "embed")}
    assert "step=1" in client.get("/lesson/media/").location


@pytest.mark.parametrize(
    "path",
    [
        *("/api", "/api/", "/api/v1", "/api/v2/media/analysis.json", "/api/v1/media", "/api/v1/series.json"),
        *("/robots.txt", "/favicon.ico", "/media/more", "/lesson", "/lesson/media/two", "/lesson/media/2/3"),
        *("/assets/none.js", "/assets/v1/none.js", "/assets/", "/assets/v1/../../app.py", "/_dash-none"),
        *("/_dash-component-suites/none/none.js", "/_dash-component-suites/dash/none.js"),
    ],
)
def test_what_does_not_exist_is_not_found(client, path):
    response = client.get(path)
    assert response.status_code == 404 and response.is_json == path.startswith("/api")
    assert "immutable" not in response.headers["Cache-Control"]


def test_pages_are_found(client):
    assert {client.get(path).status_code for path in ("/", "/media/", "/Media", "/meda", "/custom", "/healthz")} == {
        200
    }


def test_each_encoding_has_its_own_tag(client):
    for source in files_of(client):
        plain = client.get(source)
        tags = {plain.headers["ETag"]: plain.data}
        for encoding, unpack in (("br", brotli.decompress), ("gzip", gzip.decompress)):
            packed = client.get(source, headers={"Accept-Encoding": encoding})
            assert (unpack(packed.data) if packed.content_encoding else packed.data) == plain.data
            assert tags.setdefault(packed.headers["ETag"], packed.data) == packed.data
            again = client.get(source, headers={"Accept-Encoding": encoding, "If-None-Match": packed.headers["ETag"]})
            assert again.status_code == 304


def test_only_this_releases_addresses_are_cached_for_good(client):
    for source in files_of(client):
        assert "immutable" in client.get(source).headers["Cache-Control"]
        for other in (source + "?m=123", re.sub(r"(?<=/v)\w{12}|(?<=\dm)\d+", "123", source)):
            response = client.get(other)
            assert (response.status_code, response.headers["Cache-Control"]) == (200, "no-cache"), other


def test_scripts_are_scripts_whatever_the_system_says(client, monkeypatch):
    for suffix in (".js", ".css", ".svg"):
        monkeypatch.setitem(mimetypes.types_map, suffix, "text/plain")
    assert {client.get(source).mimetype for source in files_of(client)} == {
        "text/javascript",
        "text/css",
        "image/svg+xml",
    }


def test_no_visitor_waits_for_compression():
    compression._thoroughly.cache_clear()
    client = create_app().server.test_client()
    before = compression._thoroughly.cache_info()
    for source in files_of(client):
        for encoding in ("gzip, deflate", "gzip, deflate, br, zstd"):
            client.get(source, headers={"Accept-Encoding": encoding})
    after = compression._thoroughly.cache_info()
    assert after.misses == before.misses and after.hits > before.hits


@pytest.mark.slow
def test_idle_phones_leave_room_for_the_next(capfd):
    port = free_port()
    url = f"http://127.0.0.1:{port}/"
    command = ["sh", "-c", f"ulimit -n 256 && exec '{sys.executable}' -m hivdash --port {port}"]
    with serving(command, url), ExitStack() as phones:
        for number in range(300):
            if number % 2:
                phones.enter_context(socket.create_connection(("127.0.0.1", port), 30))
            else:
                phones.callback((kept := HTTPConnection("127.0.0.1", port, timeout=30)).close)
                kept.request("GET", "/healthz")
                kept.getresponse().read()
        assert b"r0" in urllib.request.urlopen(url + "api/v1/media/analysis.json", timeout=30).read()
    assert "Too many open files" not in capfd.readouterr().err


def test_windows_select_takes_512_sockets(monkeypatch):
    monkeypatch.setattr(local.sys, "platform", "win32")
    assert 400 < local.connection_limit() < 510


@pytest.mark.parametrize(
    ("options", "status", "said"),
    [("--version", 0, f"hivdash {hivdash.__version__}"), ("--debug --host 0.0.0.0", 2, "this machine alone")],
)
def test_the_commands_options(options, status, said):
    done = subprocess.run([sys.executable, "-m", "hivdash", *options.split()], capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == status and said in done.stdout + done.stderr
