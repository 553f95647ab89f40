"""Take one step of Radau collocation for y′(t) = f(y(t), y(t − τ₁), …, t).

A step of width h from the state y₀ seeks the values Y at the Radau nodes for which Y − y₀ = h·A·f(Y). Here Y has the
shape [node, state], and the matrix A integrates from the beginning of the step to each node. The last node is the end
of the step. The equations are solved by the simplified Newton method, which keeps one Jacobian for the whole step.

Sources: Hairer and Wanner, "Solving Ordinary Differential Equations II", 1996; Guglielmi and Hairer, "Implementing
Radau IIA methods for stiff delay differential equations", 2001.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg.lapack import dgesv, dgetrf, dgetrs
from scipy.optimize import brentq
from scipy.special import roots_jacobi

from hivdash.solvers.dde_history import DEGREE, History, chebyshev_basis
from hivdash.solvers.graphs import reachable
from hivdash.solvers.newton import Diverged, newton
from hivdash.solvers.segments import just_before

TINY = 1e-280  # keeps a scale above 0, with room below it for products
_MAX_NEWTON_ITERATIONS = 12
_MAX_CACHED_ENTRIES = 2e6  # over all the matrices that are kept for linear steps

_RADAU_X = np.append(roots_jacobi(DEGREE - 1, 1, 0)[0], 1.0)  # the nodes, within [−1, 1]
_NODES = (_RADAU_X + 1) / 2  # the same, as shares of a step
# Turns the values at the beginning of a step and at its nodes into a Chebyshev series.
VALUES_TO_SERIES = np.linalg.inv(chebyshev.chebvander(np.append(-1.0, _RADAU_X), DEGREE))
# The matrix A, as the inverse of the matrix that differentiates at the nodes.
_INTEGRATION = np.linalg.inv(2 * (chebyshev.chebval(_RADAU_X, chebyshev.chebder(VALUES_TO_SERIES)).T)[:, 1:])
_PROBES = -np.cos(np.linspace(0, np.pi, 4 * DEGREE))  # where a step is searched for negative values
_BASIS_AT_PROBES = chebyshev.chebvander(_PROBES, DEGREE)


@dataclass(frozen=True)
class DelayProblem:
    """An initial value problem with constant delays. Before time 0, the states rest at `start`."""

    start: Sequence[float]
    delays: Sequence[float]
    t_end: float
    # Takes the states as [state, time], the past states as [delay × state, time] and the times. Returns [time, state].
    rates: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    # Takes one state, its past states and a time. Returns the Jacobians by the present state and by each past one.
    jacobians: Callable[[list[float], list[float], float], Sequence]
    is_linear: bool  # in the present states, with constant coefficients
    jumps: Sequence[float]  # the times at which the rates are discontinuous
    at_risk: Sequence[int]  # the states that stop the run if they turn negative
    largest: float  # a state beyond this stops the run


def _kron(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the Kronecker product of two square matrices, without the overhead of `np.kron`."""
    return (a[:, None, :, None] * b[None, :, None, :]).reshape(len(a) * len(b), -1)


