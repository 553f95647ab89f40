"""The edges between labelled regions on a grid, by marching squares with each crossing located on its side."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from hivdash.solvers.bisection import bisect

Point = tuple[float, float]
Segment = tuple[Point, Point]
Loop = tuple[Point, ...]
_Node = tuple[int, int]
Side = tuple[_Node, _Node]  # two neighbours on the grid, the lower first
# Takes the two ends of many sides, and the labels at the first ends. Gives the points where those labels end.
Locator = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def by_bisection(labels_at: Callable[[np.ndarray], np.ndarray], halvings: int) -> Locator:
    """`labels_at` takes many points."""

    def locate(first: np.ndarray, second: np.ndarray, labels: np.ndarray) -> np.ndarray:
        low, high = bisect(lambda middle: labels_at(middle) == labels, first, second, halvings)
        return (low + high) / 2

    return locate


class Partition:
    def __init__(
        self,
        x: np.ndarray,
        y: np.ndarray,
        labels: np.ndarray,
        locate: Locator,
        known: Mapping[Side, Point] | None = None,
    ) -> None:
        """`labels` is [row of y, column of x]. `known` crossings are reused."""
        self.x, self.y, self.labels = x.tolist(), y.tolist(), labels
        sides = [
            ((row, column), (row + down, column + across))
            for down, across in ((0, 1), (1, 0))
            for row, column in np.argwhere(
                labels[down:, across:] != labels[: len(y) - down, : len(x) - across]
            ).tolist()
        ]
        self.crossings = {side: known[side] for side in sides if known and side in known}
        if sought := [side for side in sides if side not in self.crossings]:
            (rows, columns), (next_rows, next_columns) = np.array(sought).transpose(1, 2, 0)
            a, b = np.column_stack([x[columns], y[rows]]), np.column_stack([x[next_columns], y[next_rows]])
            found = locate(a, b, labels[rows, columns]).tolist()
            self.crossings |= {side: (u, v) for side, (u, v) in zip(sought, found, strict=True)}

    def _inner(self, label: Any) -> Iterator[tuple[Side, Side, list[Point]]]:
        """In each square, the way from where a region leaves its rim to where it returns, keeping it on the left."""
        touching = [side for side in self.crossings if label in (self.labels[side[0]], self.labels[side[1]])]
        squares = {(a[0] - k * (b[1] - a[1]), a[1] - k * (b[0] - a[0])) for a, b in touching for k in (0, 1)}
        for row, column in sorted(squares):
            if not (0 <= row < len(self.y) - 1 and 0 <= column < len(self.x) - 1):
                continue
            corners = [(row, column), (row, column + 1), (row + 1, column + 1), (row + 1, column)]
            rim = [(min(a, b), max(a, b)) for a, b in zip(corners, [*corners[1:], corners[0]], strict=True)]
            inside = [self.labels[corner] == label for corner in corners]
            cuts = [self.crossings[side] for side in rim if side in self.crossings]
            # Where three regions meet, each runs to the middle, so that they leave no gap.
            middle = [(sum(p[0] for p in cuts) / 3, sum(p[1] for p in cuts) / 3)] if len(cuts) == 3 else []
            for i in range(4):
                if inside[i] and not inside[(i + 1) % 4]:
                    back = next(k % 4 for k in range(i + 1, i + 4) if inside[(k + 1) % 4])
                    yield rim[i], rim[back], [self.crossings[rim[i]], *middle, self.crossings[rim[back]]]

    def edge_of(self, label: Any) -> tuple[Segment, ...]:
        return tuple((points[0], points[-1]) for *_, points in self._inner(label))

    def loops(self, label: Any) -> tuple[Loop, ...]:
        """A region's outlines, holes included."""
        ways: dict[Any, tuple[Any, list[Point]]] = {a: (b, points[:-1]) for a, b, points in self._inner(label)}
        top, right = len(self.y) - 1, len(self.x) - 1
        border = [(0, c) for c in range(right)] + [(r, right) for r in range(top)]
        border += [(top, c) for c in range(right, 0, -1)] + [(r, 0) for r in range(top, 0, -1)]
        for a, b in zip(border, [*border[1:], border[0]], strict=True):
            side = min(a, b), max(a, b)
            if self.labels[a] == label:
                ways[a] = b if self.labels[b] == label else side, [(self.x[a[1]], self.y[a[0]])]
            elif self.labels[b] == label:
                ways[side] = b, [self.crossings[side]]
        loops = []
        while ways:
            at, loop = next(iter(ways)), []
            while at in ways:
                at, points = ways.pop(at)
                loop += points
            loops.append(tuple(loop))
        return tuple(loops)


def joined(segments: tuple[Segment, ...]) -> list[list[Point]]:
    """Segments that follow each other, as whole curves."""
    onward, curves = dict(segments), []
    for start in [*(onward.keys() - set(onward.values())), *onward]:
        curve = [start]
        while curve[-1] in onward:
            curve.append(onward.pop(curve[-1]))
        curves += [curve] * (len(curve) > 1)
    return sorted(curves)


def enclosed(loops: tuple[Loop, ...], x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Which nodes of a grid lie within some outlines."""
    # A little inwards, because the outlines run along the grid's border.
    x, y = (each + 1e-9 * (each.mean() - each) for each in (x, y))
    inside = np.zeros((len(y), len(x)), bool)
    for loop in loops:
        for (x0, y0), (x1, y1) in zip(loop, [*loop[1:], loop[0]], strict=True):
            if (rows := (y0 > y) != (y1 > y)).any():
                inside[rows] ^= x < (x0 + (y[rows] - y0) * (x1 - x0) / (y1 - y0))[:, None]
    return inside
