"""Integrates equations with constant delays, by adaptive Radau collocation.

Each step is a polynomial of high degree, which is also the history that later steps read. The method is
implicit, so stiff rates and delays far shorter than a step both work. Steps land on the first
sums of the delays, where the solution has kinks. Errors are relative for every state.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg.lapack import dgesv, dgetrf, dgetrs
from scipy.optimize import brentq
from scipy.special import roots_jacobi

from hivdash.deadline import check_deadline, effort
from hivdash.errors import WorkLimitError
from hivdash.solvers.graphs import reachable
from hivdash.solvers.newton import Diverged, newton
from hivdash.solvers.stretches import Stretch, from_stop_to_stop, just_before

MAX_SOLVES = 16_000
DEGREE = 14
_KINKS = 6  # later kinks are smooth enough for the error control
_MOST_KINKS = 300
_TINY = 1e-280
_TIMES_AT_ONCE = 2000  # each needs a copy of its step's series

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
        if len(times) > _TIMES_AT_ONCE:
            check_deadline()
            return np.concatenate([self(part) for part in np.array_split(times, len(times) // _TIMES_AT_ONCE + 1)])
        step = self._begins[: self._count].searchsorted(times) - 1
        x = 2 * (times - self._begins[step]) / self._widths[step] - 1
        return (_basis(x)[:, None, :] @ self._series.take(step, 0))[:, 0]


@dataclass(frozen=True)
class DelayProblem:
    """Past states are given delay by delay. `rates` takes many points, along the last axis of its arguments."""

    start: Sequence[float]
    delays: Sequence[float]
    t_end: float
    rates: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # of states, past states and times
    jacobians: Callable[[list[float], list[float], float], Sequence]  # by the states, then by each past
    is_linear: bool  # in the present states, with constant coefficients
    jumps: Sequence[float]  # the times at which the rates jump
    at_risk: Sequence[int]  # the states that might turn negative
    largest: float  # a state beyond this stops the run


@dataclass(frozen=True)
class DelaySolution:
    run: "DelayRun"
    end: float
    stopped_by: int | None = None  # the state that fell below 0 or grew too large


class _Stepper:
    def __init__(self, problem: DelayProblem, tolerance: float) -> None:
        self.problem, self.tolerance = problem, tolerance
        self.delays, self.size = np.array(problem.delays), len(problem.start)
        self.shortest, self.longest = min(problem.delays), max(problem.delays)
        self.history = History(np.array(problem.start), self.longest)
        self.identity = np.eye(DEGREE * self.size)
        self.solves, self.at_risk = 0, problem.at_risk
        self.floors = np.zeros(self.size)  # errors that do not matter, however small a state is
        self._inverses: dict[float, np.ndarray] = {}

    def past_of(self, times: np.ndarray) -> np.ndarray:
        """The states at each delay before some times, as (delays, times, states)."""
        return self.history((times - self.delays[:, None]).ravel()).reshape(len(self.delays), len(times), -1)

    def rates(self, states: np.ndarray, past: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self.problem.rates(states.T, past.transpose(0, 2, 1).reshape(-1, len(times)), times)

    def step(self, time: float, width: float, state: np.ndarray) -> np.ndarray | None:
        """The states at the nodes of one step, or None if Newton's method does not settle."""
        self.solves += 1
        times = time + width * _NODES
        past, nodes = self.past_of(times), np.empty((DEGREE, self.size))
        nodes[:] = state
        times[-1] = just_before(times[-1])  # a step that ends on a jump must not see it
        if width <= self.shortest and self.problem.is_linear:
            slopes = self.rates(nodes, past, times)
            return nodes + (self._linear_step(width, state) @ slopes.ravel()).reshape(nodes.shape)
        return self._newton(width, state, nodes, past, times)

    def _linear_step(self, width: float, state: np.ndarray) -> np.ndarray:
        if width not in self._inverses:
            at_rest = state.tolist() * len(self.delays)
            present = np.array(self.problem.jacobians(state.tolist(), at_rest, 0.0)[0], dtype=float)
            unit = np.eye(len(state))
            matrix = self.identity - width * _kron(_INTEGRAL, present)
            # Exact zeros stop rounding in a large state from leaking into a tiny one that ignores it.
            inverse = dgesv(matrix, width * _kron(_INTEGRAL, unit))[2]
            if len(self._inverses) * inverse.size > 2e6:
                self._inverses.clear()
            self._inverses[width] = inverse * _kron(np.ones_like(_INTEGRAL), reachable(present != 0))
            self.solves += 2
        return self._inverses[width]

    def _newton(
        self, width: float, state: np.ndarray, nodes: np.ndarray, past: np.ndarray, times: np.ndarray
    ) -> np.ndarray | None:
        # Lagged times that fall inside this step read the unknown polynomial itself.
        lagged = _NODES - self.delays[:, None] / width
        inside = lagged > 0
        weights = (_basis(2 * lagged.ravel() - 1) @ _TO_SERIES[:, 1:]).reshape(*lagged.shape, -1) * inside[..., None]
        past[inside] = state
        jacobians = np.array(self.problem.jacobians(state.tolist(), past[:, -1].ravel().tolist(), times[0]), float)
        matrix = self.identity - width * _kron(_INTEGRAL, jacobians[0])
        for weight, delayed, reads in zip(weights, jacobians[1:], inside[:, -1], strict=True):
            if reads:
                matrix -= width * _kron(_INTEGRAL @ weight, delayed)
        slopes, sizes = self.rates(nodes, past, times), np.abs(state)
        if not sizes.all():  # an empty state's size in this step comes from what feeds it
            sizes = np.where(sizes > 0, sizes, width * np.abs(slopes).max(0))
            for _ in range(self.size):
                sizes = np.where(sizes > 0, sizes, width * np.abs(jacobians).sum(0) @ sizes)
        scale = np.tile(sizes + self.floors + _TINY, DEGREE)
        factors, pivots, _ = dgetrf(matrix * (scale / scale[:, None]))
        changes: list[float] = []

        def improved(nodes: np.ndarray) -> tuple[np.ndarray, bool]:
            self.solves += 1
            rates = self.rates(nodes, past + weights @ (nodes - state), times) if changes else slopes
            residual = (width * (_INTEGRAL @ rates) - (nodes - state)).ravel()
            update = (dgetrs(factors, pivots, residual / scale)[0] * scale).reshape(nodes.shape)
            # A state that nothing feeds stays at exactly 0: rounding must not seed an epidemic.
            update[:, ~(nodes.any(0) | rates.any(0))] = 0.0
            nodes = nodes + update
            changes.append(
                change := (np.abs(update).max(0) / (np.abs(nodes).max(0) + self.floors / self.tolerance + _TINY)).max()
            )
            has_converged = change < self.tolerance / 10
            # A change of 1 is a state that has just been reached.
            if not has_converged and len(changes) > 2 and changes[-2] <= change < 0.99:
                raise Diverged
            return nodes, has_converged

        return newton(improved, nodes, 12)

    def first_negative(
        self, time: float, width: float, series: np.ndarray, noise: np.ndarray
    ) -> tuple[float, int] | None:
        """When a state first falls below 0 in the last step, and which. It must be driven there, not rounded there."""
        sampled, found = _AT_PROBES @ series, []
        for state in self.at_risk:
            curve = sampled[:, state].tolist()
            if (least := min(curve)) > 0.02 * (max(curve) - least):
                continue
            # A short dip can fall between the probes, so its lowest point is added to them.
            turns = chebyshev.chebroots(chebyshev.chebder(series[:, state])) if series[-1, state] else np.empty(0)
            places = np.union1d(_PROBES, turns.real[(turns.imag == 0) & (np.abs(turns) < 1)])
            probes = chebyshev.chebvander(places, DEGREE) @ series
            if not len(below := np.flatnonzero(probes[:, state] < -noise[state])):
                continue
            row, times = below[0], time + width * (places[below[:1]] + 1) / 2
            if self.rates(np.maximum(probes[row, None], 0), np.maximum(self.past_of(times), 0), times)[0, state] >= 0:
                continue
            above, x = np.flatnonzero(probes[:row, state] > 0), -1.0
            if len(above):
                x = brentq(chebyshev.chebval, places[above[-1]], places[row], args=(series[:, state],))
            found.append((time + width * (x + 1) / 2, state))
        return min(found, default=None)


