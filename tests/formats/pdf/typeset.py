"""Typesets small papers with pdflatex, and gives what the reader makes of them."""

import subprocess
import tempfile
from pathlib import Path

from hivdash.formats.imports.documents.blocks import Document, Equations

FONTS = {
    "computer-modern": "",
    "latin-modern": r"\usepackage[T1]{fontenc}\usepackage{lmodern}",
    "times": r"\usepackage{mathptmx}",
    "palatino": r"\usepackage{mathpazo}",
    "tx": r"\usepackage{txfonts}",
    "px": r"\usepackage{pxfonts}",
    "no-unicode-map": r"\pdfgentounicode=0",
}
FILLER = (
    "People enter the susceptible class at a constant rate, and leave it when they are infected or when they die. "
    "Those who recover are immune for the rest of their lives, and everybody mixes with everybody else. "
)


def typeset(body: str, preamble: str = "", options: str = "") -> bytes:
    """Return the PDF of an article."""
    head = rf"\documentclass[{options}]{{article}}\usepackage{{amsmath,booktabs}}{preamble}"
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "paper.tex")
        source.write_text(f"{head}\n\\begin{{document}}\n{body}\n\\end{{document}}\n")
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", source.name]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=100)
        assert run.returncode == 0, run.stdout[-1000:]
        return source.with_suffix(".pdf").read_bytes()


def blocks_of(document: Document, kind: type) -> list:
    return [block for block in document.blocks if isinstance(block, kind)]


def equations_of(document: Document) -> list[str]:
    """Return the LaTeX of each display, without its spaces."""
    return [block.latex.replace(" ", "") for block in blocks_of(document, Equations)]
