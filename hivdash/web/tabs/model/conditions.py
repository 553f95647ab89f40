"""The papers' theorems, evaluated at the current sliders."""

import numpy as np

from hivdash.figures.axes import size_axis
from hivdash.figures.traces import line
from hivdash.papers.paper import Exhibit
from hivdash.papers.region import region_exhibit
from hivdash.web.components import charts
from hivdash.web.components.markup import Node, card, el, figure, note, table
from hivdash.web.state.view import View

_CURVE_STYLES = (("--ink", "solid"), ("--cycle", "dash"))


def _shown(view: View, exhibit: Exhibit) -> Node:
    title, summary = exhibit.title, exhibit.summary
    if exhibit.rows:
        rows = [[cell if isinstance(cell, str) else figure(cell) for cell in row] for row in exhibit.rows]
        return table(title, exhibit.header, rows, el("p", summary), exhibit.note and note(exhibit.note), wide=False)
    if not exhibit.curves:
        return card(title, note(summary), wide=False)
    t = view.units.clock(view.run.t)
    data = [line(t, curve, name, *style) for (name, curve), style in zip(exhibit.curves, _CURVE_STYLES, strict=False)]
    most = max(curve[np.isfinite(curve)].max(initial=0) for _, curve in exhibit.curves)
    layout = {"xaxis": charts.time_axis(view, view.run.t[-1]), "yaxis": size_axis("V", most)}
    return charts.chart("lyapunov", title, summary, data[::-1], layout, caption=summary)


def content(view: View) -> list[Node]:
    own = view.paper.theorems(view.analysis, view.run) if view.paper.theorems else []
    return [_shown(view, exhibit) for exhibit in (*own, region_exhibit(view.run))]
