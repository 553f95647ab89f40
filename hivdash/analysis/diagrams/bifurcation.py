"""The bifurcation diagram: every branch of equilibria against one parameter, and the points where stability changes."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from hivdash.analysis.cycles.hopf_branches import MOST_BRANCHES, CycleBranch, Hopf, cycle_branch, hopf_point_reached
from hivdash.analysis.diagrams.arguments import varied_range
from hivdash.analysis.diagrams.branch_stability import Branch, Point, classify_arc
from hivdash.analysis.diagrams.branches import arcs_of
from hivdash.analysis.equilibria.sources import r0_values
from hivdash.caches import lazy
from hivdash.display import Displayed, plot
from hivdash.models.parameter_range import ParameterRange
from hivdash.models.scenario import Scenario
from hivdash.models.support import Capability

_SAME_VALUE = 1e-9


@dataclass(frozen=True)
class Diagram(Displayed):
    """The equilibria and cycles of a model against one parameter, as `bifurcation` returns them.

    Attributes
    ----------
    scenario
        The scenario that gives the other parameters, at their final values.
    range
        The `parameter` that varies, with its `low` and `high` value.
    branches
        The curves of equilibria, with the endemic ones last.
    points
        The transcritical, fold and Hopf points, in order of the parameter's value.
    """

    scenario: Scenario
    range: ParameterRange
    branches: tuple[Branch, ...]
    points: tuple[Point, ...]

    _extra_in_dict = ("cycles",)

    @property
    def hopf_points(self) -> list[Hopf]:
        """The `value`, `omega` and `equilibrium` of each Hopf point."""
        return [Hopf(point.value, point.omega, point.equilibrium) for point in self.points if point.type == "hopf"]

    def next_cycles(
        self, visited: Collection[float], seconds: float = math.inf
    ) -> tuple[CycleBranch, list[float]] | None:
        """Follow the cycles from the first Hopf point whose value is not among the `visited`, for at most `seconds`.

        Return the branch and the values of the Hopf points that it visits, or None if no point is left.
        """
        points = self.hopf_points[:MOST_BRANCHES]
        start = next((point for point in points if point.value not in visited), None)
        if start is None:
            return None
        branch = cycle_branch(self.scenario, self.range, start, seconds)
        end = hopf_point_reached(branch, points)
        return branch, [start.value] if end is None else [start.value, end]

    @lazy
    def cycles(self) -> tuple[CycleBranch, ...]:
        """The branches of cycles from the first eight Hopf points. They take seconds when they are first read."""
        branches: list[CycleBranch] = []
        visited: list[float] = []
        while followed := self.next_cycles(visited):
            branch, its_points = followed
            branches.append(branch)
            visited += its_points
        return tuple(branches)

    def r0_at(self, values: Sequence[float]) -> np.ndarray:
        """Return R0 at some values of the parameter, such as a branch's or a point's. It is NaN where there is none."""
        return np.array(r0_values(self.scenario, [self.range.put(self.scenario.values, value) for value in values]))

    def plot(self, state: str | None = None, axis: str = "parameter") -> Any:
        """Return the equilibria and cycles as a Plotly figure, with `state` for its height. `axis` may be "r0"."""
        return plot(self, state, axis)


def _without_repeats(points: list[Point]) -> list[Point]:
    """Where two branches swap stability, as two strains do, each has marked the same point. Keep only the first."""
    distinct = points[:1]
    for before, point in pairwise(points):
        is_at_same_value = abs(before.value - point.value) <= _SAME_VALUE * abs(point.value)
        if not (is_at_same_value and before.type == point.type == "transcritical"):
            distinct.append(point)
    return distinct


def bifurcation(
    scenario: Scenario,
    vary: str | None = None,
    low: float | None = None,
    high: float | None = None,
    *,
    parameter: str | None = None,
) -> Diagram:
    """Follow the equilibria as one parameter goes from `low` to `high`, by default over its slider.

    Name the parameter as `parameter` or as `vary`, but not as both. A Hopf point is listed where an equilibrium changes
    its stability, and not where further pairs of roots follow. The result's branches of `cycles` are computed when
    they are first read.
    """
    Capability.BIFURCATION.check(scenario)
    scenario = scenario.final
    span = varied_range(scenario, vary, parameter, low, high)
    branches: list[Branch] = []
    points: list[Point] = []
    for arc in arcs_of(scenario, span):
        branch, its_points = classify_arc(scenario, span, arc)
        branches.append(branch)
        points += its_points
    branches.sort(key=lambda branch: branch.kind == "endemic")
    points.sort(key=lambda point: point.value)
    return Diagram(scenario, span, tuple(branches), tuple(_without_repeats(points)))
