"""Which long-run behaviour holds where, over two parameters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hivdash.analysis.deadline import check_deadline
from hivdash.analysis.ranges import Range
from hivdash.analysis.stability import endemic_state, is_unstable, prevalence_at
from hivdash.errors import SettingError
from hivdash.scenarios import Scenario

OUTCOMES = ("dies out", "endemic", "waves")
MAX_SIZE = 200
Segment = tuple[tuple[float, float], tuple[float, float]]


@dataclass(frozen=True, eq=False)
class RegimeMap:
    x_range: Range
    y_range: Range
    x: np.ndarray
    y: np.ndarray
    outcome: np.ndarray  # [row of y, column of x], an index into OUTCOMES
    prevalence: np.ndarray
    threshold_curve: tuple[Segment, ...]
    hopf_curve: tuple[Segment, ...]


def _boundary(
    x: np.ndarray, y: np.ndarray, inside: np.ndarray, is_inside: Callable[[float, float], bool]
) -> tuple[Segment, ...]:
    """Marching squares, with each crossing of the grid found by bisection."""
    crossings: dict[tuple[int, int], list[tuple[float, float]]] = {}
    for down, across in ((0, 1), (1, 0)):
        changes = inside[down:, across:] != inside[: len(y) - down, : len(x) - across]
        for row, column in np.argwhere(changes).tolist():
            check_deadline()
            a, b = np.array([x[column], y[row]]), np.array([x[column + across], y[row + down]])
            for _ in range(10):
                middle = (a + b) / 2
                a, b = (middle, b) if is_inside(*middle) == inside[row, column] else (a, middle)
            for square in ((row, column), (row - across, column - down)):
                crossings.setdefault(square, []).append(tuple(((a + b) / 2).tolist()))
    return tuple(pair for ends in crossings.values() for pair in zip(ends[::2], ends[1::2], strict=False))


def regime_map(scenario: Scenario, x: str, y: str, size: int = 60) -> RegimeMap:
    """Classify a grid over two parameters' sliders by the stability of the equilibria."""
    if x == y:
        raise SettingError("y", "the map needs two different parameters")
    if not 2 <= size <= MAX_SIZE:
        raise SettingError("size", f"must be from 2 to {MAX_SIZE}")
    model, across, up = scenario.model, Range.of(scenario, x, setting="x"), Range.of(scenario, y, setting="y")

    def classify(x_value: float, y_value: float) -> tuple[int, float]:
        check_deadline()
        values = up.put(across.put(scenario.values, x_value), y_value)
        if (state := endemic_state(model, values)) is None:
            return 0, 0.0
        return 1 + is_unstable(model, values, state), prevalence_at(model, state)

    xs, ys = across.spaced(size), up.spaced(size)
    cells = np.array([[classify(a, b) for a in xs.tolist()] for b in ys.tolist()])
    outcome = cells[..., 0].astype(int)
    threshold = _boundary(xs, ys, outcome > 0, lambda a, b: classify(a, b)[0] > 0)
    hopf = _boundary(xs, ys, outcome == 2, lambda a, b: classify(a, b)[0] == 2)
    return RegimeMap(across, up, xs, ys, outcome, cells[..., 1], threshold, hopf)
