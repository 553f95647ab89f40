"""Whatever a user writes, its LaTeX compiles."""

import subprocess

import pytest

import hivdash
from hivdash.formats.latex import words
from tests.cases import typed

LETTERS = "é ł Ħ ŉ ¤ ¬ ħ ŧ ſ ĸ ễ ά 漢"
TEXT = f"""title: "{LETTERS}"
time: "Ħ ŧ ĸ"
infected: I
ħ = 0.3 "{LETTERS}" "{LETTERS}"
S -> I: ħ*S*I/1000 "{LETTERS}"
I -> S: 0.1*I
S(0) = 990; I(0) = 10
"""
EVERY_CHARACTER = "\n\n".join(words(chr(code)) for code in range(0x2400))
DOCUMENTS = {
    "report": lambda: hivdash.report(typed(TEXT), "latex"),
    "export": lambda: hivdash.export_model(typed(TEXT), "latex"),
    "characters": lambda: (
        rf"\documentclass{{article}}\usepackage[T1]{{fontenc}}\begin{{document}}{EVERY_CHARACTER}\end{{document}}"
    ),
}


def test_a_letter_without_a_glyph_becomes_the_nearest_that_has_one():
    assert words("Ħamrun, Nguyễn, Łódź, ½ 漢") == "Hamrun, Nguyen, Łódź, 1/2 ?"


@pytest.mark.slow
@pytest.mark.parametrize("name", DOCUMENTS)
def test_the_document_compiles(name, tmp_path):
    (tmp_path / "letters.tex").write_text(DOCUMENTS[name](), "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "letters.tex"]
    done = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, errors="replace", timeout=120, check=False
    )
    assert done.returncode == 0, done.stdout[-1500:]
