"""Places a model's compartments on a grid, so that flows are short, run rightwards and seldom cross.

Each compartment in turn takes the cheapest free cell. Then compartments are moved or swapped while that lowers the
cost, which is a sum of the penalties below.
"""

import itertools
import math
from collections.abc import Iterable, Sequence

from hivdash.models.flows import Route
from hivdash.models.model import Model

Cell = tuple[int, int]  # a column and a row

# The penalties, relative to a link between neighbouring cells.
_THROUGH_A_BOX = 6
_CROSSING = 2
_LEFTWARDS = 0.7
_WRONG_DIRECTION = 1.3  # a factor on distance: the course of infection should run across, and the rest down
_LENGTH_POWER = 1.5  # one long link is worse than two of half its length
_PER_COLUMN = 0.02  # these two break ties towards the top left
_PER_ROW = 0.05

_SQUARED_CLEARANCE = 0.11  # a line that passes within a third of a cell of a box's centre hits the box
_LEAST_SAVING = 1e-9
_MOST_ROUNDS = 4


def passes_through(start: Cell, end: Cell, cell: Cell) -> bool:
    """Return whether the straight line between two cells hits a box in a third."""
    dx, dy = end[0] - start[0], end[1] - start[1]
    x, y = cell[0] - start[0], cell[1] - start[1]
    squared_length = dx * dx + dy * dy
    is_between_the_ends = 0 < x * dx + y * dy < squared_length
    return is_between_the_ends and (x * dy - y * dx) ** 2 < _SQUARED_CLEARANCE * squared_length


def _side(start: Cell, end: Cell, cell: Cell) -> int:
    """Return a number whose sign says on which side of a line a cell lies."""
    return (end[0] - start[0]) * (cell[1] - start[1]) - (end[1] - start[1]) * (cell[0] - start[0])


def _do_cross(a: Cell, b: Cell, c: Cell, d: Cell) -> bool:
    """Return whether the segments ab and cd cross."""
    return _side(a, b, c) * _side(a, b, d) < 0 and _side(c, d, a) * _side(c, d, b) < 0


class _Grid:
    """The cells of the compartments that have been placed so far."""

    def __init__(self, model: Model, routes: Iterable[Route]) -> None:
        self.infected = {state.name for state in model.dynamics.compartments if state.is_infected}
        self.cells: dict[str, Cell] = {}
        self.links: list[tuple[str, str]] = []  # a pair of opposite routes counts once
        for source, target in routes:
            if source and target and (source, target) not in self.links and (target, source) not in self.links:
                self.links.append((source, target))

    def _length_cost(self, start: Cell, end: Cell, target: str) -> float:
        across, down = (1, _WRONG_DIRECTION) if target in self.infected else (_WRONG_DIRECTION, 1)
        cost = math.hypot(across * (end[0] - start[0]), down * (end[1] - start[1])) ** _LENGTH_POWER
        if end[0] < start[0]:
            cost += _LEFTWARDS
        return cost

    def cost(self, names: Sequence[str]) -> float:
        """Return the part of the cost that depends on where these compartments are."""
        cells = self.cells
        links = [(source, target) for source, target in self.links if source in cells and target in cells]
        segments = [(cells[source], cells[target]) for source, target in links]
        total = sum(_PER_COLUMN * cells[name][0] + _PER_ROW * cells[name][1] for name in names)
        for (source, target), (start, end) in zip(links, segments, strict=True):
            if source in names or target in names:
                total += self._length_cost(start, end, target)
                total += _THROUGH_A_BOX * sum(passes_through(start, end, cell) for cell in cells.values())
                total += _CROSSING * sum(_do_cross(start, end, *segment) for segment in segments)
            else:
                total += _THROUGH_A_BOX * sum(passes_through(start, end, cells[name]) for name in names)
        return total

    def place(self, name: str, all_cells: Sequence[Cell]) -> None:
        """Put a new compartment in the cheapest free cell."""

        def cost_at(cell: Cell) -> float:
            self.cells[name] = cell
            return self.cost([name])

        free_cells = [cell for cell in all_cells if cell not in self.cells.values()]
        self.cells[name] = min(free_cells, key=cost_at)

    def _move(self, name: str, destination: Cell) -> dict[str, Cell]:
        """Return the new cells if a compartment moves. One that is in the way takes its old cell."""
        displaced = {other: self.cells[name] for other, cell in self.cells.items() if cell == destination}
        return {name: destination, **displaced}

    def _saving(self, move: dict[str, Cell]) -> float:
        names = list(move)
        old_cells = {name: self.cells[name] for name in names}
        cost_before = self.cost(names)
        self.cells.update(move)
        cost_after = self.cost(names)
        self.cells.update(old_cells)
        return cost_before - cost_after

    def improve(self, name: str, all_cells: Sequence[Cell]) -> bool:
        """Make the move or swap of a compartment that saves most, and return whether there was one."""
        best_move = max((self._move(name, cell) for cell in all_cells), key=self._saving)
        if self._saving(best_move) <= _LEAST_SAVING:
            return False
        self.cells.update(best_move)
        return True


def layout(model: Model, routes: Iterable[Route]) -> dict[str, Cell]:
    """Return the cell of each compartment."""
    names = [state.name for state in model.dynamics.compartments]
    column_count = 3 if len(names) <= 6 else 4
    row_count = math.ceil(len(names) / column_count) + 1
    all_cells = list(itertools.product(range(column_count), range(row_count)))
    grid = _Grid(model, routes)
    for name in names:
        grid.place(name, all_cells)
    for _ in range(_MOST_ROUNDS):
        moved = [name for name in names if grid.improve(name, all_cells)]
        if not moved:
            break
    return grid.cells
