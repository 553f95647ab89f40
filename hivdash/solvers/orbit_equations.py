"""The collocation equations at one orbit, and their linearisation, which gives Newton's steps and the multipliers."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, reduce
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import LinearOperator, eigs, splu

from hivdash.caches import lazy
from hivdash.deadline import check_deadline
from hivdash.solvers.orbits import DEGREE, SLOPES, Field, Orbit, phases_of

Solver = Callable[[np.ndarray], np.ndarray]
_NUDGE = 1e-7
_MOST_CONDENSED, _LARGEST_BLOCK = 300, 60  # unknowns, beyond which dense matrices are slower than a sparse one
_MOST_DENSE_HISTORY, _MOST_HISTORY = 60, 60_000


class Linearised(Protocol):
    """Its methods raise a `RuntimeError` or a `LinAlgError` if they fail."""

    def solver(self, columns: np.ndarray, rows: np.ndarray) -> Solver:
        """For the equations with two more columns, for the period and the parameter, and two more rows."""

    def multipliers(self) -> np.ndarray:
        """At least the largest few."""


class Equations:
    def __init__(self, field: Field, orbit: Orbit) -> None:
        self.field, self.orbit, period = field, orbit, math.exp(orbit.log_period)
        self.stencils = [orbit.stencil(phases_of(orbit.edges) - delay / period) for delay in field.delays(orbit.q)]
        past = [(weights[:, None] @ orbit.y[points % len(orbit.y)])[:, 0] for points, weights in self.stencils]
        self.points, self.steps = np.array([orbit.y, *past]), (period * orbit.widths).repeat(DEGREE)

    @lazy
    def changes(self) -> np.ndarray:
        """What the rates make of `Orbit.changes`."""
        return (self.steps[:, None] * self.field.rates(self.points, self.orbit.q)).ravel()

    @lazy
    def residual(self) -> np.ndarray:
        return self.orbit.changes.ravel() - self.changes

    def by_period_and_parameter(self) -> np.ndarray:
        """The residual's derivatives, as two rows."""
        orbit = self.orbit

        def by(nudged: Orbit) -> np.ndarray:
            return (self.changes - Equations(self.field, nudged).changes) / _NUDGE

        # Without a delay, the period only stretches the steps.
        by_period = by(replace(orbit, log_period=orbit.log_period + _NUDGE)) if self.stencils else -self.changes
        return np.array([by_period, by(replace(orbit, q=orbit.q + _NUDGE))])

    def linearised(self) -> Linearised:
        count, size = self.orbit.y.shape
        slopes = self.steps[:, None, None] * self.field.slopes(self.points, self.orbit.q)
        if not np.isfinite(slopes).all():
            raise RuntimeError("the rates have no slope")
        is_small = count // DEGREE * size <= _MOST_CONDENSED and DEGREE * size <= _LARGEST_BLOCK
        return _Condensed(slopes[0]) if is_small and not self.stencils else _Sparse(slopes, self.stencils)


@lru_cache(maxsize=16)
def _differentiation(size: int) -> np.ndarray:
    """The derivatives at an interval's points, from the values at its left end and at those points."""
    return np.kron(SLOPES, np.eye(size))


