"""Every branch of equilibria against one parameter, and the points where stability changes."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from scipy.optimize import brentq

from hivdash.analysis.cycles.hopf_branches import (
    MOST_BRANCHES,
    Criticality,
    CycleBranch,
    Hopf,
    arrival,
    criticality,
    cycle_branch,
)
from hivdash.analysis.diagrams.arguments import varied_range
from hivdash.analysis.diagrams.branches import Arc, arcs_of
from hivdash.analysis.equilibria.linearised import delay_switches
from hivdash.analysis.equilibria.sources import r0_values
from hivdash.analysis.equilibria.stability import Equilibrium, equilibrium_at
from hivdash.analysis.equilibria.steady_states import Kind
from hivdash.caches import lazy
from hivdash.deadline import check_deadline
from hivdash.display import Displayed, plot
from hivdash.models.parameter_range import Range
from hivdash.models.scenario import Scenario
from hivdash.models.support import Capability

_MOST_SAMPLES, _MOST_NAMED = 4000, 100


@dataclass(frozen=True)
class Point(Displayed):
    type: Literal["transcritical", "hopf", "fold"]
    value: float
    omega: float  # 0 except at a Hopf point
    equilibrium: Equilibrium
    criticality: Criticality | None = None  # of a Hopf point, if it can be told


@dataclass(frozen=True)
class Branch(Displayed):
    kind: Kind
    values: tuple[float, ...]  # in order along the branch, which turns back at a fold
    equilibria: tuple[Equilibrium, ...]


@dataclass(frozen=True)
class Diagram(Displayed):
    scenario: Scenario
    range: Range
    branches: tuple[Branch, ...]
    points: tuple[Point, ...]

    @property
    def hopf_points(self) -> list[Hopf]:
        return [Hopf(point.value, point.omega, point.equilibrium) for point in self.points if point.type == "hopf"]

    def next_cycles(
        self, visited: Collection[float], seconds: float = math.inf
    ) -> tuple[CycleBranch, list[float]] | None:
        """The branch from the first Hopf point that is not among the `visited`, and the points that it visits."""
        points = self.hopf_points[:MOST_BRANCHES]
        if not (start := next((point for point in points if point.value not in visited), None)):
            return None
        branch = cycle_branch(self.scenario, self.range, start, seconds)
        return branch, [value for value in (start.value, arrival(branch, points)) if value is not None]

    @lazy
    def cycles(self) -> tuple[CycleBranch, ...]:
        """The branches from the first eight Hopf points. They take seconds, and are followed when first read."""
        branches: list[CycleBranch] = []
        visited: list[float] = []
        while found := self.next_cycles(visited):
            branches.append(found[0])
            visited += found[1]
        return tuple(branches)

    def r0_at(self, values: Sequence[float]) -> np.ndarray:
        """At some values of the parameter, such as a branch's or a point's. NaN where there is none."""
        return np.array(r0_values(self.scenario, [self.range.put(self.scenario.values, value) for value in values]))

    def plot(self, state: str | None = None, axis: str = "parameter") -> Any:
        """The equilibria and cycles, as a Plotly figure with `state` for its height. `axis` may be "r0"."""
        return plot(self, state, axis)


def _wave_growth(equilibrium: Equilibrium) -> float:
    """The growth rate, but looking past stable real roots, which would hide a pair nearing the axis."""
    if equilibrium.growth_rate < 0:
        return next((z.real for z in equilibrium.eigenvalues if z.imag), equilibrium.growth_rate)
    return equilibrium.growth_rate


def _suspects(values: np.ndarray, growth: np.ndarray, arc: Arc) -> list[float]:
    """Midpoints of the gaps in which the growth rate, at the slopes nearby, could cross 0 and return."""
    widths = np.diff(values)
    slopes = np.pad(np.abs(np.diff(growth)) / widths, 1)
    steepest = np.maximum(np.maximum(slopes[:-2], slopes[2:]), slopes[1:-1])
    reachable = np.abs(growth[:-1]) + np.abs(growth[1:]) < 2 * steepest * widths
    for mark in arc.marks:  # there a real root is known to reach 0
        reachable &= np.abs(values[:-1] + widths / 2 - mark) > 2 * widths
    return (values[:-1] + widths / 2)[reachable & (widths > 1e-7 * values[1:])].tolist()


def _classified(scenario: Scenario, span: Range, arc: Arc) -> tuple[Branch, list[Point]]:
    model, samples = scenario.model, arc.samples

    @cache
    def at(position: float) -> tuple[float, Equilibrium]:
        check_deadline()
        value, state = arc.at(position)
        found = equilibrium_at(model, span.put(scenario.values, value), state, arc.basis, 3 if arc.may_oscillate else 1)
        # A marked point has a root at 0, however rounding has placed it.
        if position in arc.marks and found.verdict != "marginal" and not arc.is_exact:
            nearest = min(found.eigenvalues, key=abs)
            found = replace(found, verdict="marginal") if nearest == found.eigenvalues[0] else found
        return value, found

    changes: list[float] = []
    if arc.is_exact and arc.may_oscillate and span.parameter.name == model.time_dependence.pure_delay:
        # Stability can switch thousands of times here, and the delays at which it does are known.
        switches = delay_switches(model, scenario.values, arc.at(samples[0])[1], None)
        changes = [switch.tau for switch in switches if span.low <= switch.tau <= span.high]
        samples = samples + [(a + b) / 2 for a, b in pairwise(changes)]
    elif arc.may_oscillate:
        while 1 < len(samples) < _MOST_SAMPLES:
            if not (more := _suspects(np.array(samples), np.array([_wave_growth(at(s)[1]) for s in samples]), arc)):
                break
            samples = sorted(samples + more)
        decided = [s for s in samples if at(s)[1].verdict != "marginal" and s not in arc.marks]
        changes = [
            brentq(lambda s: at(s)[1].growth_rate, a, b, xtol=1e-300, rtol=1e-12)
            for a, b in pairwise(decided)
            if at(a)[1].verdict != at(b)[1].verdict and not any(a <= mark <= b for mark in arc.marks)
        ]
    points = [Point(kind, at(s)[0], 0.0, at(s)[1]) for s, kind in arc.marks.items()]
    samples = sorted({*samples, *changes})
    for count, position in enumerate(s for s in changes if at(s)[1].oscillates):
        (value, each), place = at(position), samples.index(position)
        hopf = Hopf(value, each.eigenvalues[0].imag, each)
        there, other = next(
            (at(s) for s in samples[place + 1 :] if at(s)[1].verdict != "marginal"), at(samples[max(place - 1, 0)])
        )
        unstable_above = (there > value) == (other.verdict == "unstable")
        points.append(
            Point("hopf", *hopf, criticality(scenario, span, hopf, unstable_above) if count < _MOST_NAMED else None)
        )
    values, equilibria = zip(*map(at, samples), strict=True)
    return Branch(equilibria[len(values) // 2].kind, values, equilibria), points


def bifurcation(
    scenario: Scenario,
    vary: str | None = None,
    low: float | None = None,
    high: float | None = None,
    *,
    parameter: str | None = None,
) -> Diagram:
    """Follow the equilibria as one parameter goes from `low` to `high`, by default over its slider.

    Name the parameter as `vary` or as `parameter`. A Hopf point is listed where a state changes stability, not
    where further pairs follow.

    The result has `branches`, and `points` with each Hopf point's `criticality`. Its branches of `cycles` are computed
    when they are first read.
    """
    Capability.BIFURCATION.check(scenario)
    scenario = scenario.final
    span = varied_range(scenario, vary, parameter, low, high)
    found = [_classified(scenario, span, arc) for arc in arcs_of(scenario, span)]
    branches = sorted((branch for branch, _ in found), key=lambda branch: branch.kind == "endemic")
    points = sorted((point for _, each in found for point in each), key=lambda point: point.value)
    # Where two branches swap stability at once, as two strains do, each has marked the same point.
    distinct = [
        point
        for point, before in zip(points, [None, *points], strict=False)
        if not (
            before
            and before.type == point.type == "transcritical"
            and abs(before.value - point.value) <= 1e-9 * abs(point.value)
        )
    ]
    return Diagram(scenario, span, tuple(branches), tuple(distinct))
