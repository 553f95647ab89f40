"""Rates that depend on the time: when they jump, and whether they stop changing."""

from collections.abc import Sequence

import numpy as np

from hivdash.errors import WorkLimitError
from hivdash.models.declaration import Model
from hivdash.models.formulas.codegen import FINAL_TIME, Function
from hivdash.models.scenario import Scenario
from hivdash.solvers.bisection import bisect

MAX_JUMPS = 2000
_GRID, _MOST_TURNS = np.linspace(0, 1, 20_001), 60
# Irregular, so that no period can hide between them.
_SPREAD = np.sort(np.random.default_rng(0).random(2000))


def _sign_changes(trigger: Function, times: np.ndarray, values: Sequence[float]) -> np.ndarray:
    above = trigger(times[None], values) >= 0
    changes = np.flatnonzero(np.diff(above))[: MAX_JUMPS + 1]

    def is_as_before(middle: np.ndarray) -> np.ndarray:
        return (trigger(middle[None], values) >= 0) == above[changes]

    return bisect(is_as_before, times[changes], times[changes + 1], 52)[1]


def landing_times(scenario: Scenario) -> list[float]:
    """Where a solver must land: on each jump and corner, and on lone pulses, which it could step over."""
    if not scenario.model.equations.is_timed:
        return []
    compiled, values, t_end = scenario.model.compiled, scenario.values, scenario.t_end
    grid, found = t_end * _GRID, np.unique(np.nan_to_num(compiled.set_times(values)))
    found = found[(found > 0) & (found < t_end)]
    for trigger in compiled.triggers:
        found = np.union1d(found, _sign_changes(trigger, np.union1d(grid, found), values))
        if len(found) > MAX_JUMPS:
            raise WorkLimitError(f"the rates jump more than {MAX_JUMPS} times; shorten t_end")
    grid = grid[:: 1 + len(scenario.model.equations.forcings) // 50]  # to bound the memory
    curves = compiled.forcings_along(grid[None], values).T if scenario.model.equations.may_turn else ()
    for curve in np.nan_to_num(curves, posinf=0, neginf=0):
        changes = np.diff(curve / (np.abs(curve).max() or 1))
        turns = np.flatnonzero(np.diff(np.sign(changes) * (np.abs(changes) > 1e-11))) + 1
        if len(turns) <= _MOST_TURNS and len(found) < MAX_JUMPS:  # with more, the solver's steps are short anyway
            found = np.union1d(found, grid[turns])
    found = found[(found > 1e-12 * t_end) & (found < t_end * (1 - 1e-11))]
    return found[np.diff(found, prepend=0) > 1e-11 * found].tolist()


def has_settled(
    model: Model, values: Sequence[float], since: float = FINAL_TIME / 100, closeness: float = 1e-7
) -> bool:
    """Whether the rates have their final values from some time on; by default, whether they ever do."""
    if not model.equations.is_timed:
        return True
    # Rates that only rise or only fall between their set times can hide nothing between the samples.
    spread = _SPREAD if model.equations.may_turn or model.compiled.triggers else _SPREAD[::100]
    times = np.append(since * (FINAL_TIME / since) ** spread**2, FINAL_TIME)[None]
    later, earlier = (
        model.compiled.forcings_along(each, values) for each in (times, model.t_end * _SPREAD[None, ::20])
    )
    with np.errstate(invalid="ignore"):
        size = np.abs(later[-1]) + np.where(np.isfinite(earlier), np.abs(earlier), 0).max(0)
        steady = (np.abs(later - later[-1]) <= closeness * size).all()
    # A short pulse falls between the samples, but each of the steps that make it shows.
    is_last = since >= FINAL_TIME / 100
    flips = (np.ptp(np.sign(trigger(times, values))) == 2 for trigger in model.compiled.triggers)
    is_due = any(since < time < FINAL_TIME for time in model.compiled.set_times(values))
    return bool(steady) and (is_last or not (is_due or any(flips)))


def is_final_from(scenario: Scenario, time: float) -> bool:
    """Whether a run has its final rates from some time on, closely enough to tell where it goes."""
    return time >= scenario.last_change and has_settled(scenario.model, scenario.final.values, time, 1e-4)