class RadauStepper:
    """Solves the collocation equations of single steps. The caller chooses them, and adds them to `history`.

    `solves` counts the work done. Between steps, the caller may change `at_risk`, and `floors`, which holds for each
    state an error that does not matter however small the state is.
    """

    def __init__(self, problem: DelayProblem, tolerance: float) -> None:
        self.problem = problem
        self.tolerance = tolerance
        self.shortest_delay = min(problem.delays)
        self.longest_delay = max(problem.delays)
        self.history = History(np.array(problem.start), self.longest_delay)
        self.solves = 0
        self.at_risk = problem.at_risk
        self.floors = np.zeros(len(problem.start))
        self._delays = np.array(problem.delays)
        self._state_count = len(problem.start)
        self._identity = np.eye(DEGREE * self._state_count)
        self._linear_step_matrices: dict[float, np.ndarray] = {}  # by the width of the step

    def _past_states(self, times: np.ndarray) -> np.ndarray:
        """Return the states at each delay before some times, as [delay, time, state]."""
        return self.history((times - self._delays[:, None]).ravel()).reshape(len(self._delays), len(times), -1)

    def _rates(self, states: np.ndarray, past: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return the rates as [time, state], for states as [time, state] and their past as [delay, time, state]."""
        return self.problem.rates(states.T, past.transpose(0, 2, 1).reshape(-1, len(times)), times)

    def step(self, time: float, width: float, state: np.ndarray) -> np.ndarray | None:
        """Return the states at the nodes of one step, or None if Newton's method does not converge."""
        self.solves += 1
        times = time + width * _NODES
        past = self._past_states(times)
        guess = np.empty((DEGREE, self._state_count))
        guess[:] = state
        times[-1] = just_before(times[-1])  # a step that ends on a discontinuity must not see it
        if width <= self.shortest_delay and self.problem.is_linear:
            rates = self._rates(guess, past, times)
            return guess + (self._linear_step_matrix(width, state) @ rates.ravel()).reshape(guess.shape)
        return self._solve_by_newton(width, state, guess, past, times)

    def _linear_step_matrix(self, width: float, state: np.ndarray) -> np.ndarray:
        """Return (I − h·A⊗J)⁻¹·(h·A⊗I), which solves a step outright if the equations are linear in the present."""
        matrices = self._linear_step_matrices
        if width not in matrices:
            past_at_rest = state.tolist() * len(self._delays)
            jacobian = np.array(self.problem.jacobians(state.tolist(), past_at_rest, 0.0)[0], dtype=float)
            newton_matrix = self._identity - width * _kron(_INTEGRATION, jacobian)
            matrix = dgesv(newton_matrix, width * _kron(_INTEGRATION, np.eye(len(state))))[2]
            if len(matrices) * matrix.size > _MAX_CACHED_ENTRIES:
                matrices.clear()
            # Exact zeros stop rounding in a large state from leaking into a tiny one that does not depend on it.
            matrices[width] = matrix * _kron(np.ones_like(_INTEGRATION), reachable(jacobian != 0))
            self.solves += 2
        return matrices[width]

    def _unknown_scales(self, width: float, state: np.ndarray, rates: np.ndarray, jacobians: np.ndarray) -> np.ndarray:
        """Return the expected size of each unknown, so that tiny states are solved as accurately as large ones."""
        sizes = np.abs(state)
        if not sizes.all():  # the size of an empty state comes from what feeds it, directly or through others
            sizes = np.where(sizes > 0, sizes, width * np.abs(rates).max(0))
            for _ in range(self._state_count):
                sizes = np.where(sizes > 0, sizes, width * np.abs(jacobians).sum(0) @ sizes)
        return np.tile(sizes + self.floors + TINY, DEGREE)

    def _solve_by_newton(
        self, width: float, state: np.ndarray, guess: np.ndarray, past: np.ndarray, times: np.ndarray
    ) -> np.ndarray | None:
        """Solve the collocation equations by the simplified Newton method. Return None if it does not converge."""
        # A delayed time that falls inside this step reads the unknown polynomial itself. Its past state is then
        # `state` plus `interpolation` [delay, node, node] times the changes at the nodes.
        delayed_nodes = _NODES - self._delays[:, None] / width
        is_inside = delayed_nodes > 0
        interpolation = chebyshev_basis(2 * delayed_nodes.ravel() - 1) @ VALUES_TO_SERIES[:, 1:]
        interpolation = interpolation.reshape(*delayed_nodes.shape, -1) * is_inside[..., None]
        past[is_inside] = state

        jacobians = np.array(self.problem.jacobians(state.tolist(), past[:, -1].ravel().tolist(), times[0]), float)
        matrix = self._identity - width * _kron(_INTEGRATION, jacobians[0])
        for weights, past_jacobian, reads_this_step in zip(interpolation, jacobians[1:], is_inside[:, -1], strict=True):
            if reads_this_step:
                matrix -= width * _kron(_INTEGRATION @ weights, past_jacobian)
        first_rates = self._rates(guess, past, times)
        scales = self._unknown_scales(width, state, first_rates, jacobians)
        factors, pivots, _ = dgetrf(matrix * (scales / scales[:, None]))
        changes: list[float] = []  # the relative size of each update so far

        def newton_step(values: np.ndarray) -> tuple[np.ndarray, bool]:
            """Update the values at the nodes once, and say whether they have converged."""
            self.solves += 1
            rates = self._rates(values, past + interpolation @ (values - state), times) if changes else first_rates
            residual = (width * (_INTEGRATION @ rates) - (values - state)).ravel()
            update = (dgetrs(factors, pivots, residual / scales)[0] * scales).reshape(values.shape)
            # A state that nothing feeds stays at exactly 0: rounding must not seed an epidemic.
            update[:, ~(values.any(0) | rates.any(0))] = 0.0
            values = values + update
            sizes = np.abs(values).max(0) + self.floors / self.tolerance + TINY
            change = (np.abs(update).max(0) / sizes).max()
            changes.append(change)
            has_converged = change < self.tolerance / 10
            # Updates should shrink. But a change of 1 only means that an empty state has just been reached.
            if not has_converged and len(changes) > 2 and changes[-2] <= change < 0.99:
                raise Diverged
            return values, has_converged

        return newton(newton_step, guess, _MAX_NEWTON_ITERATIONS)

    def first_negative(
        self, time: float, width: float, series: np.ndarray, noise: np.ndarray
    ) -> tuple[float, int] | None:
        """Return the first time in a step at which a state at risk falls below 0, and that state, or else None.

        The state must fall below minus its `noise`, and its rate must drive it there: rounding does not count.
        """
        at_probes = _BASIS_AT_PROBES @ series
        crossings = []
        for state in self.at_risk:
            values = at_probes[:, state].tolist()
            lowest = min(values)
            if lowest > 0.02 * (max(values) - lowest):  # it is too far above 0 to dip below between two probes
                continue
            crossing = self._time_of_turning_negative(state, time, width, series, noise[state])
            if crossing is not None:
                crossings.append((crossing, state))
        return min(crossings, default=None)

    def _time_of_turning_negative(
        self, state: int, time: float, width: float, series: np.ndarray, noise: float
    ) -> float | None:
        """Return the time at which one state is driven below 0 within a step, or None if it is not."""
        # A short dip can fall between the probes, so the turning points are added to them.
        turns = chebyshev.chebroots(chebyshev.chebder(series[:, state])) if series[-1, state] else np.empty(0)
        x = np.union1d(_PROBES, turns.real[(turns.imag == 0) & (np.abs(turns) < 1)])
        states = chebyshev.chebvander(x, DEGREE) @ series
        negative = np.flatnonzero(states[:, state] < -noise)
        if not len(negative):
            return None
        first = negative[0]
        times = time + width * (x[negative[:1]] + 1) / 2
        rates_at_zero = self._rates(np.maximum(states[first, None], 0), np.maximum(self._past_states(times), 0), times)
        if rates_at_zero[0, state] >= 0:
            return None
        positive = np.flatnonzero(states[:first, state] > 0)
        root = -1.0
        if len(positive):
            root = brentq(chebyshev.chebval, x[positive[-1]], x[first], args=(series[:, state],))
        return time + width * (root + 1) / 2
