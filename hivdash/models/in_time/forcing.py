"""Rates that depend on the time: when they jump, and whether they stop changing.

A forcing is a part of a rate that depends on the time but on no state. A trigger is a function of the time whose jumps
mark breakpoints that no formula gives, as those of step(sin(t)). `dependence` finds both in the rates.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from hivdash.errors import WorkLimitError
from hivdash.models.formulas.bounds import Bounder
from hivdash.models.formulas.codegen import FINAL_TIME
from hivdash.models.formulas.expression import TABLES, Expr, subexpressions
from hivdash.models.in_time.dependence import TimeDependence
from hivdash.models.in_time.events import last_time
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.solvers.enclosure import TooManyJumps, jumps_within
from hivdash.solvers.segments import just_after, just_before

MAX_JUMPS = 20_000
TOO_MANY_JUMPS = f"the rates jump more than {MAX_JUMPS} times; shorten t_end"
_COARSEST = 1e-9  # of the horizon; a pulse that is longer than this is not missed
_SAME_BREAKPOINT = 1e-11  # two that differ by less than this share are one
_EXTREMUM_GRID = np.linspace(0, 1, 20_001)
_MOST_EXTREMA = 60  # of one forcing; with more, the solver's steps are short anyway
_LATE_TIME = FINAL_TIME / 100
# These fractions of an interval are irregular, so that no period can hide between them.
_SAMPLE_FRACTIONS = np.sort(np.random.default_rng(0).random(2000))
# A drag, a fit or a search for a cycle runs a model again and again with the same breakpoints, so its latest are kept.
_latest_breakpoints: WeakKeyDictionary[TimeDependence, tuple[tuple[float, ...], list[float]]] = WeakKeyDictionary()


def _bounder(model: Model, formula: Expr, values: Sequence[float]) -> Bounder:
    return Bounder(subexpressions([formula]), dict(zip(model.equations.parameters, values, strict=True)))


def _jumps_of_trigger(scenario: Scenario, index: int, edges: np.ndarray) -> np.ndarray:
    """Return the times at which one trigger jumps. The `edges` include the jumps of all triggers within it."""
    model, values = scenario.model, scenario.values
    bounds = _bounder(model, model.time_dependence.breakpoints.triggers[index], values)
    trigger = model.compiled.breakpoint_triggers[index]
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


def _with_extrema(scenario: Scenario, begin: float, breakpoints: np.ndarray) -> np.ndarray:
    """Return the breakpoints together with the times at which a forcing has a maximum or a minimum."""
    model = scenario.model
    stride = 1 + len(model.time_dependence.forcings) // 50  # to bound the memory
    times = begin + (scenario.t_end - begin) * _EXTREMUM_GRID[::stride]
    curves = model.compiled.shapes_vectorised(times[None], scenario.values).T
    for curve in np.nan_to_num(curves, posinf=0, neginf=0):
        changes = np.diff(curve / (np.abs(curve).max() or 1))
        directions = np.where(np.abs(changes) > 1e-11, np.sign(changes), 0)
        extrema = np.flatnonzero(np.diff(directions)) + 1
        if len(extrema) <= _MOST_EXTREMA and len(breakpoints) < MAX_JUMPS:
            breakpoints = np.union1d(breakpoints, times[extrema])
    return breakpoints


def _search_breakpoints(scenario: Scenario, begin: float) -> list[float]:
    model, t_end = scenario.model, scenario.t_end
    set_times = {time for time in model.compiled.breakpoint_times(scenario.values) if begin < time < t_end}
    breakpoints = np.array(sorted(set_times), float)
    for index in range(len(model.compiled.breakpoint_triggers)):
        jumps = _jumps_of_trigger(scenario, index, np.array([begin, *breakpoints, t_end]))
        breakpoints = np.union1d(breakpoints, jumps)
        if len(breakpoints) > MAX_JUMPS:
            raise WorkLimitError(TOO_MANY_JUMPS)
    if model.time_dependence.may_have_extrema:
        breakpoints = _with_extrema(scenario, begin, breakpoints)
    earliest = max(1e-12 * t_end, begin * (1 + _SAME_BREAKPOINT))
    latest = t_end * (1 - _SAME_BREAKPOINT)
    inside = [time for time in breakpoints.tolist() if earliest < time < latest]
    return [time for previous, time in pairwise([0.0, *inside]) if time - previous > _SAME_BREAKPOINT * time]


def breakpoints_of(scenario: Scenario, begin: float = 0.0) -> list[float]:
    """Return the times at which a solver must end a step: each jump and corner, and the peak of each lone pulse."""
    if not scenario.model.equations.is_timed:
        return []
    dependence = scenario.model.time_dependence
    key = (begin, scenario.t_end, *(scenario.values[i] for i in dependence.timing_parameters))
    latest_key, breakpoints = _latest_breakpoints.get(dependence, (None, []))
    if key != latest_key:
        breakpoints = _search_breakpoints(scenario, begin)
        _latest_breakpoints[dependence] = key, breakpoints
    return list(breakpoints)


def _are_events_over(model: Model, values: Sequence[float], since: float) -> bool:
    """Return whether all scheduled events come before a time. Events that wait for a condition are not considered."""
    return all(last_time(*schedule) < since for schedule in model.compiled.schedules(values))


@lru_cache(maxsize=256)
def _may_switch_repeatedly(forcing: Expr) -> bool:
    operations = {part.op for part in subexpressions([forcing])}
    return not operations.isdisjoint({"step", *TABLES}) and not operations.isdisjoint({"sin", "cos", "floor"})


def _has_lasting_pulses(model: Model, values: Sequence[float], tolerances: np.ndarray) -> bool:
    """Return whether a recurring switch may go on for ever. This uses bounds, as samples would miss a brief pulse."""
    for forcing, tolerance in zip(model.time_dependence.forcings, tolerances, strict=True):
        if _may_switch_repeatedly(forcing):
            low, high = _bounder(model, forcing, values)(np.array([_LATE_TIME]), np.array([FINAL_TIME]))
            if not np.all(high - low <= tolerance):
                return True
    return False


def _times_from(model: Model, since: float) -> np.ndarray:
    """Return sample times from `since` to the final time, densest at the start, in the shape (1, times)."""
    fractions = _SAMPLE_FRACTIONS
    if not (model.time_dependence.may_have_extrema or model.compiled.breakpoint_triggers):
        # Rates that only rise or only fall between their set times can hide nothing between a few samples.
        fractions = fractions[::100]
    return np.append(since * (FINAL_TIME / since) ** fractions**2, FINAL_TIME)[None]


def has_settled(model: Model, values: Sequence[float], since: float = _LATE_TIME, closeness: float = 1e-7) -> bool:
    """Return whether the rates keep their final values from the time `since` on, or by default whether they ever do.

    `closeness` is the tolerance, relative to each forcing's final value plus its largest within the model's horizon.
    """
    if model.equations.events and not _are_events_over(model, values, since):
        return False
    if not model.equations.is_timed:
        return True
    compiled = model.compiled
    times = _times_from(model, since)
    late = compiled.forcings_vectorised(times, values)
    early = compiled.forcings_vectorised(model.dynamics.t_end * _SAMPLE_FRACTIONS[None, ::20], values)
    with np.errstate(invalid="ignore"):
        tolerances = closeness * (np.abs(late[-1]) + np.where(np.isfinite(early), np.abs(early), 0).max(0))
        is_steady = (np.abs(late - late[-1]) <= tolerances).all()
    if not is_steady or _has_lasting_pulses(model, values, tolerances):
        return False
    if since >= _LATE_TIME:
        return True
    # A short pulse falls between the samples, but each of the steps that make it shows.
    if any(since < time < FINAL_TIME for time in compiled.breakpoint_times(values)):
        return False
    return not any(np.ptp(trigger(times, values)) > 0 for trigger in compiled.breakpoint_triggers)


def settled_rows(model: Model, rows: Sequence[Sequence[float]]) -> list[bool]:
    """Return `has_settled` for many sets of values. Sets that agree in the forcings' parameters are tested once."""
    if model.equations.events or len(rows) == 1:
        return [has_settled(model, values) for values in rows]
    in_forcings = set(subexpressions(model.time_dependence.forcings))
    positions = [i for i, parameter in enumerate(model.equations.parameters) if parameter in in_forcings]
    keys = [tuple(values[i] for i in positions) for values in rows]
    representatives = dict(zip(keys, rows, strict=True))
    is_settled = {key: has_settled(model, values) for key, values in representatives.items()}
    return [is_settled[key] for key in keys]


def is_final_from(scenario: Scenario, time: float) -> bool:
    """Return whether a run has its final rates from some time on, closely enough to tell where it goes."""
    return time >= scenario.last_change and has_settled(scenario.model, scenario.final.values, time, closeness=1e-4)
