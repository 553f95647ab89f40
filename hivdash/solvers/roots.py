"""The roots of det(z − A₀ − Σ Aₖ·exp(−z·τₖ)), which without delays are the eigenvalues of A₀."""

import math
from collections.abc import Sequence

import mpmath
import numpy as np
from scipy.linalg import qr
from scipy.linalg.lapack import dgeev

from hivdash.caches import lazy
from hivdash.deadline import check_deadline
from hivdash.errors import WorkLimitError
from hivdash.solvers.bisection import bisect
from hivdash.solvers.newton import newton
from hivdash.solvers.switches import Crossing

MAX_SIZE = 700
_LEAST_DEGREE = 14
_DOUBTFUL = 1e-12  # a real part, as a share of the largest root
_SLOW = 1e-3  # of the largest root; a quicker pair with a doubtful real part is undamped, whatever its sign
_LARGEST_EXTENDED = 8  # extended precision is too slow for larger matrices


def eigenvalues(matrix: Sequence[Sequence[float]] | np.ndarray) -> list[complex]:
    real, imaginary, *_ = dgeev(matrix, compute_vl=False, compute_vr=False)
    roots = list(map(complex, real.tolist(), imaginary.tolist()))
    # Next to very fast rates, floats cannot settle the sign of a slow root.
    rightmost, largest = max(roots, key=lambda z: z.real), max(map(abs, roots))
    is_doubtful = 0 < abs(rightmost.real) < _DOUBTFUL * largest and abs(rightmost) < _SLOW * largest
    if is_doubtful and len(roots) <= _LARGEST_EXTENDED:
        context = mpmath.MPContext()
        context.dps = 80
        roots = [complex(z) for z in context.eig(context.matrix(np.asarray(matrix).tolist()), right=False)]
    # Rounding splits a double real root into a pair, which is no oscillation.
    return [z if abs(z.imag) > 1e-7 * abs(z) else complex(z.real) for z in roots]


def counts_on_the_right(matrices: np.ndarray) -> list[int]:
    """How many eigenvalues of each have a real part above 0."""
    roots = np.linalg.eigvals(matrices)
    counts = (roots.real > 0).sum(1)
    for k in np.flatnonzero(np.abs(roots.real.max(1)) < _DOUBTFUL * np.abs(roots).max(1)):
        counts[k] = sum(z.real > 0 for z in eigenvalues(matrices[k]))
    return counts.tolist()


