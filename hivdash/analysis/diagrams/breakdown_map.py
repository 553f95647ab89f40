"""Find where on a map the scenario's own start breaks down, by reaching a negative state.

No equilibrium shows that, so it takes long runs. They are made on a coarse grid, and then only in the cells whose
results differ, so a small island can be missed.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hivdash.analysis.equilibria.stability import analyse
from hivdash.analysis.long_run.attractor import find_attractor
from hivdash.errors import InputError, TimeLimitError
from hivdash.models.parameter_range import ParameterRange
from hivdash.models.scenario import Scenario
from hivdash.solvers.contours import Loop, Partition

USUAL_RUNS = 350  # in one map, as a measure of progress
_NODES = 25  # along each axis of the finest grid
_FIRST_STRIDE = 4  # between the nodes of the coarsest
_STEPS_ALONG_SIDE = 8  # of a cell, to place the edge
_EFFORT = 0.04  # runs that break down do so early; irregular ones beside them would take all the time
_SAMPLED_STATES = 300  # at which to look for a drain on an empty state
# The labels of the grid's nodes.
_UNKNOWN = -1
_HOLDS = 0
_BREAKS = 1

BreakTest = Callable[[float, float], bool]  # says whether the start breaks down at the map's x and y


def _halve_stride(labels: np.ndarray, stride: int, label_at: Callable[[int, int], bool]) -> None:
    """Label the nodes halfway between those that are `stride` apart, with runs only in cells that hold both labels."""
    half = stride // 2

    def cell(row: int, column: int) -> np.ndarray:
        return labels[row : row + stride + 1, column : column + stride + 1]

    # A new node on a shared side can show that the neighbouring cell is mixed too, so look again until none is.
    uniform = list(itertools.product(range(0, _NODES - 1, stride), repeat=2))
    while mixed := [corner for corner in uniform if _HOLDS in cell(*corner) and _BREAKS in cell(*corner)]:
        uniform = [corner for corner in uniform if corner not in mixed]
        for top, left in mixed:
            for row, column in itertools.product((top, top + half, top + stride), (left, left + half, left + stride)):
                if labels[row, column] == _UNKNOWN:
                    labels[row, column] = label_at(row, column)
    for top, left in uniform:
        cell(top, left)[::half, ::half] = labels[top, left]


def _edge_between(inside: np.ndarray, outside: np.ndarray, breaks_at: BreakTest) -> np.ndarray:
    """Return the point at which breaking down ends. A breakdown shows at once, so walking outwards beats bisection."""
    step = (outside - inside) / _STEPS_ALONG_SIDE
    steps_taken = 1
    while steps_taken < _STEPS_ALONG_SIDE and breaks_at(*(inside + steps_taken * step).tolist()):
        steps_taken += 1
    return inside + (steps_taken - 0.5) * step


@dataclass(frozen=True)
class Plane:
    """The scenarios of a map, in which one parameter varies `across` and another `up`."""

    scenario: Scenario
    across: ParameterRange
    up: ParameterRange

    def at(self, x: float, y: float) -> Scenario:
        """Return the scenario at one point of the map."""
        values = self.up.put(self.across.put(self.scenario.values, x), y)
        return replace(self.scenario, values=values, start=self.scenario.start_at(values))

    @property
    def can_break(self) -> bool:
        """Whether anything can be taken from an empty state, judged at sampled states in the corners of the map."""
        model = self.scenario.model
        random = np.random.default_rng(0)
        state_count = len(model.states)
        shape = ((1 + len(model.equations.delays)) * state_count, _SAMPLED_STATES)  # the present, and then each past
        population = sum(self.scenario.start) or 1.0
        corners = itertools.product((self.across.low, self.across.high), (self.up.low, self.up.high))
        for corner, i in itertools.product(corners, model.equations.may_turn_negative):
            present, past = np.split(population * 10 ** random.uniform(-6, 1, shape), [state_count])
            present[i] = 0.0
            rates = model.compiled.delayed_rhs_vectorised(present, past, self.at(*corner).values)
            if (rates[:, i] < 0).any():
                return True
        return False

    def breaks_at(self, x: float, y: float) -> bool:
        """Return whether the start breaks down at a point. Return False too if a limited effort cannot tell."""
        try:
            scenario = self.at(x, y)
            return min(scenario.start) >= 0 and find_attractor(analyse(scenario), _EFFORT).ending == "breaks down"
        except TimeLimitError:
            raise
        except InputError:
            return False

    def breakdown(self, breaks_at: BreakTest) -> tuple[Loop, ...]:
        """Return the outlines of the region that breaks down.

        `breaks_at` is always asked in the same order, so a caller can pause, and later replay the answers so far.
        """
        xs = self.across.spaced(_NODES)
        ys = self.up.spaced(_NODES)

        def label_at(row: int, column: int) -> bool:
            return breaks_at(xs[column], ys[row])

        labels = np.full((_NODES, _NODES), _UNKNOWN)
        stride = _FIRST_STRIDE
        for row, column in itertools.product(range(0, _NODES, stride), repeat=2):
            labels[row, column] = label_at(row, column)
        while stride > 1:
            _halve_stride(labels, stride, label_at)
            stride //= 2

        def locate_edges(firsts: np.ndarray, seconds: np.ndarray, first_labels: np.ndarray) -> np.ndarray:
            edges = []
            for first, second, label in zip(firsts, seconds, first_labels, strict=True):
                inside, outside = (first, second) if label == _BREAKS else (second, first)
                edges.append(_edge_between(inside, outside, breaks_at))
            return np.array(edges)

        return Partition(xs, ys, labels, locate_edges).loops(_BREAKS)
