"""What the methods for an ensemble are given, and what they return. The last axis runs over the members."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hivdash.analysis.runs.sampling import GRID, spare_samples, subdivided
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.solvers.segments import BESIDE

ROUGH_TOLERANCE = 1e-5  # enough for curves that follow a slider
_FEWEST_GAPS = 4  # between the samples of one segment


class Ensemble(NamedTuple):
    """Runs of one model without timed changes, which differ in their values and starts."""

    model: Model
    values: np.ndarray  # [parameter, member]
    start: np.ndarray  # [state, member]
    tolerance: float

    def scenario(self, member: int, t_end: float) -> Scenario:
        """Return one member as a scenario."""
        values, start = (tuple(array[:, member].tolist()) for array in (self.values, self.start))
        return Scenario(self.model, values, start, float(t_end))

    def distinct_timings(self, horizons: np.ndarray) -> tuple[list[Scenario], np.ndarray]:
        """Return a scenario for each set of members with the same breakpoints and schedules, and each member's set."""
        keys = np.vstack([self.values[self.model.time_dependence.timing_parameters], horizons])
        numbers: dict[tuple[float, ...], int] = {}
        kinds = np.array([numbers.setdefault(tuple(key), len(numbers)) for key in keys.T.tolist()])
        firsts = np.unique(kinds, return_index=True)[1]
        return [self.scenario(member, horizons[member]) for member in firsts], kinds


class ChartSampling(NamedTuple):
    """Asks for samples that are dense enough to draw, in place of given times.

    All members have the same number of segments, and are sampled at the same shares of each. So they can differ in
    the times of their breakpoints and in their horizons. They must agree in which states start at 0.
    """

    edges: np.ndarray  # [edge, member]: 0, the breakpoints, and the horizon
    has_delay: bool
    reached: Sequence[bool]  # for each state, whether it is ever above 0
    population: float  # the smallest of the members', which sets the absolute tolerances
    needs_tails: bool  # whether infected states keep their relative accuracy however small they get

    def first_shares(self, ensemble: Ensemble) -> list[np.ndarray]:
        """Return the shares of each segment at which to sample, as dense as a single run's grid."""
        grid_positions = np.interp(self.edges / self.edges[-1], GRID, np.arange(len(GRID)))
        gap_counts = np.maximum(np.ceil(np.diff(grid_positions, axis=0).max(1)), _FEWEST_GAPS).astype(int)
        first_count, *later_counts = gap_counts + 1
        even_shares = {count: np.linspace(0, 1, count) for count in set(later_counts)}
        shares = [GRID[:first_count] / GRID[first_count - 1], *(even_shares[count] for count in later_counts)]
        # Accurate totals and peaks need the spare samples of a long run, which a rough chart can do without.
        spare = spare_samples(self.edges[-1].max(), ensemble.model)
        if ensemble.tolerance < ROUGH_TOLERANCE and spare > 1:
            return [subdivided(of_segment, spare) for of_segment in shares]
        return shares

    def times(self, shares: list[np.ndarray]) -> np.ndarray:
        """Return the times at some shares of each segment, as [time, member]. Each breakpoint has one on both sides."""
        begins = self.edges[:-1] * (1 + BESIDE)
        ends = np.vstack([self.edges[1:-1] * (1 - BESIDE), self.edges[-1]])
        segments = np.repeat(np.arange(len(shares)), [len(of_segment) for of_segment in shares])
        all_shares = np.concatenate(shares)[:, None]
        return (1 - all_shares) * begins[segments] + all_shares * ends[segments]


class EnsembleSamples(NamedTuple):
    """The states of all members, as one method has solved them."""

    t: np.ndarray  # [time, member]
    states: np.ndarray  # [state, time, member]
    past: np.ndarray  # [delay × state, time, member]
    needs_own_run: np.ndarray  # for each member, whether this method cannot be trusted with it
    settings: np.ndarray | None = None  # [value, time, member]: the parameters that events set, and the modes
