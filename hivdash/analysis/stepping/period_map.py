"""The map from a periodic model's states at one time to those a period later, and its cycles."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from hivdash.analysis.stepping.attempt import Sampled
from hivdash.analysis.stepping.hybrid import Times
from hivdash.analysis.stepping.undelayed import integrate_ode
from hivdash.models.in_time.periods import Period
from hivdash.models.scenario import Scenario, Values
from hivdash.solvers.newton import Diverged, newton

TOLERANCE = 1e-10
_NUDGE, _SEED = 1e-5, 1e-12  # of a state, or of the population for a state that is absent
_CLOSED, _LONGEST_STEP = 1e-7, 1.0


class MapCycle(NamedTuple):
    state: np.ndarray
    periods: int
    multipliers: np.ndarray  # without the 1 of each conserved total

    @property
    def largest_multiplier(self) -> float:
        return float(np.abs(self.multipliers).max(initial=0))


def values_at_end(scenario: Scenario, settings: np.ndarray | None) -> Values:
    """The parameters as the events of a run have left them."""
    if settings is None or not (switching := scenario.model.switching):
        return scenario.values
    values_and_modes = switching.values_over_run(scenario.values, settings[:, -1:])[:, 0]
    return tuple(values_and_modes[: len(scenario.values)].tolist())


class PeriodMap:
    def __init__(self, scenario: Scenario, period: Period, laws: np.ndarray) -> None:
        """For a scenario without timed changes. Each row of `laws` weighs the states into a total that flows keep."""
        self.scenario, self.period, self._laws = scenario, period, laws
        if scenario.model.time_dependence.parameters_set_by_events:
            first = integrate_ode(scenario, Times(np.array([0, period.begin])), TOLERANCE)
            self.scenario = replace(scenario, values=values_at_end(scenario, first.settings))

    def run(
        self, state: np.ndarray, turns: np.ndarray, tolerance: float = TOLERANCE, is_for_a_chart: bool = False
    ) -> Sampled:
        """`turns` are times in periods, which rise from 0."""
        times = self.period.begin + self.period.length * turns
        scenario = replace(self.scenario, start=tuple(state.tolist()), t_end=float(times[-1]))
        return integrate_ode(scenario, Times(times, is_for_a_chart), tolerance)

    def after(self, state: np.ndarray, periods: int) -> np.ndarray:
        found = self.run(state, np.array([0, periods]))
        keeps_values = np.allclose(values_at_end(self.scenario, found.settings), self.scenario.values, 1e-12, 0)
        if found.stopped_by is not None or not keeps_values:
            raise Diverged
        return found.states[-1]

    def _slopes(
        self, state: np.ndarray, later: np.ndarray, periods: int, members: list[int], scale: np.ndarray
    ) -> np.ndarray:
        """In units of each member's `scale`."""
        columns = []
        for i, size in zip(members, scale, strict=True):
            nudged = state.copy()
            nudged[i] += _NUDGE * size
            columns.append((self.after(nudged, periods) - later)[members] / (_NUDGE * scale))
        return np.array(columns).reshape(len(members), len(members)).T

    def _kept_totals(self, state: np.ndarray, later: np.ndarray) -> np.ndarray:
        """An event need not keep what the flows do."""
        return self._laws[np.abs(self._laws @ (later - state)) <= _CLOSED * (np.abs(self._laws) @ state)]

    def cycle(self, guess: np.ndarray, periods: int, members: list[int], is_relative: bool = True) -> MapCycle | None:
        """By Newton's method on the `members`. With `is_relative` on their logarithms, and those at 0 stay there."""
        size = guess[members].sum() or 1.0
        moving = [i for i in members if guess[i] or not is_relative]
        slopes = None

        def scale_at(state: np.ndarray, among: list[int]) -> np.ndarray:
            return np.where(state[among] > 0, state[among], _SEED * size) if is_relative else np.full(len(among), size)

        def totals_at(state: np.ndarray, later: np.ndarray, among: list[int]) -> np.ndarray:
            laws = self._kept_totals(state, later)[:, among] * scale_at(state, among)
            return laws / (np.abs(laws).sum(1, keepdims=True) + 1e-300)

        def improved(state: np.ndarray) -> tuple[np.ndarray, bool]:
            nonlocal slopes
            later, scale = self.after(state, periods), scale_at(state, moving)
            with np.errstate(all="ignore"):
                misfit = np.log(later[moving] / state[moving]) if is_relative else (later - state)[moving] / scale
            if not np.isfinite(misfit).all():
                raise Diverged
            if (largest := np.abs(misfit).max(initial=0)) < _CLOSED / 100:
                return state, True
            if slopes is None or largest > 1e-3:  # near the cycle the old slopes serve
                slopes = self._slopes(state, later, periods, moving, scale)
                slopes *= np.exp(-misfit)[:, None] if is_relative else 1
            totals = totals_at(state, later, moving)
            matrix = np.vstack([slopes - np.eye(len(moving)), totals])
            step = np.linalg.lstsq(matrix, np.append(-misfit, np.zeros(len(totals))), rcond=1e-7)[0]
            new = state.copy()
            if is_relative:
                new[moving] *= np.exp(step / max(np.abs(step).max() / _LONGEST_STEP, 1))
            else:
                new[moving] = np.maximum(state[moving] + step * scale, 0)
            return new, largest < _CLOSED

        try:
            if (state := newton(improved, guess, 12)) is None:
                return None
            later = self.after(state, periods)
            matrix = self._slopes(state, later, periods, members, scale_at(state, members))
        except Diverged:
            return None
        totals = totals_at(state, later, members)
        free = null_space(totals) if len(totals) else np.eye(len(members))
        return MapCycle(state, periods, np.linalg.eigvals(free.T @ matrix @ free))
