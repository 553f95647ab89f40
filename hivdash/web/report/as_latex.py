"""A report as a LaTeX document, with its figures in TikZ and pgfplots, so that it is one file."""

import math
import re
from collections.abc import Mapping

from hivdash.control.objective import written_integrand
from hivdash.control.problems import ControlProblem
from hivdash.derivation.as_latex import StepWriter
from hivdash.derivation.content import Line
from hivdash.formats.exports.common import DisplayedEquations
from hivdash.formats.exports.latex import lines_after_equations
from hivdash.formats.latex import environment, sentence, symbol, words
from hivdash.models.formulas.expression import ZERO, name
from hivdash.models.model import Model
from hivdash.web.report import blocks
from hivdash.web.report.figures import as_pgfplots
from hivdash.web.tabs.model.flow_arrangement import arranged
from hivdash.web.tabs.model.flow_routes import infection_routes

CLOSING = "\\end{document}\n"

_PREAMBLE = r"""\documentclass[fleqn]{article}
\usepackage[T1]{fontenc}
\usepackage[margin=25mm]{geometry}
\usepackage{lmodern, amsmath, array, booktabs, longtable, float, graphicx, pgfplots}
\usepackage[font=small, labelfont=bf, labelsep=period]{caption}
\usepackage[hidelinks]{hyperref}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\setlength{\LTcapwidth}{\linewidth}
\raggedbottom
\newcolumntype{P}[1]{>{\raggedright\arraybackslash}p{#1\linewidth}}
% Shrinks whatever is wider than the page.
\newsavebox{\held}
\newcommand{\fitted}[1]{\sbox{\held}{#1}%
  \ifdim\wd\held>0.95\linewidth\resizebox{0.95\linewidth}{!}{\usebox{\held}}\else\usebox{\held}\fi}"""
_FITTED_FORMULA = r"\fitted{{$\displaystyle {}$}}"
# These widths are in characters.
_LINE_WIDTH = 96
_COLUMN_GAP = 3
_NARROWEST_WRAPPED = 12
_LINK_PIECE = re.compile(r".{1,8}")  # a link may break after each of these


class _Writer(StepWriter):
    """Writes formulas so that none is wider than the page, and with π as its letter."""

    def __init__(self, symbols: Mapping[str, str]) -> None:
        super().__init__(symbols, _FITTED_FORMULA)

    def number(self, value: float) -> str:
        """Write a number."""
        return r"\pi" if value == math.pi else super().number(value)


