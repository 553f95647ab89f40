"""The manual's examples run, its links lead somewhere, and its reference is current."""

import re
from pathlib import Path

import pytest

import hivdash
from docs.make_reference import REFERENCE, reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)


def test_the_tutorial_in_python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    equations, wrong_formula = blocks("tutorial.md", "text")
    Path("model.txt").write_text(equations, "utf-8")
    exec(blocks("tutorial.md", "python")[0], found := {})
    assert (found["r0"], found["treatment_needed"]) == pytest.approx((0.4 * 1.1 / 0.22, 0.28 / 0.6))
    assert found["is_right"] and not hivdash.check_numbers(found["case"], {"R0": wrong_formula.strip()}).agrees
    assert "disease-free" in Path("report.html").read_text("utf-8")


def test_the_example_of_groups_spreads():
    case = hivdash.scenario(hivdash.parse_model(blocks("groups.md", "text")[0]))
    assert hivdash.long_run(case).outcome == "endemic"


def test_the_reference_says_what_help_says():
    assert REFERENCE.read_text("utf-8") == reference(), "run `make docs`"
    assert all(getattr(hivdash, name).__doc__ for name in hivdash.__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_page_and_a_heading(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], file
