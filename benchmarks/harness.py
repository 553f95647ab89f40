"""Starts the servers and the browser that the benchmarks and the browser tests drive. Loopback only."""

import gzip
import http.client
import json
import os
import queue
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import brotli
import psutil
from playwright.sync_api import Browser, sync_playwright

from hivdash.models.model import Model
from hivdash.web.state.offered import custom_model

ROOT = Path(__file__).parent.parent
_DECOMPRESSORS: dict[str, Callable[[bytes], bytes]] = {"br": brotli.decompress, "gzip": gzip.decompress}
_QUIET_BROWSER = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


def typed_sica() -> Model:
    """The editor's SICA starter, as a link carries it."""
    return custom_model((ROOT / "hivdash/models/starters/2-sica.txt").read_text(encoding="utf-8"))


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def serving(
    command: Sequence[str], url: str, env: Mapping[str, str] | None = None, cwd: Path = ROOT
) -> Iterator[subprocess.Popen[bytes]]:
    """Run a server from when `url` answers until the block ends."""
    process = subprocess.Popen(command, cwd=cwd, env={**os.environ, **(env or {})})
    try:
        deadline = time.monotonic() + 120
        while True:
            try:
                urllib.request.urlopen(url, timeout=60).close()
                break
            except OSError:
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"{' '.join(command)} did not start") from None
                time.sleep(0.1)
        yield process
    finally:
        process.terminate()
        process.wait(60)


@contextmanager
def gunicorn(
    application: str = "app:server", workers: int = 2, port: int | None = None, env: Mapping[str, str] | None = None
) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    """The address and the master process, with the Dockerfile's options."""
    address = f"127.0.0.1:{port or free_port()}"
    options = f"--workers {workers} --threads 8 --preload --no-control-socket --graceful-timeout 1 --log-level warning"
    with serving(
        [sys.executable, "-m", "gunicorn", application, "--bind", address, *options.split()], f"http://{address}/", env
    ) as process:
        yield f"http://{address}/", process


def workers_of(master: int) -> list[psutil.Process]:
    """Return the workers of a gunicorn master. Its other child, the fork server, has a process group of its own."""
    return [child for child in psutil.Process(master).children() if os.getpgid(child.pid) != child.pid]


class Client:
    """One person's requests to a server. Like a browser, it keeps a few connections open."""

    def __init__(self, url: str, encoding: str = "br", timeout: float = 10) -> None:
        self._host = urlsplit(url).netloc
        self._timeout = timeout
        self._idle = queue.SimpleQueue[http.client.HTTPConnection]()
        self._headers = {"Content-Type": "application/json", "Accept-Encoding": encoding}

    def _request(self, method: str, path: str, body: bytes | None) -> bytes:
        """Return the answer's body, or nothing if there is no answer or the server has failed."""
        while True:  # the server may have closed an idle connection, so such a one gets a second try
            try:
                connection, is_new = self._idle.get_nowait(), False
            except queue.Empty:
                connection, is_new = http.client.HTTPConnection(self._host, timeout=self._timeout), True
            with suppress(OSError, http.client.HTTPException):
                connection.request(method, path, body, self._headers)
                response = connection.getresponse()
                data = response.read()
                self._idle.put(connection)
                if response.status == 500:
                    return b""
                return _DECOMPRESSORS.get(response.getheader("Content-Encoding", ""), bytes)(data)
            if is_new:
                return b""

    def get(self, path: str) -> bytes:
        """Return the body of the answer to a GET."""
        return self._request("GET", path, None)

    def post(self, path: str, body: Any) -> bytes:
        """Post bytes as they are, or anything else as JSON, and return the body of the answer."""
        return self._request("POST", path, body if isinstance(body, bytes) else json.dumps(body).encode())


def launch_options() -> dict[str, Any]:
    """Return the options that launch the Chromium named by CHROMIUM, on PATH, or installed by Playwright."""
    return {"executable_path": os.environ.get("CHROMIUM") or shutil.which("chromium"), "args": _QUIET_BROWSER}


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(**launch_options())


def callback_body(channel: str, request: Mapping[str, Any]) -> dict[str, Any]:
    """What the page posts to Dash for one request on the "live" or the "jobs" channel."""
    return {
        "output": f"{channel}.reply",
        "outputs": {"id": channel, "property": "reply"},
        "inputs": [{"id": channel, "property": "request", "value": {"number": 1, **request}}],
        "changedPropIds": [f"{channel}.request"],
    }


def slider_move(model: str, name: str, value: float, frame: str | None) -> dict[str, Any]:
    return callback_body("live", {"model": model, "settings": [], "edits": [[name, repr(value)]], "frame": frame})
