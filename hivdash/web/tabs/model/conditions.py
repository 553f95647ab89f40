"""The conditions of the papers' theorems, evaluated at the sliders' values."""

import numpy as np

from hivdash.figures.axes import size_axis
from hivdash.figures.traces import line
from hivdash.papers.paper import Exhibit
from hivdash.papers.region import region_exhibit
from hivdash.web.components import charts
from hivdash.web.components.markup import Node, card, el, note, number_cell, table
from hivdash.web.state.view import View

_CURVE_STYLES = (("--ink", "solid"), ("--cycle", "dash"))


def _table(exhibit: Exhibit) -> Node:
    rows = [[cell if isinstance(cell, str) else number_cell(cell) for cell in row] for row in exhibit.rows]
    footnote = note(exhibit.note) if exhibit.note else None
    return table(exhibit.title, exhibit.header, rows, el("p", exhibit.summary), footnote, wide=False)


def _lyapunov_chart(view: View, exhibit: Exhibit) -> Node:
    """Return the chart of Lyapunov functions along the run, with the first drawn on top."""
    times = view.units.clock(view.run.t)
    traces = [
        line(times, curve, name, *style) for (name, curve), style in zip(exhibit.curves, _CURVE_STYLES, strict=False)
    ]
    highest = max(curve[np.isfinite(curve)].max(initial=0) for _, curve in exhibit.curves)
    layout = {"xaxis": charts.time_axis(view, view.run.t[-1]), "yaxis": size_axis("V", highest)}
    return charts.chart("lyapunov", exhibit.title, exhibit.summary, traces[::-1], layout, caption=exhibit.summary)


def _card_of(view: View, exhibit: Exhibit) -> Node:
    if exhibit.rows:
        return _table(exhibit)
    if exhibit.curves:
        return _lyapunov_chart(view, exhibit)
    return card(exhibit.title, note(exhibit.summary), wide=False)


def content(view: View) -> list[Node]:
    """Return a card for each of the paper's theorems, and one for the invariant region."""
    theorems = view.paper.theorems(view.analysis, view.run) if view.paper.theorems else []
    return [_card_of(view, exhibit) for exhibit in (*theorems, region_exhibit(view.run))]
