"""The branches of equilibria against one parameter, before anything is said of stability."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from hivdash.analysis.equilibria.linearised import Basis, invasion_rates
from hivdash.analysis.equilibria.sources import Searched, r0_values, source_at, source_for
from hivdash.deadline import check_deadline
from hivdash.errors import InputError, WorkLimitError
from hivdash.models.faces import Face
from hivdash.models.formulas.codegen import Function
from hivdash.models.parameter_range import Range
from hivdash.models.scenario import Scenario
from hivdash.solvers.balance import log_form
from hivdash.solvers.continuation import Curve, curve_through
from hivdash.solvers.graphs import strong_components

SAMPLES = 120
_SEEDS, _MOST_BRANCHES = 13, 40
_NUDGE, _LARGEST_LOGARITHM = 1e-5, 700
Place = tuple[float, list[float]]  # the parameter's value, and the state


@dataclass
class Arc:
    """One branch. `at` takes any position from its first sample to its last."""

    at: Callable[[float], Place]
    samples: list[float]
    marks: dict[float, Literal["fold", "transcritical"]] = field(default_factory=dict)
    basis: Basis = None
    may_oscillate: bool = True
    is_exact: bool = False  # and then a position is the parameter's value


def threshold(scenario: Scenario, span: Range) -> list[float]:
    """The values in a range at which R0 passes through 1."""

    def excess(values: Sequence[float]) -> list[float]:
        return [r0 - 1 for r0 in r0_values(scenario, [span.put(scenario.values, value) for value in values])]

    grid = span.covered(20).tolist()
    signs = [(value, size) for value, size in zip(grid, excess(grid), strict=True) if not math.isnan(size)]
    off = [(value, size > 0) for value, size in signs if abs(size) > 1e-14]
    if not off:
        return []  # R0 is 1 all along, so it passes through nothing
    ends = [value for value, size in (signs[0], signs[-1]) if abs(size) <= 1e-14]
    brackets = [(a, b) for (a, up), (b, then) in pairwise(off) if up != then]
    inner = []
    for a, b in brackets:
        with suppress(ValueError):  # R0 has no value somewhere between
            inner.append(brentq(lambda x: excess([x])[0], a, b, xtol=1e-300, maxiter=200, disp=False))
    check_deadline()
    # R0 can also jump across 1, where the disease-free state changes.
    return sorted(ends + [value for value, size in zip(inner, excess(inner), strict=True) if abs(size) < 1e-7])


def _exact_arcs(scenario: Scenario, span: Range) -> list[Arc]:
    """An exact source needs no continuation, so the position is the parameter's value."""

    @cache
    def states_at(value: float) -> list[list[float]]:
        return source_at(scenario, [span.put(scenario.values, value)]).steady_states()[0].states

    thresholds = threshold(scenario, span)
    grid = sorted({*span.covered(SAMPLES).tolist(), *thresholds})
    free = Arc(lambda value: (value, states_at(value)[0]), grid, may_oscillate=False, is_exact=True)
    free.marks = dict.fromkeys(thresholds, "transcritical")
    # The endemic branch changes fastest just after its birth.
    offsets = np.geomspace(1e-8, 0.1, 22).tolist()
    near = [value * (1 + side * offset) for value in thresholds for side in (1, -1) for offset in offsets]
    inside = [value for value in sorted({*grid, *near}) if span.low <= value <= span.high]
    if exists := [value for value in inside if len(states_at(value)) > 1]:
        return [free, Arc(lambda value: (value, states_at(value)[-1]), exists, is_exact=True)]
    return [free]


