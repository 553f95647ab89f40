"""Rates that depend on the time: when they jump, and whether they stop changing."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from hivdash.errors import WorkLimitError
from hivdash.models.formulas.bounds import Bounder
from hivdash.models.formulas.codegen import FINAL_TIME
from hivdash.models.formulas.expression import Expr, subexpressions
from hivdash.models.in_time.events import last_time
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.solvers.enclosure import TooManyJumps, jumps_within
from hivdash.solvers.stretches import just_after, just_before

MAX_JUMPS = 20_000
TOO_MANY_JUMPS = f"the rates jump more than {MAX_JUMPS} times; shorten t_end"
_COARSEST = 1e-9  # of the horizon
_GRID, _MOST_TURNS = np.linspace(0, 1, 20_001), 60
# Irregular, so that no period can hide between them.
_SPREAD = np.sort(np.random.default_rng(0).random(2000))


def _bounder(model: Model, formula: Expr, values: Sequence[float]) -> Bounder:
    return Bounder(subexpressions([formula]), dict(zip(model.equations.parameters, values, strict=True)))


def _jumps_of(scenario: Scenario, place: int, edges: np.ndarray) -> np.ndarray:
    """Of one trigger, between edges at which those within it jump."""
    model, values = scenario.model, scenario.values
    bounds, trigger = (
        _bounder(model, model.time_dependence.breakpoints.triggers[place], values),
        model.compiled.breakpoint_triggers[place],
    )
    try:
        return jumps_within(
            bounds,
            lambda t: trigger(t[None], values),
            just_after(edges[:-1]),
            just_before(edges[1:]),
            _COARSEST * edges[-1],
        )
    except TooManyJumps:
        raise WorkLimitError(TOO_MANY_JUMPS) from None


def _with_turns(scenario: Scenario, begin: float, found: np.ndarray) -> np.ndarray:
    """Also the times at which a coefficient peaks or bottoms out."""
    model = scenario.model
    grid = (
        begin + (scenario.t_end - begin) * _GRID[:: 1 + len(model.time_dependence.forcings) // 50]
    )  # to bound the memory
    for curve in np.nan_to_num(model.compiled.forcings_vectorised(grid[None], scenario.values).T, posinf=0, neginf=0):
        changes = np.diff(curve / (np.abs(curve).max() or 1))
        turns = np.flatnonzero(np.diff(np.sign(changes) * (np.abs(changes) > 1e-11))) + 1
        if len(turns) <= _MOST_TURNS and len(found) < MAX_JUMPS:  # with more, the solver's steps are short anyway
            found = np.union1d(found, grid[turns])
    return found


def breakpoints_of(scenario: Scenario, begin: float = 0.0) -> list[float]:
    """Where a solver must land: on each jump and corner, and on lone pulses, which it could step over."""
    if not scenario.model.equations.is_timed:
        return []
    compiled, t_end = scenario.model.compiled, scenario.t_end
    found = np.array(
        sorted({time for time in compiled.breakpoint_times(scenario.values) if begin < time < t_end}), float
    )
    for place in range(len(compiled.breakpoint_triggers)):
        found = np.union1d(found, _jumps_of(scenario, place, np.array([begin, *found, t_end])))
        if len(found) > MAX_JUMPS:
            raise WorkLimitError(TOO_MANY_JUMPS)
    if scenario.model.time_dependence.may_have_extrema:
        found = _with_turns(scenario, begin, found)
    earliest, latest = max(1e-12 * t_end, begin * (1 + 1e-11)), t_end * (1 - 1e-11)
    inside = [time for time in found.tolist() if earliest < time < latest]
    return [time for before, time in pairwise([0.0, *inside]) if time - before > 1e-11 * time]


def _are_events_over(model: Model, values: Sequence[float], since: float) -> bool:
    """Those at set times. The others wait for a condition, which says nothing of the time."""
    return all(last_time(*each) < since for each in model.compiled.schedules(values))


@lru_cache(maxsize=256)
def _may_recur(forcing: Expr) -> bool:
    operations = {x.op for x in subexpressions([forcing])}
    return "step" in operations and not operations.isdisjoint({"sin", "cos", "floor"})


def _has_lasting_pulses(model: Model, values: Sequence[float], slack: np.ndarray) -> bool:
    """Whether a recurring switch goes on for ever. Samples would miss one that is brief."""
    late = np.array([FINAL_TIME / 100]), np.array([FINAL_TIME])
    for forcing, allowed in zip(model.time_dependence.forcings, slack, strict=True):
        if _may_recur(forcing):
            low, high = _bounder(model, forcing, values)(*late)
            if not np.all(high - low <= allowed):
                return True
    return False


def has_settled(
    model: Model, values: Sequence[float], since: float = FINAL_TIME / 100, closeness: float = 1e-7
) -> bool:
    """Whether the rates have their final values from some time on; by default, whether they ever do."""
    if model.equations.events and not _are_events_over(model, values, since):
        return False
    if not model.equations.is_timed:
        return True
    # Rates that only rise or only fall between their set times can hide nothing between the samples.
    spread = _SPREAD if model.time_dependence.may_have_extrema or model.compiled.breakpoint_triggers else _SPREAD[::100]
    times = np.append(since * (FINAL_TIME / since) ** spread**2, FINAL_TIME)[None]
    later, earlier = (
        model.compiled.forcings_vectorised(each, values) for each in (times, model.dynamics.t_end * _SPREAD[None, ::20])
    )
    with np.errstate(invalid="ignore"):
        size = np.abs(later[-1]) + np.where(np.isfinite(earlier), np.abs(earlier), 0).max(0)
        steady = (np.abs(later - later[-1]) <= closeness * size).all()
    if not steady or _has_lasting_pulses(model, values, size * closeness):
        return False
    # A short pulse falls between the samples, but each of the steps that make it shows.
    is_last = since >= FINAL_TIME / 100
    flips = (np.ptp(trigger(times, values)) > 0 for trigger in model.compiled.breakpoint_triggers)
    is_due = any(since < time < FINAL_TIME for time in model.compiled.breakpoint_times(values))
    return is_last or not (is_due or any(flips))


def settled_rows(model: Model, rows: Sequence[Sequence[float]]) -> list[bool]:
    """`has_settled` for many sets of values, most of which differ only where time has no part."""
    if model.equations.events or len(rows) == 1:
        return [has_settled(model, values) for values in rows]
    used = set(subexpressions(model.time_dependence.forcings))
    places = [place for place, name in enumerate(model.equations.parameters) if name in used]
    keys = [tuple(values[place] for place in places) for values in rows]
    found = {key: has_settled(model, values) for key, values in dict(zip(keys, rows, strict=True)).items()}
    return [found[key] for key in keys]


def is_final_from(scenario: Scenario, time: float) -> bool:
    """Whether a run has its final rates from some time on, closely enough to tell where it goes."""
    return time >= scenario.last_change and has_settled(scenario.model, scenario.final.values, time, 1e-4)
