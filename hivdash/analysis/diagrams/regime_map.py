"""Which long-run behaviour holds where, over two parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hivdash.analysis.diagrams.breakdown_map import Plane
from hivdash.analysis.equilibria.sources import Source, r0_values, source_at
from hivdash.analysis.equilibria.steady_states import (
    SteadyStates,
    endemic_prevalence,
    endemic_state,
    kind_of,
    outcome_of,
)
from hivdash.analysis.outcomes import Outcome
from hivdash.caches import lazy
from hivdash.deadline import check_deadline
from hivdash.display import Displayed
from hivdash.errors import InputError, SettingError
from hivdash.immutable import HoldsArrays
from hivdash.models.parameter_range import Range
from hivdash.models.scenario import Scenario, Values
from hivdash.models.support import Capability
from hivdash.numbers import is_whole
from hivdash.solvers.contours import Loop, Partition, Segment, by_bisection, enclosed

OUTCOMES: tuple[str, ...] = (
    Outcome.DIES_OUT,
    Outcome.ENDEMIC,
    Outcome.WAVES,
    Outcome.DEPENDS_ON_THE_START,
    Outcome.NO_STABLE_EQUILIBRIUM,
    Outcome.STEADY,
)
MAX_SIZE = 200
_WAVES, _UNSETTLED = OUTCOMES.index(Outcome.WAVES), OUTCOMES.index(Outcome.NO_STABLE_EQUILIBRIUM)
_STARTS = 8


@dataclass(frozen=True, eq=False)
class RegimeMap(HoldsArrays, Displayed):
    x_range: Range
    y_range: Range
    x: np.ndarray
    y: np.ndarray
    outcome: np.ndarray  # [row of y, column of x], an index into OUTCOMES
    prevalence: np.ndarray  # NaN where the infection is endemic in a population whose size cannot be told
    threshold_curve: tuple[Segment, ...]
    hopf_curve: tuple[Segment, ...]
    fold_curve: tuple[Segment, ...]  # where endemic states appear although R0 < 1
    regions: Mapping[str, tuple[Loop, ...]] = field(repr=False)  # each outcome's outlines
    plane: Plane = field(repr=False)
    r0: np.ndarray = field(repr=False)  # like `outcome`; NaN where there is none

    @lazy
    def breaks_down(self) -> np.ndarray:
        """Like `outcome`: where this start leads to a negative state. Its many runs are made when it is read."""
        return enclosed(self.plane.breakdown(self.plane.breaks_at) if self.plane.can_break else (), self.x, self.y)

    def _facts(self) -> Mapping[str, Any]:
        shares = {name: f"{(self.outcome == i).mean():.0%}" for i, name in enumerate(OUTCOMES) if i in self.outcome}
        return {"x_range": self.x_range, "y_range": self.y_range, "outcome": shares, "prevalence": self.prevalence}


def _cell(source: Source, row: int, steady: SteadyStates, counts: list[int]) -> tuple[int, float, bool, bool, float]:
    """The outcome, the endemic prevalence, whether R0 is above 1, whether there is an endemic state, and R0."""
    check_deadline()
    model = source.model
    outcome = outcome_of([(kind_of(model, state), count) for state, count in zip(steady.states, counts, strict=True)])
    endemic = endemic_state(model, source.rows[row], steady)
    prevalence = endemic_prevalence(model, source.rows[row], steady)
    return (
        OUTCOMES.index(outcome),
        np.nan if prevalence is None else prevalence,
        (steady.r0 or 0) > 1,
        bool(endemic),
        np.nan if steady.r0 is None else steady.r0,
    )


def regime_map(scenario: Scenario, x: str, y: str, size: int = 60) -> RegimeMap:
    """Classify a grid over two parameters' sliders by the stability of the equilibria.

    The result has grids of `outcome`, `prevalence` and `r0`, and the curves between the regions. The outcomes are 0
    dies out, 1 endemic, 2 waves, 3 depends on the start, 4 no stable equilibrium and 5 steady. `breaks_down` marks
    where this start turns negative, and takes seconds when it is first read.
    """
    if not is_whole(size) or not 2 <= size <= MAX_SIZE:
        raise SettingError("size", f"must be a whole number from 2 to {MAX_SIZE}")
    Capability.REGIME_MAP.check(scenario)
    scenario = scenario.final
    across, up = Range.of(scenario, x, setting="x"), Range.of(scenario, y, setting="y")
    if x == y:
        raise SettingError("y", "the map needs two different parameters")

    def rows_at(points: np.ndarray) -> list[Values]:
        return [up.put(across.put(scenario.values, a), b) for a, b in points.tolist()]

    def classify(points: np.ndarray, starts: int = _STARTS) -> np.ndarray:
        source = source_at(scenario, rows_at(points))
        steady_sets = source.steady_states(starts)
        counts = source.unstable_counts(steady_sets)
        cells = np.array([_cell(source, row, steady, counts[row]) for row, steady in enumerate(steady_sets)], float)
        # An unstable state with nothing beyond it suggests that the few starts have missed something.
        doubtful = (cells[:, 0] == _UNSETTLED) & [
            bool(steady.states) and not steady.has_continuum for steady in steady_sets
        ]
        if starts == _STARTS and doubtful.any():
            cells[doubtful] = classify(points[doubtful], 5 * _STARTS)
        return cells

    xs, ys = across.spaced(size), up.spaced(size)
    points = np.column_stack([each.ravel() for each in np.meshgrid(xs, ys)])
    scouts = source_at(scenario, rows_at(points[:: len(points) // 23 + 1]))
    if not any(steady.states for steady in scouts.steady_states(_STARTS)):
        raise InputError("the model has no isolated equilibrium on this map, so there is nothing to classify")
    outcome, prevalence, above, persists, r0 = classify(points).T.reshape(5, size, size)
    halvings = 10 if scouts.is_exact else 6

    def is_above(points: np.ndarray) -> np.ndarray:
        return np.array(r0_values(scenario, rows_at(points))) > 1

    outcome = outcome.astype(int)
    threshold = Partition(xs, ys, above > 0, by_bisection(is_above, halvings))
    # Where the outcome changes with R0, it changes at R0 = 1.
    at_one = {
        side: point for side, point in threshold.crossings.items() if {outcome[side[0]], outcome[side[1]]} == {0, 1}
    }
    by_outcome = by_bisection(lambda points: classify(points)[:, 0], halvings)
    parts = Partition(xs, ys, outcome, by_outcome, None if (persists > above).any() else at_one)
    fold: set[Segment] = set()
    if (persists > above).any():
        by_persistence = by_bisection(lambda points: classify(points)[:, 2:4].sum(1) > 0, halvings)
        edge = Partition(xs, ys, persists + above > 0, by_persistence)
        fold = set(edge.edge_of(True)) - set(threshold.edge_of(True))
    regions = {OUTCOMES[label]: parts.loops(label) for label in np.unique(outcome).tolist()}
    curves = threshold.edge_of(True), parts.edge_of(_WAVES), tuple(sorted(fold))
    return RegimeMap(across, up, xs, ys, outcome, prevalence, *curves, regions, Plane(scenario, across, up), r0)
