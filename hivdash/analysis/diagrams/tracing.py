"""Trace branches of equilibria by pseudo-arclength continuation.

A branch stays on one *face*: the set of states that are above 0. Its unknowns are y = (log x, q), for the states x of
the face and a coordinate q of the parameter, and its equations are log(gain/loss) = 0 for each of those states. The
branches are seeded by the search for equilibria, at values across the range and beside each transcritical point. So a
small isolated loop can be missed.

Source: Keller, "Numerical Solution of Bifurcation and Nonlinear Eigenvalue Problems", 1977.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from hivdash.analysis.diagrams.arc import SAMPLES_ACROSS_RANGE, Arc, ArcPoint
from hivdash.analysis.equilibria.linearised import invasion_rates
from hivdash.analysis.equilibria.sources import Searched
from hivdash.errors import WorkLimitError
from hivdash.models.faces import Face
from hivdash.models.formulas.codegen import Function
from hivdash.models.parameter_range import ParameterRange
from hivdash.models.scenario import Scenario, Values
from hivdash.solvers.balance import log_form
from hivdash.solvers.continuation import Curve, curve_through
from hivdash.solvers.graphs import strong_components

_SEED_VALUES = 13  # evenly spaced in the parameter, and as many again in its coordinate
_STARTS_PER_SEED = 16
_MOST_BRANCHES = 40
_LINEAR_SPAN = 5  # of q across a range that has negative values, to make it comparable with the logarithms
_DIFFERENCE_STEP = 1e-5  # in q
_BESIDE_BIRTH = 1e-4  # in q
_LARGEST_LOGARITHM = 700
_SAMPLES_OVER_HEIGHT = 30
_MOST_SAMPLES_PER_STEP = 30
# A Hopf point can lie very close to a fold, so the branch is also sampled at these distances from each.
_OFFSETS_FROM_FOLD = np.geomspace(1e-5, 0.3, 8).tolist()


def _sign_changes(
    function: Callable[[float], float], positions: Sequence[float], sampled: Sequence[float], noise: float
) -> list[float]:
    """Return a root of a function between each two `sampled` values of opposite sign, ignoring those within `noise`."""
    clear = [(position, value) for position, value in zip(positions, sampled, strict=True) if abs(value) > noise]
    return [
        brentq(function, left, right, xtol=1e-12)
        for (left, at_left), (right, at_right) in pairwise(clear)
        if at_left * at_right < 0
    ]


class _Tracer:
    """Collects the `arcs` of one range. The coordinate q is the parameter's logarithm, unless that can be negative."""

    def __init__(self, scenario: Scenario, span: ParameterRange) -> None:
        self.scenario = scenario
        self.model = scenario.model
        self.span = span
        self.is_linear = span.low < 0
        self.width = span.high - span.low
        self.least = span.low or 1e-9 * span.high  # 0 has no logarithm
        most = span.high
        if span.high == 1 == span.parameter.slider[1]:
            # Where a share reaches 1, the state that gets the rest empties, and has no logarithm.
            most -= 1e-4 * self.width
        self.q_low = self.q_at(self.least)
        self.q_high = self.q_at(most)

        seeds = {*np.linspace(self.least, most, _SEED_VALUES).tolist()}
        seeds |= {float(self.value_at(q)) for q in np.linspace(self.q_low, self.q_high, _SEED_VALUES)}
        present_value = scenario.values[span.position]
        if self.least < present_value < most:
            seeds.add(present_value)
        self.first_seeds = self._source_at(sorted(seeds))
        self.search = self.first_seeds.search
        self.curves: list[tuple[Face, Curve]] = []
        self.arcs: list[Arc] = []

    def q_at(self, value: float) -> float:
        """Return the coordinate of a value of the parameter."""
        return _LINEAR_SPAN * value / self.width if self.is_linear else math.log(value)

    def value_at(self, q: float) -> float:
        """Return the value of the parameter at a coordinate."""
        return q * self.width / _LINEAR_SPAN if self.is_linear else math.exp(min(q, _LARGEST_LOGARITHM))

    def _values_with(self, value: float) -> Values:
        return self.span.put(self.scenario.values, value)

    def _source_at(self, values: Sequence[float]) -> Searched:
        return Searched(self.scenario, [self._values_with(value) for value in values])

    # The equations.

    def _states_at(self, face: Face, y: np.ndarray) -> np.ndarray:
        """Return the states without the accumulators, for unknowns along the last axis."""
        x = np.zeros((*y.shape[:-1], len(self.model.equations.non_accumulators)))
        x[..., sorted(face)] = np.exp(np.minimum(y[..., :-1], _LARGEST_LOGARITHM))
        return x

    def _gains_and_losses(self, function: Function, face: Face, x: np.ndarray, q: np.ndarray) -> np.ndarray:
        """Evaluate the two sides of each equation, with the conserved totals in place of the redundant ones."""
        rows = [self._values_with(self.value_at(coordinate)) for coordinate in q.tolist()]
        sides = function(x, np.array(rows).T)
        self.search.hold_totals(sides, face, slice(None), x, self.search.totals(rows))
        return sides

    @np.errstate(all="ignore")
    def _system(self, face: Face, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the residuals as [point, equation] and the Jacobians as [point, equation, unknown]."""
        equations = self.model.compiled.unreduced
        x = self._states_at(face, y).T
        q = y[:, -1]
        residuals, by_states = log_form(self._gains_and_losses(equations.sides_vectorised, face, x, q), x)

        # The derivative by q is a central difference, with both of its points in one call.
        beside = np.concatenate([q + _DIFFERENCE_STEP, q - _DIFFERENCE_STEP])
        sides = self._gains_and_losses(equations.sizes_vectorised, face, np.concatenate([x, x], 1), beside)
        gains, losses = sides[:, :, 0]
        nudged = np.log(gains / losses)
        by_parameter = (nudged[:, None, : len(y)] - nudged[:, None, len(y) :]) / (2 * _DIFFERENCE_STEP)

        members = sorted(face)
        jacobians = np.concatenate([by_states.take(members, 1), by_parameter], 1)
        return residuals.take(members, 0).T, jacobians.take(members, 0).transpose(2, 0, 1)

    # From a curve to an arc. The curve's k-th point has the position k.

    def _positions_to_draw(self, curve: Curve) -> list[float]:
        """Return positions so close together that no gap is a large part of the chart's width or height."""
        states = np.exp(curve.points[:, :-1])
        q = curve.points[:, -1]
        shares_of_width = np.abs(np.diff([self.value_at(coordinate) for coordinate in q])) / self.width
        if self.span.logarithmic:
            shares_of_width = np.maximum(shares_of_width, np.abs(np.diff(q)) / (self.q_high - self.q_low))
        shares_of_height = (np.abs(np.diff(states, axis=0)) / states.max(0)).max(1, initial=0)
        needed = np.maximum(shares_of_width * SAMPLES_ACROSS_RANGE * 0.7, shares_of_height * _SAMPLES_OVER_HEIGHT)
        counts = np.ceil(needed).clip(1, _MOST_SAMPLES_PER_STEP).astype(int).tolist()
        positions = [step + k / count for step, count in enumerate(counts) for k in range(count)]
        return [*positions, len(counts)]

    def _transcritical_positions(
        self, face: Face, point_at: Callable[[float], ArcPoint], positions: list[float]
    ) -> list[float]:
        """Return the positions at which a few of some absent states change from shrinking to growing, or back."""
        model = self.model
        absent = [i for k, i in enumerate(model.equations.non_accumulators) if k not in face]
        if not absent:
            return []
        middle = point_at(positions[len(positions) // 2])
        jacobian = np.array(model.compiled.jacobian(middle.state, self._values_with(middle.value)))
        groups = [[absent[k] for k in part] for part in strong_components(jacobian[np.ix_(absent, absent)] != 0)]

        def rates_at(position: float, of_groups: list[list[int]]) -> list[float]:
            value, state = point_at(position)
            return invasion_rates(model, self._values_with(value), state, of_groups)

        def rate_at(group: list[int], position: float) -> float:
            return rates_at(position, [group])[0]

        rates = np.array([rates_at(position, groups) for position in positions])
        roots = []
        for group, sampled in zip(groups, rates.T.tolist(), strict=True):
            roots += _sign_changes(partial(rate_at, group), positions, sampled, noise=1e-13)
        return roots

    def _arc(self, face: Face, curve: Curve) -> Arc:
        @cache
        def point_at(position: float) -> ArcPoint:
            y, _ = curve.at(position)
            value = min(max(self.value_at(y[-1]), self.least), self.span.high)
            return ArcPoint(value, self.search.with_accumulators(self._states_at(face, y)).tolist())

        def q_slope(position: float) -> float:
            _, tangent = curve.at(position)
            return tangent[-1]

        positions = self._positions_to_draw(curve)
        curve.prepare(positions)
        folds = _sign_changes(q_slope, positions, [q_slope(position) for position in positions], noise=1e-7)
        beside_folds = [fold + side * offset for fold in folds for side in (1, -1) for offset in _OFFSETS_FROM_FOLD]

        arc = Arc(point_at, positions, dict.fromkeys(folds, "fold"), self.search.basis)
        for position in self._transcritical_positions(face, point_at, positions):
            arc.marks[position] = "transcritical"
        on_arc = [position for position in beside_folds if 0 < position < positions[-1]]
        arc.samples = sorted({*positions, *on_arc, *arc.marks})
        return arc

    # Seeding.

    def _trace_through(self, values: Values, state: list[float]) -> None:
        """Follow the branch through one equilibrium, unless it lies on one that is known."""
        x = np.array(state)[self.model.equations.non_accumulators]
        face = frozenset(np.flatnonzero(x).tolist())
        y = np.append(np.log(x[x > 0]), self.q_at(values[self.span.position]))
        if any(face == known_face and curve.contains(y) for known_face, curve in self.curves):
            return
        if len(self.curves) == _MOST_BRANCHES:
            raise WorkLimitError(f"there are more than {_MOST_BRANCHES} branches; choose a narrower range")
        if curve := curve_through(partial(self._system, face), y, self.q_low, self.q_high):
            self.curves.append((face, curve))
            self.arcs.append(self._arc(face, curve))

    def _trace_from(self, seeds: Searched) -> None:
        for values, steady in zip(seeds.rows, seeds.steady_states(_STARTS_PER_SEED), strict=True):
            for state in steady.states:
                self._trace_through(values, state)

    def _transcritical_values(self) -> set[float]:
        return {
            arc.at(position).value
            for arc in self.arcs
            for position, kind in arc.marks.items()
            if kind == "transcritical"
        }

    def trace(self) -> list[Arc]:
        """Return all the branches that the seeds lead to."""
        self._trace_from(self.first_seeds)
        # A branch that is born at a transcritical point can be too short to meet a seed.
        visited: set[float] = set()
        while births := self._transcritical_values() - visited:
            visited |= births
            beside = [self.q_at(value) + offset for value in births for offset in (-_BESIDE_BIRTH, _BESIDE_BIRTH)]
            if in_range := [self.value_at(q) for q in beside if self.q_low < q < self.q_high]:
                self._trace_from(self._source_at(in_range))
        return self.arcs


def trace_arcs(scenario: Scenario, span: ParameterRange) -> list[Arc]:
    """Return the branches of equilibria in a range, for a model without a closed form."""
    return _Tracer(scenario, span).trace()
