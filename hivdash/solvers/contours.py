"""Trace the boundaries between labelled regions on a grid, by marching squares.

Wherever two neighbouring nodes have different labels, a boundary crosses the *side* between them. Labels cannot be
interpolated, so the caller's `Locator` finds each crossing. Within each square, the crossings are joined by straight
lines. Labels have the shape [row, column], where rows follow y and columns follow x.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from hivdash.solvers.bisection import bisect

Point = tuple[float, float]
Segment = tuple[Point, Point]
Loop = tuple[Point, ...]
_Node = tuple[int, int]  # a row and a column
Side = tuple[_Node, _Node]  # two neighbouring nodes, the lower first
# Takes the two ends of many sides, each as [side, 2], and the labels at the first ends. Returns the points at which
# those labels end, as [side, 2].
Locator = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def by_bisection(labels_at: Callable[[np.ndarray], np.ndarray], halvings: int) -> Locator:
    """Return a locator that bisects each side. `labels_at` takes points as [point, 2] and returns their labels."""

    def locate(first: np.ndarray, second: np.ndarray, labels: np.ndarray) -> np.ndarray:
        low, high = bisect(lambda middle: labels_at(middle) == labels, first, second, halvings)
        return (low + high) / 2

    return locate


class _Passage(NamedTuple):
    """The way of a region's boundary through one square, with the region on its left."""

    entry: Side
    exit: Side
    points: list[Point]


def _side(node: _Node, neighbour: _Node) -> Side:
    return min(node, neighbour), max(node, neighbour)


def _crossed_sides(labels: np.ndarray) -> list[Side]:
    """Return the sides whose two ends have different labels."""
    sides = []
    for row, column in np.argwhere(labels[:, 1:] != labels[:, :-1]).tolist():
        sides.append(((row, column), (row, column + 1)))
    for row, column in np.argwhere(labels[1:] != labels[:-1]).tolist():
        sides.append(((row, column), (row + 1, column)))
    return sides


