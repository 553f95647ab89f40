"""Map which long-run behaviour holds where, over two parameters.

Each node of a grid is classified by the stability of its equilibria. Where two neighbouring nodes differ, bisection
places the boundary between them. Points have the shape [point, 2], with x and then y, and grids the shape [y, x].
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from hivdash.analysis.diagrams.breakdown_map import Plane
from hivdash.analysis.equilibria.sources import r0_values, source_at, source_for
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
from hivdash.models.model import Model
from hivdash.models.parameter_range import ParameterRange
from hivdash.models.scenario import Scenario, Values
from hivdash.models.support import Capability
from hivdash.numbers import is_whole
from hivdash.solvers.contours import Loop, Partition, Segment, by_bisection, enclosed

# An outcome's code in a map is its position here. Programs rely on those codes, so the order must stay.
OUTCOMES: tuple[str, ...] = (
    Outcome.DIES_OUT,
    Outcome.ENDEMIC,
    Outcome.WAVES,
    Outcome.DEPENDS_ON_THE_START,
    Outcome.NO_STABLE_EQUILIBRIUM,
    Outcome.STEADY,
)
MAX_SIZE = 200
_CODES = {outcome: code for code, outcome in enumerate(OUTCOMES)}
_STARTS = 8  # of the search at each point
_STARTS_IF_DOUBTFUL = 40
_TRIAL_POINTS = 23  # at which a map must have some equilibrium; a prime, so that they do not line up
# How often a cell's side is halved to place a boundary.
_HALVINGS_WITH_CLOSED_FORM = 10
_HALVINGS_WITH_SEARCH = 6


@dataclass(frozen=True, eq=False)
class RegimeMap(HoldsArrays, Displayed):
    """The long run over a plane of two parameters, as `regime_map` returns it.

    Each grid has a row for each value of `y`, and a column for each value of `x`. Each curve is a tuple of straight
    segments, and each segment a pair of points (x, y).

    Attributes
    ----------
    x_range
        The horizontal `parameter`, with its `low` and `high` value.
    y_range
        The vertical `parameter`, with its `low` and `high` value.
    x
        The grid's values of the horizontal parameter.
    y
        The grid's values of the vertical parameter.
    outcome
        The grid of outcomes, as codes: 0 dies out, 1 endemic, 2 waves, 3 depends on the start, 4 no stable equilibrium
        and 5 steady.
    prevalence
        The grid of endemic prevalences. It is 0 where infection cannot last, and NaN where it is not known.
    threshold_curve
        The curve on which R0 is 1.
    hopf_curve
        The edge of the region of waves.
    fold_curve
        The curve at which endemic states appear although R0 is below 1.
    regions
        The closed outlines of each outcome's region, by `Outcome`.
    plane
        The scenario and the two ranges, from which `breaks_down` makes its runs.
    r0
        The grid of R0, with NaN where there is none.
    """

    x_range: ParameterRange
    y_range: ParameterRange
    x: np.ndarray
    y: np.ndarray
    outcome: np.ndarray
    prevalence: np.ndarray
    threshold_curve: tuple[Segment, ...]
    hopf_curve: tuple[Segment, ...]
    fold_curve: tuple[Segment, ...]
    regions: Mapping[str, tuple[Loop, ...]] = field(repr=False)
    plane: Plane = field(repr=False)
    r0: np.ndarray = field(repr=False)

    _not_in_dict = ("plane",)

    @lazy
    def breaks_down(self) -> np.ndarray:
        """The grid of whether this start leads to a negative state. Its many runs are made when it is first read."""
        outlines = self.plane.breakdown(self.plane.breaks_at) if self.plane.can_break else ()
        return enclosed(outlines, self.x, self.y)

    def _facts(self) -> Mapping[str, Any]:
        shares = {name: f"{(self.outcome == code).mean():.0%}" for name, code in _CODES.items() if code in self.outcome}
        return {"x_range": self.x_range, "y_range": self.y_range, "outcome": shares, "prevalence": self.prevalence}


class _Classified(NamedTuple):
    """What the equilibria say at some points. Each array has an entry for each point."""

    codes: np.ndarray
    prevalence: np.ndarray
    has_endemic_state: np.ndarray
    r0: np.ndarray

    @property
    def can_persist(self) -> np.ndarray:
        """Whether infection can last, because R0 is above 1 or there is an endemic state."""
        return (self.r0 > 1) | self.has_endemic_state


def _classify_point(
    model: Model, values: Values, steady: SteadyStates, unstable_counts: list[int]
) -> tuple[int, float, bool, float]:
    """Return one point's entry in each field of `_Classified`."""
    check_deadline()
    kinds = [kind_of(model, state) for state in steady.states]
    outcome = outcome_of(list(zip(kinds, unstable_counts, strict=True)))
    prevalence = endemic_prevalence(model, values, steady)
    return (
        _CODES[outcome],
        np.nan if prevalence is None else prevalence,
        bool(endemic_state(model, values, steady)),
        np.nan if steady.r0 is None else steady.r0,
    )


