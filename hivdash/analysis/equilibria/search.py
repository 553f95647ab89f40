"""Search for every non-negative equilibrium, at one set of values or at many together.

An equilibrium solves gainᵢ(x) = lossᵢ(x) for each state i that is not an accumulator. The form of the rates shows which
sets of states can be above 0 together. On each such *face*, Newton's method (`solvers/balance.py`) runs from seeded
starts, on the unknowns that are left once a `Reduction` has solved the linear equations. Where the model conserves a
total, that total is held at its value at the start.

All the starts of all rows are solved as one batch, in arrays of the shape [unknown, start].
"""

import math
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

STARTS = 32  # on each face
MOST_STARTS = 200  # for a second search, if the first has evidently missed an equilibrium
_MOST_DERIVATIVES = 1_500_000  # in one array, which bounds the memory
_LEAST_SINGULAR_VALUE = 1e-14  # of the Jacobian at an equilibrium that is isolated
_SAME_TOTAL = 1e-7
_GOLDEN_RATIO = 0.618034  # its multiples, modulo 1, spread evenly however many are taken
_KINDS_OF_START = 8  # the kinds of start repeat after so many, so a batch is cut only at such a multiple
_ORIGIN: Face = frozenset()


class SearchResult(NamedTuple):
    """The equilibria at one row of values."""

    states: list[list[float]]  # each with all the model's states
    has_continuum: bool  # a line of equilibria was met, and is left out


class _Points(NamedTuple):
    rows: np.ndarray  # at which each point is an equilibrium
    states: np.ndarray  # [point, state], without the accumulators


class _RowGroup(NamedTuple):
    """Rows at which the equations have the same form, and so the same faces."""

    rows: np.ndarray
    reduction: Reduction
    is_linear_without_infection: bool


