"""The collocation equations of a periodic orbit, and their linearisation, which gives Newton steps and multipliers.

With the period T and the phase s = t/T, the equations are dy/ds = T·F(y(s), y(s − τ₁/T), …; q) at every collocation
point. Each is multiplied by the width of its mesh interval. Residuals and unknowns are flat arrays, in the order
[point, variable]. The two further unknowns, log T and q, and two further equations *border* the Jacobian.

Source: Engelborghs, Luzyanina, in 't Hout and Roose, "Collocation methods for the computation of periodic solutions
of delay differential equations", 2000.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, reduce
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import LinearOperator, eigs, splu

from hivdash.caches import lazy
from hivdash.deadline import check_deadline
from hivdash.solvers.orbits import DEGREE, DIFFERENTIATION, Field, Orbit, Stencil, phases_of

LinearSolver = Callable[[np.ndarray], np.ndarray]  # takes a right-hand side, and returns the solution

_DIFFERENCE_STEP = 1e-7
# With more unknowns than these, after condensation and in one interval, dense matrices are slower than a sparse one.
_MAX_CONDENSED_UNKNOWNS = 300
_MAX_INTERVAL_UNKNOWNS = 60
# The monodromy operator acts on the values in the history. It is formed as a matrix only if they are few.
_MAX_DENSE_HISTORY = 60
_MAX_HISTORY = 60_000
_BORDER_SCALE = 1e-8  # makes the two full rows small, so that they are pivots last and cause no fill


class Linearisation(Protocol):
    """The Jacobian of the collocation equations. Its methods raise a `RuntimeError` or `LinAlgError` if they fail."""

    def bordered_solver(self, columns: np.ndarray, rows: np.ndarray) -> LinearSolver:
        """Factorise the Jacobian with two more `columns`, as [2, unknown], and two more `rows`, as [2, unknown + 2]."""

    def multipliers(self) -> np.ndarray:
        """Return the Floquet multipliers, or at least the largest few."""


class CollocationEquations:
    """The collocation equations, evaluated at one orbit."""

    def __init__(self, field: Field, orbit: Orbit) -> None:
        self.field = field
        self.orbit = orbit
        period = math.exp(orbit.log_period)
        self._stencils = [orbit.stencil(phases_of(orbit.edges) - delay / period) for delay in field.delays(orbit.q)]
        self._states = np.array([orbit.y, *map(orbit.interpolate, self._stencils)])  # the present, then each past
        self._durations = (period * orbit.widths).repeat(DEGREE)  # of each point's interval

    @lazy
    def _scaled_rates(self) -> np.ndarray:
        """The right-hand sides, which at a solution equal the orbit's `scaled_derivatives`."""
        return (self._durations[:, None] * self.field.rates(self._states, self.orbit.q)).ravel()

    @lazy
    def residual(self) -> np.ndarray:
        """The left-hand sides minus the right-hand sides."""
        return self.orbit.scaled_derivatives.ravel() - self._scaled_rates

    def border_columns(self) -> np.ndarray:
        """Return the residual's derivatives with respect to log T and to q, as [2, unknown]."""
        orbit = self.orbit

        def difference_quotient(shifted: Orbit) -> np.ndarray:
            return (self._scaled_rates - CollocationEquations(self.field, shifted)._scaled_rates) / _DIFFERENCE_STEP

        if self._stencils:
            by_period = difference_quotient(replace(orbit, log_period=orbit.log_period + _DIFFERENCE_STEP))
        else:  # without a delay, the period is only a factor on the rates
            by_period = -self._scaled_rates
        return np.array([by_period, difference_quotient(replace(orbit, q=orbit.q + _DIFFERENCE_STEP))])

    def linearise(self) -> Linearisation:
        """Return the Jacobian with respect to the orbit's values, in whichever form is quicker to solve."""
        point_count, variable_count = self.orbit.y.shape
        jacobians = self._durations[:, None, None] * self.field.jacobians(self._states, self.orbit.q)
        if not np.isfinite(jacobians).all():
            raise RuntimeError("the rates have no slope")
        is_small = (
            point_count // DEGREE * variable_count <= _MAX_CONDENSED_UNKNOWNS
            and DEGREE * variable_count <= _MAX_INTERVAL_UNKNOWNS
        )
        if is_small and not self._stencils:
            return _Condensed(jacobians[0])
        return _Sparse(jacobians, self._stencils)


