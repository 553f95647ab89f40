"""The edge of a region on a grid, by marching squares."""

from collections.abc import Callable

import numpy as np

Segment = tuple[tuple[float, float], tuple[float, float]]


def boundary(
    x: np.ndarray, y: np.ndarray, inside: np.ndarray, is_inside: Callable[[np.ndarray], np.ndarray], halvings: int
) -> tuple[Segment, ...]:
    """`inside` is [row of y, column of x]. `is_inside` takes many points, to find each crossing by bisection."""
    edges = [
        (row, column, down, across)
        for down, across in ((0, 1), (1, 0))
        for row, column in np.argwhere(inside[down:, across:] != inside[: len(y) - down, : len(x) - across]).tolist()
    ]
    if not edges:
        return ()
    rows, columns, downs, acrosses = np.array(edges).T
    a, b = np.column_stack([x[columns], y[rows]]), np.column_stack([x[columns + acrosses], y[rows + downs]])
    for _ in range(halvings):
        middle = (a + b) / 2
        same = (is_inside(middle) == inside[rows, columns])[:, None]
        a, b = np.where(same, middle, a), np.where(same, b, middle)
    crossings: dict[tuple[int, int], list[tuple[float, float]]] = {}
    for (row, column, down, across), point in zip(edges, ((a + b) / 2).tolist(), strict=True):
        for square in ((row, column), (row - across, column - down)):
            crossings.setdefault(square, []).append(tuple(point))
    return tuple(pair for ends in crossings.values() for pair in zip(ends[::2], ends[1::2], strict=False))
