"""Integrates many versions of one system at once, by the method of Dormand and Prince.

All take the same steps, each in a clock of its own that reaches a whole number at each of its jumps. So each
lands on its own jumps, and the difference between two versions holds no noise from the choice of steps.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.solvers.dormand_prince import ERROR, NODES, POLYNOMIAL, STAGES, WEIGHTS
from hivdash.solvers.stretches import Stretch, from_stop_to_stop

_FIRST_STEP, _STEP_AFTER_A_JUMP = 5e-3, 0.05  # as shares of a stretch
_SPARE_STEPS = 25  # for each stretch, since its first steps are short whatever the rates
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.9, 0.2, 5  # by which a step's width changes
_STIFF_PACE = 0.7  # a version is stiff if the allowed number of its steps would cover less than this share of the run
_AS_SLOW = 1.05  # those within this factor of the slowest are left out with it


class Batch(NamedTuple):
    """The last axis of every array runs over the versions."""

    rates: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # of states, past states and times
    start: np.ndarray
    edges: np.ndarray  # 0, the jumps in order, and the end
    delays: np.ndarray
    floors: Callable[[np.ndarray], np.ndarray]  # for some states, the sizes below which errors are absolute
    at_risk: Sequence[int] = ()  # a version is left out once one of these states is negative


class Solutions:
    """Called with rows of times, it gives the states as [time, state, version]."""

    def __init__(self, batch: Batch, most_steps: int) -> None:
        self.edges, self.lengths = batch.edges, np.diff(batch.edges, axis=0)
        self.left_out = np.zeros(batch.start.shape[1], bool)  # too stiff for these steps, or negative
        self._begins, self._widths, self.count = np.full(most_steps + 1, -1.0), np.ones(most_steps + 1), 1
        self._series = np.empty((most_steps + 1, batch.start.shape[1], 5, len(batch.start)))
        self._series[0], self._series[0, :, 0] = 0.0, batch.start.T  # the constant past

    def append(self, begin: float, width: float, state: np.ndarray, changes: np.ndarray) -> None:
        self._begins[self.count], self._widths[self.count] = begin, width
        self._series[self.count, :, 0], self._series[self.count, :, 1:] = state.T, changes.transpose(2, 0, 1)
        self.count += 1

    def __call__(self, times: np.ndarray) -> np.ndarray:
        versions = np.arange(times.shape[1])
        stretch = (times[None] > self.edges[1:-1, None]).sum(0)
        elapsed = np.maximum(times - self.edges[stretch, versions], 0)
        clock = stretch + elapsed / (self.lengths[stretch, versions] + 1e-300)
        # Stretches of no length are skipped, so a time just after one belongs to the step that begins there.
        step = self._begins[: self.count].searchsorted(clock + 1e-13 * (times > 0)) - 1
        share_of_step = np.minimum((clock - self._begins[step]) / self._widths[step], 1)[..., None]
        series = self._series[step, versions]
        states = series[..., 4, :]
        for power in (3, 2, 1, 0):  # Horner's rule
            states = states * share_of_step + series[..., power, :]
        return states.transpose(0, 2, 1)


class _Stepper:
    """Slopes and widths are by the clock, which runs from 0 to 1 over each stretch."""

    def __init__(self, batch: Batch, tolerance: float, most_steps: int) -> None:
        self.batch, self.tolerance, self.most_steps = batch, tolerance, most_steps
        self.horizon = batch.edges[-1]
        self.tries, self.most_tries = 0, 2 * most_steps + _SPARE_STEPS * len(batch.edges)
        self.found = Solutions(batch, self.most_tries)
        # No step may be longer than a delay.
        self.found.left_out |= (batch.delays * most_steps < self.horizon).any(0)
        self._slopes = np.empty((7, *batch.start.shape))
        self._flat_slopes = self._slopes.reshape(7, -1)

    def _past(self, times: np.ndarray) -> np.ndarray:
        """For each row of times, the states one delay earlier, delay by delay."""
        count, versions = times.shape
        if not len(self.batch.delays):
            return np.empty((count, 0, versions))
        earlier = times[:, None] - self.batch.delays
        return self.found(earlier.reshape(-1, versions)).reshape(count, -1, versions)

    def _weighted(self, weights: np.ndarray) -> np.ndarray:
        """The sum of the first slopes, each times its weight."""
        return (weights @ self._flat_slopes[: len(weights)]).reshape(self.batch.start.shape)

    def _attempt(
        self, state: np.ndarray, width: float, times: np.ndarray, length: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The state after one step, and each version's relative error. `times` are those of the later stages."""
        rates, past = self.batch.rates, self._past(times)
        for stage in range(1, 6):
            trial = state + self._weighted(width * STAGES[stage, :stage])
            self._slopes[stage] = rates(trial, past[stage - 1], times[stage - 1]) * length
        after = state + self._weighted(width * WEIGHTS[:6])
        self._slopes[6] = rates(after, past[-1], times[-1]) * length
        sizes = np.maximum(np.abs(state), np.abs(after))
        errors = np.abs(self._weighted(width * ERROR)) / (sizes + self.batch.floors(sizes))
        return after, errors.max(0)

    def _leave_out_stiff(self, stretch: Stretch, clock: float, next_widths: np.ndarray) -> None:
        """Once the batch has fallen behind its allowance of steps, those that hold it back go."""
        done = ((stretch.begin + clock * stretch.length) / self.horizon).mean()
        if self.tries <= _SPARE_STEPS * (stretch.number + 1) + self.most_steps * done:
            return
        left_out = self.found.left_out
        is_too_slow = next_widths * stretch.length / self.horizon * self.most_steps < _STIFF_PACE
        is_slowest = next_widths < _AS_SLOW * next_widths[~left_out].min()
        left_out |= is_too_slow & is_slowest

    def cross(self, stretch: Stretch, state: np.ndarray) -> np.ndarray | None:
        batch, left_out = self.batch, self.found.left_out
        length, times_at = stretch.length, stretch.clock()
        if not length.any():
            return state
        clock, width = 0.0, _STEP_AFTER_A_JUMP if stretch.number else _FIRST_STEP
        first = times_at(np.zeros((1, 1)))
        self._slopes[0] = batch.rates(state, self._past(first)[0], first[0]) * length
        while clock < 1:
            check_deadline()
            self.tries += 1
            left_out |= self.tries > self.most_tries
            if left_out.all():
                return None
            shortest_delay = (batch.delays / length)[:, ~left_out].min(initial=1.0)
            width = min(width, shortest_delay, 1 - clock)
            after, errors = self._attempt(state, width, times_at(clock + width * NODES[1:, None]), length)
            factors = np.minimum(np.fmax(_SAFETY * (errors / self.tolerance) ** -0.2, _LEAST_FACTOR), _MOST_FACTOR)
            self._leave_out_stiff(stretch, clock, width * factors)
            if (errors[~left_out] <= self.tolerance).all():
                powers = (width * POLYNOMIAL @ self._flat_slopes).reshape(4, *state.shape)
                self.found.append(stretch.number + clock, width, state, powers)
                clock = 1.0 if width >= 1 - clock else clock + width
                state, self._slopes[0] = after, self._slopes[6]
                if batch.at_risk:
                    left_out |= (state[batch.at_risk] < 0).any(0)
            width *= factors[~left_out].min(initial=_MOST_FACTOR)
        return state


def integrate_batch(batch: Batch, tolerance: float, most_steps: int) -> Solutions:
    """Versions that would need more than about `most_steps` are left out, so as not to slow the rest."""
    stepper = _Stepper(batch, tolerance, most_steps)
    with np.errstate(all="ignore"):
        from_stop_to_stop(batch.edges, batch.start, stepper.cross)
    return stepper.found
