"""The times at which a fit samples its runs, and how the samples give values at times and totals over periods."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# Gauss and Legendre's two points lie inside a step, so a rate that jumps at its edge is taken on the right side.
_NODES = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)
_FEWEST_STEPS, _MOST_STEPS, _STEPS_BEFORE_THE_DATA = 60, 500, 40


class Wanted(NamedTuple):
    """Times since the first observation. Totals run from `begins`, or from the start if `is_running`."""

    ends: np.ndarray
    begins: np.ndarray | None = None
    is_running: bool = False


class Sampling:
    def __init__(self, wanted: Sequence[Wanted], longest_step: float) -> None:
        self.wanted = wanted
        are_totals = [each.is_running or each.begins is not None for each in wanted]
        self._points = np.unique(
            [x for each, is_total in zip(wanted, are_totals, strict=True) if not is_total for x in each.ends]
        )
        edges = [
            np.append(x.ends, 0.0 if x.begins is None else x.begins)
            for x, is_total in zip(wanted, are_totals, strict=True)
            if is_total
        ]
        self._edges = self._refined(np.unique(np.concatenate([[], *edges])), longest_step)
        self._widths = np.diff(self._edges)
        self._nodes = (self._edges[:-1, None] + self._widths[:, None] * _NODES).ravel()
        steps = _STEPS_BEFORE_THE_DATA * any(each.is_running for each in wanted)
        self._early = ((np.arange(steps)[:, None] + _NODES) / _STEPS_BEFORE_THE_DATA).ravel()  # shares of the lead

    @staticmethod
    def _refined(edges: np.ndarray, longest_step: float) -> np.ndarray:
        if len(edges) < 2:
            return edges
        span = edges[-1] - edges[0]
        counts = np.ceil(np.diff(edges) / np.clip(longest_step, span / _MOST_STEPS, span / _FEWEST_STEPS) - 1e-6)
        pieces = (
            np.linspace(a, b, int(max(n, 1)), endpoint=False) for a, b, n in zip(edges, edges[1:], counts, strict=False)
        )
        return np.concatenate([*pieces, edges[-1:]])

    def times(self, lead: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Since the start, which is `lead` before the data, as [time, run]. Also each sample's place in them."""
        later = np.maximum(np.append(self._points, self._nodes)[:, None] + lead, 0)
        t = np.vstack([0 * lead, later, self._early[:, None] * lead])
        order = np.argsort(t, 0, kind="stable")
        # A solver wants times that rise strictly.
        rising = np.take_along_axis(t, order, 0) + np.arange(len(t))[:, None] * 1e-15 * t.max(0)
        return rising, np.argsort(order, 0)

    def values(self, wanted: Wanted, samples: np.ndarray, lead: np.ndarray) -> np.ndarray:
        """`samples` are in the order that `times` gives last. Totals are in the unit of those times."""
        points, nodes, early = np.split(samples[1:], np.cumsum([len(self._points), len(self._nodes)]))
        if wanted.begins is None and not wanted.is_running:
            return points[self._points.searchsorted(wanted.ends)]
        steps = (nodes[::2] + nodes[1::2]) / 2 * self._widths[:, None]
        totals = np.vstack([0 * lead, np.cumsum(steps, 0)])
        at_ends = totals[self._edges.searchsorted(wanted.ends)]
        if wanted.begins is None:
            return at_ends - totals[self._edges.searchsorted(0.0)] + early.mean(0) * lead
        return at_ends - totals[self._edges.searchsorted(wanted.begins)]
