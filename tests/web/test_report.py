import html
import re
import subprocess
import sys
from urllib.parse import parse_qsl, urlsplit

import pytest

import hivdash
from hivdash.web import command
from hivdash.web.state import link
from hivdash.web.state.offered import model_for
from tests.cases import typed
from tests.derivation.test_steps import DATA, SIS, case

AWKWARD = r"<script>x</script> \input{nothing} 100% & $_#^~ 例"
LABELLED = f"title: {AWKWARD.replace('#', '')}\n" + SIS.replace("b = 3; g = 2", f"b = 3  # {AWKWARD}\ng = 2")


def test_the_page_is_whole_and_its_link_reproduces_it():
    scenario = case("saturated-treatment", beta=0.012)
    page = hivdash.report(scenario, "html")
    assert not re.search(r"<script|<link|src=|@import", page)
    assert all(each in page for each in ("<math", "bifurcation is backward", "a fold at β", 'class="flows"'))
    settings = dict(parse_qsl(urlsplit(html.unescape(re.search('href="(.*?)"', page)[1])).query))
    view, problems = link.read(model_for("custom", settings), settings)
    assert not problems and view.scenario.values == scenario.values


def test_labels_stay_text():
    assert "<script" not in hivdash.report(typed(LABELLED), "html")
    assert r"\input" not in hivdash.report(typed(LABELLED), "latex")


def test_an_unknown_format_is_refused():
    with pytest.raises(hivdash.SettingError, match="latex"):
        hivdash.report(typed(SIS), "pdf")


def test_the_route_links_to_the_server_that_made_it(client):
    response = client.get("/api/v1/media/report.tex?beta=0.4")
    assert "media-report.tex" in response.headers["Content-Disposition"]
    assert r"\href{http://localhost/media?" in response.text and "beta=0.4" in response.text


def test_the_command_writes_a_report_and_names_what_it_cannot_read(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(
        sys, "argv", ["hivdash", "report", str(DATA / "models/sica.txt"), "-o", str(tmp_path / "a.tex")]
    )
    command.main()
    assert (tmp_path / "a.tex").read_text("utf-8").startswith(r"\documentclass")
    sys.argv[2] = str(tmp_path / "absent.txt")
    with pytest.raises(SystemExit, match="2"):
        command.main()
    assert "absent.txt" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        lambda: case("controls"),
        lambda: case("hiv-tb"),
        lambda: case("vaccine"),
        lambda: typed(LABELLED),
        lambda: hivdash.scenario("delay"),
        lambda: hivdash.scenario("treatment"),
        lambda: hivdash.scenario(hivdash.read_model(DATA / "time/pulses.txt")),
    ],
)
def test_the_document_compiles_and_fits_its_pages(scenario, tmp_path):
    (tmp_path / "report.tex").write_text(hivdash.report(scenario(), "latex"), "utf-8")
    words = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "report.tex"]
    done = subprocess.run(
        words, cwd=tmp_path, capture_output=True, text=True, errors="replace", timeout=120, check=False
    )
    assert done.returncode == 0, done.stdout[-1500:]
    margin = 70  # points
    assert all(float(each) < margin for each in re.findall(r"Overfull \\hbox \(([\d.]+)pt", done.stdout))
