"""Installs the project in the ways that users do. These tests need the package index."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import time
import tomllib
import urllib.request

import pandas as pd
import pytest
from packaging.requirements import Requirement

from benchmarks.harness import ROOT, free_port, serving, workers_of
from hivdash.formats.exports.catalogue import FORMATS
from tests.browser.visitor import Visitor
from tests.pages import PLACES


def run(*command, **options):
    subprocess.run([str(part) for part in command], check=True, **options)


def check_page(url):
    page = urllib.request.urlopen(url + "media").read().decode()
    sheets = re.findall(r'stylesheet" href="/([^"]+)"', page)
    assert b"--susceptible" in b"".join(urllib.request.urlopen(url + sheet).read() for sheet in sheets)
    assert "lesson=contrast" in urllib.request.urlopen(url + "lesson/contrast").url


@pytest.mark.parametrize("way", ["folder", "wheel", "git"])
@pytest.mark.slow
def test_the_command_serves_the_styled_page_without_gunicorn(tmp_path, way):
    source, venv, elsewhere = tmp_path / "source", tmp_path / "venv", tmp_path / "elsewhere"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".git", ".venv", ".*_cache", "__pycache__"))
    run(sys.executable, "-m", "venv", venv)
    # The dependencies are borrowed from this environment; the Dockerfile's test installs them afresh.
    next(venv.glob("lib/*/site-packages")).joinpath("borrowed.pth").write_text(sysconfig.get_path("purelib"))
    pip, target = [venv / "bin/python", "-m", "pip", "--quiet"], source
    if way == "wheel":
        run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
        target = next(tmp_path.glob("*.whl"))
    elif way == "git":
        commit = "git init -q && git add . && git -c user.name=test -c user.email=test@example.org commit -qm test"
        run("sh", "-c", commit, cwd=source)
        target = f"git+file://{source}"
    run(*pip, "install", target)
    shutil.rmtree(source)
    elsewhere.mkdir()
    (elsewhere / "gunicorn.py").write_text("raise ImportError('as on Windows')")
    port = free_port()
    url, command = (
        f"http://127.0.0.1:{port}/",
        [str(venv / "bin/hivdash"), "--host", "127.0.0.1", "--port", str(port)],
    )
    with serving(command, url, {"PYTHONPATH": str(elsewhere)}, elsewhere):
        check_page(url)


@pytest.mark.parametrize(
    "command", ["app.py --port {port}", "-m gunicorn app:server --no-control-socket --bind 127.0.0.1:{port}"]
)
@pytest.mark.slow
def test_app_py(command):
    port = free_port()
    with serving([sys.executable, *command.format(port=port).split()], f"http://127.0.0.1:{port}/"):
        check_page(f"http://127.0.0.1:{port}/")


def test_the_package_declares_what_it_imports_and_accepts_the_pins():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {each.name.lower(): each.specifier for each in map(Requirement, project["dependencies"])}
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "hivdash").rglob("*.py"))
    imports = [node for node in ast.walk(ast.parse(sources)) if isinstance(node, ast.Import | ast.ImportFrom)]
    imported = {(getattr(node, "module", None) or node.names[0].name).split(".")[0].lower() for node in imports}
    distributions = {"odf": "odfpy", "libsbml": "python-libsbml", "markdown_it": "markdown-it-py"}
    imported = {distributions.get(name, name) for name in imported}
    # A notebook brings IPython.
    assert imported - {*sys.stdlib_module_names, "hivdash", "ipython"} == declared.keys()
    pins = dict(re.findall(r"^([\w-]+)==([\d.]+)", (ROOT / "requirements.txt").read_text().lower(), re.MULTILINE))
    assert all(pins[name] in allowed and "==" not in str(allowed) for name, allowed in declared.items())


@pytest.mark.slow
def test_all_that_the_page_offers_works_after_the_readmes_install(tmp_path, browser):
    """A new virtual environment has only what `pip install .` brings."""
    run(sys.executable, "-m", "venv", tmp_path)
    run(tmp_path / "bin/pip", "install", "--quiet", "--no-compile", ROOT)
    port = free_port()
    url, command = f"http://127.0.0.1:{port}/", [str(tmp_path / "bin/hivdash"), "--port", str(port)]
    with serving(command, url, {"PYTHONPATH": ""}, tmp_path):
        user = Visitor(browser, url).open("media?tab=model&part=derivation")
        files = {}
        for each in FORMATS.values():
            user.page.get_by_text("Export", exact=True).click()
            files[each.suffix] = user.download(user.page.get_by_role("link", name=each.label, exact=True))
        for label, mark in (("Report (HTML)", b"<math"), ("Report (LaTeX)", b"documentclass")):
            assert mark in user.download(user.page.get_by_role("link", name=label))
        assert b"beta" in urllib.request.urlopen(url + "api/v1/translation.json", files["xml"]).read()
        for suffix in ("xlsx", "ods"):
            pd.DataFrame({"year": [2000, 2001, 2002], "cases": [3, 5, 8]}).to_excel(
                table := tmp_path / f"cases.{suffix}", index=False
            )
            series = json.load(urllib.request.urlopen(url + "api/v1/series.json", table.read_bytes()))
            assert series["value"] == [3, 5, 8]
        snippet = user.press("Share").page.get_by_label("Python", exact=True).input_value()
        for script in (snippet, files["py"].decode()):
            run(tmp_path / "bin/python", "-I", "-c", script, cwd=tmp_path, stdout=subprocess.DEVNULL)
        with user.page.expect_download(timeout=180_000) as download:
            user.page.get_by_role("button", name="Save as an interactive page").click()
        download.value.save_as(tmp_path / "saved.html")
        for place in PLACES:
            assert user.open(f"media?samples=20&{place}").page.locator("main .alert").count() == 0, place
        assert user.problems == []
        user.page.goto((tmp_path / "saved.html").as_uri())
        assert "R₀ = 11.1" in user.verdict.inner_text()


@pytest.mark.slow
def test_the_lower_bounds_work(tmp_path):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    lowest = [each.split(",")[0].replace(">=", "==") for each in declared]
    if sys.version_info >= (3, 13):
        pytest.skip("the oldest NumPy has no wheel for this Python")
    run(sys.executable, "-m", "venv", tmp_path)
    python = tmp_path / "bin/python"
    run(
        python,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-compile",
        ROOT,
        *lowest,
        "pytest",
        "playwright",
        "xlwt",
    )
    tests = ["tests/test_released.py", "tests/test_display.py", "tests/tables", "tests/control"]
    tests += ["tests/formats/test_language.py", "tests/web/routes/test_api.py", "tests/test_threads.py"]
    run(python, "-m", "pytest", "--quiet", "-p", "no:cacheprovider", *tests, cwd=ROOT)


@pytest.mark.slow
def test_the_dockerfiles_commands_in_a_clean_environment(tmp_path):
    """Without a Docker engine: a new virtual environment, and only the files that the image would hold."""
    image, venv, port = tmp_path / "image", tmp_path / "venv", free_port()
    image.mkdir()
    run(sys.executable, "-m", "venv", venv)
    env, steps = {"PATH": f"{venv}/bin:{os.environ['PATH']}", "PYTHONPATH": ""}, {}
    for word, rest in re.findall(r"^([A-Z]+) (.*)", (ROOT / "Dockerfile").read_text(), re.MULTILINE):
        steps[word] = rest
        if word == "ENV":
            env |= dict(pair.split("=") for pair in rest.split())
        elif word == "COPY":
            origin, destination = rest.split()
            (shutil.copytree if (ROOT / origin).is_dir() else shutil.copy)(ROOT / origin, image / destination)
        elif word == "RUN":
            run("sh", "-c", rest, cwd=image, env=os.environ | env)
    assert steps["USER"].split(":")[0] not in ("0", "root")
    env |= {"HOST": "127.0.0.1", "PORT": str(port), "WEB_CONCURRENCY": "3", "HOME": "/nonexistent"}
    url = f"http://127.0.0.1:{port}/"
    health = ["sh", "-c", steps["HEALTHCHECK"].split("CMD ")[1]]
    with serving(json.loads(steps["CMD"]), url, env, image) as master:
        check_page(url)
        run(*health, env=os.environ | env)
        patience = time.monotonic() + 60  # The first worker answers before the last has started.
        while len(workers_of(master.pid)) < 3 and time.monotonic() < patience:
            time.sleep(0.1)
        assert len(workers_of(master.pid)) == 3
    assert subprocess.run(health, env=os.environ | env, capture_output=True).returncode != 0