class Partition:
    """A rectangle divided into labelled regions. `crossings` holds the point at which a boundary crosses each side."""

    def __init__(
        self,
        x: np.ndarray,
        y: np.ndarray,
        labels: np.ndarray,
        locate: Locator,
        known: Mapping[Side, Point] | None = None,
    ) -> None:
        """Locate the crossings for `labels` of the shape [y, x], except those that are already `known`."""
        self.x = x.tolist()
        self.y = y.tolist()
        self.labels = labels
        sides = _crossed_sides(labels)
        self.crossings = {side: known[side] for side in sides if known and side in known}
        missing = [side for side in sides if side not in self.crossings]
        if missing:
            (rows, columns), (next_rows, next_columns) = np.array(missing).transpose(1, 2, 0)
            first_ends = np.column_stack([x[columns], y[rows]])
            second_ends = np.column_stack([x[next_columns], y[next_rows]])
            points = locate(first_ends, second_ends, labels[rows, columns]).tolist()
            for side, (point_x, point_y) in zip(missing, points, strict=True):
                self.crossings[side] = point_x, point_y

    def _squares_on_boundary(self, label: Any) -> list[_Node]:
        """Return the squares that a region's boundary passes through, each named by its lowest corner."""
        squares = set()
        for first, second in self.crossings:
            if label in (self.labels[first], self.labels[second]):
                row, column = first
                is_along_row = second[0] == row
                squares.add(first)
                squares.add((row - 1, column) if is_along_row else (row, column - 1))
        last_row, last_column = len(self.y) - 1, len(self.x) - 1
        return [(row, column) for row, column in sorted(squares) if 0 <= row < last_row and 0 <= column < last_column]

    def _passages(self, label: Any) -> Iterator[_Passage]:
        """Yield the pieces of a region's boundary that lie inside the grid."""
        for row, column in self._squares_on_boundary(label):
            # The corners run anticlockwise, and side i leads from corner i to the next.
            corners = [(row, column), (row, column + 1), (row + 1, column + 1), (row + 1, column)]
            sides = [_side(corners[i], corners[(i + 1) % 4]) for i in range(4)]
            is_inside = [self.labels[corner] == label for corner in corners]
            crossings = [self.crossings[side] for side in sides if side in self.crossings]
            junction = []
            if len(crossings) == 3:  # three regions meet, and each runs to the middle so that they leave no gap
                junction.append((sum(x for x, _ in crossings) / 3, sum(y for _, y in crossings) / 3))
            for i in range(4):
                if is_inside[i] and not is_inside[(i + 1) % 4]:
                    exit_side = next(sides[k % 4] for k in range(i + 1, i + 4) if is_inside[(k + 1) % 4])
                    points = [self.crossings[sides[i]], *junction, self.crossings[exit_side]]
                    yield _Passage(sides[i], exit_side, points)

    def _border_nodes(self) -> list[_Node]:
        """Return the nodes on the border of the grid, anticlockwise."""
        top, right = len(self.y) - 1, len(self.x) - 1
        return [
            *((0, column) for column in range(right)),
            *((row, right) for row in range(top)),
            *((top, column) for column in range(right, 0, -1)),
            *((row, 0) for row in range(top, 0, -1)),
        ]

    def edge_of(self, label: Any) -> tuple[Segment, ...]:
        """Return a region's boundary with other regions, as segments that have the region on their left."""
        return tuple((passage.points[0], passage.points[-1]) for passage in self._passages(label))

    def loops(self, label: Any) -> tuple[Loop, ...]:
        """Return the closed outlines of a region, including those of its holes."""
        # Each place on an outline is a crossed side or a node on the border. It leads to the next, by some points.
        onward: dict[Any, tuple[Any, list[Point]]] = {}
        for passage in self._passages(label):
            onward[passage.entry] = passage.exit, passage.points[:-1]
        border = self._border_nodes()
        for node, next_node in zip(border, [*border[1:], border[0]], strict=True):
            side = _side(node, next_node)
            if self.labels[node] == label:
                row, column = node
                next_place = next_node if self.labels[next_node] == label else side
                onward[node] = next_place, [(self.x[column], self.y[row])]
            elif self.labels[next_node] == label:
                onward[side] = next_node, [self.crossings[side]]

        loops = []
        while onward:
            place = next(iter(onward))
            loop = []
            while place in onward:
                place, points = onward.pop(place)
                loop += points
            loops.append(tuple(loop))
        return tuple(loops)


def joined(segments: tuple[Segment, ...]) -> list[list[Point]]:
    """Join segments that follow each other into whole curves. A closed curve ends with its first point."""
    onward = dict(segments)
    open_starts = onward.keys() - set(onward.values())
    curves = []
    for start in [*open_starts, *onward]:  # open curves come first, so that none is entered halfway
        curve = [start]
        while curve[-1] in onward:
            curve.append(onward.pop(curve[-1]))
        if len(curve) > 1:
            curves.append(curve)
    return sorted(curves)


def enclosed(loops: tuple[Loop, ...], x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return which nodes of a grid lie within some outlines, as [y, x], by the even–odd rule."""
    # The nodes move a little inwards, because outlines run along the grid's border.
    x = x + 1e-9 * (x.mean() - x)
    y = y + 1e-9 * (y.mean() - y)
    is_inside = np.zeros((len(y), len(x)), bool)
    for loop in loops:
        for (x0, y0), (x1, y1) in zip(loop, [*loop[1:], loop[0]], strict=True):
            crossed_rows = (y0 > y) != (y1 > y)
            if crossed_rows.any():
                crossing_x = x0 + (y[crossed_rows] - y0) * (x1 - x0) / (y1 - y0)
                is_inside[crossed_rows] ^= x < crossing_x[:, None]
    return is_inside
