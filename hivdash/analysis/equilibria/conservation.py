"""Find the totals that a model conserves, such as the size of a closed population.

A *law* is a row of weights w with w·f(x) = 0 for the rates f at every x, so that w·x never changes. The rates are
sampled at random states, and the laws are the null space of those samples. Each law makes one of the equations of an
equilibrium redundant, and the search puts w·x = w·x(0) in its place.

Unless it is said otherwise, the states here are those that are not accumulators.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space, qr

from hivdash.caches import lazy
from hivdash.models.faces import Face
from hivdash.models.scenario import Scenario, Values

_NULL_SINGULAR_VALUE = 1e-13  # of the scaled samples, in a direction that is conserved
_LEAST_WEIGHT = 1e-9  # a smaller weight in a law is rounding
_WELL_CONDITIONED = 1e-8  # a Jacobian whose singular values have a larger ratio is surely regular
_SPARE_SAMPLES = 12


class Replacements(NamedTuple):
    """The laws that involve a face, and for each the state whose equation it makes redundant."""

    laws: np.ndarray
    states: np.ndarray


_NO_REPLACEMENTS = Replacements(np.empty(0, int), np.empty(0, int))


def _independent_columns(matrix: np.ndarray, count: int) -> np.ndarray:
    """Return the positions of `count` columns that are far from linearly dependent."""
    _, order = qr(matrix, mode="r", pivoting=True)
    return order[:count]


def _laws_of_samples(rates: np.ndarray, gross_rates: np.ndarray) -> np.ndarray:
    """Return, as [law, state], the sums that some rates leave unchanged.

    Both arguments have the shape [sample, state]. `gross_rates` are the sizes of the terms that cancel in each rate,
    against which its rounding is measured.
    """
    state_count = rates.shape[1]
    is_usable = np.isfinite(gross_rates).all(1)
    if is_usable.sum() <= state_count:
        return np.empty((0, state_count))
    sample_scales = gross_rates[is_usable].max(1, keepdims=True) + 1e-300
    rates = rates[is_usable] / sample_scales
    gross_rates = gross_rates[is_usable] / sample_scales
    state_scales = np.where(gross_rates.any(0), np.linalg.norm(gross_rates, axis=0), 1.0)
    _, singular_values, directions = np.linalg.svd(rates / state_scales, full_matrices=False)
    laws = directions[singular_values < _NULL_SINGULAR_VALUE]
    if not len(laws):
        return laws
    # Each law gets a state of its own, which makes it a plain total such as S + I + R.
    pivots = _independent_columns(laws, len(laws))
    laws = np.linalg.solve(laws[:, pivots], laws)
    return np.where(np.abs(laws) > _LEAST_WEIGHT, laws, 0.0) / state_scales * state_scales[pivots, None]


@lru_cache(maxsize=64)
def _random_samples(copies: int, sample_count: int, state_count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return seeded shares of the population as [copy, sample, state], and for each sample a number to pick its row."""
    random = np.random.default_rng(0)
    return 10 ** random.uniform(-2.5, 0, (copies, sample_count, state_count)), random.random(sample_count)


