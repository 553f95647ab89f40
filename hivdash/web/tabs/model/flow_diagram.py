"""Draws a model's states and flows as SVG, with each rate where it hides least."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hivdash.caches import kept_with_first
from hivdash.figures.styles import styles
from hivdash.formats.notation import formula_text
from hivdash.models.flows import Flow, Route
from hivdash.models.formulas.expression import ZERO, Expr, names_in
from hivdash.models.groups import stem_of
from hivdash.models.model import Model
from hivdash.models.names import is_word
from hivdash.models.pairing import paired_flows
from hivdash.models.quantities import State
from hivdash.web.components.markup import Node, el, note, rich, svg_spans
from hivdash.web.tabs.model.flow_layout import layout, passes_through

MOST_STATES, MOST_ROUTES = 14, 60
_HALF, _SPACING = np.array([52.0, 23.0]), np.array([205.0, 140.0])
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_LONGEST_LABEL, _STUB = 20, 36
_ALONG = np.linspace(0, 1, 15)[:, None]
# For flows from and to the outside, in order of preference.
_INWARD, _OUTWARD = (180, 135, 225, 90, 270, 45, 315, 0), (270, 90, 0, 315, 45, 225, 135, 180)


def rate_text(model: Model, rate: Expr) -> str:
    symbols = {name: model.notation.symbol_for(name) for name in names_in(rate)}
    text = formula_text(rate, symbols.__getitem__, "·" if any(map(is_word, symbols.values())) else "\u2009")
    text = re.sub(r"\^(\d+)(?![.\de])", lambda power: power[1].translate(_RAISED), text)
    return text.replace(" - ", " − ").replace("-", "−")


def _text(text: str, point: Iterable[float], kind: str = "rate") -> Node:
    spans = svg_spans(re.split(r"_([^\W_]+)", text))
    x, y = (round(each, 1) for each in point)
    return el(f"text.{kind}", spans, x=x, y=y, textAnchor="middle")


def _exit(direction: np.ndarray) -> np.ndarray:
    """From a box's centre to its edge."""
    return direction / np.abs(direction / (_HALF + 2)).max()


