"""Searches for every non-negative equilibrium, at one set of values or at many together.

The form of the rates shows which states can be present together. On each such face, Newton's method runs from
seeded starts. Where the model conserves a total, that total is held at its value at the start.
"""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space, qr

from hivdash.caches import lazy
from hivdash.models.faces import Face, Faces
from hivdash.models.scenario import Scenario, Values
from hivdash.solvers.balance import balance, log_form

STARTS, MOST_STARTS = 32, 200
_NONE = np.empty(0, int)
_BATCH = 1_500_000  # numbers in one array of derivatives


class Found(NamedTuple):
    states: list[np.ndarray]  # of the live states
    has_continuum: bool  # a line of equilibria was met, and is left out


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


@lru_cache(maxsize=64)
def _scatter(count: int, size: int) -> np.ndarray:
    spread = np.array([0.5, 2, 1, 5])[np.arange(count)[:, None] % 4]
    return np.random.default_rng(1).uniform(-1, 0.15, (count, size)) * spread


class Search:
    def __init__(self, scenario: Scenario, rows: Sequence[Values]) -> None:
        self.scenario, self.model, self.rows = scenario, scenario.model, rows
        self.values = np.array(rows, float).reshape(len(rows), -1)
        self.size = sum(self.model.states[i].start for i in self.model.live) or 1.0
        self.infected = np.array([i in self.model.infected for i in self.model.live])
        self._pivots: dict[Face, tuple[np.ndarray, np.ndarray]] = {}

    def full(self, live: np.ndarray) -> np.ndarray:
        """All the states along the last axis, with those that only count at 0."""
        states = np.zeros((*live.shape[:-1], len(self.model.states)))
        states[..., self.model.live] = live
        return states

    def _is_regular(self, point: np.ndarray, members: list[int], values: Values) -> bool:
        """A conserved total makes the Jacobian singular everywhere, so one point can rule it out."""
        compiled, state = self.model.compiled, self.full(point).tolist()
        places = [self.model.live[i] for i in members]
        slopes = np.array(compiled.jacobian(state, values), float)[places][:, places]
        if not np.isfinite(slopes).all():
            return False
        singular = np.linalg.svd(slopes, compute_uv=False)
        return bool(singular[-1] > 1e-8 * max(singular[0], *compiled.loss_rates(state, values)))

    def _sampled_laws(self, face: Face, rows: np.ndarray, delayed: bool) -> np.ndarray:
        model, members = self.model, sorted(face)
        count, copies = 2 * len(members) + 12, 1 + len(model.equations.delays)
        shares, turns = _samples(copies, count, len(members))
        points = np.zeros((copies, count, len(model.live)))
        points[..., members] = self.size * shares
        if members and self._is_regular(points[0, 0], members, self.rows[rows[0]]):
            return np.empty((0, len(members)))
        states = self.full(points if delayed else points[:1].repeat(copies, 0)).transpose(0, 2, 1)
        values = self.values[rows[(turns * len(rows)).astype(int)]].T
        rates = model.compiled.delayed_rhs_along(states[0], states[1:].reshape(-1, count), values)[:, model.live]
        sizes = np.maximum(model.compiled.balance_along(points[0].T, values)[..., 0].max(1), np.abs(rates))
        return _conserved(rates[:, members], sizes[:, members])

    @lazy
    def laws(self) -> np.ndarray:
        """One row of weights, over the live states, for each total that is conserved at all the values."""
        return self._sampled_laws(frozenset(range(len(self.model.live))), np.arange(len(self.rows)), delayed=True)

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
        return np.array([self.scenario.start_at(values) for values in rows])[:, self.model.live] @ self.laws.T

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

    def sides(self, face: Face, x: np.ndarray, values: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """Gains and losses for `balance`, at points on one face."""
        return self._with_laws(self.model.compiled.balance_along(x.T, values.T), face, slice(None), x, totals)

    def _with_laws(
        self, sides: np.ndarray, face: Face, among: np.ndarray | slice, x: np.ndarray, totals: np.ndarray
    ) -> np.ndarray:
        for law, state in zip(*self.replaced(face), strict=True):
            for side, sign in enumerate((-1, 1)):
                weights = np.maximum(sign * self.laws[law], 0)
                sides[among, side, state, 0] = x[among] @ weights + np.maximum(-sign * totals[among, law], 0)
                sides[among, side, state, 1:] = weights
        return sides

    def faces(self, row: int = 0) -> Faces:
        return self.model.compiled.faces(tuple(self._vanishing[row].tolist()))

    @lazy
    def _vanishing(self) -> np.ndarray:
        return self.model.compiled.coefficients_along(self.values.T) == 0

    def _starts(self, face: Face, count: int) -> np.ndarray:
        """Most have the uninfected near the population's size and the infected together at some share of it."""
        model, infected = self.model, self.infected
        if model.infected and not infected[list(face)].any():
            count = max(3, count // 4)  # that part is usually linear
        turn = np.arange(count)[:, None]
        together = -(((turn * 0.618034) % 1) ** 2) * 6 * (infected if model.infected else 1)
        declared = np.array([model.states[i].start or self.size for i in model.live])
        scale = np.where((turn % 3 == 2) & ~infected, declared, self.size)
        return scale * 10 ** (together + _scatter(count, len(infected))) * [i in face for i in range(len(infected))]

    def _solve(
        self, rows: np.ndarray, faces: list[Face], starts: list[np.ndarray], found: list[list[np.ndarray]]
    ) -> set[int]:
        """Adds to `found` what the starts lead to at these rows. Gives the rows where a point was not isolated."""
        face_of = np.tile(np.repeat(np.arange(len(faces)), list(map(len, starts))), len(rows))
        row_of = np.repeat(rows, len(face_of) // len(rows))
        totals = self.totals([self.rows[row] for row in rows]).repeat(len(face_of) // len(rows), 0)

        def sides_at(which: np.ndarray, x: np.ndarray, first: int = 0) -> np.ndarray:
            which = which + first
            values = self.values[rows[0]] if len(rows) == 1 else self.values.T.take(row_of[which], 1)
            sides = self.model.compiled.balance_along(x.T.copy(), values)
            for k, face in enumerate(faces if len(self.laws) else ()):
                self._with_laws(sides, face, face_of[which] == k, x, totals[which])
            return sides

        every_start, size = np.tile(np.vstack(starts), (len(rows), 1)), len(self.infected)
        # Even one row of a large model is too much at once. The kinds of start repeat after eight.
        at_once = len(every_start) if len(rows) > 1 else 8 * max(_BATCH // (16 * size * (size + 1)), 1)
        solved = [
            balance(partial(sides_at, first=first), every_start[first : first + at_once], self.infected)
            for first in range(0, len(every_start), at_once)
        ]
        points, errors = map(np.concatenate, zip(*solved, strict=True))
        if len(self.laws):  # a face that leaves a law out must not need it
            with np.errstate(all="ignore"):
                gaps = np.abs(points @ self.laws.T - totals) > 1e-7 * (points @ np.abs(self.laws.T) + np.abs(totals))
            errors[gaps.any(1)] = np.inf
        waiting, distinct = np.flatnonzero(errors < np.inf), []
        waiting = waiting[np.lexsort((errors[waiting], row_of[waiting]))]
        while len(waiting):  # each round takes the best point left in each row, and drops its copies
            _, first, group = np.unique(row_of[waiting], return_index=True, return_inverse=True)
            distinct.append(waiting[first])
            best = points[waiting[first]][group]
            near = np.abs(points[waiting] - best) <= (1e-6 + 20 * errors[waiting, None]) * best
            waiting = waiting[~near.all(1)]
        if not distinct:
            return set()
        which = np.concatenate(distinct)
        jacobians = np.nan_to_num(log_form(sides_at(which, points[which]), points[which])[1])
        isolated = np.linalg.svd(jacobians, compute_uv=False)[:, -1] > 1e-14
        for k in which[isolated].tolist():
            found[row_of[k]].append(points[k])
        return set(row_of[which[~isolated]].tolist())

    def run(self, count: int = STARTS, healthy_only: bool = False) -> list[Found]:
        """`count` starts on each face."""
        size = len(self.model.live)
        found: list[list[np.ndarray]] = [[] for _ in self.rows]
        continua: set[int] = set()
        infected = set(np.flatnonzero(self.infected).tolist())
        kinds: dict[bytes, list[int]] = {}
        for row, pattern in enumerate(self._vanishing):
            kinds.setdefault(pattern.tobytes(), []).append(row)
        for rows in map(np.array, kinds.values()):
            possible = [face for face in self.faces(rows[0]).possible if not (healthy_only and face & infected)]
            # A face that conserves more than the whole model does holds a continuum, as its own faces then do.
            is_known = len(kinds) == 1 and not self.model.equations.delays  # for all the states, by `laws`
            unsampled = [face for face in possible if face and not (is_known and len(face) == size)]
            loose = [f for f in unsampled if len(self._sampled_laws(f, rows, False)) > len(self.replaced(f)[0])]
            continua.update(rows.tolist() if loose else ())
            faces = [face for face in possible if not any(face <= each for each in loose)]
            if frozenset() in faces:
                self._add_origin(rows, found)
            if not (faces := list(filter(None, faces))):
                continue
            starts = [self._starts(face, count) for face in faces]
            twins = self._healthy_twins(rows) if healthy_only and len(rows) > 1 else {}
            rows = rows[[row not in twins for row in rows.tolist()]]
            batches = -(-len(rows) * sum(map(len, starts)) * 2 * size * (size + 1) // _BATCH)
            for batch in np.array_split(rows, min(batches, len(rows))):
                continua |= self._solve(batch, faces, starts, found)
            for row, twin in twins.items():
                found[row] += [state for state in found[twin] if state.any()]
                continua.update([row] * (twin in continua))
        return [Found(states, row in continua) for row, states in enumerate(found)]

    def _healthy_twins(self, rows: np.ndarray) -> dict[int, int]:
        """Rows that are the same as an earlier one while nobody is infected, as when only transmission differs."""
        mattering = self.values[rows][:, self.model.equations.healthy_parameters]
        keys = np.hstack([mattering, self.totals([self.rows[row] for row in rows])])
        first: dict[bytes, int] = {}
        twins = {row: first.setdefault(key.tobytes(), row) for row, key in zip(rows.tolist(), keys, strict=True)}
        return {row: twin for row, twin in twins.items() if twin != row}

    def _add_origin(self, rows: np.ndarray, found: list[list[np.ndarray]]) -> None:
        model = self.model
        origin = np.zeros((len(model.states), len(rows)))
        rates = model.compiled.rhs_along(origin, self.values[rows].T)[:, model.live]
        slopes = model.compiled.jacobian_along(origin, self.values[rows].T)
        at_rest = ~rates.any(1) & np.isfinite(slopes).all((1, 2)) & ~self.totals([self.rows[r] for r in rows]).any(1)
        for row in rows[at_rest].tolist():
            found[row].append(np.zeros(len(model.live)))