class _Classifier:
    """Classifies any points of a plane, and traces the boundaries between the nodes of its grid."""

    def __init__(self, plane: Plane, size: int) -> None:
        self.plane = plane
        self.scenario = plane.scenario
        self.x = plane.across.spaced(size)
        self.y = plane.up.spaced(size)
        self.nodes = np.column_stack([coordinate.ravel() for coordinate in np.meshgrid(self.x, self.y)])
        is_exact = source_for(self.scenario.model).is_exact
        self.halvings = _HALVINGS_WITH_CLOSED_FORM if is_exact else _HALVINGS_WITH_SEARCH

    def _values_at(self, points: np.ndarray) -> list[Values]:
        plane = self.plane
        return [plane.up.put(plane.across.put(self.scenario.values, x), y) for x, y in points.tolist()]

    def has_equilibria(self) -> bool:
        """Return whether there is an isolated equilibrium at any of a few nodes."""
        trial_points = self.nodes[:: len(self.nodes) // _TRIAL_POINTS + 1]
        results = source_at(self.scenario, self._values_at(trial_points)).steady_states(_STARTS)
        return any(steady.states for steady in results)

    def classify(self, points: np.ndarray, starts: int = _STARTS) -> _Classified:
        """Return what the equilibria say at some points."""
        source = source_at(self.scenario, self._values_at(points))
        results = source.steady_states(starts)
        entries = [
            _classify_point(source.model, values, steady, counts)
            for values, steady, counts in zip(source.rows, results, source.unstable_counts(results), strict=True)
        ]
        classified = _Classified(*map(np.array, zip(*entries, strict=True)))

        # An unstable state with nothing beyond it suggests that the few starts have missed something.
        are_all_isolated = [bool(steady.states) and not steady.has_continuum for steady in results]
        is_doubtful = (classified.codes == _CODES[Outcome.NO_STABLE_EQUILIBRIUM]) & are_all_isolated
        if starts == _STARTS and is_doubtful.any():
            for column, better in zip(classified, self.classify(points[is_doubtful], _STARTS_IF_DOUBTFUL), strict=True):
                column[is_doubtful] = better
        return classified

    def by_threshold(self, is_above: np.ndarray) -> Partition:
        """Divide the plane by whether R0 is above 1."""
        locate = by_bisection(lambda at: np.array(r0_values(self.scenario, self._values_at(at))) > 1, self.halvings)
        return Partition(self.x, self.y, is_above, locate)

    def by_persistence(self, can_persist: np.ndarray) -> Partition:
        """Divide the plane by whether infection can last."""
        locate = by_bisection(lambda at: self.classify(at).can_persist, self.halvings)
        return Partition(self.x, self.y, can_persist, locate)

    def by_outcome(self, codes: np.ndarray, threshold: Partition | None) -> Partition:
        """Divide the plane by outcome. If a `threshold` is given, dying out turns into endemic exactly there."""
        known_crossings = {}
        if threshold:
            across_threshold = {_CODES[Outcome.DIES_OUT], _CODES[Outcome.ENDEMIC]}
            for side, point in threshold.crossings.items():
                if {codes[node] for node in side} == across_threshold:
                    known_crossings[side] = point
        locate = by_bisection(lambda at: self.classify(at).codes, self.halvings)
        return Partition(self.x, self.y, codes, locate, known_crossings)


def regime_map(scenario: Scenario, x: str, y: str, size: int = 60) -> RegimeMap:
    """Classify a grid of `size` by `size` points, over two parameters' sliders, by the stability of the equilibria.

    The result has grids of `outcome`, `prevalence` and `r0`, and the curves between the regions. The outcomes are 0
    dies out, 1 endemic, 2 waves, 3 depends on the start, 4 no stable equilibrium and 5 steady. `breaks_down` marks
    where this start turns negative, and takes seconds when it is first read.
    """
    if not is_whole(size) or not 2 <= size <= MAX_SIZE:
        raise SettingError("size", f"must be a whole number from 2 to {MAX_SIZE}")
    Capability.REGIME_MAP.check(scenario)
    scenario = scenario.final
    plane = Plane(scenario, ParameterRange.of(scenario, x, setting="x"), ParameterRange.of(scenario, y, setting="y"))
    if x == y:
        raise SettingError("y", "the map needs two different parameters")
    classifier = _Classifier(plane, size)
    if not classifier.has_equilibria():
        raise InputError("the model has no isolated equilibrium on this map, so there is nothing to classify")

    grid = _Classified(*(column.reshape(size, size) for column in classifier.classify(classifier.nodes)))
    is_above = grid.r0 > 1
    threshold = classifier.by_threshold(is_above)
    has_backward_bifurcation = (grid.has_endemic_state & ~is_above).any()
    outcomes = classifier.by_outcome(grid.codes, None if has_backward_bifurcation else threshold)
    fold: set[Segment] = set()
    if has_backward_bifurcation:
        fold = set(classifier.by_persistence(grid.can_persist).edge_of(True)) - set(threshold.edge_of(True))
    return RegimeMap(
        x_range=plane.across,
        y_range=plane.up,
        x=classifier.x,
        y=classifier.y,
        outcome=grid.codes,
        prevalence=grid.prevalence,
        threshold_curve=threshold.edge_of(True),
        hopf_curve=outcomes.edge_of(_CODES[Outcome.WAVES]),
        fold_curve=tuple(sorted(fold)),
        regions={OUTCOMES[code]: outcomes.loops(code) for code in np.unique(grid.codes).tolist()},
        plane=plane,
        r0=grid.r0,
    )
