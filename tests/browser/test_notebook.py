"""Jupyter Notebook, with a real kernel."""

import json
import os
import sys

from playwright.sync_api import expect

from benchmarks.harness import ROOT, free_port, serving

CELL = """import hivdash
text = "infected: I; b = 3; -> S: 1; S -> I: b*S*I; S ->: S; I ->: I; S(0) = 1; I(0) = 0.01"
case = hivdash.scenario(hivdash.parse_model(text))
display(hivdash.analyse(case))
hivdash.show(case.change(b=2), height=600)
"""


def test_the_dashboard_in_a_cell(browser, tmp_path):
    cell = {"cell_type": "code", "id": "a", "source": CELL, "metadata": {}, "outputs": [], "execution_count": None}
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python"}}
    (tmp_path / "a.ipynb").write_text(
        json.dumps({"nbformat": 4, "nbformat_minor": 5, "metadata": kernel, "cells": [cell]})
    )
    port = free_port()
    options = f"--no-browser --allow-root --ip=127.0.0.1 --port={port} --IdentityProvider.token=test --log-level=ERROR"
    env = {
        "HOME": str(tmp_path),
        "PYTHONPATH": str(ROOT),
        "PATH": f"{os.path.dirname(sys.executable)}:{os.environ['PATH']}",
    }
    with (
        serving([sys.executable, "-m", "notebook", *options.split()], f"http://127.0.0.1:{port}/api", env, tmp_path),
        browser.new_context(viewport={"width": 1500, "height": 1300}) as context,
    ):
        page = context.new_page()
        page.goto(f"http://127.0.0.1:{port}/notebooks/a.ipynb?token=test")
        expect(page.locator(".jp-Notebook-ExecutionIndicator[data-status=idle]")).to_be_attached(timeout=90_000)
        expect(page.locator(".cm-content").first).to_contain_text("hivdash.show")
        page.wait_for_timeout(2000)
        for _ in range(30):  # until its kernel is ready Jupyter drops the request, at times with a dialog
            if (dialog := page.locator(".jp-Dialog")).count():
                print(dialog.inner_text())
                dialog.locator(".jp-mod-accept").click()
            page.locator(".cm-content").first.click()
            page.keyboard.press("Control+Enter")
            page.wait_for_timeout(1500)
            if page.locator(".jp-InputPrompt").first.inner_text() != "[ ]:":
                break
        dashboard = page.frame_locator("iframe[title=hivdash]")
        expect(dashboard.locator("#verdict")).to_contain_text("R₀ = 2:", timeout=40_000)
        dashboard.locator('[id="box-p.b"]').fill("0.5")
        expect(dashboard.locator("#verdict")).to_contain_text("dies out")
        expect(page.locator(".jp-RenderedHTML table").first).to_contain_text("endemic")
