"""Places a model's states on a grid, so that flows are short, run rightwards and seldom cross."""

import itertools
import math
from collections.abc import Iterable, Sequence

from hivdash.models.flows import Route
from hivdash.models.model import Model

Cell = tuple[int, int]
Link = tuple[str, str]


def passes_through(a: Cell, b: Cell, cell: Cell) -> bool:
    (dx, dy), (x, y) = (b[0] - a[0], b[1] - a[1]), (cell[0] - a[0], cell[1] - a[1])
    squared = dx * dx + dy * dy
    return 0 < x * dx + y * dy < squared and (x * dy - y * dx) ** 2 < 0.11 * squared


def _cross(a: Cell, b: Cell, c: Cell, d: Cell) -> bool:
    def side(p: Cell, q: Cell, r: Cell) -> int:
        return (q[0] - p[0]) * (r[1] - p[1]) - (q[1] - p[1]) * (r[0] - p[0])

    return side(a, b, c) * side(a, b, d) < 0 and side(c, d, a) * side(c, d, b) < 0


class _Layout:
    def __init__(self, model: Model, drawn: Iterable[Route]) -> None:
        self.infected = {each.name for each in model.dynamics.compartments if each.is_infected}
        routes = [(source, target) for source, target in drawn if source and target]
        self.links: list[Link] = [link for i, link in enumerate(routes) if not {link, link[::-1]} & set(routes[:i])]
        self.places: dict[str, Cell] = {}

    def cost(self, moved: Sequence[str]) -> float:
        """Of all that involves some states."""
        places = self.places
        links = [(link, places[link[0]], places[link[1]]) for link in self.links if places.keys() >= set(link)]
        total = sum(0.02 * places[name][0] + 0.05 * places[name][1] for name in moved)
        for (source, target), a, b in links:
            if source not in moved and target not in moved:
                total += 6 * sum(passes_through(a, b, places[name]) for name in moved)
                continue
            # The course of infection runs across, and the rest down.
            across, down = (1, 1.3) if target in self.infected else (1.3, 1)
            total += math.hypot(across * (b[0] - a[0]), down * (b[1] - a[1])) ** 1.5 + 0.7 * (b[0] < a[0])
            total += 6 * sum(passes_through(a, b, cell) for cell in places.values())
            total += 2 * sum(_cross(a, b, c, d) for _, c, d in links)
        return total

    def settle(self, name: str, cells: Sequence[Cell]) -> bool:
        """Move a state, or swap it with another, if that helps."""
        places, home = self.places, self.places[name]
        best, gain = home, 1e-9
        for cell in cells:
            moved = [name, *(other for other in places if places[other] == cell and other != name)]
            before, kept = self.cost(moved), {each: places[each] for each in moved}
            places.update(zip(moved, (cell, home), strict=False))
            if (saving := before - self.cost(moved)) > gain:
                best, gain = cell, saving
            places.update(kept)
        places.update({other: home for other in places if places[other] == best} | {name: best})
        return best != home


def layout(model: Model, routes: Iterable[Route]) -> dict[str, Cell]:
    names, count, grid = (
        [each.name for each in model.dynamics.compartments],
        len(model.dynamics.compartments),
        _Layout(model, routes),
    )
    columns = 3 if count <= 6 else 4
    cells = list(itertools.product(range(columns), range(math.ceil(count / columns) + 1)))
    for name in names:

        def cost(cell: Cell, name: str = name) -> float:
            grid.places[name] = cell
            return grid.cost([name])

        grid.places[name] = min([cell for cell in cells if cell not in grid.places.values()], key=cost)
    for _ in range(4):
        if not sum(grid.settle(name, cells) for name in names):
            break
    return grid.places
