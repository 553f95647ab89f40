"""Integrate y′(t) = f(y(t), y(t − τ₁), …, t) with constant delays, by adaptive Radau collocation.

Each step is a polynomial of high degree, which is also the history that later steps read. The method is implicit, so
stiff rates and delays far shorter than a step both work. Steps land on the first sums of the delays, where the
solution has kinks. Errors are relative for every state, and are estimated from a step's last two coefficients.

This module chooses the steps. `dde_step` solves each one and gives the sources, and `dde_history` stores them.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hivdash.deadline import check_deadline, effort
from hivdash.errors import WorkLimitError
from hivdash.solvers.dde_history import DEGREE, History
from hivdash.solvers.dde_step import TINY, VALUES_TO_SERIES, DelayProblem, RadauStepper
from hivdash.solvers.segments import Segment, across_segments

__all__ = ["DelayProblem", "DelayRun", "DelaySolution", "History", "integrate_dde", "propagated_kinks"]

MAX_SOLVES = 16_000
_KINK_GENERATIONS = 6  # each delay makes a kink smoother, and later ones are smooth enough for the error control
_MAX_KINKS = 300
_MIN_FACTOR = 0.2  # on the width, after a step is rejected
_FACTOR_AT_ROUNDING = 4.0  # on the width, after a step whose error is only rounding


def propagated_kinks(jumps: Sequence[float], problem: DelayProblem) -> list[float]:
    """Return the times of the kinks that discontinuities at `jumps` cause, one or several delays later."""
    kinks: set[float] = set()
    latest = set(jumps)
    for generation in range(_KINK_GENERATIONS):
        latest = {time + delay for time in latest for delay in problem.delays if time + delay < problem.t_end}
        if generation > 0 and len(jumps) + len(kinks) + len(latest) > _MAX_KINKS:
            break
        kinks |= latest
    return list(kinks)


def _breakpoints(problem: DelayProblem) -> list[float]:
    """Return the times on which steps must land: the jumps, the kinks that they and time 0 cause, and the end.

    Of two times that differ only by rounding, the later is kept.
    """
    times = sorted({0.0, *problem.jumps, *propagated_kinks([0.0, *problem.jumps], problem), problem.t_end})
    following = [*times[1:], math.inf]
    return [time for time, next_time in zip(times, following, strict=True) if 0 < time < next_time * (1 - 1e-12)]


class DelayRun:
    """An integration in progress, which `cross` advances by one segment at a time.

    It can end early in two ways. If a state turns negative or grows too large, `stop` holds the time and that state.
    And `watch` is called with the two ends of every step; if it returns a time, the segment is `cut` short there.
    """

    def __init__(self, problem: DelayProblem, tolerance: float) -> None:
        self.problem = problem
        self.tolerance = tolerance
        self.stepper = RadauStepper(problem, tolerance)
        self.history: History = self.stepper.history
        self.state = np.array(problem.start)  # at the end of the last whole segment
        self.stop: tuple[float, int] | None = None
        self.watch: Callable[[float, float], float | None] = lambda _begin, _end: None
        self.cut: float | None = None
        self._base_width = min(filter(None, problem.delays))  # the shortest delay that is not 0
        self._proposed_width = min(self._base_width, 1.0)

    def _next_width(self, time: float, end: float) -> tuple[float, bool]:
        """Return the width of the next step, and whether that step lands on `end`."""
        proposed = self._proposed_width
        if self.stepper.solves > MAX_SOLVES * effort() or not proposed > 1e-200:
            raise WorkLimitError(
                f"the delay solver reached its limit of {MAX_SOLVES} solves; shorten t_end or use less extreme rates"
            )
        # Widths are the delay times a power of √2, so that their matrices can be reused. A step longer than the
        # delay needs iteration, which pays only if it is much longer.
        width = self._base_width
        if not width <= proposed < 3 * width:
            width *= 2 ** (math.floor(2 * math.log2(proposed / width)) / 2)
        if time + width > end * (1 + 1e-13):
            return end - time, True
        return width, time + width >= end * (1 - 1e-13)

    def _allowed_errors(self, time: float, width: float, values: np.ndarray) -> np.ndarray:
        """Return the error that each state may have in a step with the given values, as [point, state]."""
        # No step can be more exact than the rounding in the history that it reads.
        rounding = 1e-15 * self.history.size_since(time - self.stepper.longest_delay)
        allowed = self.tolerance * np.abs(values).max(0) + rounding + self.stepper.floors + TINY
        if width < 1e-9 * time:  # a state that leaves 0 at a corner has no relative accuracy there
            allowed += 1e-20 * np.abs(values[0]).max()
        return allowed

    def _is_blowing_up(self, time: float, state: np.ndarray) -> bool:
        """Return whether the steps have shrunk to rounding while a state has grown enormously."""
        return self._proposed_width < 1e-14 * time and np.abs(state).max() > 1e9 * max(self.problem.start)

    def _width_factor(self, error: float) -> float:
        """Return the factor on the width of a step, given its error as a multiple of the allowed one."""
        if error <= 1:
            if error * self.tolerance < 1e-14:  # rounding says nothing about how much longer a step could be
                return _FACTOR_AT_ROUNDING
            return 0.9 * error ** (-1 / DEGREE)
        if error < math.inf:
            return max(_MIN_FACTOR, 0.8 * error ** (-1 / DEGREE))
        return _MIN_FACTOR

    def _ends_early(self, begin: float, end: float, width: float, state: np.ndarray) -> bool:
        """Settle `cut` and `stop` after an accepted step, and return whether either of them ends the segment."""
        self.cut = self.watch(begin, end)
        if self.cut is not None:
            stops_before_cut = self.stop and self.stop[0] < self.cut - 1e-6 * width
            if not stops_before_cut:
                self.stop = None
            return True
        if not self.stop and max(state.tolist()) > self.problem.largest:
            self.stop = end, int(state.argmax())
        return self.stop is not None

    def cross(self, stretch: Segment, state: np.ndarray) -> np.ndarray | None:
        """Integrate over one segment. Return the state at its end, or None if the run stops or is cut short."""
        time = stretch.begin
        values = np.empty((DEGREE + 1, len(state)))  # at the beginning of a step, and then at its nodes
        while time < stretch.end:
            check_deadline()
            if self._is_blowing_up(time, state):
                self.stop = time, int(np.abs(state).argmax())
                return None
            width, lands = self._next_width(time, stretch.end)
            at_nodes = self.stepper.step(time, width, state)
            if at_nodes is None:
                self._proposed_width = width / 2
                continue
            values[0] = state
            values[1:] = at_nodes
            series = VALUES_TO_SERIES @ values
            allowed_errors = self._allowed_errors(time, width, values)
            error = float((np.abs(series[-2:]) / allowed_errors).max())
            if not error <= 1:  # this also rejects NaN
                self._proposed_width = width * self._width_factor(error)
                continue

            self.history.append(time, width, series)
            self.stop = self.stepper.first_negative(time, width, series, 10 * allowed_errors)
            begin = time
            time = stretch.end if lands else time + width
            state = at_nodes[-1]
            if self._ends_early(begin, time, width, state):
                return None
            # A step between two kinks that differ only by rounding says nothing about the next one.
            if not (lands and width < 1e-12 * time):
                self._proposed_width = width * self._width_factor(error)
        self.state = state
        return state


@dataclass(frozen=True)
class DelaySolution:
    """The result of an integration. `run.history` gives the states at any time up to `end`."""

    run: DelayRun
    end: float
    stopped_by: int | None = None  # the state that fell below 0 or grew too large


def integrate_dde(problem: DelayProblem, tolerance: float, shorter: DelaySolution | None = None) -> DelaySolution:
    """Solve up to the horizon, or up to the moment when a state turns negative or grows too large.

    Given a `shorter` solution of the same problem, go on from its end; its history then grows too. Raise a
    `WorkLimitError` if the run needs more than `MAX_SOLVES` linear solves.
    """
    if shorter and shorter.stopped_by is not None:
        return shorter
    run = shorter.run if shorter else DelayRun(problem, tolerance)
    begin = shorter.end if shorter else 0.0
    breakpoints = [begin, *(time for time in _breakpoints(problem) if time > begin)]
    with np.errstate(all="ignore"):  # a wild trial step is simply rejected
        across_segments(breakpoints, run.state, run.cross)
    if run.stop:
        return DelaySolution(run, *run.stop)
    return DelaySolution(run, problem.t_end)
