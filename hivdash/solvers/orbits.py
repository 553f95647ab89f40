"""Represent a periodic orbit of y′ = F(y(t), y(t − τ₁), …; q) as a piecewise polynomial, for collocation.

The *phase* runs from 0 to 1 over one period, and a mesh divides it into intervals. On each interval the orbit is a
polynomial of degree `DEGREE`, given by its values at that many points and at the interval's left end. The last point
is the right end, so each left end is the last point of the interval before. The points are Radau's, because with
Gauss's a stiff rate would show as a Floquet multiplier near 1.

The mesh is adapted by spreading the error evenly, as in Ascher, Mattheij and Russell, "Numerical Solution of Boundary
Value Problems for Ordinary Differential Equations", 1988.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import roots_jacobi

from hivdash.caches import lazy

DEGREE = 5
_MIN_INTERVALS = 6
_MAX_UNKNOWNS = 12_000

# An interval's left end and its points, within [−1, 1]. The next four matrices act on the values there.
_X = np.concatenate([[-1.0], roots_jacobi(DEGREE - 1, 1, 0)[0], [1.0]])
_TO_CHEBYSHEV_SERIES = np.linalg.inv(chebyshev.chebvander(_X, DEGREE))
_TO_POWER_SERIES = np.linalg.inv(np.vander(_X, increasing=True))
_TO_FINE_GRID = np.vander(np.linspace(-1, 1, 200), DEGREE + 1, increasing=True) @ _TO_POWER_SERIES
# This gives the derivatives at the points of an interval of width 1, and the weights integrate over such an interval.
DIFFERENTIATION = 2 * chebyshev.chebval(_X[1:], chebyshev.chebder(_TO_CHEBYSHEV_SERIES)).T
QUADRATURE_WEIGHTS = np.linalg.solve(np.vander((_X[1:] + 1) / 2, increasing=True).T, 1 / np.arange(1, DEGREE + 1))


class Field(Protocol):
    """The vector field F. Its `points` have the shape [present and then each past, point, variable]."""

    def delays(self, q: float) -> Sequence[float]:
        """Return the delays at a value of the parameter."""

    def rates(self, points: np.ndarray, q: float) -> np.ndarray:
        """Return F as [point, variable]."""

    def jacobians(self, points: np.ndarray, q: float) -> np.ndarray:
        """Return the Jacobians of F as [present and then each past, point, rate, variable]."""


class Stencil(NamedTuple):
    """The points of an orbit from which some values are formed, and their weights, both as [value, term].

    The points are numbered on through later periods, and back through earlier ones with negative numbers.
    """

    points: np.ndarray
    weights: np.ndarray


def phases_of(edges: np.ndarray) -> np.ndarray:
    """Return the phases of all the collocation points of the mesh with these edges."""
    return (edges[:-1, None] + np.diff(edges)[:, None] * (_X[1:] + 1) / 2).ravel()


@dataclass(frozen=True, eq=False)
class Orbit:
    """A periodic orbit with its period and its parameter q, or a direction in which those three can change."""

    edges: np.ndarray  # of the mesh, from 0 to 1
    y: np.ndarray  # [point, variable]
    log_period: float
    q: float

    @property
    def widths(self) -> np.ndarray:
        """The widths of the mesh's intervals."""
        return self.edges[1:] - self.edges[:-1]

    @lazy
    def weights(self) -> np.ndarray:
        """The quadrature weights for a mean over one period, as [point, 1]."""
        return (self.widths[:, None] * QUADRATURE_WEIGHTS).reshape(-1, 1)

    @lazy
    def swing(self) -> np.ndarray:
        """The orbit's deviation from its mean, as [point, variable]."""
        return self.y - (self.weights * self.y).sum(0)

    @lazy
    def amplitude(self) -> float:
        """The root mean square of the orbit's distance from its mean."""
        return math.sqrt((self.weights * self.swing**2).sum())

    @lazy
    def _interval_values(self) -> np.ndarray:
        """The values that define each polynomial, as [interval, left end and then each point, variable]."""
        return self.y[np.arange(0, len(self.y), DEGREE)[:, None] + np.arange(-1, DEGREE)]

    @lazy
    def scaled_derivatives(self) -> np.ndarray:
        """The derivative with respect to the phase times the width of the interval, as [point, variable]."""
        return (DIFFERENTIATION @ self._interval_values).reshape(self.y.shape)

    def stencil(self, phases: np.ndarray) -> Stencil:
        """Return the stencil that interpolates the orbit at some phases, which may lie outside [0, 1]."""
        periods, within_period = np.divmod(phases, 1.0)
        interval = np.minimum(self.edges.searchsorted(within_period, "right"), len(self.edges) - 1) - 1
        x = 2 * (within_period - self.edges[interval]) / (self.edges[interval + 1] - self.edges[interval]) - 1
        first_point = interval * DEGREE + periods.astype(int) * len(self.y)
        weights = np.vander(x, DEGREE + 1, increasing=True) @ _TO_POWER_SERIES
        return Stencil(first_point[:, None] + np.arange(-1, DEGREE), weights)

    def interpolate(self, stencil: Stencil) -> np.ndarray:
        """Return the values that a stencil describes, as [value, variable]."""
        return (stencil.weights[:, None] @ self.y[stencil.points % len(self.y)])[:, 0]

    def at(self, phases: np.ndarray) -> np.ndarray:
        """Return the orbit's values at some phases, as [phase, variable]."""
        return self.interpolate(self.stencil(phases))

    def on(self, edges: np.ndarray) -> "Orbit":
        """Return this orbit interpolated onto another mesh."""
        return replace(self, edges=edges, y=self.at(phases_of(edges)))

    def halved(self) -> "Orbit":
        """Return this orbit on a mesh in which every interval is cut in two."""
        edge_count = len(self.edges)
        return self.on(np.interp(np.arange(2 * edge_count - 1) / 2, range(edge_count), self.edges))

    def moved(self, direction: "Orbit", length: float) -> "Orbit":
        """Return this orbit plus `length` times a direction on the same mesh."""
        return Orbit(
            self.edges,
            self.y + length * direction.y,
            self.log_period + length * direction.log_period,
            self.q + length * direction.q,
        )

    def times(self, factor: float) -> "Orbit":
        """Return this direction multiplied by a factor."""
        return Orbit(self.edges, factor * self.y, factor * self.log_period, factor * self.q)

    def dot(self, other: "Orbit") -> float:
        """Return the inner product with a direction on the same mesh, in which the values count by their mean."""
        return float((self.weights * self.y * other.y).sum()) + self.log_period * other.log_period + self.q * other.q

    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the lowest and the highest value of each variable, from a fine grid on every interval."""
        values = (self._interval_values.transpose(2, 0, 1) @ _TO_FINE_GRID.T).reshape(self.y.shape[1], -1)
        return values.min(1), values.max(1)

    def errors(self, tolerance: float) -> np.ndarray:
        """Estimate each interval's error from its last Chebyshev coefficient, as a multiple of the tolerance.

        The tolerance is relative to the amplitude if that is below 1, and otherwise absolute.
        """
        last_coefficients = np.abs(_TO_CHEBYSHEV_SERIES[-1] @ self._interval_values).max(1)
        return last_coefficients / (tolerance * min(1.0, self.amplitude) + 1e-13)

    def better_mesh(self, tolerance: float) -> np.ndarray:
        """Return the edges of a mesh on which every interval's error would be near the tolerance."""
        density = self.errors(tolerance) ** (1 / DEGREE) / self.widths  # intervals needed for each unit of phase
        # A last coefficient can vanish by chance, so no interval gets a lower density than both its neighbours.
        wrapped = np.concatenate([density[-1:], density, density[:1]])
        neighbours_density = np.minimum(wrapped[:-2], wrapped[2:])
        # This many new intervals replace each old one. The limits keep the mesh from changing too abruptly.
        replacements = (np.maximum(density, neighbours_density) * self.widths).clip(0.3, 6)
        cumulative = np.append(0, (replacements + self.widths * _MIN_INTERVALS / 2).cumsum())
        max_intervals = _MAX_UNKNOWNS // (DEGREE * self.y.shape[1])
        interval_count = min(max(math.ceil(cumulative[-1]), _MIN_INTERVALS), max_intervals)
        return np.interp(np.linspace(0, cumulative[-1], interval_count + 1), cumulative, self.edges)