@lru_cache(maxsize=16)
def _differentiation(variable_count: int) -> np.ndarray:
    """Return the matrix that gives the derivatives at an interval's points, from its left end and those points."""
    return np.kron(DIFFERENTIATION, np.eye(variable_count))


class _Condensed:
    """The Jacobian for equations without delay, in dense blocks.

    The values in each interval follow from that at its left end, which is the last point of the interval before. They
    are eliminated, which leaves a small system for the intervals' ends.
    """

    def __init__(self, jacobians: np.ndarray) -> None:
        """Eliminate the inner points, given the scaled Jacobians of the rates as [point, rate, variable]."""
        size = self._variable_count = jacobians.shape[1]
        by_interval = jacobians.reshape(-1, DEGREE, size, size)
        points = np.arange(DEGREE)
        blocks = np.repeat(_differentiation(size)[None, :, size:], len(by_interval), 0)
        blocks.reshape(-1, DEGREE, size, DEGREE, size)[:, points, :, points] -= by_interval.swapaxes(0, 1)
        self._inverses = np.linalg.inv(blocks)
        # How an interval's values respond to its left end, as [interval, its unknowns, variable at the left end].
        self._from_left_end = -self._inverses @ _differentiation(size)[:, :size]

    def bordered_solver(self, columns: np.ndarray, rows: np.ndarray) -> LinearSolver:
        """Factorise the small system, whose unknowns are the intervals' right ends, log T and q."""
        size = self._variable_count
        interval_count = len(self._inverses)
        end_count = interval_count * size
        intervals = np.arange(interval_count)
        # `response` says how all the orbit's values follow from the unknowns of the small system.
        from_ends = np.zeros((interval_count, DEGREE * size, interval_count, size))
        from_ends[intervals, :, intervals - 1] = self._from_left_end
        from_border = -self._inverses @ columns.T.reshape(interval_count, -1, 2)
        response = np.concatenate([from_ends.reshape(interval_count, -1, end_count), from_border], 2)

        matrix = np.eye(end_count + 2)
        matrix[:end_count] -= response[:, -size:].reshape(end_count, -1)
        response = response.reshape(-1, end_count + 2)
        matrix[end_count:] = rows[:, :-2] @ response
        matrix[end_count:, end_count:] += rows[:, -2:]
        factors, pivots, is_singular = dgetrf(matrix)
        if is_singular:
            raise np.linalg.LinAlgError

        def solve(right_side: np.ndarray) -> np.ndarray:
            local = self._inverses @ right_side[:-2].reshape(interval_count, -1, 1)  # as if every left end were 0
            border_side = right_side[-2:] - rows[:, :-2] @ local.ravel()
            small_solution = dgetrs(factors, pivots, np.concatenate([local[:, -size:].ravel(), border_side]))[0]
            return np.concatenate([local.ravel() + response @ small_solution, small_solution[-2:]])

        return solve

    def multipliers(self) -> np.ndarray:
        """Return the eigenvalues of the monodromy matrix, which is the product of the maps from end to end."""
        return np.linalg.eigvals(reduce(np.matmul, self._from_left_end[::-1, -self._variable_count :]))


class _Term(NamedTuple):
    """One term of the linearised equations: coefficients times values that a stencil reads from the orbit."""

    coefficients: np.ndarray  # [point, entry]
    equations: np.ndarray  # [entry]: the variable in whose equation it stands
    variables: np.ndarray  # [entry]: the variable that it reads
    stencil: Stencil


