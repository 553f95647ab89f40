"""Both branches of equilibria against one parameter, and the points where stability changes."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from hivdash.analysis.deadline import check_deadline
from hivdash.analysis.ranges import Range
from hivdash.analysis.stability import Equilibrium, Kind, analyse, endemic_state, equilibrium_at
from hivdash.scenarios import Scenario

_SAMPLES = 120
_MOST_SAMPLES = 4000


@dataclass(frozen=True)
class Point:
    type: Literal["transcritical", "hopf"]
    value: float
    omega: float  # 0 at a transcritical point
    equilibrium: Equilibrium


@dataclass(frozen=True)
class Branch:
    kind: Kind
    values: tuple[float, ...]
    equilibria: tuple[Equilibrium, ...]


@dataclass(frozen=True)
class Diagram:
    scenario: Scenario
    range: Range
    branches: tuple[Branch, ...]
    points: tuple[Point, ...]


def threshold(scenario: Scenario, span: Range) -> list[float]:
    """The values in a range at which R0 passes through 1."""

    def excess(value: float) -> float:
        return scenario.model.compiled.r0(span.put(scenario.values, value)) - 1

    signs = [(value, excess(value)) for value in span.covered(20).tolist()]
    off = [(value, size > 0) for value, size in signs if abs(size) > 1e-14]
    if not off:
        return []  # R0 is 1 all along, so it passes through nothing
    ends = [value for value, size in (signs[0], signs[-1]) if abs(size) <= 1e-14]
    inner = [brentq(excess, a, b, xtol=1e-300, maxiter=500) for (a, up), (b, then) in pairwise(off) if up != then]
    return sorted(ends + inner)


def _wave_growth(equilibrium: Equilibrium) -> float:
    """The growth rate, but looking past stable real roots, which would hide a pair nearing the axis."""
    if equilibrium.growth_rate < 0:
        return next((z.real for z in equilibrium.eigenvalues if z.imag), equilibrium.growth_rate)
    return equilibrium.growth_rate


def _suspects(values: np.ndarray, growth: np.ndarray) -> list[float]:
    """Midpoints of the gaps in which the growth rate, at the slopes nearby, could cross 0 and return."""
    widths = np.diff(values)
    slopes = np.pad(np.abs(np.diff(growth)) / widths, 1)
    steepest = np.maximum(np.maximum(slopes[:-2], slopes[2:]), slopes[1:-1])
    reachable = np.abs(growth[:-1]) + np.abs(growth[1:]) < 2 * steepest * widths
    return (values[:-1] + widths / 2)[reachable & (widths > 1e-7 * values[1:])].tolist()


def bifurcation(scenario: Scenario, vary: str, low: float | None = None, high: float | None = None) -> Diagram:
    """Follow the equilibria as one parameter goes from `low` to `high`, by default over its slider.

    A Hopf point is listed where the endemic state changes stability, not where further pairs follow.
    """
    model, span = scenario.model, Range.of(scenario, vary, low, high)

    def disease_free(value: float) -> Equilibrium:
        values = span.put(scenario.values, value)
        return equilibrium_at(model, values, model.compiled.disease_free(values), 1)

    @cache
    def endemic(value: float) -> Equilibrium | None:
        check_deadline()
        values = span.put(scenario.values, value)
        state = endemic_state(model, values)
        return equilibrium_at(model, values, state, 3) if state else None

    def existing(value: float) -> Equilibrium:
        equilibrium = endemic(value)
        assert equilibrium, "R0 is monotonic in every parameter, so the branch has no holes"
        return equilibrium

    thresholds = threshold(scenario, span)
    points = [Point("transcritical", value, 0.0, disease_free(value)) for value in thresholds]
    grid = sorted({*span.covered(_SAMPLES).tolist(), *thresholds})
    # The endemic branch changes fastest just after its birth.
    offsets = np.geomspace(1e-8, 0.1, 22)
    near = [value * (1 + side * offset) for value in thresholds for side in (1, -1) for offset in offsets.tolist()]
    values = sorted(v for v in {*grid, *near} if span.low <= v <= span.high and endemic(v))

    if vary == model.delay:
        switches = [s for s in analyse(scenario).delay_switches if span.low <= s.tau <= span.high]
        hopf = [(switch.tau, switch.omega) for switch in switches]
        values += [(a.tau + b.tau) / 2 for a, b in pairwise(switches)]
    else:
        while 1 < len(values) < _MOST_SAMPLES:
            if not (more := _suspects(np.array(values), np.array([_wave_growth(existing(v)) for v in values]))):
                break
            values = sorted(values + more)
        decided = [value for value in values if existing(value).verdict != "marginal"]
        crossings = [
            brentq(lambda value: existing(value).growth_rate, a, b, xtol=1e-300, rtol=1e-12)
            for a, b in pairwise(decided)
            if existing(a).verdict != existing(b).verdict
        ]
        hopf = [(v, existing(v).eigenvalues[0].imag) for v in crossings if existing(v).oscillates]
    points += [Point("hopf", value, omega, existing(value)) for value, omega in hopf]

    branches = [Branch("disease-free", tuple(grid), tuple(map(disease_free, grid)))]
    if values:
        values = sorted({*values, *(value for value, _ in hopf)})
        branches.append(Branch("endemic", tuple(values), tuple(map(existing, values))))
    return Diagram(scenario, span, tuple(branches), tuple(sorted(points, key=lambda point: point.value)))
