"""A report as a LaTeX document, with its figures in TikZ and pgfplots, so that it is one file."""

import re

from hivdash.derivation.as_latex import StepWriter
from hivdash.derivation.content import Line
from hivdash.formats.exports.common import DisplayedEquations
from hivdash.formats.exports.latex import lines_after_equations
from hivdash.formats.latex import environment, sentence, symbol, words
from hivdash.models.formulas.expression import name
from hivdash.models.model import Model
from hivdash.web.report.content import Report, Rows
from hivdash.web.report.figures import COLOURS, VERMILION, Curve, Figure
from hivdash.web.tabs.model.derivation import CHECKED
from hivdash.web.tabs.model.flow_arrangement import arranged
from hivdash.web.tabs.model.flow_routes import infection_routes

_PREAMBLE = r"""\documentclass[fleqn]{article}
\usepackage[T1]{fontenc}
\usepackage[margin=25mm]{geometry}
\usepackage{lmodern, amsmath, longtable, graphicx, pgfplots}
\usepackage[hidelinks]{hyperref}
\pgfplotsset{compat=1.16}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
% Shrinks whatever is wider than the page.
\newsavebox{\held}
\newcommand{\fitted}[1]{\sbox{\held}{#1}%
  \ifdim\wd\held>0.93\linewidth\resizebox{0.93\linewidth}{!}{\usebox{\held}}\else\usebox{\held}\fi}"""
# A column wraps if it has a long cell, or a middling one in a table with many columns. Lengths are in characters.
_LONG_CELL = 40
_MIDDLING_CELL = 10
_FEW_COLUMNS = 4
_WRAPPED_SHARE = 0.55  # of the line's width, which the wrapping columns divide between them
_LINK_PIECE = re.compile(r".{1,8}")  # a link may break after each of these


def _column_types(rows: Rows) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    longest_unwrapped = _LONG_CELL if len(widths) <= _FEW_COLUMNS else _MIDDLING_CELL
    wraps = [width > longest_unwrapped for width in widths]
    return "".join(rf"p{{{_WRAPPED_SHARE / sum(wraps):.2f}\linewidth}}" if does_wrap else "l" for does_wrap in wraps)


def _table(rows: Rows) -> list[str]:
    if not rows:
        return []
    heading, *body = (" & ".join(map(sentence, row)) for row in rows)
    return environment("longtable", [*body, r"\hline"], f"{{{_column_types(rows)}}}\n\\hline {heading} \\\\ \\hline")


def _paragraphs(texts: list[str]) -> list[str]:
    return [sentence(text) + "\n" for text in texts]


def _point(x: float, y: float) -> str:
    return f"({x:.0f},{y:.0f})"


def _flow_diagram(model: Model) -> list[str]:
    """Return the lines of a TikZ picture with the same arrangement as the page's flow diagram."""
    arrangement = arranged(model)
    if not arrangement:
        return ["There are too many flows to draw clearly."]
    infections = infection_routes(model)
    box_style = "draw, thick, rounded corners, minimum width=58pt, minimum height=25pt"
    lines = [r"\begin{center}\fitted{\begin{tikzpicture}[x=0.56pt, y=-0.56pt]"]
    for state in model.dynamics.compartments:
        centre = _point(*arrangement.centres[state.name])
        lines.append(rf"\node[{box_style}] at {centre} {{${symbol(state.symbol)}$}};")
    for route, points in arrangement.paths.items():
        arrow_style = f"-latex, c{VERMILION}" if route in infections else "-latex"
        ends_and_middle = " ".join(_point(*point) for point in points[:: len(points) // 2])
        lines.append(rf"\draw[{arrow_style}] plot[smooth, tension=1] coordinates {{{ends_and_middle}}};")
        label = arrangement.labels[route]
        lines.append(rf"\node[font=\small] at {_point(*label.centre)} {{{sentence(label.text)}}};")
    return [*lines, r"\end{tikzpicture}}\end{center}", *_paragraphs(arrangement.footnotes)]


def _plot(curve: Curve) -> list[str]:
    style = f"thick, c{curve.colour}"
    if curve.is_dashed:
        style += ", dashed"
    points = "\n".join(f"({x:.7g},{y:.5g})" for x, y in zip(curve.x, curve.y, strict=True))
    if not curve.label:
        return [rf"\addplot[{style}, forget plot] coordinates {{{points}}};"]
    return [rf"\addplot[{style}] coordinates {{{points}}};", rf"\addlegendentry{{{sentence(curve.label)}}}"]


def _figure(figure: Figure) -> list[str]:
    labels = f"xlabel={{{sentence(figure.x_label)}}}, ylabel={{{sentence(figure.y_label)}}}"
    return [
        r"\begin{figure}[!ht]\centering\begin{tikzpicture}",
        rf"\begin{{axis}}[width=0.75\linewidth, height=52mm, {labels}, enlarge x limits=false,",
        "  legend pos=outer north east, /pgf/number format/1000 sep={}]",
        *(line for curve in figure.curves for line in _plot(curve)),
        r"\end{axis}\end{tikzpicture}",
        rf"\caption{{{sentence(figure.caption)}}}",
        r"\end{figure}",
    ]


def _link(link: str) -> str:
    """Return a clickable link that can break across lines."""
    shown = r"\allowbreak{}".join(map(words, _LINK_PIECE.findall(link)))
    shown = shown.replace("-", "{-}")  # two hyphens would be set as a dash
    target = re.sub(r"[\\{}\s]", "", link).replace("%", r"\%").replace("#", r"\#")
    return f"{{\\raggedright\\footnotesize\\href{{{target}}}{{\\texttt{{{shown}}}}}\\par}}"


def _system(model: Model, writer: StepWriter) -> list[str]:
    """Return the model's flows, equations and definitions, and whatever in it happens at given times."""
    shown = DisplayedEquations.of(model)
    lines: list[str] = []
    if shown.flows:
        lines += environment("align*", (writer.flow(*flow) for flow in shown.flows))
    lines += [writer.displayed(Line(name(state), rate, is_rate=True)) for state, rate in shown.rates]
    lines += [writer.displayed(Line(name(label), formula)) for label, formula in shown.definitions]
    return [*lines, *lines_after_equations(model, writer)]


def write(report: Report) -> str:
    """Return a report as a whole LaTeX document."""
    model = report.model
    writer = StepWriter(report.symbols, r"\fitted{{$\displaystyle {}$}}")
    lines = [
        _PREAMBLE,
        *(rf"\definecolor{{c{colour}}}{{HTML}}{{{colour}}}" for colour in COLOURS),
        rf"\title{{{words(model.title)}}}\author{{}}\date{{}}",
        r"\begin{document}\maketitle",
        sentence(" ".join(report.opening)),
        r"\section{The model}",
        *_system(model, writer),
        *_paragraphs(report.reading),
        *_flow_diagram(model),
        *_table(report.values),
        r"\section{Derivation}",
        CHECKED,
        *(f"\\subsection{{{step.title}}}\n{writer.step(step)}" for step in report.steps),
        r"\section{Results}",
        *_paragraphs(report.verdict),
        *_table(report.equilibria),
        *(line for figure in report.figures for line in _figure(figure)),
        r"\clearpage\section{Reproducing this}",
        sentence(report.closing) + "\n",
        _link(report.link),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"
