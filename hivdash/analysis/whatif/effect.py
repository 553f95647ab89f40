"""What a scenario's timed changes do, over its horizon."""

from typing import NamedTuple

import numpy as np

from hivdash.analysis.runs.trajectory import Trajectory

NOISE = 1e-5  # of a figure from a run; a smaller difference may be the solver's


def difference(value: float, baseline: float, noise: float = NOISE) -> float:
    """Return `value` minus `baseline`, or 0 if that is too small a share of them to tell from the solver's error."""
    gap = value - baseline
    return gap if abs(gap) > noise * max(abs(value), abs(baseline)) else 0.0


class Total(NamedTuple):
    without_changes: float
    with_changes: float

    @property
    def added(self) -> float:
        return difference(self.with_changes, self.without_changes)


class Effect(NamedTuple):
    infections: Total
    disease_deaths: Total | None = None  # None if the text does not show who dies
    deaths: Total | None = None  # from any cause, among the infected


Span = tuple[float, float]


class EffectRange(NamedTuple):
    """The least and the most that the changes add, over several sets of values."""

    infections: Span
    disease_deaths: Span | None
    sets: int
    failed: int  # of those, the ones that could not be run to the end


def effect_of(baseline: Trajectory, run: Trajectory) -> Effect | None:
    """None if nobody can be infected, or a run stops early."""
    model = run.scenario.model
    if not model.infected or baseline.stopped_at is not None or run.stopped_at is not None:
        return None
    rates = ("new_infections", "disease_deaths", "deaths") if model.roles.reading.knows_deaths else ("new_infections",)
    before, after = (x.cumulative(np.column_stack([getattr(x, rate) for rate in rates]))[-1] for x in (baseline, run))
    return Effect(*map(Total, before.tolist(), after.tolist()))
