"""Arranges the arrows and labels of a flow diagram, with each rate where it hides least.

Lengths are in pixels, with y downwards. A point has shape (2,), and a path has shape (15, 2). The size of a box or
a label is given as half its width and half its height.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hivdash.models.flows import Route
from hivdash.models.model import Model
from hivdash.web.tabs.model.flow_layout import layout, passes_through
from hivdash.web.tabs.model.flow_routes import THIN_SPACE, flows_as_drawn, rates_by_route

BOX_HALF_SIZE = np.array([52.0, 23.0])

_MOST_COMPARTMENTS = 14
_MOST_ROUTES = 60
_LONGEST_LABEL = 20  # characters; a longer rate becomes a footnote
_CELL_SIZE = np.array([205.0, 140.0])
_NARROWEST_FRAME = 480  # so that a small model is not blown up
_STUB_LENGTH = 36  # of an arrow from or to the outside
_DETOUR = 125  # how far an arrow's control point moves aside to get round a box
_TWO_WAY_SHIFT = 8
_ALONG = np.linspace(0, 1, 15)[:, None]
_MIDDLE = 7  # the index of a path's middle point
# The directions of arrows from and to the outside, in order of preference and in degrees clockwise from the right.
_INFLOW_ANGLES = (180, 135, 225, 90, 270, 45, 315, 0)
_OUTFLOW_ANGLES = (270, 90, 0, 315, 45, 225, 135, 180)
# How much it matters to keep each thing clear, per square pixel.
_TEXT_WEIGHT = 3.0
_LINE_WEIGHT = 2.0
_PER_RANK_OF_LABEL = 6  # the cost of each step down the list of a label's preferred places
_MOST_HIDDEN = 30  # weighted square pixels; a label that would cover more becomes a footnote
_SHORT_LABEL = 6  # characters; a footnote's number would save little room


class Label(NamedTuple):
    """The text beside an arrow."""

    text: str
    centre: np.ndarray


class Arrangement(NamedTuple):
    """Where everything in a flow diagram goes."""

    centres: dict[str, np.ndarray]  # of the boxes, by compartment
    paths: dict[Route, np.ndarray]
    labels: dict[Route, Label]
    footnotes: list[str]  # the rates that have no room as labels, and what is not drawn
    frame: str  # as an SVG viewBox


def _to_edge(direction: np.ndarray) -> np.ndarray:
    """Return the vector from a box's centre to just beyond its edge, in a direction."""
    return direction / np.abs(direction / (BOX_HALF_SIZE + 2)).max()


