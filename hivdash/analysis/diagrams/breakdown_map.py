"""Where on a map the scenario's own start breaks down. No equilibrium shows that, so it takes long runs."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hivdash.analysis.equilibria.stability import analyse
from hivdash.analysis.long_run.attractor import follow
from hivdash.errors import InputError, TimeLimitError
from hivdash.models.parameter_range import Range
from hivdash.models.scenario import Scenario
from hivdash.solvers.contours import Loop, Partition

_NODES, _FIRST_STRIDE, _STEPS_IN_A_SIDE = 25, 4, 8
_EFFORT = 0.04  # runs that break down do so early; irregular ones beside them would take all the time
USUAL_RUNS = 350


@dataclass(frozen=True)
class Plane:
    scenario: Scenario
    across: Range
    up: Range

    def at(self, x: float, y: float) -> Scenario:
        values = self.up.put(self.across.put(self.scenario.values, x), y)
        return replace(self.scenario, values=values, start=self.scenario.start_at(values))

    @property
    def can_break(self) -> bool:
        """Whether anything can be taken from an empty state, at any corner of the map."""
        model, random = self.scenario.model, np.random.default_rng(0)
        count, copies = len(model.states), 1 + len(model.equations.delays)
        corners = itertools.product((self.across.low, self.across.high), (self.up.low, self.up.high))
        for corner, i in itertools.product(corners, model.equations.may_turn_negative):
            states = (sum(self.scenario.start) or 1.0) * 10 ** random.uniform(-6, 1, (copies * count, 300))
            states[i] = 0.0
            if (
                model.compiled.delayed_rhs_vectorised(states[:count], states[count:], self.at(*corner).values)[:, i] < 0
            ).any():
                return True
        return False

    def breaks_at(self, x: float, y: float) -> bool:
        """False also where that could not be decided with a limited effort."""
        try:
            return min((case := self.at(x, y)).start) >= 0 and follow(analyse(case), _EFFORT).ending == "breaks down"
        except TimeLimitError:
            raise
        except InputError:
            return False

    def breakdown(self, breaks_at: Callable[[float, float], bool]) -> tuple[Loop, ...]:
        """The region's outlines. Runs are made on a coarse grid, and then only where its results differ."""
        xs, ys = self.across.spaced(_NODES), self.up.spaced(_NODES)
        found, stride = np.full((_NODES, _NODES), -1), _FIRST_STRIDE
        for row, column in itertools.product(range(0, _NODES, stride), repeat=2):
            found[row, column] = breaks_at(xs[column], ys[row])
        while stride > 1:
            blocks = [
                found[r : r + stride + 1, c : c + stride + 1]
                for r in range(0, _NODES - 1, stride)
                for c in range(0, _NODES - 1, stride)
            ]
            places = itertools.product(range(0, _NODES - 1, stride), repeat=2)
            half, waiting = stride // 2, list(zip(blocks, places, strict=True))
            while mixed := [each for each in waiting if {0, 1} <= set(each[0].ravel().tolist())]:
                waiting = [each for each in waiting if not any(each is other for other in mixed)]
                for _, (r, c) in mixed:
                    for row, column in itertools.product((r, r + half, r + stride), (c, c + half, c + stride)):
                        if found[row, column] < 0:
                            found[row, column] = breaks_at(xs[column], ys[row])
            for block, _ in waiting:
                block[::half, ::half] = block[0, 0]
            stride = half

        def edge_between(inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
            """A start that breaks down shows it at once, so walking outwards is quicker than bisection."""
            step = (outside - inside) / _STEPS_IN_A_SIDE
            count = next((k for k in range(1, _STEPS_IN_A_SIDE) if not breaks_at(*(inside + k * step).tolist())), None)
            return inside + ((count or _STEPS_IN_A_SIDE) - 0.5) * step

        def locate(first: np.ndarray, second: np.ndarray, labels: np.ndarray) -> np.ndarray:
            sides = zip(first, second, labels, strict=True)
            return np.array([edge_between(a, b) if breaks else edge_between(b, a) for a, b, breaks in sides])

        return Partition(xs, ys, found, locate).loops(1)
