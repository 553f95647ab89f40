"""Periodic orbits of y′ = F(y(t), y(t − τ₁), …; q), as collocation holds them.

An orbit is one polynomial on each interval of a mesh over the phase, from 0 to 1. The points are Radau's, because
with Gauss's a stiff rate would show as a multiplier near 1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import roots_jacobi

from hivdash.caches import lazy

DEGREE = 5
_X = np.concatenate([[-1.0], roots_jacobi(DEGREE - 1, 1, 0)[0], [1.0]])
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_X, DEGREE))
_TO_POWERS = np.linalg.inv(np.vander(_X, increasing=True))
SLOPES = 2 * chebyshev.chebval(_X[1:], chebyshev.chebder(_TO_SERIES)).T
WEIGHTS = np.linalg.solve(np.vander((_X[1:] + 1) / 2, increasing=True).T, 1 / np.arange(1, DEGREE + 1))
_AT_FINE_POINTS = np.vander(np.linspace(-1, 1, 200), DEGREE + 1, increasing=True) @ _TO_POWERS
_LEAST_INTERVALS, _MOST_UNKNOWNS = 6, 12_000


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

    @property
    def widths(self) -> np.ndarray:
        return self.edges[1:] - self.edges[:-1]

    @lazy
    def weights(self) -> np.ndarray:
        return (self.widths[:, None] * WEIGHTS).reshape(-1, 1)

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
        return (SLOPES @ self._pieces).reshape(self.y.shape)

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

    def times(self, factor: float) -> "Orbit":
        return Orbit(self.edges, factor * self.y, factor * self.log_period, factor * self.q)

    def dot(self, other: "Orbit") -> float:
        return float((self.weights * self.y * other.y).sum()) + self.log_period * other.log_period + self.q * other.q

    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        fine = (self._pieces.transpose(2, 0, 1) @ _AT_FINE_POINTS.T).reshape(self.y.shape[1], -1)
        return fine.min(1), fine.max(1)

    def errors(self, tolerance: float) -> np.ndarray:
        """On each interval, as multiples of the tolerance."""
        return np.abs(_TO_SERIES[-1] @ self._pieces).max(1) / (tolerance * min(1.0, self.amplitude) + 1e-13)

    def better_mesh(self, tolerance: float) -> np.ndarray:
        """Edges that spread the error evenly."""
        density = self.errors(tolerance) ** (1 / DEGREE) / self.widths
        # A last coefficient can vanish by chance, so neighbours have a say.
        around = np.concatenate([density[-1:], density, density[:1]])
        nearby = np.minimum(around[:-2], around[2:])
        wanted = (np.maximum(density, nearby) * self.widths).clip(0.3, 6)
        position = np.append(0, (wanted + self.widths * _LEAST_INTERVALS / 2).cumsum())
        count = min(max(math.ceil(position[-1]), _LEAST_INTERVALS), _MOST_UNKNOWNS // (DEGREE * self.y.shape[1]))
        return np.interp(np.linspace(0, position[-1], count + 1), position, self.edges)