class _Condensed:
    """Without a delay, each interval's points follow from its left end. Only those ends are then left unknown."""

    def __init__(self, slopes: np.ndarray) -> None:
        self.size = size = slopes.shape[1]
        by_point, own = slopes.reshape(-1, DEGREE, size, size), np.arange(DEGREE)
        blocks = np.repeat(_differentiation(size)[None, :, size:], len(by_point), 0)
        blocks.reshape(-1, DEGREE, size, DEGREE, size)[:, own, :, own] -= by_point.swapaxes(0, 1)
        self.inverses = np.linalg.inv(blocks)
        self.from_left = -self.inverses @ _differentiation(size)[:, :size]  # [interval, its unknowns, left end]

    def solver(self, columns: np.ndarray, rows: np.ndarray) -> Solver:
        size, count = self.size, len(self.inverses)
        every, ends = np.arange(count), count * size
        from_others = -self.inverses @ columns.T.reshape(count, -1, 2)
        # How all the unknowns follow from the intervals' right ends, the period and the parameter.
        follow = np.zeros((count, DEGREE * size, count, size))
        follow[every, :, every - 1] = self.from_left
        follow = np.concatenate([follow.reshape(count, -1, ends), from_others], 2)

        matrix = np.eye(ends + 2)
        matrix[:ends] -= follow[:, -size:].reshape(ends, -1)
        follow = follow.reshape(-1, ends + 2)
        matrix[ends:] = rows[:, :-2] @ follow
        matrix[ends:, ends:] += rows[:, -2:]
        factors, pivots, is_singular = dgetrf(matrix)
        if is_singular:
            raise np.linalg.LinAlgError

        def solve(right: np.ndarray) -> np.ndarray:
            own = self.inverses @ right[:-2].reshape(count, -1, 1)
            left_over = np.concatenate([own[:, -size:].ravel(), right[-2:] - rows[:, :-2] @ own.ravel()])
            found = dgetrs(factors, pivots, left_over)[0]
            return np.concatenate([own.ravel() + follow @ found, found[-2:]])

        return solve

    def multipliers(self) -> np.ndarray:
        return np.linalg.eigvals(reduce(np.matmul, self.from_left[::-1, -self.size :]))


class _Sparse:
    """Negative columns are the points of earlier periods."""

    def __init__(self, slopes: np.ndarray, stencils: list[tuple[np.ndarray, np.ndarray]]) -> None:
        count, size = slopes.shape[1:3]
        every, variables = np.arange(count), np.arange(size)
        own = (every // DEGREE * DEGREE)[:, None] + np.arange(-1, DEGREE)
        terms = [(np.ones((count, size)), variables, variables, own, SLOPES[every % DEGREE])]
        for each, stencil in zip(slopes, [(every[:, None], np.ones((count, 1))), *stencils], strict=True):
            i, j = np.nonzero(each.any(0))
            terms.append((-each[:, i, j], i, j, *stencil))
        values, rows, columns = [], [], []
        for factors, i, j, points, weights in terms:
            values.append((factors[:, None] * weights[..., None]).ravel())
            rows.append(np.repeat(every[:, None] * size + i, points.shape[1], 0).ravel())
            columns.append((points[..., None] * size + j).ravel())
        self.values, self.rows, self.columns = map(np.concatenate, (values, rows, columns))
        self.size, self.unknowns = size, count * size

    def solver(self, columns: np.ndarray, rows: np.ndarray) -> Solver:
        count, added = self.unknowns, [self.unknowns, self.unknowns + 1]
        # The full rows are made small, so that they are pivots last and cause no fill.
        scales = np.append(np.ones(count), [1e-8, 1e-8])
        values = np.concatenate([self.values, columns.ravel(), scales[-1] * rows.ravel()])
        i = np.concatenate([self.rows, np.tile(np.arange(count), 2), np.repeat(added, count + 2)])
        j = np.concatenate([self.columns % count, np.repeat(added, count), np.tile(np.arange(count + 2), 2)])
        factors = splu(csc_array((values, (i, j)), shape=(count + 2, count + 2)), diag_pivot_thresh=0.01)
        return lambda right: factors.solve(scales * right)

    def multipliers(self) -> np.ndarray:
        values, rows, columns, count = self.values, self.rows, self.columns, self.unknowns
        history, now = -columns.min() + columns.min() % self.size, columns >= 0
        if history > _MOST_HISTORY:
            raise RuntimeError("the delay spans too many periods")
        pull = csr_array((-values[~now], (rows[~now], columns[~now] + history)), shape=(count, history))
        factors = splu(csc_array((values[now], (rows[now], columns[now])), shape=(count, count)), permc_spec="NATURAL")

        def one_period(past: np.ndarray) -> np.ndarray:
            check_deadline()
            return np.concatenate([past, factors.solve(pull @ past)])[-history:]

        if history <= _MOST_DENSE_HISTORY:
            return np.linalg.eigvals(one_period(np.eye(history)))
        operator, start = LinearOperator((history, history), one_period, dtype=float), np.cos(np.arange(history) ** 2.0)
        return eigs(operator, 4, ncv=24, tol=1e-7, v0=start, maxiter=200, return_eigenvectors=False)
