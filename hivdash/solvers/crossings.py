"""Integrate y′ = f(t, y) by LSODA until one of some levels h(t, y) leaves its range, at little cost for each step.

SciPy's `ode` does not offer LSODA's single steps. But a step ends where the rates were last read, so asking for a time
just beyond that takes exactly one more, and asking for any time within the last step only interpolates.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import ode
from scipy.optimize import brentq

from hivdash.solvers.ode import Abandoned, Rates, Solution
from hivdash.solvers.segments import INSIDE

_PROBES = (0.2, 0.4, 0.6, 0.8, 1.0)  # the shares of a step at which to look for a crossing
_RESOLUTION = 2e-15  # to which a crossing is located, as a share of its time


class Levels(NamedTuple):
    """The levels that a run watches. Each is within its range if low ≤ level < high."""

    at: Callable[[float, np.ndarray], Sequence[Sequence[float]]]  # gives the levels, and their rates of change
    lows: Sequence[float]
    highs: Sequence[float]
    are_linear: bool  # in the states, so that they move as smoothly within a step as the states do


class _Lsoda:
    """One run of LSODA, which is read step by step."""

    def __init__(
        self,
        rates: Rates,
        jacobian: Callable[[float, np.ndarray], np.ndarray],
        start: np.ndarray,
        span: tuple[float, float],
        rtol: np.ndarray,
        atol: np.ndarray,
    ) -> None:
        begin, end = span
        self.reached = begin  # the end of the last step

        def noting_the_time(time: float, state: np.ndarray) -> list[float]:
            self.reached = time
            return rates(time, state)

        # LSODA's own rule for the first step, which it would otherwise base on the first time that is asked for.
        tolerance = rtol.max()
        speed = np.abs(rates(begin, start) / (rtol * np.abs(start) + atol)).max()
        first_step = min(math.sqrt(tolerance) / math.hypot(1 / end, tolerance * speed), end - begin)
        if not first_step > 0:
            raise Abandoned
        self._solver = ode(noting_the_time, jacobian)
        self._solver.set_integrator("lsoda", rtol=rtol, atol=atol, first_step=first_step, nsteps=10**8)
        self._solver.set_initial_value(start.copy(), begin)

    def __call__(self, time: float) -> np.ndarray:
        """Return the state at a time within the last step or beyond it. The next call overwrites the array."""
        state = self._solver.integrate(time)
        if not self._solver.successful():
            raise Abandoned
        return state


class _Lookout:
    """Looks for the first crossing in each step."""

    def __init__(self, levels: Levels, state_at: _Lsoda) -> None:
        self._levels = levels
        self._state_at = state_at
        self._at_last_end: Sequence[Sequence[float]] | None = None

    def _clearance(self, time: float) -> float:
        """Return the least distance of a level from the ends of its range. It is negative if one is outside."""
        values, _ = self._levels.at(time, self._state_at(time))
        clearance = math.inf
        for level, low, high in zip(values, self._levels.lows, self._levels.highs, strict=True):
            clearance = min(clearance, level - low, high - level or -math.ulp(level))
        return clearance

    def _is_out_of_reach(self, begin: float, end: float) -> bool:
        """Return whether no level could have got to a boundary in a step, even at twice its speed at either end."""
        before = self._at_last_end
        after = self._at_last_end = self._levels.at(end, self._state_at(end))
        if before is None:
            before = self._levels.at(begin, self._state_at(begin))
        ranges = zip(*before, *after, self._levels.lows, self._levels.highs, strict=True)
        for first, first_rate, last, last_rate, low, high in ranges:
            reach = abs(last - first) + (end - begin) * (abs(first_rate) + abs(last_rate))
            if not low + reach < last < high - reach:
                return False
        return True

    def _locate(self, inside: float, outside: float) -> float:
        """Return the first time at which a level is outside its range, given times before and after that."""
        gap = _RESOLUTION * outside
        estimate = brentq(self._clearance, inside, outside, xtol=gap / 2, disp=False)
        # The estimate can lie on either side, and a level that only touches its boundary there has not crossed.
        trials = [estimate + gap, estimate - gap]
        while outside - inside > 3 * gap:
            time = trials.pop() if trials else (inside + outside) / 2
            if not inside < time < outside:
                continue
            if self._clearance(time) < 0:
                outside = time
            else:
                inside = time
        return outside

    def first_crossing(self, begin: float, end: float) -> float | None:
        """Return the time of the first crossing within the last step, or None if there is none."""
        if self._levels.are_linear and self._is_out_of_reach(begin, end):
            return None
        if self._clearance(begin) < 0:
            return begin
        inside = begin
        for share in _PROBES:
            time = end - (1 - share) * (end - begin)
            if self._clearance(time) < 0:
                return self._locate(inside, time)
            inside = time
        return None


def _solve(state_at: _Lsoda, levels: Levels, start: np.ndarray, times: list[float], keeps_steps: bool) -> Solution:
    lookout = _Lookout(levels, state_at)
    t, states, step_numbers = [times[0]], [start], [0]
    wanted = times[:0:-1]  # the next comes last
    begin = min(times[0] + INSIDE * (times[0] or times[1]), times[1])  # so a run that starts on a boundary moves on
    step_number = 0
    while True:
        state_at(begin)
        step_number += 1
        end = max(min(state_at.reached, times[-1]), begin)
        crossing = lookout.first_crossing(begin, end)
        if crossing is not None:
            end = crossing
        is_last = crossing is not None or end == times[-1]

        sampled = []
        while wanted and wanted[-1] <= end:
            sampled.append(wanted.pop())
        if (is_last or (keeps_steps and step_number % 2 == 0)) and end not in sampled:
            sampled.append(end)
        for time in sampled:
            t.append(time)
            states.append(state_at(time).copy())
            step_numbers.append(step_number)
        if is_last:
            return Solution(np.array(t), np.array(states), np.diff(step_numbers), crossing is not None)
        begin = math.nextafter(end, math.inf)


def until_crossing(
    rates: Rates,
    jacobian: Callable[[float, np.ndarray], np.ndarray],
    levels: Levels,
    start: np.ndarray,
    times: np.ndarray,
    tolerances: tuple[np.ndarray, np.ndarray],
    keeps_steps: bool = False,
) -> Solution | None:
    """Integrate until the last time or the first crossing. Return None if the run fails or is abandoned.

    `tolerances` are the relative and the absolute one of each state. With `keeps_steps`, the end of every second step
    is added to the times of the solution.
    """
    try:
        with np.errstate(all="ignore"):
            state_at = _Lsoda(rates, jacobian, start, (float(times[0]), float(times[-1])), *tolerances)
            solution = _solve(state_at, levels, start, times.tolist(), keeps_steps)
    except Abandoned:
        return None
    return solution if np.isfinite(solution.states).all() else None
