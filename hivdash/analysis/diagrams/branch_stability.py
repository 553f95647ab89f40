"""Judge the stability along a branch of equilibria, and locate the Hopf points at which it changes.

The growth rate, which is the real part of the rightmost root, is scanned along the branch. The scan is refined wherever
the rate could cross 0 and return between two samples, and Brent's method then locates each change of sign.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq

from hivdash.analysis.cycles.hopf_branches import Criticality, Hopf, criticality
from hivdash.analysis.diagrams.arc import Arc
from hivdash.analysis.equilibria.linearised import delay_switches
from hivdash.analysis.equilibria.stability import Equilibrium, equilibrium_at
from hivdash.analysis.equilibria.steady_states import Kind
from hivdash.deadline import check_deadline
from hivdash.display import Displayed
from hivdash.models.parameter_range import ParameterRange
from hivdash.models.scenario import Scenario

_MOST_SAMPLES = 4000
_NARROWEST_GAP = 1e-7  # between samples, as a share of their position
_MOST_CLASSIFIED = 100  # Hopf points on one branch whose criticality is worked out


@dataclass(frozen=True)
class Point(Displayed):
    """A bifurcation: a value of the parameter at which equilibria meet or change their stability.

    Attributes
    ----------
    type
        "transcritical" where two branches cross, as at R0 = 1; "fold" where a branch turns back; and "hopf" where
        waves begin to grow or to fade.
    value
        The parameter's value.
    omega
        The angular frequency of the waves at a Hopf point, and 0 at any other.
    equilibrium
        The equilibrium there.
    criticality
        For a Hopf point, "supercritical" if small cycles appear where the equilibrium is unstable, and "subcritical" if
        they appear where it is stable. It is None for other points, and where it could not be told.
    """

    type: Literal["transcritical", "hopf", "fold"]
    value: float
    omega: float
    equilibrium: Equilibrium
    criticality: Criticality | None = None


@dataclass(frozen=True)
class Branch(Displayed):
    """A curve of equilibria against the parameter.

    Attributes
    ----------
    kind
        The kind of its equilibria: "disease-free", "endemic", "empty" or "steady".
    values
        The parameter's values, in order along the branch. They turn back at a fold.
    equilibria
        The equilibrium at each of the `values`, with its stability.
    """

    kind: Kind
    values: tuple[float, ...]
    equilibria: tuple[Equilibrium, ...]


class _Sample(NamedTuple):
    value: float
    equilibrium: Equilibrium


def _wave_growth_rate(equilibrium: Equilibrium) -> float:
    """Return the growth rate, but look past stable real roots, which would hide a pair that nears the axis."""
    if equilibrium.growth_rate < 0:
        return next((root.real for root in equilibrium.eigenvalues if root.imag), equilibrium.growth_rate)
    return equilibrium.growth_rate


class _Scan:
    """The stability along one arc, at the positions in `samples`."""

    def __init__(self, scenario: Scenario, span: ParameterRange, arc: Arc) -> None:
        self.scenario = scenario
        self.span = span
        self.arc = arc
        self.samples = list(arc.samples)
        self._known: dict[float, _Sample] = {}

    def at(self, position: float) -> _Sample:
        """Return the parameter's value and the equilibrium at a position."""
        if position not in self._known:
            self._known[position] = self._judge(position)
        return self._known[position]

    def _judge(self, position: float) -> _Sample:
        check_deadline()
        arc = self.arc
        value, state = arc.at(position)
        values = self.span.put(self.scenario.values, value)
        root_count = 3 if arc.may_oscillate else 1
        equilibrium = equilibrium_at(self.scenario.model, values, state, arc.basis, root_count)
        # A marked point has a root at 0, however rounding has placed it. It decides if it is the rightmost.
        is_marked = position in arc.marks and not arc.is_exact
        if is_marked and min(equilibrium.eigenvalues, key=abs) == equilibrium.eigenvalues[0]:
            equilibrium = replace(equilibrium, verdict="marginal")
        return _Sample(value, equilibrium)

    def _verdict(self, position: float) -> str:
        return self.at(position).equilibrium.verdict

    def _suspect_midpoints(self) -> list[float]:
        """Return the middle of each gap in which the growth rate, at the slopes nearby, could cross 0 and return."""
        positions = np.array(self.samples)
        growth = np.array([_wave_growth_rate(self.at(position).equilibrium) for position in self.samples])
        widths = np.diff(positions)
        midpoints = positions[:-1] + widths / 2
        slopes = np.pad(np.abs(np.diff(growth)) / widths, 1)
        steepest_nearby = np.maximum(np.maximum(slopes[:-2], slopes[2:]), slopes[1:-1])
        could_reach_zero = np.abs(growth[:-1]) + np.abs(growth[1:]) < 2 * steepest_nearby * widths
        for mark in self.arc.marks:  # there a real root is known to reach 0
            could_reach_zero &= np.abs(midpoints - mark) > 2 * widths
        return midpoints[could_reach_zero & (widths > _NARROWEST_GAP * positions[1:])].tolist()

    def _changes_by_scanning(self) -> list[float]:
        while 1 < len(self.samples) < _MOST_SAMPLES and (midpoints := self._suspect_midpoints()):
            self.samples = sorted(self.samples + midpoints)

        def growth_rate(position: float) -> float:
            return self.at(position).equilibrium.growth_rate

        marks = self.arc.marks
        decided = [position for position in self.samples if self._verdict(position) != "marginal"]
        changes = []
        for left, right in pairwise(position for position in decided if position not in marks):
            if self._verdict(left) != self._verdict(right) and not any(left <= mark <= right for mark in marks):
                changes.append(brentq(growth_rate, left, right, xtol=1e-300, rtol=1e-12))
        return changes

    def _changes_with_delay(self) -> list[float]:
        """Against a pure delay, stability can switch thousands of times, and the delays at which it does are known."""
        state = self.arc.at(self.samples[0]).state
        switches = delay_switches(self.scenario.model, self.scenario.values, state, None)
        changes = [switch.tau for switch in switches if self.span.low <= switch.tau <= self.span.high]
        self.samples += [(left + right) / 2 for left, right in pairwise(changes)]
        return changes

    def locate_changes(self) -> list[float]:
        """Return the positions, other than the marks, at which the stability changes, and add them to the samples."""
        changes: list[float] = []
        if self.arc.may_oscillate:
            varies_pure_delay = self.span.parameter.name == self.scenario.model.time_dependence.pure_delay
            is_known = self.arc.is_exact and varies_pure_delay
            changes = self._changes_with_delay() if is_known else self._changes_by_scanning()
        self.samples = sorted({*self.samples, *changes})
        return changes

    def is_unstable_above(self, position: float) -> bool:
        """Return whether the equilibrium is unstable at larger values of the parameter than that of a Hopf point."""
        index = self.samples.index(position)
        decided_later = (later for later in self.samples[index + 1 :] if self._verdict(later) != "marginal")
        neighbour = self.at(next(decided_later, self.samples[max(index - 1, 0)]))
        is_neighbour_above = neighbour.value > self.at(position).value
        return is_neighbour_above == (neighbour.equilibrium.verdict == "unstable")


def classify_arc(scenario: Scenario, span: ParameterRange, arc: Arc) -> tuple[Branch, list[Point]]:
    """Return an arc as a branch whose equilibria have their stability, and the bifurcations on it."""
    scan = _Scan(scenario, span, arc)
    changes = scan.locate_changes()
    points = []
    for position, kind in arc.marks.items():
        value, equilibrium = scan.at(position)
        points.append(Point(kind, value, 0.0, equilibrium))

    hopf_positions = [position for position in changes if scan.at(position).equilibrium.oscillates]
    for count, position in enumerate(hopf_positions):
        value, equilibrium = scan.at(position)
        hopf = Hopf(value, equilibrium.eigenvalues[0].imag, equilibrium)
        direction = None
        if count < _MOST_CLASSIFIED:
            direction = criticality(scenario, span, hopf, scan.is_unstable_above(position))
        points.append(Point("hopf", value, hopf.omega, equilibrium, direction))

    values, equilibria = zip(*map(scan.at, scan.samples), strict=True)
    return Branch(equilibria[len(equilibria) // 2].kind, values, equilibria), points
