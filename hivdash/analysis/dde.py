"""Integrates a model with one constant delay, by adaptive Radau collocation.

Each step is a polynomial of high degree, which is also the history that later steps read. The method is
implicit, so stiff rates and delays far shorter than a step both work. The first steps land on the
multiples of the delay, where the solution has kinks. Errors are relative for every state.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg.lapack import dgesv
from scipy.optimize import brentq
from scipy.special import roots_jacobi

from hivdash.analysis.deadline import check_deadline
from hivdash.errors import WorkLimitError
from hivdash.scenarios import Scenario

MAX_SOLVES = 16_000
DEGREE = 14
_KINKS = 6  # later kinks are smooth enough for the error control
_TINY = 1e-280

_X = np.append(roots_jacobi(DEGREE - 1, 1, 0)[0], 1.0)
_NODES = (_X + 1) / 2
_ORDERS = np.arange(DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(np.append(-1.0, _X), DEGREE))
_INTEGRAL = np.linalg.inv(2 * (chebyshev.chebval(_X, chebyshev.chebder(_TO_SERIES)).T)[:, 1:])
_PROBES = -np.cos(np.linspace(0, np.pi, 4 * DEGREE))
_AT_PROBES = chebyshev.chebvander(_PROBES, DEGREE)


def _basis(x: np.ndarray) -> np.ndarray:
    return np.cos(np.arccos(np.minimum(np.maximum(x, -1.0), 1.0))[:, None] * _ORDERS)


def _kron(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """`np.kron` for square matrices, without its overhead."""
    return (a[:, None, :, None] * b[None, :, None, :]).reshape(len(a) * len(b), -1)


class History:
    """The solution so far, as one Chebyshev series a step. The first is the constant past."""

    def __init__(self, start: np.ndarray, delay: float) -> None:
        self._begins, self._widths = np.zeros(256), np.ones(256)
        self._series = np.zeros((256, DEGREE + 1, len(start)))
        self._begins[0], self._widths[0], self._series[0, 0] = -2 * delay, 2 * delay, start
        self._count = 1

    @property
    def step_times(self) -> np.ndarray:
        return self._begins[1 : self._count]

    def append(self, begin: float, width: float, series: np.ndarray) -> None:
        if self._count == len(self._begins):
            self._begins, self._widths, self._series = (
                np.concatenate([array, array]) for array in (self._begins, self._widths, self._series)
            )
        self._begins[self._count], self._widths[self._count], self._series[self._count] = begin, width, series
        self._count += 1

    def size_since(self, time: float) -> np.ndarray:
        """Roughly the largest value of each state since a time."""
        first = self._begins[: self._count].searchsorted(time) - 1
        return np.abs(self._series[first : self._count, 0]).max(0)

    def __call__(self, times: np.ndarray) -> np.ndarray:
        step = self._begins[: self._count].searchsorted(times) - 1
        x = 2 * (times - self._begins[step]) / self._widths[step] - 1
        return (_basis(x)[:, None, :] @ self._series[step])[:, 0]


@dataclass(frozen=True)
class DelaySolution:
    history: History
    end: float
    negative_state: int | None = None  # set if the run stopped because this state fell below 0


class _Stepper:
    def __init__(self, scenario: Scenario, tolerance: float) -> None:
        self.compiled, self.values = scenario.model.compiled, scenario.values
        self.delay, self.tolerance = scenario.delay, tolerance
        self.identity = np.eye(DEGREE * len(scenario.start))
        self.solves = 0
        self._inverses: dict[float, np.ndarray] = {}

    def step(self, width: float, state: np.ndarray, past: np.ndarray) -> np.ndarray | None:
        """The states at the nodes of one step, or None if Newton's method does not settle."""
        self.solves += 1
        nodes = np.empty_like(past)
        nodes[:] = state
        if width <= self.delay and self.compiled.is_linear_in_present:
            slopes = self.compiled.delayed_rhs_along(nodes.T, past.T, self.values)
            return nodes + (self._linear_step(width, state) @ slopes.ravel()).reshape(nodes.shape)
        return self._newton(width, state, nodes, past)

    def _linear_step(self, width: float, state: np.ndarray) -> np.ndarray:
        if width not in self._inverses:
            present = np.array(self.compiled.split_jacobian(state.tolist(), self.values)[0], dtype=float)
            unit = np.eye(len(state))
            matrix = self.identity - width * _kron(_INTEGRAL, present)
            # Exact zeros stop rounding in a large state from leaking into a tiny one that ignores it.
            reaches = np.linalg.matrix_power((present != 0) + unit, len(state)) > 0
            inverse = dgesv(matrix, width * _kron(_INTEGRAL, unit))[2]
            self._inverses[width] = inverse * _kron(np.ones_like(_INTEGRAL), reaches)
            self.solves += 2
        return self._inverses[width]

    def _newton(self, width: float, state: np.ndarray, nodes: np.ndarray, past: np.ndarray) -> np.ndarray | None:
        # Lagged times that fall inside this step read the unknown polynomial itself.
        lagged = _NODES - self.delay / width
        inside = lagged > 0
        weights = _basis(2 * lagged - 1) @ _TO_SERIES[:, 1:] * inside[:, None]
        past[inside] = state
        present, delayed = np.array(self.compiled.split_jacobian(state.tolist(), self.values), dtype=float)
        matrix = self.identity - width * (_kron(_INTEGRAL, present) + _kron(_INTEGRAL @ weights, delayed))
        drift = np.abs(self.compiled.rhs(state.tolist(), self.values))
        scale = np.tile(np.where(state > 0, state, width * drift) + _TINY, DEGREE)
        matrix *= scale / scale[:, None]
        previous = math.inf
        for iteration in range(12):
            self.solves += 1
            change = nodes - state
            slopes = self.compiled.delayed_rhs_along(nodes.T, (past + weights @ change).T, self.values)[..., 0]
            residual = (width * (_INTEGRAL @ slopes) - change).ravel()
            update = (dgesv(matrix, residual / scale)[2] * scale).reshape(nodes.shape)
            # A state that nothing feeds stays at exactly 0: rounding must not seed an epidemic.
            update[:, ~(nodes.any(0) | slopes.any(0))] = 0.0
            nodes = nodes + update
            size = (np.abs(update).max(0) / (np.abs(nodes).max(0) + _TINY)).max()
            if size < self.tolerance / 10:
                return nodes
            if iteration > 1 and not size < previous:
                break
            previous = size
        return None


