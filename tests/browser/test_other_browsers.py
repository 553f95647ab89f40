"""Debian's Firefox and WebKit. Playwright drives only its own builds, and Debian has no geckodriver, so these
speak the two browsers' forms of WebDriver directly."""

import json
import os
import shutil
import socket
import subprocess
import time
import urllib.request
from contextlib import contextmanager

import pytest

from benchmarks.harness import free_port, serving


def eventually(attempt):
    deadline = time.monotonic() + 60
    while not (result := attempt()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return result


@contextmanager
def running(*command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def firefox(folder):
    port = free_port()
    (folder / "user.js").write_text(f'user_pref("marionette.port", {port});')
    program = shutil.which("firefox-esr") or "firefox"
    options = "--headless", "--marionette", "--no-remote", "--profile", folder
    with running(program, *options, env=os.environ | {"HOME": str(folder)}), socket.socket() as line:
        eventually(lambda: line.connect_ex(("127.0.0.1", port)) == 0)
        line.settimeout(60)
        stream = line.makefile("rb")

        def read():
            return json.loads(stream.read(int(b"".join(iter(lambda: stream.read(1), b":")))))

        def command(name, **arguments):
            message = json.dumps([0, 1, f"WebDriver:{name}", arguments]).encode()
            line.sendall(b"%d:%s" % (len(message), message))
            *_, error, result = read()
            assert not error
            return result.get("value")

        read()
        command("NewSession")
        yield command


@contextmanager
def webkit(folder):
    routes = {"Navigate": "url", "ExecuteScript": "execute/sync", "PerformActions": "actions"}
    port = free_port()

    def call(path, body=None):
        data, method = (None, "DELETE") if body is None else (json.dumps(body).encode(), "POST")
        request = urllib.request.Request(f"http://127.0.0.1:{port}/{path}", data, method=method)
        with urllib.request.urlopen(request, timeout=60) as response:
            return json.load(response)["value"]

    with running("Xvfb", "-displayfd", "1", "-screen", "0", "1400x900x24", stdout=subprocess.PIPE) as screen:
        env = {"DISPLAY": ":" + screen.stdout.readline().decode().strip(), "HOME": str(folder)}
        with serving(["WebKitWebDriver", f"--port={port}"], f"http://127.0.0.1:{port}/status", env):
            session = "session/" + call("session", {"capabilities": {}})["sessionId"]
            try:
                yield lambda name, **arguments: call(f"{session}/{routes[name]}", arguments)
            finally:
                call(session)


@pytest.mark.parametrize("launch", [firefox, webkit])
def test_dragging_and_typing(site, tmp_path, launch):
    with launch(tmp_path) as command:

        def value(expression):
            return command("ExecuteScript", script=f"return {expression}", args=[])

        def says(text):
            eventually(lambda: text in (value("document.getElementById('verdict')?.textContent") or ""))

        def press_along(element, shares):
            box = value(f"document.getElementById('{element}').getBoundingClientRect().toJSON()")
            y = int(box["y"] + box["height"] / 2)
            first, *rest = [
                {"type": "pointerMove", "x": int(box["x"] + x * box["width"]), "y": y, "duration": 20} for x in shares
            ]
            steps = [first, {"type": "pointerDown", "button": 0}, *rest, {"type": "pointerUp", "button": 0}]
            mouse = {"type": "pointer", "id": "mouse", "parameters": {"pointerType": "mouse"}, "actions": steps}
            command("PerformActions", actions=[mouse])

        command("Navigate", url=site + "media")
        says("R₀ = 11.1")
        curves = (
            "[...document.querySelectorAll('[data-chart=time-series] .js-line')].map((line) => line.getAttribute('d'))"
        )
        before = eventually(lambda: value(curves))
        press_along("slider-beta", [0.7 - i / 20 for i in range(13)])
        says("dies out")
        eventually(lambda: value(curves) not in (before, []))
        press_along("box-beta", [0.5])
        value("document.activeElement.select()")
        keys = [{"type": kind, "value": key} for key in "0.6\ue007" for kind in ("keyDown", "keyUp")]
        command("PerformActions", actions=[{"type": "key", "id": "keys", "actions": keys}])
        says("R₀ = 5:")
        eventually(lambda: value("location.search") == "?beta=0.6")
        assert value("document.querySelectorAll('.alert').length") == 0
