"""The totals that a model conserves, such as a closed population. They are found from sampled rates."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg import null_space, qr

from hivdash.caches import lazy
from hivdash.models.faces import Face
from hivdash.models.scenario import Scenario, Values

_NONE = np.empty(0, int)


def _conserved(rates: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The sums of states that sampled rates, one row a sample, leave unchanged. `sizes` are their gross terms."""
    usable = np.isfinite(sizes).all(1)
    if usable.sum() <= rates.shape[1]:
        return np.empty((0, rates.shape[1]))
    rates, sizes = (each[usable] / (sizes[usable].max(1, keepdims=True) + 1e-300) for each in (rates, sizes))
    scale = np.where(sizes.any(0), np.linalg.norm(sizes, axis=0), 1.0)
    _, singular, directions = np.linalg.svd(rates / scale, full_matrices=False)
    laws = directions[singular < 1e-13]
    if not len(laws):
        return laws
    # Each law gets a state of its own, which makes it a plain total such as S + I + R.
    pivots = qr(laws, mode="r", pivoting=True)[1][: len(laws)]
    laws = np.linalg.solve(laws[:, pivots], laws)
    return np.where(np.abs(laws) > 1e-9, laws, 0.0) / scale * scale[pivots, None]


@lru_cache(maxsize=64)
def _samples(copies: int, count: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Seeded shares of the population for some states, and for each sample a number that picks its values."""
    random = np.random.default_rng(0)
    return 10 ** random.uniform(-2.5, 0, (copies, count, size)), random.random(count)


class Conservation:
    """What one scenario's model conserves at all of some `rows` of values."""

    def __init__(self, scenario: Scenario, rows: Sequence[Values]) -> None:
        self.scenario, self.model, self.rows = scenario, scenario.model, rows
        self.values = np.array(rows, float).reshape(len(rows), -1)
        self.size = sum(self.model.states[i].start for i in self.model.equations.non_accumulators) or 1.0
        self.infected = np.array([i in self.model.infected for i in self.model.equations.non_accumulators])
        self._pivots: dict[Face, tuple[np.ndarray, np.ndarray]] = {}

    def full(self, live: np.ndarray) -> np.ndarray:
        """All the states along the last axis, with those that only count at 0."""
        states = np.zeros((*live.shape[:-1], len(self.model.states)))
        states[..., self.model.equations.non_accumulators] = live
        return states

    def _is_regular(self, point: np.ndarray, members: list[int], values: Values) -> bool:
        """A conserved total makes the Jacobian singular everywhere, so one point can rule it out."""
        compiled, state = self.model.compiled, self.full(point).tolist()
        places = [self.model.equations.non_accumulators[i] for i in members]
        slopes = np.array(compiled.jacobian(state, values), float)[places][:, places]
        if not np.isfinite(slopes).all():
            return False
        singular = np.linalg.svd(slopes, compute_uv=False)
        return bool(singular[-1] > 1e-8 * max(singular[0], *compiled.loss_rates(state, values)))

    def laws_on(self, face: Face, rows: np.ndarray, delayed: bool) -> np.ndarray:
        model, members = self.model, sorted(face)
        count, copies = 2 * len(members) + 12, 1 + len(model.equations.delays)
        shares, turns = _samples(copies, count, len(members))
        points = np.zeros((copies, count, len(model.equations.non_accumulators)))
        points[..., members] = self.size * shares
        if members and self._is_regular(points[0, 0], members, self.rows[rows[0]]):
            return np.empty((0, len(members)))
        states = self.full(points if delayed else points[:1].repeat(copies, 0)).transpose(0, 2, 1)
        values = self.values[rows[(turns * len(rows)).astype(int)]].T
        rates = model.compiled.delayed_rhs_vectorised(states[0], states[1:].reshape(-1, count), values)[
            :, model.equations.non_accumulators
        ]
        gross = model.compiled.unreduced.sizes_vectorised(points[0].T, values)[:, :, 0].max(0)
        sizes = np.maximum(gross.T, np.abs(rates))
        return _conserved(rates[:, members], sizes[:, members])

    @lazy
    def laws(self) -> np.ndarray:
        """One row of weights, over the live states, for each total that is conserved at all the values."""
        return self.laws_on(
            frozenset(range(len(self.model.equations.non_accumulators))), np.arange(len(self.rows)), delayed=True
        )

    @lazy
    def basis(self) -> np.ndarray | None:
        """The directions that keep those totals, if there are any totals."""
        return self.directions(np.ones_like(self.infected)) if len(self.laws) else None

    def directions(self, among: np.ndarray) -> np.ndarray:
        """The directions that keep the totals and move only some of the live states."""
        axes = np.eye(len(among))[:, among]
        return axes @ null_space(self.laws @ axes) if len(self.laws) and among.any() else axes

    def totals(self, rows: Sequence[Values]) -> np.ndarray:
        if not len(self.laws):
            return np.empty((len(rows), 0))
        return (
            np.array([self.scenario.start_at(values) for values in rows])[:, self.model.equations.non_accumulators]
            @ self.laws.T
        )

    def replaced(self, face: Face) -> tuple[np.ndarray, np.ndarray]:
        """The laws that involve a face, and the states whose equations they make redundant."""
        if not len(self.laws):
            return _NONE, _NONE
        if (found := self._pivots.get(face)) is None:
            members = np.array(sorted(face), int)
            on_face = self.laws[:, members]
            rank = np.linalg.matrix_rank(on_face) if on_face.size else 0
            order = [
                qr(each, mode="r", pivoting=True)[1][:rank] if rank else members[:0] for each in (on_face.T, on_face)
            ]
            found = self._pivots[face] = order[0], members[order[1]]
        return found

    def hold_totals(
        self, sides: np.ndarray, face: Face, among: np.ndarray | slice, x: np.ndarray, totals: np.ndarray
    ) -> None:
        """At some points of a face, puts each law in place of the gain and loss that it makes redundant."""
        for law, state in zip(*self.replaced(face), strict=True):
            for side, sign in enumerate((-1, 1)):
                weights, equation = np.maximum(sign * self.laws[law], 0), sides[side, state]
                equation[0, among] = weights @ x[:, among] + np.maximum(-sign * totals[among, law], 0)
                equation[1:, among] = weights[: len(equation) - 1, None]  # if there are derivatives