def _first_negative(series: np.ndarray, noise: np.ndarray, drained: np.ndarray) -> tuple[float, int] | None:
    """Where in a step, from 0 to 1, a state first falls below 0, and which state."""
    probes = _AT_PROBES @ series
    below = (probes < -noise) & drained
    if not below.any():
        return None
    row, state = (int(position) for position in np.argwhere(below)[0])
    above = np.flatnonzero(probes[:row, state] > 0)
    if not len(above):
        return 0.0, state
    return (brentq(chebyshev.chebval, _PROBES[above[-1]], _PROBES[row], args=(series[:, state],)) + 1) / 2, state


def integrate_dde(scenario: Scenario, tolerance: float) -> DelaySolution:
    """Solve up to the horizon, or up to the moment when a state turns negative."""
    stepper, delay, t_end = _Stepper(scenario, tolerance), scenario.delay, scenario.t_end
    landings = [k * delay for k in range(1, _KINKS + 1) if k * delay < t_end * (1 - 1e-12)] + [t_end]
    time, state, wanted = 0.0, np.array(scenario.start), min(delay, 1.0)
    history, points = History(state, delay), np.empty((DEGREE + 1, len(state)))
    # Only a state that a lagged flow drains can be the first to turn negative.
    drained = np.isin(scenario.model.state_names, [f.source or "" for f in scenario.model.flows if f.lagged])
    with np.errstate(all="ignore"):  # a wild trial step is rejected below
        while landings:
            check_deadline()
            if stepper.solves > MAX_SOLVES:
                raise WorkLimitError(
                    f"the delay solver reached its limit of {MAX_SOLVES} solves; "
                    "shorten t_end or use less extreme rates"
                )
            # Widths come from a ladder so that their matrices can be reused. A step longer than the
            # delay needs iteration, which pays only if it is much longer.
            width = (
                delay if delay <= wanted < 3 * delay else delay * 2 ** (math.floor(2 * math.log2(wanted / delay)) / 2)
            )
            lands = time + width >= landings[0] * (1 - 1e-13)
            if lands and time + width > landings[0] * (1 + 1e-13):
                width = landings[0] - time
            past = history(time - delay + width * _NODES)
            nodes = stepper.step(width, state, past)
            if nodes is None:
                wanted = width / 2
                continue
            points[0], points[1:] = state, nodes
            series = _TO_SERIES @ points
            # No step can be more exact than the rounding in the history that it reads.
            noise = tolerance * np.abs(points).max(0) + 1e-15 * history.size_since(time - delay) + _TINY
            error = float((np.abs(series[-2:]) / noise).max())
            if not error <= 1:
                wanted = width * (max(0.2, 0.8 * error ** (-1 / DEGREE)) if error < math.inf else 0.2)
                continue
            history.append(time, width, series)
            if (negative := _first_negative(series, 10 * noise, drained)) is not None:
                return DelaySolution(history, time + width * negative[0], negative[1])
            time, state = landings.pop(0) if lands else time + width, nodes[-1]
            # An error at rounding level says nothing about how much longer a step could be.
            wanted = width * (4.0 if error * tolerance < 1e-14 else 0.9 * error ** (-1 / DEGREE))
    return DelaySolution(history, t_end)
