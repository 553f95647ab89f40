"""Periodic orbits of y′ = F(y(t), y(t − τ₁), …; q) by collocation, with their Floquet multipliers.

An orbit is one polynomial on each interval of a mesh over the phase, from 0 to 1. The points are Radau's, because
with Gauss's a stiff rate would show as a multiplier near 1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.polynomial import chebyshev
from scipy.sparse import csc_array
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu
from scipy.special import roots_jacobi

from hivdash.caches import lazy
from hivdash.deadline import check_deadline
from hivdash.solvers.newton import Diverged, newton

DEGREE = 5
_X = np.concatenate([[-1.0], roots_jacobi(DEGREE - 1, 1, 0)[0], [1.0]])
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_X, DEGREE))
_TO_POWERS = np.linalg.inv(np.vander(_X, increasing=True))
_SLOPES = 2 * chebyshev.chebval(_X[1:], chebyshev.chebder(_TO_SERIES)).T
_WEIGHTS = np.linalg.solve(np.vander((_X[1:] + 1) / 2, increasing=True).T, 1 / np.arange(1, DEGREE + 1))
_LEAST_INTERVALS, _MOST_UNKNOWNS, _MOST_HISTORY = 6, 12_000, 60_000


class Field(Protocol):
    """`points` is [present and then each past, point, variable]."""

    def delays(self, q: float) -> Sequence[float]: ...

    def rates(self, points: np.ndarray, q: float) -> np.ndarray: ...

    def slopes(self, points: np.ndarray, q: float) -> np.ndarray:
        """As [present and then each past, point, rate, variable]."""


def phases_of(edges: np.ndarray) -> np.ndarray:
    return (edges[:-1, None] + np.diff(edges)[:, None] * (_X[1:] + 1) / 2).ravel()


@dataclass(frozen=True, eq=False)
class Orbit:
    """Also serves for a direction in which an orbit can change."""

    edges: np.ndarray
    y: np.ndarray  # [point, variable]
    log_period: float
    q: float

    @lazy
    def weights(self) -> np.ndarray:
        return np.outer(np.diff(self.edges), _WEIGHTS).reshape(-1, 1)

    @lazy
    def swing(self) -> np.ndarray:
        """The orbit about its mean."""
        return self.y - (self.weights * self.y).sum(0)

    @lazy
    def amplitude(self) -> float:
        return math.sqrt((self.weights * self.swing**2).sum())

    @lazy
    def _pieces(self) -> np.ndarray:
        """The values on each interval, its left end included."""
        return self.y[np.arange(0, len(self.y), DEGREE)[:, None] + np.arange(-1, DEGREE)]

    @lazy
    def changes(self) -> np.ndarray:
        """The derivative at each point, times the width of its interval."""
        return (_SLOPES @ self._pieces).reshape(self.y.shape)

    def stencil(self, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which points give the value at each phase, counting back into earlier periods, and with which weights."""
        turns, within = np.divmod(phases, 1.0)
        piece = np.minimum(self.edges.searchsorted(within, "right"), len(self.edges) - 1) - 1
        x = 2 * (within - self.edges[piece]) / (self.edges[piece + 1] - self.edges[piece]) - 1
        first = piece * DEGREE + turns.astype(int) * len(self.y)
        return first[:, None] + np.arange(-1, DEGREE), np.vander(x, DEGREE + 1, increasing=True) @ _TO_POWERS

    def at(self, phases: np.ndarray) -> np.ndarray:
        points, weights = self.stencil(phases)
        return (weights[:, None] @ self.y[points % len(self.y)])[:, 0]

    def on(self, edges: np.ndarray) -> "Orbit":
        return replace(self, edges=edges, y=self.at(phases_of(edges)))

    def halved(self) -> "Orbit":
        return self.on(np.interp(np.arange(2 * len(self.edges) - 1) / 2, range(len(self.edges)), self.edges))

    def moved(self, direction: "Orbit", length: float) -> "Orbit":
        log_period, q = self.log_period + length * direction.log_period, self.q + length * direction.q
        return Orbit(self.edges, self.y + length * direction.y, log_period, q)

    def dot(self, other: "Orbit") -> float:
        return float((self.weights * self.y * other.y).sum()) + self.log_period * other.log_period + self.q * other.q

    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        fine = np.vander(np.linspace(-1, 1, 200), DEGREE + 1, increasing=True) @ _TO_POWERS @ self._pieces
        return fine.min((0, 1)), fine.max((0, 1))

    def better_mesh(self, tolerance: float) -> tuple[np.ndarray, float]:
        """Edges that spread the error evenly, and how many times the tolerance it is now."""
        errors = np.abs(_TO_SERIES[-1] @ self._pieces).max(1) / (tolerance * min(1.0, self.amplitude) + 1e-13)
        density = errors ** (1 / DEGREE) / np.diff(self.edges)
        # A last coefficient can vanish by chance, so neighbours have a say.
        nearby = np.minimum(np.roll(density, 1), np.roll(density, -1))
        wanted = (np.maximum(density, nearby) * np.diff(self.edges)).clip(0.3, 6)
        position = np.append(0, (wanted + np.diff(self.edges) * _LEAST_INTERVALS / 2).cumsum())
        count = min(max(math.ceil(position[-1]), _LEAST_INTERVALS), _MOST_UNKNOWNS // (DEGREE * self.y.shape[1]))
        return np.interp(np.linspace(0, position[-1], count + 1), position, self.edges), float(errors.max())


class _Equations:
    """The collocation equations at one orbit."""

    def __init__(self, field: Field, orbit: Orbit) -> None:
        self.field, self.orbit, period = field, orbit, math.exp(orbit.log_period)
        phases = phases_of(orbit.edges)
        self.stencils = [orbit.stencil(phases - delay / period) for delay in field.delays(orbit.q)]
        past = [(weights[:, None] @ orbit.y[points % len(phases)])[:, 0] for points, weights in self.stencils]
        self.points = np.array([orbit.y, *past])
        self.steps = period * np.repeat(np.diff(orbit.edges), DEGREE)
        self.residual = (orbit.changes - self.steps[:, None] * field.rates(self.points, orbit.q)).ravel()

    def entries(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Values, rows and columns of the Jacobian. Negative columns are points of earlier periods."""
        count, size = self.orbit.y.shape
        every, variables = np.arange(count), np.arange(size)
        own = (every // DEGREE * DEGREE)[:, None] + np.arange(-1, DEGREE)
        terms = [(np.ones((count, size)), variables, variables, own, _SLOPES[every % DEGREE])]
        stencils = [(every[:, None], np.ones((count, 1))), *self.stencils]
        for slopes, stencil in zip(self.field.slopes(self.points, self.orbit.q), stencils, strict=True):
            i, j = np.nonzero(slopes.any(0))
            terms.append((-self.steps[:, None] * slopes[:, i, j], i, j, *stencil))
        values, rows, columns = [], [], []
        for factors, i, j, points, weights in terms:
            values.append((factors[:, None] * weights[..., None]).ravel())
            rows.append(np.repeat(every[:, None] * size + i, points.shape[1], 0).ravel())
            columns.append((points[..., None] * size + j).ravel())
        return np.concatenate(values), np.concatenate(rows), np.concatenate(columns)


def _bordered(field: Field, equations: _Equations, borders: np.ndarray) -> csc_array:
    orbit, size = equations.orbit, equations.residual.size
    values, rows, columns = equations.entries()
    nudged = (replace(orbit, log_period=orbit.log_period + 1e-7), replace(orbit, q=orbit.q + 1e-7))
    beside = [(_Equations(field, each).residual - equations.residual) / 1e-7 for each in nudged]
    # Small, so that these full rows are pivots last and cause no fill.
    values = np.concatenate([values, *beside, 1e-8 * borders.ravel()])
    rows = np.concatenate([rows, np.tile(np.arange(size), 2), np.repeat([size, size + 1], size + 2)])
    columns = np.concatenate([columns % size, np.repeat([size, size + 1], size), np.tile(np.arange(size + 2), 2)])
    return csc_array((values, (rows, columns)), shape=(size + 2, size + 2))


def corrected(field: Field, guess: Orbit, normal: Orbit, iterations: int = 9) -> tuple[Orbit, Orbit] | None:
    """The orbit in the plane through `guess`, in phase with it, and the unit tangent of its branch."""
    in_phase = np.tile(_WEIGHTS, len(guess.edges) - 1)[:, None] * guess.changes / (guess.amplitude + 1e-300)
    borders = np.array([[*in_phase.ravel(), 0, 0], [*(guess.weights * normal.y).ravel(), normal.log_period, normal.q]])
    factors, last_size = None, math.inf

    def solved(right: np.ndarray) -> Orbit:
        assert factors
        x = factors.solve(right)
        return Orbit(guess.edges, x[:-2].reshape(guess.y.shape), float(x[-2]), float(x[-1]))

    def improved(orbit: Orbit) -> tuple[Orbit, bool]:
        nonlocal factors, last_size
        check_deadline()
        equations = _Equations(field, orbit)
        if not np.isfinite(equations.residual).all():
            raise Diverged
        try:
            factors = factors or splu(
                _bordered(field, equations, borders), permc_spec="COLAMD", diag_pivot_thresh=0.01
            )
        except RuntimeError:  # singular
            raise Diverged from None
        step = solved(np.append(-equations.residual, [0, 0]))
        size = max(np.abs(step.y).max() / min(1.0, guess.amplitude), abs(step.log_period), abs(step.q))
        if not max(abs(step.log_period), abs(step.q)) < 1 or not size < 30 + guess.amplitude:
            raise Diverged
        has_converged = size < 1e-7
        # Close to the solution the same matrix serves again.
        if not (has_converged or size < min(3e-3, last_size / 8)):
            factors = None
        last_size = size
        return orbit.moved(step, 1), has_converged

    with np.errstate(all="ignore"):
        if (orbit := newton(improved, guess, iterations)) is None:
            return None
        tangent = solved(np.eye(1, borders.shape[1], borders.shape[1] - 1)[0])
        return orbit, Orbit(guess.edges, 0 * orbit.y, 0, 0).moved(tangent, tangent.dot(tangent) ** -0.5)


def multipliers(field: Field, orbit: Orbit) -> list[complex] | None:
    """The largest few, without the one that every orbit has at 1. None if even that one does not come out."""
    with np.errstate(all="ignore"):
        values, rows, columns = _Equations(field, orbit).entries()
    size, history, now = orbit.y.size, -columns.min() + columns.min() % orbit.y.shape[1], columns >= 0
    if history > _MOST_HISTORY or not np.isfinite(values).all():
        return None
    pull = csc_array((-values[~now], (rows[~now], columns[~now] + history)), shape=(size, history)).tocsr()
    try:
        factors = splu(csc_array((values[now], (rows[now], columns[now])), shape=(size, size)), permc_spec="NATURAL")

        def one_period(past: np.ndarray) -> np.ndarray:
            check_deadline()
            return np.concatenate([past, factors.solve(pull @ past)])[-history:]

        if history <= 60:
            found = np.linalg.eigvals(one_period(np.eye(history)))
        else:
            operator, start = (
                LinearOperator((history, history), one_period, dtype=float),
                np.cos(np.arange(history) ** 2.0),
            )
            found = eigs(operator, 4, ncv=24, tol=1e-7, v0=start, maxiter=200, return_eigenvectors=False)
    except (RuntimeError, ArpackError, np.linalg.LinAlgError):
        return None
    ordered = sorted(map(complex, found), key=abs, reverse=True)
    if abs((trivial := min(ordered, key=lambda z: abs(z - 1))) - 1) < 0.02:
        ordered.remove(trivial)
    elif abs(ordered[0]) < 1.05:
        return None
    return ordered or [0j]