def _bezier(start: np.ndarray, control: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return the points of a quadratic Bézier curve."""
    return (1 - _ALONG) ** 2 * start + 2 * _ALONG * (1 - _ALONG) * control + _ALONG**2 * end


def _visible_length(text: str) -> int:
    return len(text.replace(THIN_SPACE, "").replace("_", ""))


def _half_size_of(text: str) -> np.ndarray:
    extra_widths = text.count(THIN_SPACE) + sum(map(str.isupper, text))
    return np.array([3.9 * _visible_length(text) + 1.2 * extra_widths + 4, 10])


class _Canvas:
    """Remembers the room that is taken, so that each new arrow or label can go where it overlaps least."""

    def __init__(self, model: Model, routes: Iterable[Route]) -> None:
        self.cells = layout(model, routes)
        self.centres = {name: np.array(cell) * _CELL_SIZE for name, cell in self.cells.items()}
        # Each rectangle is a row: x and y of its centre, half its width and height, and its weight.
        self._rectangles = [[*centre, *(BOX_HALF_SIZE + 3), _TEXT_WEIGHT] for centre in self.centres.values()]

    def _overlap(self, centres: np.ndarray, half_size: Iterable[float]) -> np.ndarray:
        """Return the weighted area that a rectangle would cover at each of n centres, with shape (n,)."""
        taken = np.array(self._rectangles)
        half_size = np.array(half_size)
        distances = np.abs(centres[:, None] - taken[:, :2])
        sides = np.minimum(half_size + taken[:, 2:4] - distances, 2 * half_size)
        return sides.clip(0).prod(2) @ taken[:, 4]

    def _take_path(self, path: np.ndarray) -> None:
        self._rectangles += [[*point, 4.0, 4.0, _LINE_WEIGHT] for point in path]

    def add_arrow(self, source: str, target: str, is_two_way: bool) -> np.ndarray:
        """Return the path between two boxes. It bends round a box in its way, and leaves room for one coming back."""
        origin, destination = self.centres[source], self.centres[target]
        normal = np.array([origin[1] - destination[1], destination[0] - origin[0]]) / math.dist(origin, destination)
        control = (origin + destination) / 2
        if any(passes_through(self.cells[source], self.cells[target], cell) for cell in self.cells.values()):
            control = control - normal * _DETOUR
        shift = -normal * _TWO_WAY_SHIFT if is_two_way else np.zeros(2)
        start = origin + _to_edge(control - origin) + shift
        end = destination + _to_edge(control - destination) + shift
        path = _bezier(start, control + shift, end)
        self._take_path(path)
        return path

    def add_stub(self, compartment: str, is_inflow: bool, label_half_size: np.ndarray) -> np.ndarray:
        """Return the path of an arrow from or to the outside, on the side with most room for it and its label."""
        paths = []
        costs = []
        for rank, angle in enumerate(np.radians(_INFLOW_ANGLES if is_inflow else _OUTFLOW_ANGLES)):
            direction = np.array([math.cos(angle), math.sin(angle)])
            start = self.centres[compartment] + _to_edge(direction * BOX_HALF_SIZE)
            path = start + _ALONG * direction * _STUB_LENGTH
            label_centre = path[-1] + direction * (label_half_size + 3)
            path_overlap = self._overlap(path[3:], (7, 7)).sum()  # its first points touch its own box
            label_overlap = self._overlap(label_centre[None], label_half_size + 4)[0]
            paths.append(path)
            costs.append(path_overlap + label_overlap + rank)
        path = paths[int(np.argmin(costs))]
        self._take_path(path)
        return path[::-1] if is_inflow else path

    def place_for_label(self, route: Route, path: np.ndarray, half_size: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the best centre for a label, and the weighted area that it would cover there.

        That is beside its arrow, or preferably beyond the free end of a stub.
        """
        before, after = path[_MIDDLE - 1], path[_MIDDLE + 1]
        tangent = (after - before) / math.dist(after, before)
        normal = np.array([tangent[1], -tangent[0]])
        gap = np.abs(normal) @ half_size + 4
        candidates = [
            path[_MIDDLE + offset] + side * normal * (gap + lift)
            for lift in (0, 22)
            for offset in (0, -2, 2, -4, 4)
            for side in (1, -1)
        ]
        source, target = route
        if not source:
            candidates = [path[0] - tangent * (half_size + 3), *candidates[:2]]
        elif not target:
            candidates = [path[-1] + tangent * (half_size + 3), *candidates[:2]]
        overlaps = self._overlap(np.array(candidates), half_size)
        best = int(np.argmin(overlaps + _PER_RANK_OF_LABEL * np.arange(len(candidates))))
        return candidates[best], overlaps[best]

    def add_label(self, route: Route, path: np.ndarray, text: str) -> Label:
        """Put a text in its best place."""
        half_size = _half_size_of(text)
        centre, _ = self.place_for_label(route, path, half_size)
        self._rectangles.append([*centre, *half_size, _TEXT_WEIGHT])
        return Label(text, centre)

    def has_room_for(self, route: Route, path: np.ndarray, text: str) -> bool:
        """Return whether a text can stand by its arrow without hiding a box, an arrow or another label."""
        if _visible_length(text) <= _SHORT_LABEL:
            return True
        return self.place_for_label(route, path, _half_size_of(text))[1] <= _MOST_HIDDEN

    def frame(self) -> str:
        """Return the viewBox that encloses everything, with a margin."""
        taken = np.array(self._rectangles)
        top_left = (taken[:, :2] - taken[:, 2:4]).min(0) - 6
        bottom_right = (taken[:, :2] + taken[:, 2:4]).max(0) + 6
        width, height = bottom_right - top_left
        padding = max(0.0, _NARROWEST_FRAME - width)
        return f"{top_left[0] - padding / 2:.0f} {top_left[1]:.0f} {width + padding:.0f} {height:.0f}"


def _notes_on_mixing(model: Model) -> list[str]:
    """Return a footnote on the flows between the groups of one compartment, if there are any."""
    mixing = [flow.source or "" for flow in flows_as_drawn(model) if flow.source == flow.target]
    if not mixing:
        return []
    return [f"People also move between the groups of {model.notation.listed(mixing)}, which is not drawn."]


def arranged(model: Model) -> Arrangement | None:
    """Return the arrangement of a model's flow diagram, or None if there is too much to draw clearly."""
    if len(model.dynamics.compartments) > _MOST_COMPARTMENTS:
        return None
    rates = rates_by_route(model)
    if len(rates) > _MOST_ROUTES:
        return None
    canvas = _Canvas(model, rates)

    # The arrows between boxes have no choice of place, so they go first. Their labels follow, and then the stubs.
    paths: dict[Route, np.ndarray] = {}
    for source, target in rates:
        if source and target:
            paths[source, target] = canvas.add_arrow(source, target, is_two_way=(target, source) in rates)
    labels = {}
    footnotes: list[str] = []
    for route, rate in rates.items():
        source, target = route
        mark = f"[{len(footnotes) + 1}]"
        text = rate if _visible_length(rate) <= _LONGEST_LABEL else mark
        if route not in paths:
            paths[route] = canvas.add_stub(source or target or "", not source, _half_size_of(text))
        if text == mark or not canvas.has_room_for(route, paths[route], text):
            text = mark
            footnotes.append(f"{mark} {rate}")
        labels[route] = canvas.add_label(route, paths[route], text)
    return Arrangement(canvas.centres, paths, labels, footnotes + _notes_on_mixing(model), canvas.frame())