class Conservation:
    """What one scenario's model conserves at all of some `rows` of values."""

    def __init__(self, scenario: Scenario, rows: Sequence[Values]) -> None:
        model = scenario.model
        self.scenario = scenario
        self.model = model
        self.rows = rows
        self.values = np.array(rows, float).reshape(len(rows), -1)  # [row, parameter]
        self.positions = model.equations.non_accumulators  # of the states here, among all the model's
        self.population = sum(model.states[i].start for i in self.positions) or 1.0
        self.is_infected = np.array([i in model.infected for i in self.positions])
        self._replacements: dict[Face, Replacements] = {}

    def with_accumulators(self, x: np.ndarray) -> np.ndarray:
        """Return all the model's states along the last axis, with the accumulators at 0."""
        states = np.zeros((*x.shape[:-1], len(self.model.states)))
        states[..., self.positions] = x
        return states

    def _is_regular(self, point: np.ndarray, members: list[int], values: Values) -> bool:
        """A conserved total makes the Jacobian singular everywhere, so one regular point rules it out."""
        compiled = self.model.compiled
        state = self.with_accumulators(point).tolist()
        among = [self.positions[k] for k in members]
        jacobian = np.array(compiled.jacobian(state, values), float)[among][:, among]
        if not np.isfinite(jacobian).all():
            return False
        singular_values = np.linalg.svd(jacobian, compute_uv=False)
        largest_rate = max(singular_values[0], *compiled.loss_rates(state, values))
        return bool(singular_values[-1] > _WELL_CONDITIONED * largest_rate)

    def laws_on(self, face: Face, rows: np.ndarray, with_any_past: bool) -> np.ndarray:
        """Return the laws, as [law, state of the face], that hold at some rows while all other states are 0.

        With `with_any_past` a law must hold whatever the past states were. Otherwise they equal the present ones.
        """
        compiled = self.model.compiled
        members = sorted(face)
        sample_count = 2 * len(members) + _SPARE_SAMPLES
        copies = 1 + len(self.model.equations.delays)  # the present, and then each past
        shares, row_choices = _random_samples(copies, sample_count, len(members))
        points = np.zeros((copies, sample_count, len(self.positions)))
        points[..., members] = self.population * shares
        if members and self._is_regular(points[0, 0], members, self.rows[rows[0]]):
            return np.empty((0, len(members)))

        states = self.with_accumulators(points if with_any_past else points[:1].repeat(copies, 0)).transpose(0, 2, 1)
        values = self.values[rows[(row_choices * len(rows)).astype(int)]].T
        past = states[1:].reshape(-1, sample_count)
        rates = compiled.delayed_rhs_vectorised(states[0], past, values)[:, self.positions]
        gains_and_losses = compiled.unreduced.sizes_vectorised(points[0].T, values)[:, :, 0]
        gross_rates = np.maximum(gains_and_losses.max(0).T, np.abs(rates))
        return _laws_of_samples(rates[:, members], gross_rates[:, members])

    @lazy
    def laws(self) -> np.ndarray:
        """The weights of the totals that are conserved at all the rows, as [law, state]."""
        all_states = frozenset(range(len(self.positions)))
        return self.laws_on(all_states, np.arange(len(self.rows)), with_any_past=True)

    @lazy
    def basis(self) -> np.ndarray | None:
        """The directions that keep those totals, as [state, direction], or None if there are no totals."""
        return self.directions(np.ones_like(self.is_infected)) if len(self.laws) else None

    def directions(self, may_move: np.ndarray) -> np.ndarray:
        """Return, as [state, direction], the directions that keep the totals and move only the marked states."""
        axes = np.eye(len(may_move))[:, may_move]
        if len(self.laws) and may_move.any():
            return axes @ null_space(self.laws @ axes)
        return axes

    def totals(self, rows: Sequence[Values]) -> np.ndarray:
        """Return the totals at the start, as [row, law]. The start may depend on the values."""
        if not len(self.laws):
            return np.empty((len(rows), 0))
        starts = np.array([self.scenario.start_at(values) for values in rows])
        return starts[:, self.positions] @ self.laws.T

    def replaced(self, face: Face) -> Replacements:
        """Return the laws that involve a face, and the states whose equations they make redundant."""
        if not len(self.laws):
            return _NO_REPLACEMENTS
        if face not in self._replacements:
            members = np.array(sorted(face), int)
            on_face = self.laws[:, members]
            rank = np.linalg.matrix_rank(on_face) if on_face.size else 0
            if not rank:
                return _NO_REPLACEMENTS
            laws = _independent_columns(on_face.T, rank)
            self._replacements[face] = Replacements(laws, members[_independent_columns(on_face, rank)])
        return self._replacements[face]

    def hold_totals(
        self, sides: np.ndarray, face: Face, among: np.ndarray | slice, x: np.ndarray, totals: np.ndarray
    ) -> None:
        """Overwrite each redundant equation in `sides` with its law, at the points `among` that lie on a face.

        `sides` has the shape [gain or loss, equation, value and then any derivatives, point], `x` [state, point] and
        `totals` [point, law]. The terms of total − w·x are shared out by their signs, so that neither side is negative.
        """
        for law, state in zip(*self.replaced(face), strict=True):
            for side, sign in enumerate((-1, 1)):
                weights = np.maximum(sign * self.laws[law], 0)
                equation = sides[side, state]
                equation[0, among] = weights @ x[:, among] + np.maximum(-sign * totals[among, law], 0)
                derivative_count = len(equation) - 1
                equation[1:, among] = weights[:derivative_count, None]
