"""Find the characteristic roots of x′ = A₀·x + Σ Aₖ·x(t − τₖ), which solve det(z·I − A₀ − Σ Aₖ·exp(−z·τₖ)) = 0.

Without delays they are the eigenvalues of A₀. With delays there are infinitely many. The history is then replaced by
its values at Chebyshev points, which gives a large ordinary system whose rightmost eigenvalues are close to the
rightmost roots. Newton's method on the determinant makes them exact.

Sources: Breda, Maset and Vermiglio, "Pseudospectral differencing methods for characteristic roots of delay
differential equations", 2005; Berrut and Trefethen, "Barycentric Lagrange interpolation", 2004.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import qr
from scipy.linalg.lapack import dgeev

from hivdash.caches import lazy
from hivdash.deadline import check_deadline
from hivdash.errors import WorkLimitError
from hivdash.solvers.bisection import bisect
from hivdash.solvers.newton import newton
from hivdash.solvers.stability_switches import Crossing

MAX_SIZE = 700  # of the ordinary system that stands for one with delays
_MIN_DEGREE = 14
_DOUBTFUL_REAL_PART = 1e-12  # as a share of the largest root; rounding could have changed the sign of a smaller one
_SLOW_ROOT = 1e-3  # as a share of the largest; a quicker pair with a doubtful real part is undamped, whatever its sign
_MAX_SIZE_FOR_EXTENDED_PRECISION = 8  # it is too slow for larger matrices
_MIN_IMAGINARY_PART = 1e-7  # relative; rounding splits a double real root into a pair, which is no oscillation


def _is_oscillating(root: complex) -> bool:
    return abs(root.imag) > _MIN_IMAGINARY_PART * abs(root)


def eigenvalues(matrix: Sequence[Sequence[float]] | np.ndarray) -> list[complex]:
    """Return the eigenvalues of a real matrix.

    Next to very fast rates, floats cannot settle the sign of a slow eigenvalue. If the rightmost one is in such doubt
    and the matrix is small, they are computed again with 80 digits.
    """
    real, imaginary, *_ = dgeev(matrix, compute_vl=False, compute_vr=False)
    roots = list(map(complex, real.tolist(), imaginary.tolist()))
    rightmost = max(roots, key=lambda root: root.real)
    largest = max(map(abs, roots))
    is_doubtful = 0 < abs(rightmost.real) < _DOUBTFUL_REAL_PART * largest and abs(rightmost) < _SLOW_ROOT * largest
    if is_doubtful and len(roots) <= _MAX_SIZE_FOR_EXTENDED_PRECISION:
        import mpmath  # slow to load, and seldom needed

        context = mpmath.MPContext()
        context.dps = 80
        roots = [complex(root) for root in context.eig(context.matrix(np.asarray(matrix).tolist()), right=False)]
    return [root if _is_oscillating(root) else complex(root.real) for root in roots]


def counts_on_the_right(matrices: np.ndarray) -> list[int]:
    """Return the number of eigenvalues with a positive real part, for each of `matrices` as [matrix, row, column]."""
    roots = np.linalg.eigvals(matrices)
    counts = (roots.real > 0).sum(1)
    is_doubtful = np.abs(roots.real.max(1)) < _DOUBTFUL_REAL_PART * np.abs(roots).max(1)
    for index in np.flatnonzero(is_doubtful):
        counts[index] = sum(root.real > 0 for root in eigenvalues(matrices[index]))
    return counts.tolist()


class DelayedLinear:
    """The linear system x′ = A₀·x + Σ Aₖ·x(t − τₖ).

    `present` is A₀, and `past` holds the Aₖ as [delay, row, column]. Every delay must be above 0.
    """

    def __init__(self, present: np.ndarray, past: np.ndarray, delays: Sequence[float]) -> None:
        self.present = present
        self.past = past
        self.delays = np.array(delays)
        self._delayed_states = np.flatnonzero(past.any((0, 1)))  # those whose past matters
        self._identity = np.eye(len(present))

    @lazy
    def _factorised_past(self) -> tuple[np.ndarray, np.ndarray]:
        """The fewest combinations of states whose history must be kept, and each Aₖ in terms of them.

        The shapes are [combination, state] and [delay, state, combination]. A force of infection, for example, reads
        many states, but only through their sum.
        """
        rows = self.past.reshape(-1, len(self.present))
        sizes = np.abs(rows).max(1)
        scaled_rows = rows[sizes > 0] / sizes[sizes > 0, None]
        triangle, order = qr(scaled_rows.T, mode="r", pivoting=True)
        rank = np.count_nonzero(np.abs(triangle.diagonal()) > 1e-13)
        if rank == len(self._delayed_states):
            return self._identity[self._delayed_states], self.past[:, :, self._delayed_states]
        combinations = scaled_rows[order[:rank]]
        return combinations, self.past @ np.linalg.pinv(combinations)

    def _delay_factors(self, real: float) -> np.ndarray:
        """Return |exp(−z·τₖ)| on the line Re z = real, limited so that it cannot overflow."""
        return np.exp(np.minimum(-real * self.delays, 30))

    def _frequency_grid(self, count: int, real: float = 0.0) -> np.ndarray:
        """Return a grid that covers the frequency of every root with a real part of at least `real`.

        It is geometric, with a further point beside each resonance of A₀.
        """
        bounding_matrix = np.abs(self.present) + np.tensordot(self._delay_factors(real), np.abs(self.past), 1)
        highest = 1.1 * (np.abs(np.linalg.eigvals(bounding_matrix)).max() + abs(real)) + 1e-300
        resonances = np.abs(np.linalg.eigvals(self.present).imag)
        grid = np.geomspace(1e-8 * highest, highest, count)
        return np.unique(np.concatenate([grid, resonances[resonances > 0] * (1 + 1e-9)]))

    def _loop_matrices(self, z: np.ndarray) -> np.ndarray:
        """Return (z·I − A₀)⁻¹·Aₖ on the delayed states, as [z, delay, row, column].

        This is the transfer function from the past of those states to their present.
        """
        resolvents = np.linalg.inv(z[:, None, None] * self._identity - self.present)
        return resolvents[:, None, self._delayed_states] @ self.past[:, :, self._delayed_states]

    def _highest_frequency(self, real: float) -> float:
        """Return a frequency above which the delayed terms are too weak to make a root on the line Re z = real."""
        omegas = self._frequency_grid(120, real)
        loop_bounds = np.tensordot(np.abs(self._loop_matrices(real + 1j * omegas)), self._delay_factors(real), (1, 0))
        strong = np.flatnonzero(np.abs(np.linalg.eigvals(loop_bounds)).max(1) >= 1)
        return 1.2 * float(omegas[strong[-1]]) if len(strong) else 0.0

    def _estimate_roots(self, degree: int) -> np.ndarray:
        """Return the eigenvalues of the ordinary system that keeps the history as a polynomial of this degree."""
        combinations, effects = self._factorised_past
        size = len(self.present)
        longest = self.delays.max()
        check_deadline()
        # The Chebyshev points run from the present (x = 1) back to the longest delay (x = −1).
        x = np.cos(np.linspace(0, np.pi, degree + 1))
        weights = (-1.0) ** np.arange(degree + 1) * np.r_[0.5, np.ones(degree - 1), 0.5]  # barycentric
        identity = np.eye(degree + 1)
        off_diagonal = weights / weights[:, None] / (x[:, None] - x + identity) * (1 - identity)
        differentiation = (off_diagonal - np.diag(off_diagonal.sum(1))) * 2 / longest

        # The first rows are the equations of the present state. The others shift the history along.
        matrix = np.zeros((size + len(combinations) * degree,) * 2)
        matrix[size:, :size] = np.kron(differentiation[1:, :1], combinations)
        matrix[size:, size:] = np.kron(differentiation[1:, 1:], np.eye(len(combinations)))
        for effect, delay in zip(effects, self.delays, strict=True):
            distances = 1 - 2 * delay / longest - x
            is_at_point = distances == 0
            terms = is_at_point.astype(float) if is_at_point.any() else weights / distances
            interpolation = terms / terms.sum()
            matrix[:size, :size] += interpolation[0] * effect @ combinations
            matrix[:size, size:] += np.kron(interpolation[1:], effect)
        matrix[:size, :size] += self.present
        return np.linalg.eigvals(matrix)

    def _polish(self, estimates: np.ndarray) -> np.ndarray:
        """Refine estimates by Newton's method on the determinant. One that moves far was no root, and is dropped."""

        def newton_step(z: np.ndarray) -> tuple[np.ndarray, bool]:
            exponentials = np.exp(-z[:, None] * self.delays)
            matrix = z[:, None, None] * self._identity - self.present - np.tensordot(exponentials, self.past, 1)
            derivative = self._identity + np.tensordot(exponentials * self.delays, self.past, 1)
            can_move = np.isfinite(matrix).all((1, 2)) & (np.linalg.slogdet(np.nan_to_num(matrix))[0] != 0)
            # By Jacobi's formula, det M / (det M)′ = 1 / trace(M⁻¹·M′).
            steps = np.zeros_like(z)
            steps[can_move] = 1 / np.trace(np.linalg.solve(matrix[can_move], derivative[can_move]), axis1=1, axis2=2)
            return z - steps, not can_move.any()

        with np.errstate(all="ignore"):
            roots = newton(newton_step, estimates, 4, must_converge=False)
        if roots is None:
            return estimates[:0]
        return roots[np.abs(roots - estimates) <= 1e-3 * (np.abs(estimates) + 1e-6 / self.delays.max())]

    def _upper_roots(self, degree: int, count: int) -> np.ndarray:
        """Return up to `count` rightmost roots in the upper half plane, among those that this degree resolves."""
        longest = self.delays.max()
        estimates = self._estimate_roots(degree)
        is_resolved = (estimates.imag * longest < 1.5 * degree) & (estimates.real * longest > -25)
        upper = estimates[(estimates.imag >= 0) & is_resolved]
        roots = self._polish(upper[np.argsort(-upper.real)][:count].astype(complex))
        if not len(roots):
            raise WorkLimitError("the roots cannot be resolved at these delays; shorten them or slow the rates")
        return roots

    def rightmost(self, count: int) -> list[complex]:
        """Return about `count` roots, rightmost first, with both halves of each pair and none skipped.

        Fewer are returned if no more can be resolved. Raise a `WorkLimitError` if not even the first can be.
        """
        longest = self.delays.max()
        history_count = len(self._factorised_past[0])
        max_degree = (MAX_SIZE - len(self.present)) // history_count
        upper_roots = np.empty(0, complex)
        degree = 0
        # The degree must resolve every root right of this line. It is the imaginary axis at first. If the system is
        # stable, it moves left to the rightmost root so far, which may call for a higher degree.
        real = 0.0
        while True:
            needed_degree = math.ceil(0.75 * self._highest_frequency(real) * longest) + _MIN_DEGREE
            if needed_degree > max_degree:
                if degree > 0:
                    break  # the system is stable, and only the order of its roots is in doubt
                cause = "the delays span too many waves"
                if history_count > 1:
                    cause += f" of {history_count} delayed states"
                raise WorkLimitError(f"{cause} to find the rightmost root; shorten the delays")
            # A higher degree resolves further roots. Where there is no room for it, fewer are listed.
            wanted_degree = min(needed_degree + 2 * count, max_degree)
            if degree >= wanted_degree:
                break
            degree = wanted_degree
            upper_roots = self._upper_roots(degree, count + 2)
            real = min(0.0, upper_roots.real.max() + 1e-3 / longest)

        roots: list[complex] = []
        for root in sorted(upper_roots.tolist(), key=lambda root: -root.real):
            if len(roots) >= count:
                break
            roots += [root, root.conjugate()] if _is_oscillating(root) else [complex(root.real)]
        return roots

    def crossings(self) -> list[Crossing]:
        """Return the places at which roots cross the imaginary axis as the delay grows, for a system with one delay.

        There is a root at iω for some delay wherever an eigenvalue of the loop matrix, a *loop gain*, has size 1.
        """

        def loop_gains(omegas: np.ndarray) -> np.ndarray:
            return np.linalg.eigvals(self._loop_matrices(1j * omegas)[:, 0])

        grid = self._frequency_grid(1200)
        counts_above_one = (np.abs(loop_gains(grid)) > 1 + 1e-12).sum(1)
        changes = np.flatnonzero(np.diff(counts_above_one))

        def is_below_crossing(omegas: np.ndarray) -> np.ndarray:
            return (np.abs(loop_gains(omegas)) > 1).sum(1) == counts_above_one[changes]

        omegas, _ = bisect(is_below_crossing, grid[changes], grid[changes + 1], 45)
        phases = []
        for gains in loop_gains(omegas):
            unit_gain = gains[np.abs(np.abs(gains) - 1).argmin()]
            phases.append(float(np.angle(unit_gain) % math.tau))
        directions = np.sign(counts_above_one[changes] - counts_above_one[changes + 1])
        return list(zip(omegas.tolist(), phases, directions.tolist(), strict=True))
