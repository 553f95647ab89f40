"""A report as a LaTeX document, with its figures in TikZ and pgfplots, so that it is one file."""

import re

from hivdash.derivation.as_latex import Writer
from hivdash.derivation.content import Line
from hivdash.formats.exports.common import Shown
from hivdash.formats.exports.latex import in_time
from hivdash.formats.latex import environment, sentence, symbol, words
from hivdash.models.formulas.expression import name
from hivdash.models.model import Model
from hivdash.web.report.content import Report, Rows
from hivdash.web.report.figures import COLOURS, Figure
from hivdash.web.tabs.model.derivation import CHECKED
from hivdash.web.tabs.model.flow_diagram import arranged, infection_routes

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
_LONG_CELL = 40  # characters; a column with a longer cell wraps
_WHERE_LINKS_BREAK = re.compile(r".{1,8}")


def _table(rows: Rows) -> list[str]:
    if not rows:
        return []
    widest = [max(map(len, column)) for column in zip(*rows, strict=True)]
    is_wide = [width > _LONG_CELL or (len(widest) > 4 and width > 10) for width in widest]
    columns = "".join(rf"p{{{0.55 / sum(is_wide):.2f}\linewidth}}" if wide else "l" for wide in is_wide)
    heading, *lines = (" & ".join(map(sentence, row)) for row in rows)
    return environment("longtable", [*lines, r"\hline"], f"{{{columns}}}\n\\hline {heading} \\\\ \\hline")


def _point(x: float, y: float) -> str:
    return f"({x:.0f},{y:.0f})"


def _flows(model: Model) -> list[str]:
    if not (drawing := arranged(model)):
        return ["There are too many flows to draw clearly."]
    new, lines = infection_routes(model), []
    for state in model.dynamics.compartments:
        box = "draw, thick, rounded corners, minimum width=58pt, minimum height=25pt"
        lines.append(rf"\node[{box}] at {_point(*drawing.centres[state.name])} {{${symbol(state.symbol)}$}};")
    for route, points in drawing.paths.items():
        text, place = drawing.labels[route]
        path = " ".join(_point(*each) for each in points[::7])
        lines.append(
            rf"\draw[-latex{f', c{COLOURS[1]}' * (route in new)}] plot[smooth, tension=1] coordinates {{{path}}};"
        )
        lines.append(rf"\node[font=\small] at {_point(*place)} {{{sentence(text)}}};")
    opening, closing = (
        r"\begin{center}\fitted{\begin{tikzpicture}[x=0.56pt, y=-0.56pt]",
        r"\end{tikzpicture}}\end{center}",
    )
    return [opening, *lines, closing, *(sentence(each) + "\n" for each in drawing.footnotes)]


def _figure(figure: Figure) -> list[str]:
    labels = f"xlabel={{{sentence(figure.x_label)}}}, ylabel={{{sentence(figure.y_label)}}}"
    lines = [
        r"\begin{figure}[!ht]\centering\begin{tikzpicture}",
        rf"\begin{{axis}}[width=0.75\linewidth, height=52mm, {labels}, enlarge x limits=false,",
        "  legend pos=outer north east, /pgf/number format/1000 sep={}]",
    ]
    for curve in figure.curves:
        style = f"thick, c{curve.colour}" + ", dashed" * curve.is_dashed + ", forget plot" * (not curve.label)
        points = "\n".join(f"({x:.7g},{y:.5g})" for x, y in zip(curve.x, curve.y, strict=True))
        lines.append(rf"\addplot[{style}] coordinates {{{points}}};")
        lines += [rf"\addlegendentry{{{sentence(curve.label)}}}"] * bool(curve.label)
    return [*lines, r"\end{axis}\end{tikzpicture}", rf"\caption{{{sentence(figure.caption)}}}", r"\end{figure}"]


def _link(link: str) -> str:
    shown = r"\allowbreak{}".join(map(words, _WHERE_LINKS_BREAK.findall(link))).replace("-", "{-}")  # no dashes
    target = re.sub(r"[\\{}\s]", "", link).replace("%", r"\%").replace("#", r"\#")
    return f"{{\\raggedright\\footnotesize\\href{{{target}}}{{\\texttt{{{shown}}}}}\\par}}"


def write(report: Report) -> str:
    model, writer = report.model, Writer(report.symbols, r"\fitted{{$\displaystyle {}$}}")
    shown = Shown.of(model)
    equations = [Line(name(state), x, is_rate=True) for state, x in shown.rates]
    equations += [Line(name(label), x) for label, x in shown.definitions]
    lines = [
        _PREAMBLE,
        *(rf"\definecolor{{c{each}}}{{HTML}}{{{each}}}" for each in COLOURS),
        rf"\title{{{words(model.title)}}}\author{{}}\date{{}}",
        r"\begin{document}\maketitle",
        sentence(" ".join(report.opening)),
        r"\section{The model}",
        *(environment("align*", (writer.flow(*each) for each in shown.flows)) if shown.flows else ()),
        *map(writer.displayed, equations),
        *in_time(model, writer),
        *(sentence(each) + "\n" for each in report.reading),
        *_flows(model),
        *_table(report.values),
        r"\section{Derivation}",
        CHECKED,
        *(f"\\subsection{{{step.title}}}\n{writer.step(step)}" for step in report.steps),
        r"\section{Results}",
        *(sentence(each) + "\n" for each in report.verdict),
        *_table(report.equilibria),
        *(line for figure in report.figures for line in _figure(figure)),
        r"\clearpage\section{Reproducing this}",
        sentence(report.closing) + "\n",
        _link(report.link),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"
