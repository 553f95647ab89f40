"""Draws a model's compartments and flows as SVG, in the places that `flow_arrangement.py` gives them."""

import re
from collections.abc import Iterable

import numpy as np

from hivdash.figures.styles import styles
from hivdash.models.flows import Flow, Route
from hivdash.models.model import Model
from hivdash.models.quantities import State
from hivdash.web.components.markup import Node, el, note, rich, svg_spans
from hivdash.web.tabs.model.flow_arrangement import BOX_HALF_SIZE, Arrangement, arranged
from hivdash.web.tabs.model.flow_routes import flows_by_route, infection_routes, rates_by_route

# In characters.
_LONGEST_IN_A_BOX = 16
_LONGEST_WHOLE_LABEL = 14
_LONGEST_LARGE_SYMBOL = 8

_ARROWHEAD = el(
    "marker",
    el("path", d="M0 0L8 4L0 8z"),
    id="tip",
    viewBox="0 0 8 8",
    orient="auto",
    markerWidth=6,
    markerHeight=6,
    refX=8,
    refY=4,
)


def _text(text: str, point: Iterable[float], css_class: str) -> Node:
    """Return an SVG text that is centred on a point of its baseline. An underscore begins a subscript."""
    spans = svg_spans(re.split(r"_([^\W_]+)", text))
    x, y = (round(coordinate, 1) for coordinate in point)
    return el(f"text.{css_class}", spans, x=x, y=y, textAnchor="middle")


def _short_label(state: State) -> str:
    """Return as much of a state's label as fits in a box."""
    if len(state.label) <= _LONGEST_WHOLE_LABEL:
        return state.label
    if state.is_infected:  # in “Infected, on treatment” the last part tells it from the other infected states
        return state.label.rpartition(", ")[2][:_LONGEST_IN_A_BOX]
    return state.label.replace(",", "").split()[0][:_LONGEST_IN_A_BOX]


def _in_words(route: Route) -> str:
    source, target = route
    return f"from {source or 'outside'} to {target or 'outside'}"


def _box(model: Model, state: State, centre: np.ndarray) -> Node:
    x, y = (centre - BOX_HALF_SIZE).tolist()
    width, height = (2 * BOX_HALF_SIZE).tolist()
    colour = styles(model)[state.name][0]
    outline = el("rect", x=x, y=y, width=width, height=height, rx=8, style={"stroke": f"var({colour})"})
    label = _short_label(state)
    symbol_place = np.add(centre, (0, -3 if label else 6))
    symbol_class = "state" if len(state.symbol) <= _LONGEST_LARGE_SYMBOL else "name"
    symbol = _text(state.symbol[:_LONGEST_IN_A_BOX], symbol_place, symbol_class)
    return el("g", outline, symbol, _text(label, np.add(centre, (0, 16)), "name"))


def _arrow(arrangement: Arrangement, route: Route, flows: list[Flow], is_infection: bool) -> Node:
    tooltip = ", ".join(flow.name for flow in flows if flow.name) or _in_words(route)
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in arrangement.paths[route])
    label = arrangement.labels[route]
    return el(
        "g.infection" if is_infection else "g",
        el("title", tooltip),
        el("polyline", points=points, markerEnd="url(#tip)"),
        _text(label.text, np.add(label.centre, (0, 5)), "rate"),
    )


def _list_of_flows(model: Model) -> list[Node]:
    rates = rates_by_route(model)
    items = [el("li", rich(f"{_in_words(route).capitalize()}: {rate}")) for route, rate in rates.items()]
    return [note("There are too many flows to draw clearly, so they are listed."), el("ul.scroll", items, tabIndex=0)]


def flow_diagram(model: Model) -> list[Node]:
    """Return a model's flow diagram with its footnotes, or a list of its flows if there are too many to draw."""
    arrangement = arranged(model)
    if not arrangement:
        return _list_of_flows(model)
    by_route = flows_by_route(model)
    infections = infection_routes(model)
    arrows = [_arrow(arrangement, route, flows, route in infections) for route, flows in by_route.items()]
    boxes = [_box(model, state, arrangement.centres[state.name]) for state in model.dynamics.compartments]
    description = "; ".join(f"{flows[0].name} {_in_words(route)}".strip() for route, flows in by_route.items())
    svg = el(
        "svg.flows",
        el("defs", _ARROWHEAD),
        arrows,
        boxes,
        viewBox=arrangement.frame,
        role="img",
        aria_label=f"Flows: {description}.",
    )
    return [el("div.scroll.drawing", svg, tabIndex=0), *map(note, arrangement.footnotes)]
