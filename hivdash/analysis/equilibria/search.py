"""Searches for every non-negative equilibrium, at one set of values or at many together.

The form of the rates shows which states can be present together. On each such face, Newton's method runs from
seeded starts, on the states that linear equations do not settle. Where the model conserves a total, that total is held
at its value at the start.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from hivdash.analysis.equilibria.conservation import Conservation
from hivdash.caches import kept_with_first, lazy
from hivdash.models.faces import Face, Faces
from hivdash.models.model import Model
from hivdash.models.reduction import Reduction
from hivdash.models.scenario import Values
from hivdash.solvers.balance import SAME_POINT, balance, log_form

STARTS, MOST_STARTS = 32, 200
_BATCH = 1_500_000  # numbers in one array of derivatives
_LEAST_SINGULAR_VALUE = 1e-14  # of the Jacobian at an equilibrium that is isolated


class Found(NamedTuple):
    states: list[list[float]]  # each with all the states; those that only count are 0
    has_continuum: bool  # a line of equilibria was met, and is left out


class _Points(NamedTuple):
    rows: np.ndarray  # at which each is an equilibrium
    states: np.ndarray  # [point, live state]


def _scatter(count: int, size: int) -> np.ndarray:
    spread = np.array([0.5, 2, 1, 5])[np.arange(count)[:, None] % 4]
    return np.random.default_rng(1).uniform(-1, 0.15, (count, size)) * spread


@kept_with_first
def _starts(model: Model, face: Face, count: int) -> np.ndarray:
    """As [live state, start]. Most have the uninfected near the population's size, and the infected at some share."""
    infected, declared = (
        np.isin(model.equations.non_accumulators, model.infected),
        np.array([model.states[i].start for i in model.equations.non_accumulators]),
    )
    size = declared.sum() or 1.0
    if model.infected and not infected[list(face)].any():
        count = max(3, count // 4)  # that part is usually linear
    turn = np.arange(count)[:, None]
    together = -(((turn * 0.618034) % 1) ** 2) * 6 * (infected if model.infected else 1)
    scale = np.where((turn % 3 == 2) & ~infected & (declared != 0), declared, size)
    return (scale * 10 ** (together + _scatter(count, len(infected))) * [i in face for i in range(len(infected))]).T


def _distinct(points: np.ndarray, errors: np.ndarray, row_of: np.ndarray) -> np.ndarray:
    """The places of the points that were found, without the copies of a better one in the same row."""
    waiting = np.flatnonzero(errors < np.inf)
    waiting, distinct = waiting[np.lexsort((errors[waiting], row_of[waiting]))], [waiting[:0]]
    while len(waiting):  # each round takes the best point left in each row, and drops its copies
        rows = row_of[waiting]
        best = waiting[rows.searchsorted(rows)]
        distinct.append(waiting[waiting == best])
        gaps = np.abs(points[:, waiting] - points[:, best])
        waiting = waiting[(gaps > (SAME_POINT + 20 * errors[waiting]) * points[:, best]).any(0)]
    return np.concatenate(distinct)


class Search(Conservation):
    def faces(self, row: int = 0) -> Faces:
        return self.model.compiled.faces(tuple(self._vanishing[row].tolist()))

    @property
    def _all_rows(self) -> np.ndarray:
        return np.arange(len(self.rows))

    @lazy
    def _vanishing(self) -> np.ndarray:
        no_states = np.empty((0, len(self.rows)))
        return self.model.compiled.coefficients_vectorised(no_states, self._values_at(self._all_rows)) == 0

    def _lie_on(self, faces: list[Face], states: np.ndarray) -> np.ndarray:
        """For each row of live states, whether those above 0 are one of the faces."""
        members = np.array([[k in face for k in range(len(self.infected))] for face in faces])
        return ((states[:, None] > 0) == members).all(2).any(1)

    def _values_at(self, rows: np.ndarray) -> np.ndarray | Values:
        """With a column for each row. A lone row stays a tuple, so that what follows from it is computed once."""
        return self.rows[0] if len(self.values) == 1 else self.values.T.take(rows, 1)

    def _solve(
        self, reduction: Reduction, rows: np.ndarray, faces: list[Face], count: int
    ) -> tuple[_Points, np.ndarray]:
        """The isolated points that the starts lead to at these rows, and the rows of those that are not isolated."""
        starts = [_starts(self.model, face, count)[reduction.unknown] for face in faces]
        face_of = np.tile(np.repeat(np.arange(len(faces)), [each.shape[1] for each in starts]), len(rows))
        row_of = np.repeat(rows, len(face_of) // len(rows))
        totals = self.totals([self.rows[row] for row in rows]).repeat(len(face_of) // len(rows), 0)

        def sides_at(which: np.ndarray, x: np.ndarray, first: int = 0) -> np.ndarray:
            which = which + first
            sides = reduction.sides_vectorised(x, self._values_at(row_of[which]))
            for k, face in enumerate(faces if len(self.laws) else ()):
                self.hold_totals(sides, face, face_of[which] == k, x, totals[which])
            return sides

        every_start, size = np.tile(np.hstack(starts), len(rows)), len(reduction.unknown)
        # Even one row of a large model is too much at once. The kinds of start repeat after eight.
        at_once = len(row_of) if len(rows) > 1 else 8 * max(_BATCH // (16 * size * (size + 1)), 1)
        small = self.infected[reduction.unknown]
        parts = [slice(first, first + at_once) for first in range(0, len(row_of), at_once)]
        solved = [
            balance(partial(sides_at, first=part.start), every_start[:, part], small, row_of[part]) for part in parts
        ]
        points, errors = (np.concatenate(each, -1) for each in zip(*solved, strict=True))
        if len(self.laws):  # a face that leaves a law out must not need it
            with np.errstate(all="ignore"):
                gaps = np.abs(self.laws @ points - totals.T) > 1e-7 * (np.abs(self.laws) @ points + np.abs(totals.T))
            errors[gaps.any(0)] = np.inf
        if not len(which := _distinct(points, errors, row_of)):
            return _Points(which, np.empty((0, len(self.infected)))), which
        points, rows = points[:, which], row_of[which]
        jacobians = log_form(sides_at(which, points), points)[1].transpose(2, 0, 1)
        jacobians[~np.isfinite(jacobians)] = 0.0
        is_isolated = np.linalg.svd(jacobians, compute_uv=False)[:, -1] > _LEAST_SINGULAR_VALUE
        states = reduction.states_vectorised(points, self._values_at(rows))
        # A solved state may come out as 0, which can put the point on a face that is dealt with elsewhere.
        is_kept = is_isolated & self._lie_on(faces, states)
        return _Points(rows[is_kept], states[is_kept]), rows[~is_isolated]

    def _origin(self, rows: np.ndarray) -> _Points:
        model = self.model
        origin = np.zeros((len(model.states), len(rows)))
        rates = model.compiled.rhs_vectorised(origin, self.values[rows].T)[:, model.equations.non_accumulators]
        slopes = model.compiled.jacobian_vectorised(origin, self.values[rows].T)
        at_rest = ~rates.any(1) & np.isfinite(slopes).all((1, 2)) & ~self.totals([self.rows[r] for r in rows]).any(1)
        return _Points(rows[at_rest], np.zeros((at_rest.sum(), len(model.equations.non_accumulators))))

    def _only_healthy_state(self, rows: np.ndarray, faces: list[Face]) -> _Points:
        """Where the equations without infection are linear. It counts if it lies on one of the `faces`."""
        states, values = np.zeros((len(rows), len(self.infected))), self._values_at(rows)
        no_unknowns, reduction = np.empty((0, len(rows))), self.model.compiled.reduced_without_infection
        states[:, ~self.infected] = reduction.states_vectorised(no_unknowns, values)
        rates = self.model.compiled.rhs_vectorised(self.full(states).T, values)[
            :, self.model.equations.non_accumulators
        ]
        has_rates = (np.isfinite(rates) | (states == 0)).all(1)  # an empty group can leave 0/0
        is_kept = has_rates & self._lie_on(faces, states)
        return _Points(rows[is_kept], states[is_kept])

    def _healthy_twins(self, rows: np.ndarray) -> dict[int, int]:
        """Rows that are the same as an earlier one while nobody is infected, as when only transmission differs."""
        mattering = self.values[rows][:, self.model.infection.disease_free_parameters]
        keys = np.hstack([mattering, self.totals([self.rows[row] for row in rows])])
        first: dict[bytes, int] = {}
        twins = {row: first.setdefault(key.tobytes(), row) for row, key in zip(rows.tolist(), keys, strict=True)}
        return {row: twin for row, twin in twins.items() if twin != row}

    def _kinds_of_rows(self, healthy_only: bool) -> Iterator[tuple[np.ndarray, Reduction, bool]]:
        """Rows with the same faces, the equations to search there, and whether those without infection are solved."""
        compiled, count, values = self.model.compiled, len(self.rows), self._values_at(self._all_rows)
        is_reducible = is_linear = np.zeros(count, bool)
        if not len(self.laws):
            if not self.infected.all() and not compiled.reduced_without_infection.unknown:
                is_linear = compiled.reduced_without_infection.holds_at(values, count)
            if not healthy_only and compiled.reduced.unknown:
                is_reducible = compiled.reduced.holds_at(values, count)
        kinds: dict[bytes, list[int]] = {}
        for row, pattern in enumerate(np.column_stack([self._vanishing, is_reducible, is_linear])):
            kinds.setdefault(pattern.tobytes(), []).append(row)
        for rows in kinds.values():
            yield np.array(rows), compiled.reduced if is_reducible[rows[0]] else compiled.unreduced, is_linear[rows[0]]

    def _loose(self, faces: list[Face], rows: np.ndarray) -> list[Face]:
        """Those that conserve more than the whole model does. They hold a continuum, as their own faces then do."""
        is_known = len(rows) == len(self.rows) and not self.model.equations.delays  # for all the states, by `laws`
        unsampled = [face for face in faces if face and not (is_known and len(face) == len(self.infected))]
        return [face for face in unsampled if len(self.laws_on(face, rows, False)) > len(self.replaced(face)[0])]

    def run(self, count: int = STARTS, healthy_only: bool = False) -> list[Found]:
        """`count` starts on each face."""
        found: list[list[list[float]]] = [[] for _ in self.rows]
        continua: set[int] = set()
        infected = set(np.flatnonzero(self.infected).tolist())

        def add(points: _Points) -> None:
            for row, state in zip(points.rows.tolist(), self.full(points.states).tolist(), strict=True):
                found[row].append(state)

        for rows, reduction, is_healthy_linear in self._kinds_of_rows(healthy_only):
            faces = [face for face in self.faces(rows[0]).possible if not (healthy_only and face & infected)]
            if is_healthy_linear and (healthy := [face for face in faces if face and not face & infected]):
                add(self._only_healthy_state(rows, healthy))
                faces = [face for face in faces if face not in healthy]
            if loose := self._loose(faces, rows):
                continua.update(rows.tolist())
                faces = [face for face in faces if not any(face <= each for each in loose)]
            if frozenset() in faces:
                add(self._origin(rows))
            if not (faces := list(filter(None, faces))):
                continue
            twins = self._healthy_twins(rows) if healthy_only and len(rows) > 1 else {}
            rows = np.setdiff1d(rows, list(twins)) if twins else rows
            size, starts = len(reduction.unknown), sum(_starts(self.model, face, count).shape[1] for face in faces)
            batches = -(-len(rows) * starts * 2 * size * (size + 1) // _BATCH)
            for batch in np.array_split(rows, min(batches, len(rows))) if batches > 1 else [rows]:
                points, not_isolated = self._solve(reduction, batch, faces, count)
                add(points)
                continua.update(not_isolated.tolist())
            for row, twin in twins.items():
                found[row] += [state for state in found[twin] if any(state)]
                continua.update([row] * (twin in continua))
        return [Found(states, row in continua) for row, states in enumerate(found)]