class _Sparse:
    """The Jacobian as a list of entries, for large systems and those with delays.

    A negative column is a value in an earlier period. Newton's method wraps such columns around, since the orbit is
    periodic. For the multipliers they are the history, which one period maps to a new history.
    """

    def __init__(self, jacobians: np.ndarray, delay_stencils: list[Stencil]) -> None:
        """List the entries, given the scaled Jacobians as [present and each past, point, rate, variable]."""
        point_count, size = jacobians.shape[1:3]
        points = np.arange(point_count)
        variables = np.arange(size)
        own_interval = (points // DEGREE * DEGREE)[:, None] + np.arange(-1, DEGREE)
        derivative = Stencil(own_interval, DIFFERENTIATION[points % DEGREE])
        present = Stencil(points[:, None], np.ones((point_count, 1)))
        terms = [_Term(np.ones((point_count, size)), variables, variables, derivative)]
        for jacobian, stencil in zip(jacobians, [present, *delay_stencils], strict=True):
            i, j = np.nonzero(jacobian.any(0))
            terms.append(_Term(-jacobian[:, i, j], i, j, stencil))

        values, rows, columns = [], [], []
        for term in terms:
            read_points, weights = term.stencil
            values.append((term.coefficients[:, None] * weights[..., None]).ravel())
            rows.append(np.repeat(points[:, None] * size + term.equations, read_points.shape[1], 0).ravel())
            columns.append((read_points[..., None] * size + term.variables).ravel())
        self._values = np.concatenate(values)
        self._rows = np.concatenate(rows)
        self._columns = np.concatenate(columns)
        self._variable_count = size
        self._unknown_count = point_count * size

    def bordered_solver(self, columns: np.ndarray, rows: np.ndarray) -> LinearSolver:
        """Factorise the whole bordered system by sparse LU decomposition."""
        count = self._unknown_count
        border = [count, count + 1]
        row_scales = np.append(np.ones(count), [_BORDER_SCALE, _BORDER_SCALE])
        values = np.concatenate([self._values, columns.ravel(), _BORDER_SCALE * rows.ravel()])
        i = np.concatenate([self._rows, np.tile(np.arange(count), 2), np.repeat(border, count + 2)])
        j = np.concatenate([self._columns % count, np.repeat(border, count), np.tile(np.arange(count + 2), 2)])
        factors = splu(csc_array((values, (i, j)), shape=(count + 2, count + 2)), diag_pivot_thresh=0.01)
        return lambda right_side: factors.solve(row_scales * right_side)

    def multipliers(self) -> np.ndarray:
        """Return the eigenvalues of the map that advances the history by one period, or the four largest."""
        values, rows, columns = self._values, self._rows, self._columns
        count = self._unknown_count
        history_size = -columns.min() + columns.min() % self._variable_count  # rounded up to whole points
        if history_size > _MAX_HISTORY:
            raise RuntimeError("the delay spans too many periods")
        is_past = columns < 0
        forcing = csr_array(
            (-values[is_past], (rows[is_past], columns[is_past] + history_size)), shape=(count, history_size)
        )
        this_period = csc_array((values[~is_past], (rows[~is_past], columns[~is_past])), shape=(count, count))
        factors = splu(this_period, permc_spec="NATURAL")

        def advance_one_period(history: np.ndarray) -> np.ndarray:
            check_deadline()
            return np.concatenate([history, factors.solve(forcing @ history)])[-history_size:]

        if history_size <= _MAX_DENSE_HISTORY:
            return np.linalg.eigvals(advance_one_period(np.eye(history_size)))
        monodromy = LinearOperator((history_size, history_size), advance_one_period, dtype=float)
        start = np.cos(np.arange(history_size) ** 2.0)  # irregular, but the same every time
        return eigs(monodromy, 4, ncv=24, tol=1e-7, v0=start, maxiter=200, return_eigenvectors=False)
