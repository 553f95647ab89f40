"""Choose the times at which a fit samples its runs, and turn the samples into values at times and totals over periods.

A total is ∫ rate dt by two-point Gauss–Legendre quadrature. Both points lie inside a step, so a rate that jumps at the
step's edge is taken on the correct side. Samples have the shape [sample, run]: first time 0, then the single times,
then the quadrature points within the data, and last those before the data.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

_GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)  # as shares of a step
_MIN_STEPS = 60
_MAX_STEPS = 500
_STEPS_BEFORE_THE_DATA = 40

LONGEST_STEP = 2.0  # in the model's time, when a rate is summed over a period


class Request(NamedTuple):
    """What one series needs, in times since the first observation.

    It is the values at `ends`, or the totals from `begins` to `ends`, or if `is_running` the totals since the start.
    """

    ends: np.ndarray
    begins: np.ndarray | None = None
    is_running: bool = False

    @property
    def is_total(self) -> bool:
        """Whether a rate must be integrated."""
        return self.is_running or self.begins is not None


def _subdivided(edges: np.ndarray, longest_step: float) -> np.ndarray:
    """Return the edges with each interval cut into equal steps that are short enough for the quadrature."""
    if len(edges) < 2:
        return edges
    span = edges[-1] - edges[0]
    step = np.clip(longest_step, span / _MAX_STEPS, span / _MIN_STEPS)
    counts = np.ceil(np.diff(edges) / step - 1e-6)
    pieces = [
        np.linspace(begin, end, int(max(count, 1)), endpoint=False)
        for (begin, end), count in zip(pairwise(edges), counts, strict=True)
    ]
    return np.concatenate([*pieces, edges[-1:]])


class Sampling:
    """One set of times that serves the requests of all series, so that each run is solved once."""

    def __init__(self, requests: Sequence[Request], longest_step: float) -> None:
        self.requests = requests
        single_times: list[float] = []
        edges: list[float] = []
        for request in requests:
            if request.is_total:
                edges.extend(np.append(request.ends, 0.0 if request.begins is None else request.begins))
            else:
                single_times.extend(request.ends)
        self._single_times = np.unique(single_times)
        self._edges = _subdivided(np.unique(edges), longest_step)
        self._widths = np.diff(self._edges)
        self._gauss_times = (self._edges[:-1, None] + self._widths[:, None] * _GAUSS_POINTS).ravel()
        early_steps = _STEPS_BEFORE_THE_DATA if any(request.is_running for request in requests) else 0
        self._shares_of_lead = ((np.arange(early_steps)[:, None] + _GAUSS_POINTS) / _STEPS_BEFORE_THE_DATA).ravel()

    def times(self, lead: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the rising times of each run, as [time, run], and the row in them of each sample.

        The times count from the run's start, which is `lead` before the data.
        """
        within_data = np.maximum(np.append(self._single_times, self._gauss_times)[:, None] + lead, 0)
        t = np.vstack([np.zeros_like(lead), within_data, self._shares_of_lead[:, None] * lead])
        order = np.argsort(t, 0, kind="stable")
        # A solver wants times that rise strictly.
        rising = np.take_along_axis(t, order, 0) + np.arange(len(t))[:, None] * 1e-15 * t.max(0)
        return rising, np.argsort(order, 0)

    def values(self, request: Request, samples: np.ndarray, lead: np.ndarray) -> np.ndarray:
        """Return a request's values or totals as [time, run]. Totals are over the data's unit of time."""
        splits = np.cumsum([len(self._single_times), len(self._gauss_times)])
        at_single_times, at_gauss_times, before_the_data = np.split(samples[1:], splits)
        if not request.is_total:
            return at_single_times[self._single_times.searchsorted(request.ends)]
        step_totals = (at_gauss_times[::2] + at_gauss_times[1::2]) / 2 * self._widths[:, None]
        totals = np.vstack([np.zeros_like(lead), np.cumsum(step_totals, 0)])
        at_ends = totals[self._edges.searchsorted(request.ends)]
        if request.begins is None:
            return at_ends - totals[self._edges.searchsorted(0.0)] + before_the_data.mean(0) * lead
        return at_ends - totals[self._edges.searchsorted(request.begins)]