class DelayedLinear:
    """x′ = A₀·x + Σ Aₖ·x(t − τₖ), with every delay above 0."""

    def __init__(self, present: np.ndarray, past: np.ndarray, delays: Sequence[float]) -> None:
        self.present, self.past, self.delays = present, past, np.array(delays)
        self.read = np.flatnonzero(past.any((0, 1)))  # the states whose past matters
        self.unit = np.eye(len(present))

    @lazy
    def _remembered(self) -> tuple[np.ndarray, np.ndarray]:
        """The fewest sums of states whose past must be kept, and each delay's matrix in terms of those.

        A force of infection reads many states, but only their sum.
        """
        rows = self.past.reshape(-1, len(self.present))
        sizes = np.abs(rows).max(1)
        acting = rows[sizes > 0] / sizes[sizes > 0, None]
        triangle, order = qr(acting.T, mode="r", pivoting=True)
        rank = np.count_nonzero(np.abs(triangle.diagonal()) > 1e-13)
        if rank == len(self.read):
            return self.unit[self.read], self.past[:, :, self.read]
        sums = acting[order[:rank]]
        return sums, self.past @ np.linalg.pinv(sums)

    def _frequencies(self, count: int, real: float = 0.0) -> np.ndarray:
        """A grid that covers every root whose real part is at least `real`."""
        gains = np.exp(np.minimum(-real * self.delays, 30))
        sizes = np.abs(self.present) + np.tensordot(gains, np.abs(self.past), 1)
        top = 1.1 * (np.abs(np.linalg.eigvals(sizes)).max() + abs(real)) + 1e-300
        own = np.abs(np.linalg.eigvals(self.present).imag)
        return np.unique(np.concatenate([np.geomspace(1e-8 * top, top, count), own[own > 0] * (1 + 1e-9)]))

    def _loops(self, z: np.ndarray) -> np.ndarray:
        """At each z and for each delay, what the past of the states that are read does to their present."""
        resolvents = np.linalg.inv(z[:, None, None] * self.unit - self.present)
        return resolvents[:, None, self.read] @ self.past[:, :, self.read]

    def _highest_frequency(self, real: float) -> float:
        """Above this, the delayed terms are too weak to make a root on the line through `real`."""
        omegas = self._frequencies(120, real)
        gains = np.exp(np.minimum(-real * self.delays, 30))
        strength = np.tensordot(np.abs(self._loops(real + 1j * omegas)), gains, (1, 0))
        strong = np.flatnonzero(np.abs(np.linalg.eigvals(strength)).max(1) >= 1)
        return 1.2 * float(omegas[strong[-1]]) if len(strong) else 0.0

    def _estimates(self, degree: int) -> np.ndarray:
        """The eigenvalues of the same system with its history kept at Chebyshev points."""
        sums, effects = self._remembered
        size, kept, longest = len(self.present), len(sums), self.delays.max()
        check_deadline()
        x = np.cos(np.linspace(0, np.pi, degree + 1))
        weights = (-1.0) ** np.arange(degree + 1) * np.r_[0.5, np.ones(degree - 1), 0.5]
        slopes = weights / weights[:, None] / (x[:, None] - x + np.eye(degree + 1)) * (1 - np.eye(degree + 1))
        slopes = (slopes - np.diag(slopes.sum(1))) * 2 / longest
        matrix = np.zeros((size + kept * degree,) * 2)
        matrix[size:, :size] = np.kron(slopes[1:, :1], sums)
        matrix[size:, size:] = np.kron(slopes[1:, 1:], np.eye(kept))
        for effect, delay in zip(effects, self.delays, strict=True):
            gaps = 1 - 2 * delay / longest - x
            terms = (gaps == 0) * 1.0 if (gaps == 0).any() else weights / gaps
            shares = terms / terms.sum()
            matrix[:size, :size] += shares[0] * effect @ sums
            matrix[:size, size:] += np.kron(shares[1:], effect)
        matrix[:size, :size] += self.present
        return np.linalg.eigvals(matrix)

    def _polished(self, estimates: np.ndarray) -> np.ndarray:
        """Newton's method on the determinant. An estimate that it moves far was no root, and is dropped."""

        def improved(z: np.ndarray) -> tuple[np.ndarray, bool]:
            lags = np.exp(-z[:, None] * self.delays)
            matrix = z[:, None, None] * self.unit - self.present - np.tensordot(lags, self.past, 1)
            slope = self.unit + np.tensordot(lags * self.delays, self.past, 1)
            moving = np.isfinite(matrix).all((1, 2)) & (np.linalg.slogdet(np.nan_to_num(matrix))[0] != 0)
            steps = np.zeros_like(z)
            steps[moving] = 1 / np.trace(np.linalg.solve(matrix[moving], slope[moving]), axis1=1, axis2=2)
            return z - steps, not moving.any()

        with np.errstate(all="ignore"):
            if (roots := newton(improved, estimates, 4, must_converge=False)) is None:
                return estimates[:0]
        return roots[np.abs(roots - estimates) <= 1e-3 * (np.abs(estimates) + 1e-6 / self.delays.max())]

    def rightmost(self, count: int) -> list[complex]:
        """About `count` roots, if so many can be resolved, with both halves of each pair and none skipped."""
        longest, real, degree = self.delays.max(), 0.0, 0
        roots = np.empty(0, complex)
        kept = len(self._remembered[0])
        most = (MAX_SIZE - len(self.present)) // kept
        while True:
            needed = math.ceil(0.75 * self._highest_frequency(real) * longest) + _LEAST_DEGREE
            if needed > most and not degree:
                cause = "the delays span too many waves" + f" of {kept} delayed states" * (kept > 1)
                raise WorkLimitError(f"{cause} to find the rightmost root; shorten the delays")
            # A higher degree resolves further roots. Where there is no room for it, fewer are listed.
            wanted = min(needed + 2 * count, most)
            if needed > most or degree >= wanted:
                break  # in the first case the state is stable, and only the order of its roots is in doubt
            degree = wanted
            estimates = self._estimates(degree)
            upper = estimates[(estimates.imag >= 0) & (estimates.imag * longest < 1.5 * degree)]
            upper = upper[(upper.real * longest > -25)]
            roots = self._polished(upper[np.argsort(-upper.real)][: count + 2].astype(complex))
            if not len(roots):
                raise WorkLimitError("the roots cannot be resolved at these delays; shorten them or slow the rates")
            real = min(0.0, roots.real.max() + 1e-3 / longest)
        found: list[complex] = []
        for z in sorted(roots.tolist(), key=lambda z: -z.real):
            if len(found) < count:
                found += [z, z.conjugate()] if abs(z.imag) > 1e-7 * abs(z) else [complex(z.real)]
        return found

    def crossings(self) -> list[Crossing]:
        """With one delay: where roots meet the axis as it grows, which is where a loop's gain has size 1."""

        def gains(omegas: np.ndarray) -> np.ndarray:
            return np.linalg.eigvals(self._loops(1j * omegas)[:, 0])

        omegas = self._frequencies(1200)
        strong = (np.abs(gains(omegas)) > 1 + 1e-12).sum(1)
        changes = np.flatnonzero(np.diff(strong))
        low, _ = bisect(
            lambda middle: (np.abs(gains(middle)) > 1).sum(1) == strong[changes],
            omegas[changes],
            omegas[changes + 1],
            45,
        )
        phases = [np.angle(each[np.abs(np.abs(each) - 1).argmin()]) % math.tau for each in gains(low)]
        directions = np.sign(strong[changes] - strong[changes + 1])
        return list(zip(low.tolist(), map(float, phases), directions.tolist(), strict=True))