def _curve(a: np.ndarray, bend: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (1 - _ALONG) ** 2 * a + 2 * _ALONG * (1 - _ALONG) * bend + _ALONG**2 * b


def _short_label(state: State) -> str:
    """As much of a label as fits in a box."""
    if len(state.label) <= 14:
        return state.label
    return (state.label.rpartition(", ")[2] if state.is_infected else state.label.replace(",", "").split()[0])[:16]


class _Drawing:
    def __init__(self, model: Model, routes: Iterable[Route]) -> None:
        self.cells = layout(model, routes)
        self.centres = {name: np.array(cell) * _SPACING for name, cell in self.cells.items()}
        # What is drawn so far, as rectangles: centre, half size, and how much it matters to keep them clear.
        self.taken = [[*centre, *(_HALF + 3), 3.0] for centre in self.centres.values()]

    def crowding(self, centres: np.ndarray, half: Iterable[float]) -> np.ndarray:
        taken, half = np.array(self.taken), np.array(half)
        reach = np.minimum(half + taken[:, 2:4] - np.abs(centres[:, None] - taken[:, :2]), 2 * half)
        return reach.clip(0).prod(2) @ taken[:, 4]

    def _take(self, points: np.ndarray) -> None:
        self.taken += [[*point, 4.0, 4.0, 2.0] for point in points]

    def between(self, source: str, target: str, two_way: bool) -> np.ndarray:
        a, b = self.centres[source], self.centres[target]
        aside = np.array([a[1] - b[1], b[0] - a[0]]) / math.dist(a, b)
        blocked = any(passes_through(self.cells[source], self.cells[target], cell) for cell in self.cells.values())
        bend, shift = (a + b) / 2 - aside * 125 * blocked, -aside * 8 * two_way
        start, end = a + _exit(bend - a) + shift, b + _exit(bend - b) + shift
        self._take(points := _curve(start, bend + shift, end))
        return points

    def outside(self, state: str, inward: bool, half: np.ndarray) -> np.ndarray:
        options = []
        for rank, angle in enumerate(np.radians(_INWARD if inward else _OUTWARD)):
            direction = np.array([math.cos(angle), math.sin(angle)])
            start = self.centres[state] + _exit(direction * _HALF)
            points = start + _ALONG * direction * _STUB
            label = points[-1] + direction * (half + 3)
            options.append(
                (self.crowding(points[3:], (7, 7)).sum() + self.crowding(label[None], half + 4)[0] + rank, rank, points)
            )
        self._take(points := min(options)[2])
        return points[::-1] if inward else points

    def label(self, points: np.ndarray, half: np.ndarray, tip: int | None) -> np.ndarray:
        """Beside a flow, or beyond the free `tip` of one from or to the outside."""
        along = (points[8] - points[6]) / math.dist(points[8], points[6])
        aside = np.array([along[1], -along[0]])
        gap = np.abs(aside) @ half + 4
        places = [
            points[i] + side * aside * (gap + lift) for lift in (0, 22) for i in (7, 5, 9, 3, 11) for side in (1, -1)
        ]
        if tip is not None:
            places = [points[tip] + along * (half + 3) * (1 if tip else -1), *places[:2]]
        best = places[int((self.crowding(np.array(places), half) + 6 * np.arange(len(places))).argmin())]
        self.taken.append([*best, *half, 3.0])
        return best

    def frame(self) -> str:
        taken = np.array(self.taken)
        low, high = (taken[:, :2] - taken[:, 2:4]).min(0) - 6, (taken[:, :2] + taken[:, 2:4]).max(0) + 6
        spare = max(0.0, 480 - (high - low)[0])  # so that a small model is not blown up
        return f"{low[0] - spare / 2:.0f} {low[1]:.0f} {high[0] - low[0] + spare:.0f} {high[1] - low[1]:.0f}"


def _between_compartments(source: str | None, target: str | None) -> Route:
    return source and stem_of(source), target and stem_of(target)


def infection_routes(model: Model) -> set[Route]:
    return {_between_compartments(*flow.route) for flow in model.infection.flows}


def _paired_with_indices(model: Model) -> list[Flow]:
    """The flows in the indexed equations, if pairing their terms gives just the routes that the groups have."""
    written = model.dynamics.groups.written
    equations, flows = dict(written.equations), [Flow(*each) for each in written.flows]
    states = list(dict.fromkeys([*equations, *(end for flow in flows for end in flow.route if end)]))
    if not equations or len(states) != len(model.dynamics.compartments):  # some groups have equations of their own
        return []
    ill = {stem_of(model.state_names[i]) for i in model.infected}
    infected = [state for state in states if stem_of(state) in ill]
    paired = paired_flows(states, {}, flows, equations, (), infected, ())[0]
    found = [Flow(*_between_compartments(*flow.route), flow.rate, flow.name) for flow in paired]
    is_faithful = {flow.route for flow in found} == {
        _between_compartments(*flow.route) for flow in model.dynamics.flows
    }
    return found if is_faithful else []


@kept_with_first
def _flows_as_drawn(model: Model) -> Sequence[Flow]:
    """With groups, in the text's indices. One whose rate cannot be written so gets ZERO."""
    if not model.dynamics.groups:
        return model.dynamics.flows
    if found := _paired_with_indices(model):
        return found
    written = [
        Flow(*_between_compartments(a, b), rate, label) for a, b, rate, label in model.dynamics.groups.written.flows
    ]
    paired = dict.fromkeys(_between_compartments(*flow.route) for flow in model.dynamics.flows)
    return written + [Flow(*route, ZERO) for route in paired if all(route != each.route for each in written)]


def _by_route(model: Model) -> dict[Route, list[Flow]]:
    routes: dict[Route, list[Flow]] = {}
    for flow in sorted(_flows_as_drawn(model), key=lambda flow: None in flow.route):
        if flow.source != flow.target:
            routes.setdefault(flow.route, []).append(flow)
    return routes


def _described(route: Route) -> str:
    return f"from {route[0] or 'outside'} to {route[1] or 'outside'}"


def _rates_by_route(model: Model) -> dict[Route, str]:
    return {
        route: " + ".join(rate_text(model, x.rate) for x in flows if x.rate is not ZERO)
        for route, flows in _by_route(model).items()
    }


class Arrangement(NamedTuple):
    """In pixels, with y downwards."""

    centres: dict[str, np.ndarray]
    paths: dict[Route, np.ndarray]
    labels: dict[Route, tuple[str, np.ndarray]]
    footnotes: list[str]  # the rates that are too long for a label
    frame: str


def arranged(model: Model) -> Arrangement | None:
    """None if there is too much to draw clearly."""
    if len(model.dynamics.compartments) > MOST_STATES or len(routes := _by_route(model)) > MOST_ROUTES:
        return None
    rates = _rates_by_route(model)
    long = [route for route, rate in rates.items() if len(rate.replace("\u2009", "").replace("_", "")) > _LONGEST_LABEL]
    texts = rates | {route: f"[{i}]" for i, route in enumerate(long, 1)}
    halves = {route: np.array([3.9 * len(re.sub("[\u2009_]", "", text)) + 4, 10]) for route, text in texts.items()}
    drawing, paths = _Drawing(model, routes), dict[Route, np.ndarray]()
    for source, target in routes:
        if source and target:
            paths[source, target] = drawing.between(source, target, (target, source) in routes)
    places = {route: drawing.label(points, halves[route], None) for route, points in paths.items()}
    for route in [each for each in routes if None in each]:
        paths[route] = drawing.outside(route[0] or route[1] or "", not route[0], halves[route])
        places[route] = drawing.label(paths[route], halves[route], -1 if route[0] else 0)
    labels = {route: (texts[route], places[route]) for route in paths}
    footnotes = [f"{texts[route]} {rates[route]}" for route in long]
    if within := [flow.source or "" for flow in _flows_as_drawn(model) if flow.source == flow.target]:
        footnotes.append(f"People also move between the groups of {model.notation.listed(within)}, which is not drawn.")
    return Arrangement(drawing.centres, paths, labels, footnotes, drawing.frame())


def flow_diagram(model: Model) -> list[Node]:
    if not (drawing := arranged(model)):
        rates = _rates_by_route(model)
        listed = [el("li", rich(f"{_described(route).capitalize()}: {rate}")) for route, rate in rates.items()]
        return [
            note("There are too many flows to draw clearly, so they are listed."),
            el("ul.scroll", listed, tabIndex=0),
        ]
    routes = _by_route(model)
    new = infection_routes(model)
    arrows = [
        el(
            "g.infection" if route in new else "g",
            el("title", ", ".join(flow.name for flow in routes[route] if flow.name) or _described(route)),
            el("polyline", points=" ".join(f"{x:.1f},{y:.1f}" for x, y in points), markerEnd="url(#tip)"),
            _text(drawing.labels[route][0], drawing.labels[route][1] + (0, 5)),
        )
        for route, points in drawing.paths.items()
    ]
    boxes = []
    for state in model.dynamics.compartments:
        centre, label = drawing.centres[state.name], _short_label(state)
        (x, y), (width, height) = (centre - _HALF).tolist(), (2 * _HALF).tolist()
        frame = el(
            "rect", x=x, y=y, width=width, height=height, rx=8, style={"stroke": f"var({styles(model)[state.name][0]})"}
        )
        symbol = _text(
            state.symbol[:16], np.add(centre, (0, -3 if label else 6)), "state" if len(state.symbol) < 9 else "name"
        )
        boxes.append(el("g", frame, symbol, _text(label, np.add(centre, (0, 16)), "name")))
    size = {"markerWidth": 6, "markerHeight": 6, "refX": 8, "refY": 4}
    tip = el("marker", el("path", d="M0 0L8 4L0 8z"), id="tip", viewBox="0 0 8 8", orient="auto", **size)
    said = "; ".join(f"{flows[0].name} {_described(route)}".strip() for route, flows in routes.items())
    svg = el(
        "svg.flows", el("defs", tip), arrows, boxes, viewBox=drawing.frame, role="img", aria_label=f"Flows: {said}."
    )
    return [el("div.scroll.drawing", svg, tabIndex=0), *map(note, drawing.footnotes)]