@kept_with_first
def _starts(model: Model, face: Face, count: int) -> np.ndarray:
    """Return seeded starts on a face, as [state, start].

    Most have the uninfected near the population's size, and the infected at some share of it, down to a millionth.
    """
    positions = model.equations.non_accumulators
    is_infected = np.isin(positions, model.infected)
    declared = np.array([model.states[i].start for i in positions])
    if model.infected and not is_infected[list(face)].any():
        count = max(3, count // 4)  # the equations without infection are usually linear
    numbers = np.arange(count)[:, None]

    # Every third start has the uninfected near their own start values instead.
    is_near_declared = (numbers % 3 == 2) & ~is_infected & (declared != 0)
    scales = np.where(is_near_declared, declared, declared.sum() or 1.0)
    # Powers of ten: one that all the infected share, and one for each state, whose spread differs from start to start.
    shared_powers = -(((numbers * _GOLDEN_RATIO) % 1) ** 2) * 6
    if model.infected:
        shared_powers = shared_powers * is_infected
    spreads = np.array([0.5, 2, 1, 5])[numbers % 4]
    own_powers = np.random.default_rng(1).uniform(-1, 0.15, (count, len(positions))) * spreads
    is_on_face = [k in face for k in range(len(positions))]
    return (scales * 10 ** (shared_powers + own_powers) * is_on_face).T


def _distinct(points: np.ndarray, errors: np.ndarray, row_of_start: np.ndarray) -> np.ndarray:
    """Return the starts that converged, without those whose point is a copy of a better one in the same row."""
    waiting = np.flatnonzero(errors < np.inf)
    waiting = waiting[np.lexsort((errors[waiting], row_of_start[waiting]))]
    distinct = [waiting[:0]]
    while len(waiting):  # each round takes the best point left in each row, and drops its copies
        rows = row_of_start[waiting]
        best_of_row = waiting[rows.searchsorted(rows)]
        distinct.append(waiting[waiting == best_of_row])
        gaps = np.abs(points[:, waiting] - points[:, best_of_row])
        allowed_gaps = (SAME_POINT + 20 * errors[waiting]) * points[:, best_of_row]
        waiting = waiting[(gaps > allowed_gaps).any(0)]
    return np.concatenate(distinct)


def _lie_on(faces: list[Face], states: np.ndarray) -> np.ndarray:
    """Return, for each row of `states`, whether those above 0 are exactly one of the faces."""
    membership = np.array([[k in face for k in range(states.shape[1])] for face in faces])
    return ((states[:, None] > 0) == membership).all(2).any(1)


class _Batch:
    """Newton's method from every start on some faces, at some rows."""

    def __init__(self, search: "Search", reduction: Reduction, rows: np.ndarray, faces: list[Face], count: int) -> None:
        self.search = search
        self.reduction = reduction
        self.faces = faces
        self.row_count = len(rows)
        starts_by_face = [_starts(search.model, face, count)[reduction.unknown] for face in faces]
        counts = [starts.shape[1] for starts in starts_by_face]
        self.starts = np.tile(np.hstack(starts_by_face), len(rows))
        self.face_of_start = np.tile(np.repeat(np.arange(len(faces)), counts), len(rows))
        self.row_of_start = np.repeat(rows, sum(counts))
        self.totals = search.totals_at(rows).repeat(sum(counts), 0)  # [start, law]

    def _sides(self, indices: np.ndarray, x: np.ndarray, offset: int = 0) -> np.ndarray:
        """Return the gains and losses, with their derivatives, for the starts at `offset + indices`, now at x."""
        search = self.search
        indices = indices + offset
        sides = self.reduction.sides_vectorised(x, search.values_at(self.row_of_start[indices]))
        if len(search.laws):
            for number, face in enumerate(self.faces):
                search.hold_totals(sides, face, self.face_of_start[indices] == number, x, self.totals[indices])
        return sides

    def _iterate(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the point that each start leads to, and its error, which is infinite if it did not converge."""
        unknown_count, start_count = self.starts.shape
        at_once = start_count
        if self.row_count == 1:  # even one row of a large model is too much at once
            derivatives_per_start = 2 * unknown_count * (unknown_count + 1)
            at_once = _KINDS_OF_START * max(_MOST_DERIVATIVES // (_KINDS_OF_START * derivatives_per_start), 1)
        is_infected = self.search.is_infected[self.reduction.unknown]
        results = []
        for first in range(0, start_count, at_once):
            part = slice(first, first + at_once)
            sides = partial(self._sides, offset=first)
            results.append(balance(sides, self.starts[:, part], is_infected, self.row_of_start[part]))
        points, errors = zip(*results, strict=True)
        return np.concatenate(points, -1), np.concatenate(errors, -1)

    @np.errstate(all="ignore")
    def _break_a_law(self, points: np.ndarray) -> np.ndarray:
        """Return whether each point misses a total, as it does on a face that leaves out all the states of a law."""
        laws = self.search.laws
        totals = self.totals.T
        return (np.abs(laws @ points - totals) > _SAME_TOTAL * (np.abs(laws) @ points + np.abs(totals))).any(0)

    def solve(self) -> tuple[_Points, np.ndarray]:
        """Return the isolated equilibria, and the rows at which some equilibrium is not isolated."""
        search = self.search
        points, errors = self._iterate()
        if len(search.laws):
            errors[self._break_a_law(points)] = np.inf
        indices = _distinct(points, errors, self.row_of_start)
        rows = self.row_of_start[indices]
        if not len(indices):
            return _Points(rows, np.empty((0, len(search.positions)))), rows

        points = points[:, indices]
        jacobians = log_form(self._sides(indices, points), points)[1].transpose(2, 0, 1)
        jacobians[~np.isfinite(jacobians)] = 0.0
        is_isolated = np.linalg.svd(jacobians, compute_uv=False)[:, -1] > _LEAST_SINGULAR_VALUE
        states = self.reduction.states_vectorised(points, search.values_at(rows))
        # A solved state may come out as 0, which can put the point on a face that is dealt with elsewhere.
        is_kept = is_isolated & _lie_on(self.faces, states)
        return _Points(rows[is_kept], states[is_kept]), rows[~is_isolated]


class _Findings:
    """The equilibria that have been found so far at each row."""

    def __init__(self, search: "Search") -> None:
        self.search = search
        self.states: list[list[list[float]]] = [[] for _ in search.rows]
        self.rows_with_continuum: set[int] = set()

    def add(self, points: _Points) -> None:
        """Keep some equilibria."""
        for row, state in zip(points.rows.tolist(), self.search.with_accumulators(points.states).tolist(), strict=True):
            self.states[row].append(state)

    def copy_row(self, original: int, row: int) -> None:
        """Give a row what was found at another, except for the origin, which each row has been tested for."""
        self.states[row] += [state for state in self.states[original] if any(state)]
        if original in self.rows_with_continuum:
            self.rows_with_continuum.add(row)


class Search(Conservation):
    """The search for one scenario's equilibria at some `rows` of values."""

    def values_at(self, rows: np.ndarray) -> np.ndarray | Values:
        """Return the values as [parameter, row]. A lone row stays a tuple, so what follows from it is computed once."""
        return self.rows[0] if len(self.values) == 1 else self.values.T.take(rows, 1)

    def totals_at(self, rows: np.ndarray) -> np.ndarray:
        """Return the conserved totals at the rows with these numbers, as [row, law]."""
        return self.totals([self.rows[row] for row in rows])

    @lazy
    def _is_coefficient_zero(self) -> np.ndarray:
        """Whether each coefficient of the rates is 0, as [row, coefficient]. That decides which faces are possible."""
        no_states = np.empty((0, len(self.rows)))
        return self.model.compiled.coefficients_vectorised(no_states, self.values_at(np.arange(len(self.rows)))) == 0

    def faces(self, row: int = 0) -> Faces:
        """Return the faces on which there can be an equilibrium at one row."""
        return self.model.compiled.faces(tuple(self._is_coefficient_zero[row].tolist()))

    def _row_groups(self, disease_free_only: bool) -> Iterator[_RowGroup]:
        compiled = self.model.compiled
        count = len(self.rows)
        values = self.values_at(np.arange(count))
        is_reducible = np.zeros(count, bool)
        is_linear = np.zeros(count, bool)
        if not len(self.laws):  # a reduction knows nothing of conserved totals
            if not self.is_infected.all() and not compiled.reduced_without_infection.unknown:
                is_linear = compiled.reduced_without_infection.holds_at(values, count)
            if not disease_free_only and compiled.reduced.unknown:
                is_reducible = compiled.reduced.holds_at(values, count)
        rows_by_form: dict[bytes, list[int]] = {}
        for row, form in enumerate(np.column_stack([self._is_coefficient_zero, is_reducible, is_linear])):
            rows_by_form.setdefault(form.tobytes(), []).append(row)
        for rows in rows_by_form.values():
            reduction = compiled.reduced if is_reducible[rows[0]] else compiled.unreduced
            yield _RowGroup(np.array(rows), reduction, is_linear[rows[0]])

    def _origin(self, rows: np.ndarray) -> _Points:
        """Return the origin at each row where it is at rest, has a Jacobian, and agrees with the totals."""
        compiled = self.model.compiled
        origin = np.zeros((len(self.model.states), len(rows)))
        values = self.values[rows].T
        is_at_rest = ~compiled.rhs_vectorised(origin, values)[:, self.positions].any(1)
        has_jacobian = np.isfinite(compiled.jacobian_vectorised(origin, values)).all((1, 2))
        is_kept = is_at_rest & has_jacobian & ~self.totals_at(rows).any(1)
        return _Points(rows[is_kept], np.zeros((is_kept.sum(), len(self.positions))))

    def _linear_disease_free_state(self, rows: np.ndarray, faces: list[Face]) -> _Points:
        """Return the one solution of linear equations without infection, at each row where it lies on a face."""
        compiled = self.model.compiled
        values = self.values_at(rows)
        no_unknowns = np.empty((0, len(rows)))
        states = np.zeros((len(rows), len(self.positions)))
        states[:, ~self.is_infected] = compiled.reduced_without_infection.states_vectorised(no_unknowns, values)
        rates = compiled.rhs_vectorised(self.with_accumulators(states).T, values)[:, self.positions]
        has_rates = (np.isfinite(rates) | (states == 0)).all(1)  # an empty group can leave 0/0
        is_kept = has_rates & _lie_on(faces, states)
        return _Points(rows[is_kept], states[is_kept])

    def _repeats_without_infection(self, rows: np.ndarray) -> dict[int, int]:
        """Return the earlier row that each repeats while nobody is infected, as when only transmission differs."""
        relevant_values = self.values[rows][:, self.model.infection.disease_free_parameters]
        keys = np.hstack([relevant_values, self.totals_at(rows)])
        first_with_key: dict[bytes, int] = {}
        originals = {}
        for row, key in zip(rows.tolist(), keys, strict=True):
            original = first_with_key.setdefault(key.tobytes(), row)
            if original != row:
                originals[row] = original
        return originals

    def _faces_with_continuum(self, faces: list[Face], rows: np.ndarray) -> list[Face]:
        """Return the faces that conserve more than the whole model does. No equilibrium on them is isolated."""
        candidates = [face for face in faces if face]
        if len(rows) == len(self.rows) and not self.model.equations.delays:
            # `laws` has sampled the face of all the states already.
            candidates = [face for face in candidates if len(face) < len(self.positions)]
        return [
            face
            for face in candidates
            if len(self.laws_on(face, rows, with_any_past=False)) > len(self.replaced(face).laws)
        ]

    def _settle_without_newton(self, group: _RowGroup, disease_free_only: bool, findings: _Findings) -> list[Face]:
        """Deal with the faces that need no iteration, and return the others."""
        rows = group.rows
        infected = set(np.flatnonzero(self.is_infected).tolist())
        faces = list(self.faces(rows[0]).possible)
        if disease_free_only:
            faces = [face for face in faces if not face & infected]
        disease_free = [face for face in faces if face and not face & infected]
        if group.is_linear_without_infection and disease_free:
            findings.add(self._linear_disease_free_state(rows, disease_free))
            faces = [face for face in faces if face not in disease_free]
        if with_continuum := self._faces_with_continuum(faces, rows):
            findings.rows_with_continuum.update(rows.tolist())
            faces = [face for face in faces if not any(face <= larger for larger in with_continuum)]
        if _ORIGIN in faces:
            findings.add(self._origin(rows))
        return [face for face in faces if face != _ORIGIN]

    def _search_by_newton(self, group: _RowGroup, faces: list[Face], count: int, findings: _Findings) -> None:
        unknown_count = len(group.reduction.unknown)
        starts_per_row = sum(_starts(self.model, face, count).shape[1] for face in faces)
        derivative_count = len(group.rows) * starts_per_row * 2 * unknown_count * (unknown_count + 1)
        batch_count = min(math.ceil(derivative_count / _MOST_DERIVATIVES), len(group.rows))
        for rows in np.array_split(group.rows, max(batch_count, 1)):
            points, rows_with_continuum = _Batch(self, group.reduction, rows, faces, count).solve()
            findings.add(points)
            findings.rows_with_continuum.update(rows_with_continuum.tolist())

    def run(self, count: int = STARTS, disease_free_only: bool = False) -> list[SearchResult]:
        """Return the equilibria at each row, as found from `count` starts on each face."""
        findings = _Findings(self)
        for group in self._row_groups(disease_free_only):
            faces = self._settle_without_newton(group, disease_free_only, findings)
            if not faces:
                continue
            originals: dict[int, int] = {}
            if disease_free_only and len(group.rows) > 1:
                originals = self._repeats_without_infection(group.rows)
                group = group._replace(rows=np.setdiff1d(group.rows, list(originals)))
            self._search_by_newton(group, faces, count, findings)
            for row, original in originals.items():
                findings.copy_row(original, row)
        return [SearchResult(states, row in findings.rows_with_continuum) for row, states in enumerate(findings.states)]
