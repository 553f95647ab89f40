"""Integrates many versions of one system at once, by the method of Dormand and Prince.

All take the same steps, each in a clock of its own that reaches a whole number at each of its jumps. So each
lands on its own jumps, and the difference between two versions holds no noise from the choice of steps.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import RK45

from hivdash.deadline import check_deadline

_FIRST_STEP, _SPARE_STEPS = 5e-3, 25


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
        piece = (times[None] > self.edges[1:-1, None]).sum(0)
        clock = piece + np.maximum(times - self.edges[piece, versions], 0) / (self.lengths[piece, versions] + 1e-300)
        # Pieces of no length are skipped, so a time just after one belongs to the step that begins there.
        step = self._begins[: self.count].searchsorted(clock + 1e-13 * (times > 0)) - 1
        x, series = (
            np.minimum((clock - self._begins[step]) / self._widths[step], 1)[..., None],
            self._series[step, versions],
        )
        states = series[..., 4, :]
        for power in (3, 2, 1, 0):
            states = states * x + series[..., power, :]
        return states.transpose(0, 2, 1)


def integrate_batch(batch: Batch, tolerance: float, most_steps: int) -> Solutions:
    """Versions that would need more than about `most_steps` are left out, so as not to slow the rest."""
    limit = 2 * most_steps + _SPARE_STEPS * len(batch.edges)
    found, state, tries = Solutions(batch, limit), batch.start, 0
    slopes, span = np.empty((7, *state.shape)), batch.edges[-1]
    flat = slopes.reshape(7, -1)
    found.left_out |= (batch.delays * most_steps < span).any(0)

    def stages(clocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their times and past states. Just inside the piece, so that a jump at either end is not seen."""
        times = begin + length * np.minimum(np.maximum(clocks, 1e-10), 1 - 1e-10)[:, None]
        if not len(batch.delays):
            return times, np.empty((len(clocks), 0, len(span)))
        return times, found((times[:, None] - batch.delays).reshape(-1, len(span))).reshape(len(clocks), -1, len(span))

    with np.errstate(all="ignore"):
        for piece, (begin, length) in enumerate(zip(batch.edges, found.lengths, strict=False)):
            clock, width, share = 0.0, _FIRST_STEP if piece == 0 else 0.05, length / span
            if not length.any():
                continue
            times, past = stages(np.zeros(1))
            slopes[0] = batch.rates(state, past[0], times[0]) * length
            while clock < 1 and not found.left_out.all():
                check_deadline()
                if (tries := tries + 1) > limit:
                    found.left_out[:] = True
                    break
                reach = (batch.delays / length)[:, ~found.left_out].min(initial=1.0)
                width = min(width, reach, 1 - clock)
                times, past = stages(clock + width * RK45.C[1:])
                for stage in range(1, 6):
                    change = (width * RK45.A[stage, :stage] @ flat[:stage]).reshape(state.shape)
                    slopes[stage] = batch.rates(state + change, past[stage - 1], times[stage - 1]) * length
                after = state + (width * RK45.B @ flat[:6]).reshape(state.shape)
                slopes[6] = batch.rates(after, past[-1], times[-1]) * length
                sizes = np.maximum(np.abs(state), np.abs(after))
                errors = (np.abs(width * RK45.E @ flat).reshape(state.shape) / (sizes + batch.floors(sizes))).max(0)
                factors = np.minimum(np.fmax(0.9 * (errors / tolerance) ** -0.2, 0.2), 5)
                if tries > _SPARE_STEPS * (piece + 1) + most_steps * ((begin + clock * length) / span).mean():
                    found.left_out |= (width * factors * share * most_steps < 0.7) & (
                        factors < 1.05 * factors[~found.left_out].min()
                    )
                if (errors[~found.left_out] <= tolerance).all():
                    found.append(piece + clock, width, state, (width * RK45.P.T @ flat).reshape(4, *state.shape))
                    clock, state, slopes[0] = 1.0 if width >= 1 - clock else clock + width, after, slopes[6]
                    if batch.at_risk:
                        found.left_out |= (state[batch.at_risk] < 0).any(0)
                width *= factors[~found.left_out].min(initial=5)
    return found