def echoes(jumps: Sequence[float], problem: DelayProblem) -> list[float]:
    """The kinks that some jumps leave after one delay or several."""
    found, latest = set[float](), set(jumps)
    for order in range(_KINKS):
        latest = {time + delay for time in latest for delay in problem.delays if time + delay < problem.t_end}
        if order and len(jumps) + len(found) + len(latest) > _MOST_KINKS:
            break
        found |= latest
    return list(found)


def _landings(problem: DelayProblem) -> list[float]:
    """The jumps, their echoes and those of time 0, and the end."""
    times = sorted({0.0, *problem.jumps, *echoes([0.0, *problem.jumps], problem), problem.t_end})
    return [time for time, after in zip(times, [*times[1:], math.inf], strict=True) if 0 < time < after * (1 - 1e-12)]


class DelayRun:
    def __init__(self, problem: DelayProblem, tolerance: float) -> None:
        self.problem, self.tolerance, self.stepper = problem, tolerance, _Stepper(problem, tolerance)
        self.history, self.delay = self.stepper.history, min(filter(None, problem.delays))
        self.state = np.array(problem.start)  # at the end of the last whole stretch
        self.wanted = min(self.delay, 1.0)  # the width of the next step
        self.stop: tuple[float, int] | None = None  # when the run stopped, and the state that stopped it
        # Given the ends of a step, the watch may name a time within it. The stretch is then `cut` short there.
        self.watch: Callable[[float, float], float | None] = lambda _begin, _end: None
        self.cut: float | None = None

    def _next_width(self, time: float, end: float) -> tuple[float, bool]:
        """Also whether that step lands on the end."""
        if self.stepper.solves > MAX_SOLVES * effort() or not self.wanted > 1e-200:
            raise WorkLimitError(
                f"the delay solver reached its limit of {MAX_SOLVES} solves; shorten t_end or use less extreme rates"
            )
        # Widths come from a ladder so that their matrices can be reused. A step longer than the
        # delay needs iteration, which pays only if it is much longer.
        width = self.delay
        if not self.delay <= self.wanted < 3 * self.delay:
            width *= 2 ** (math.floor(2 * math.log2(self.wanted / self.delay)) / 2)
        if time + width > end * (1 + 1e-13):
            return end - time, True
        return width, time + width >= end * (1 - 1e-13)

    def _noise(self, time: float, width: float, points: np.ndarray) -> np.ndarray:
        """The error that each state may have. No step can be more exact than the rounding in the history it reads."""
        rounding = 1e-15 * self.history.size_since(time - self.stepper.longest)
        noise = self.tolerance * np.abs(points).max(0) + rounding + self.stepper.floors + _TINY
        if width < 1e-9 * time:  # a state that leaves 0 at a corner has no relative accuracy there
            noise += 1e-20 * np.abs(points[0]).max()
        return noise

    def cross(self, stretch: Stretch, state: np.ndarray) -> np.ndarray | None:
        time, points = stretch.begin, np.empty((DEGREE + 1, len(state)))
        while time < stretch.end:
            check_deadline()
            if self.wanted < 1e-14 * time and np.abs(state).max() > 1e9 * max(self.problem.start):  # it blows up
                self.stop = time, int(np.abs(state).argmax())
                return None
            width, lands = self._next_width(time, stretch.end)
            if (nodes := self.stepper.step(time, width, state)) is None:
                self.wanted = width / 2
                continue
            points[0], points[1:] = state, nodes
            series, noise = _TO_SERIES @ points, self._noise(time, width, points)
            error = float((np.abs(series[-2:]) / noise).max())
            if not error <= 1:
                self.wanted = width * (max(0.2, 0.8 * error ** (-1 / DEGREE)) if error < math.inf else 0.2)
                continue
            self.history.append(time, width, series)
            self.stop = self.stepper.first_negative(time, width, series, 10 * noise)
            begin, time, state = time, stretch.end if lands else time + width, nodes[-1]
            self.cut = self.watch(begin, time)
            if self.cut is not None and not (self.stop and self.stop[0] < self.cut - 1e-6 * width):
                self.stop = None
                return None
            if not self.stop and max(state.tolist()) > self.problem.largest:
                self.stop = time, int(state.argmax())
            if self.stop:
                return None
            if lands and width < 1e-12 * time:  # two kinks that only rounding parts say nothing about the next step
                continue
            # An error at rounding level says nothing about how much longer a step could be.
            self.wanted = width * (4.0 if error * self.tolerance < 1e-14 else 0.9 * error ** (-1 / DEGREE))
        self.state = state
        return state


def integrate_dde(problem: DelayProblem, tolerance: float, shorter: DelaySolution | None = None) -> DelaySolution:
    """Solve up to the horizon, or up to the moment when a state turns negative or grows too large.

    It goes on from a `shorter` solution of the same problem, whose history grows with it.
    """
    if shorter and shorter.stopped_by is not None:
        return shorter
    run, begin = (shorter.run, shorter.end) if shorter else (DelayRun(problem, tolerance), 0.0)
    stops = [begin, *(time for time in _landings(problem) if time > begin)]
    with np.errstate(all="ignore"):  # a wild trial step is rejected
        from_stop_to_stop(stops, run.state, run.cross)
    return DelaySolution(run, *run.stop or (problem.t_end, None))