class _Tracer:
    """Continuation in the logarithms of the states that are present, and of the parameter unless it can be negative."""

    def __init__(self, scenario: Scenario, span: Range) -> None:
        self.scenario, self.model, self.span = scenario, scenario.model, span
        self.is_linear, self.width = span.low < 0, span.high - span.low
        self.least = span.low or (0.0 if self.is_linear else 1e-9 * span.high)
        # Where a share reaches 1, the state that gets the rest empties, and has no logarithm.
        most = span.high - 1e-4 * self.width * (span.high == 1 == span.parameter.slider[1])
        self.ends = self.coordinate(self.least), self.coordinate(most)
        spread = [*np.linspace(self.least, most, _SEEDS), *map(self.value, np.linspace(*self.ends, _SEEDS))]
        now = scenario.values[span.position]
        self.seeds = sorted({*map(float, spread), *([now] if self.least < now < most else [])})
        self.source = self._source(self.seeds)
        self.search = self.source.search
        self.curves: list[tuple[Face, Curve]] = []
        self.arcs: list[Arc] = []

    def coordinate(self, value: float) -> float:
        return 5 * value / self.width if self.is_linear else math.log(value)

    def value(self, coordinate: float) -> float:
        return coordinate * self.width / 5 if self.is_linear else math.exp(min(coordinate, _LARGEST_LOGARITHM))

    def _source(self, values: Sequence[float]) -> Searched:
        return Searched(self.scenario, [self.span.put(self.scenario.values, value) for value in values])

    def _live(self, face: Face, y: np.ndarray) -> np.ndarray:
        """The live states, along the last axis."""
        x = np.zeros((*y.shape[:-1], len(self.model.equations.non_accumulators)))
        x[..., sorted(face)] = np.exp(np.minimum(y[..., :-1], _LARGEST_LOGARITHM))
        return x

    def _sides(self, along: Function, face: Face, x: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
        rows = [self.span.put(self.scenario.values, self.value(each)) for each in coordinates.tolist()]
        sides = along(x, np.array(rows).T)
        self.search.hold_totals(sides, face, slice(None), x, self.search.totals(rows))
        return sides

    @np.errstate(all="ignore")
    def _system(self, face: Face, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        members, equations, x, q = sorted(face), self.model.compiled.unreduced, self._live(face, y).T, y[:, -1]
        residuals, jacobians = log_form(self._sides(equations.sides_vectorised, face, x, q), x)
        beside = np.concatenate([q + _NUDGE, q - _NUDGE])
        gains, losses = self._sides(equations.sizes_vectorised, face, np.concatenate([x, x], 1), beside)[:, :, 0]
        nudged = np.log(gains / losses)
        by_parameter = (nudged[:, None, : len(y)] - nudged[:, None, len(y) :]) / (2 * _NUDGE)
        slopes = np.concatenate([jacobians.take(members, 1), by_parameter], 1)
        return residuals.take(members, 0).T, slopes.take(members, 0).transpose(2, 0, 1)

    def sow(self, source: Searched) -> None:
        """Follow the branch through each equilibrium found, unless it lies on one that is known."""
        for values, steady in zip(source.rows, source.steady_states(16), strict=True):
            for state in steady.states:
                x = np.array(state)[self.model.equations.non_accumulators]
                face = frozenset(np.flatnonzero(x).tolist())
                y = np.append(np.log(x[x > 0]), self.coordinate(values[self.span.position]))
                if any(face == known and curve.holds(y) for known, curve in self.curves):
                    continue
                if len(self.curves) == _MOST_BRANCHES:
                    raise WorkLimitError(f"there are more than {_MOST_BRANCHES} branches; choose a narrower range")
                if curve := curve_through(partial(self._system, face), y, *self.ends):
                    self.curves.append((face, curve))
                    self.arcs.append(self._arc(face, curve))

    def _arc(self, face: Face, curve: Curve) -> Arc:
        @cache
        def at(position: float) -> Place:
            y = curve.at(position)[0]
            return min(max(self.value(y[-1]), self.least), self.span.high), self.search.full(
                self._live(face, y)
            ).tolist()

        # Enough samples to draw: no step is a large part of the chart.
        states = np.exp(curve.points[:, :-1])
        values = np.array([self.value(q) for q in curve.points[:, -1]])
        across = np.abs(np.diff(curve.points[:, -1])) / (self.ends[1] - self.ends[0]) * self.span.logarithmic
        across = np.maximum(across, np.abs(np.diff(values)) / self.width)
        up = (np.abs(np.diff(states, axis=0)) / states.max(0)).max(1, initial=0)
        pieces = np.ceil(np.maximum(across * SAMPLES * 0.7, up * 30)).clip(1, 30).astype(int)
        samples = [i + k / count for i, count in enumerate(pieces.tolist()) for k in range(count)] + [len(pieces)]
        arc = Arc(at, samples, basis=self.search.basis)
        curve.prepare(samples)

        turns = [(s, slope) for s in samples if abs(slope := curve.at(s)[1][-1]) > 1e-7]
        for (a, before), (b, after) in pairwise(turns):
            if before * after < 0:
                arc.marks[fold := brentq(lambda s: curve.at(s)[1][-1], a, b, xtol=1e-12)] = "fold"
                # A Hopf point can lie very close to a fold.
                near = [fold + side * offset for side in (1, -1) for offset in np.geomspace(1e-5, 0.3, 8).tolist()]
                arc.samples = [*arc.samples, *(s for s in near if 0 < s < len(pieces))]
        arc.marks |= dict.fromkeys(self._invasions(face, at, samples), "transcritical")
        arc.samples = sorted({*arc.samples, *arc.marks})
        return arc

    def _invasions(self, face: Face, at: Callable[[float], Place], samples: list[float]) -> list[float]:
        """The positions at which a few of some absent states change from shrinking to growing, or back."""
        model = self.model
        absent = [i for k, i in enumerate(model.equations.non_accumulators) if k not in face]
        if not absent:
            return []

        def arguments(position: float) -> tuple[tuple[float, ...], list[float]]:
            value, state = at(position)
            return self.span.put(self.scenario.values, value), state

        values, state = arguments(samples[len(samples) // 2])
        pattern = np.array(model.compiled.jacobian(state, values))[np.ix_(absent, absent)] != 0
        groups = [[absent[k] for k in part] for part in strong_components(pattern)]
        rates, found = np.array([invasion_rates(model, *arguments(s), groups) for s in samples]), []
        for group, column in zip(groups, rates.T.tolist(), strict=True):
            off = [(s, rate) for s, rate in zip(samples, column, strict=True) if abs(rate) > 1e-13]
            found += [
                brentq(lambda s, group=group: invasion_rates(model, *arguments(s), [group])[0], a, b, xtol=1e-12)
                for (a, before), (b, after) in pairwise(off)
                if before * after < 0
            ]
        return found

    def trace(self) -> list[Arc]:
        self.sow(self.source)
        looked: set[float] = set()
        # A branch that is born at a transcritical point can be too short to meet a seed.
        while births := {a.at(s)[0] for a in self.arcs for s, kind in a.marks.items() if kind != "fold"} - looked:
            looked |= births
            near = [self.coordinate(value) + offset for value in births for offset in (-1e-4, 1e-4)]
            if inside := [self.value(q) for q in near if self.ends[0] < q < self.ends[1]]:
                self.sow(self._source(inside))
        return self.arcs


def arcs_of(scenario: Scenario, span: Range) -> list[Arc]:
    arcs = _exact_arcs(scenario, span) if source_for(scenario.model).is_exact else _Tracer(scenario, span).trace()
    if not arcs:
        raise InputError(f"the model has no isolated equilibrium in this range of {span.parameter.name} to follow")
    return arcs