def _column_types(rows: blocks.Rows) -> str:
    """Return the columns' specification. The widest are wrapped, as far as is needed to fit the table into a line."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    room = _LINE_WIDTH - _COLUMN_GAP * len(widths)
    limit = max(widths)
    while limit > _NARROWEST_WRAPPED and sum(min(width, limit) for width in widths) > room:
        limit -= 1
    if len(rows) > blocks.MOST_UNBROKEN_ROWS:  # With natural widths, it would take two runs to align the heading.
        return "".join(f"P{{{(min(width, limit) + 2) / _LINE_WIDTH:.2f}}}" for width in widths)
    return "".join(f"P{{{limit / _LINE_WIDTH:.2f}}}" if width > limit else "l" for width in widths)


def _table(table: blocks.Table) -> list[str]:
    """Return a table that stays on one page with its caption, or else one that repeats its heading on each."""
    heading, *body = (" & ".join(map(sentence, row)) + r" \\" for row in table.rows)
    head = [r"\toprule", heading, r"\midrule"]
    columns = _column_types(table.rows)
    caption = rf"\caption{{{sentence(table.caption)}}}"
    note = [rf"\par\smallskip{{\footnotesize\raggedright {sentence(table.note)}\par}}"] if table.note else []
    if len(table.rows) > blocks.MOST_UNBROKEN_ROWS:
        heads = [rf"{caption} \\", *head, r"\endfirsthead", *head, r"\endhead", r"\bottomrule", r"\endfoot"]
        return [rf"{{\small\begin{{longtable}}{{{columns}}}", *heads, *body, r"\end{longtable}}", *note]
    tabular = [rf"\fitted{{\begin{{tabular}}{{{columns}}}", *head, *body, r"\bottomrule", r"\end{tabular}}"]
    return [r"\begin{table}[H]\centering\small", caption, *tabular, *note, r"\end{table}"]


def _figure(drawing: list[str], caption: str) -> list[str]:
    return [r"\begin{figure}[H]\centering", *drawing, rf"\caption{{{sentence(caption)}}}", r"\end{figure}"]


def _point(x: float, y: float) -> str:
    return f"({x:.0f},{y:.0f})"


def _flow_diagram(model: Model, caption: str) -> list[str]:
    """Return a figure with the same arrangement as the page's flow diagram."""
    arrangement = arranged(model)
    assert arrangement
    infections = infection_routes(model)
    box_style = "draw, thick, rounded corners, minimum width=64pt, minimum height=28pt"
    lines = [r"\fitted{\begin{tikzpicture}[x=0.62pt, y=-0.62pt]"]
    for state in model.dynamics.compartments:
        centre = _point(*arrangement.centres[state.name])
        lines.append(rf"\node[{box_style}] at {centre} {{${symbol(state.symbol)}$}};")
    for route, points in arrangement.paths.items():
        arrow_style = "-latex, very thick" if route in infections else "-latex"
        ends_and_middle = " ".join(_point(*point) for point in points[:: len(points) // 2])
        lines.append(rf"\draw[{arrow_style}] plot[smooth, tension=1] coordinates {{{ends_and_middle}}};")
        label = arrangement.labels[route]
        lines.append(rf"\node[font=\footnotesize] at {_point(*label.centre)} {{{sentence(label.text)}}};")
    return _figure([*lines, r"\end{tikzpicture}}"], f"{caption} {'; '.join(arrangement.footnotes)}")


def _link(link: blocks.Link) -> str:
    """Return a clickable link that can break across lines."""
    shown = r"\allowbreak{}".join(map(words, _LINK_PIECE.findall(link.label)))
    shown = shown.replace("-", "{-}")  # two hyphens would be set as a dash
    target = re.sub(r"[\\{}\s]", "", link.address).replace("%", r"\%").replace("#", r"\#")
    return f"{{\\raggedright\\footnotesize\\href{{{target}}}{{\\texttt{{{shown}}}}}\\par}}"


def _system(model: Model, writer: StepWriter) -> list[str]:
    """Return the model's flows, equations and definitions, and whatever in it happens at given times."""
    shown = DisplayedEquations.of(model)
    lines: list[str] = []
    if shown.flows:
        lines += environment("align*", (writer.flow(*flow) for flow in shown.flows))
    lines += [writer.displayed(Line(name(state), rate, is_rate=True)) for state, rate in shown.rates]
    lines += [writer.displayed(Line(name(label), formula)) for label, formula in shown.definitions_used_in_run(model)]
    return [*lines, *lines_after_equations(model, writer)]


def _objective(problem: ControlProblem, writer: StepWriter) -> str:
    formula = rf"\text{{Minimise }} J = \int_0^T \left({writer(written_integrand(problem))}\right) dt"
    if problem.objective and problem.objective.final is not ZERO:
        formula += rf" + \left[{writer(problem.objective.final)}\right]_{{t = T}}"
    return rf"\[ {_FITTED_FORMULA.format(formula)} \]"


def _lines(block: blocks.Block, model: Model) -> list[str]:
    match block:
        case blocks.Heading(title, is_subsection):
            command = "subsection" if is_subsection else "section"
            return ["", rf"\{command}{{{sentence(title)}}}"]
        case blocks.Table():
            return _table(block)
        case blocks.Figure(caption, picture):
            return _figure(as_pgfplots.tikz(picture), caption)
        case blocks.FlowDiagram(caption):
            return _flow_diagram(model, caption)
        case blocks.Equations():
            return _system(model, _Writer(model.notation.symbols))
        case blocks.Derived(step, symbols):
            return [_Writer(symbols).step(step)]
        case blocks.Objective(problem):
            return [_objective(problem, _Writer(model.notation.symbols))]
        case blocks.Link():
            return [r"\par\nopagebreak", _link(block)]
        case blocks.Listing():
            return []
    return ["", sentence(block)]


def written(block: blocks.Block, model: Model, _counters: blocks.Counters) -> str:
    """Return the LaTeX of one block. LaTeX does its own counting."""
    return "\n".join(_lines(block, model))


def opening(title: str) -> str:
    """Return the document as far as its title."""
    heading = rf"\title{{{words(title)}}}\author{{}}\date{{}}"
    return "\n".join([_PREAMBLE, as_pgfplots.PREAMBLE, heading, r"\begin{document}\maketitle", ""])
