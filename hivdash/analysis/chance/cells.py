"""Divide the time of a stochastic run into cells, within each of which time and the past count as constant."""

import math

import numpy as np

from hivdash.analysis.stepping.hybrid import scheduled_events
from hivdash.errors import InputError
from hivdash.models.in_time.events import SAME_TIME
from hivdash.models.in_time.forcing import breakpoints_of
from hivdash.models.scenario import Scenario

_MAX_EDGES = 6000
_MAX_CHANGE = 0.03  # the share by which a rate that depends on t may change within a cell
_FORCING_SAMPLES = 20_001
_CELLS_IN_A_DELAY = 4
_MIN_EDGES_WITH_DELAY = 600


def events_on_grid(scenario: Scenario, t: np.ndarray) -> list[tuple[float, int]]:
    """Return the time and the index of each event that goes by the clock, in order.

    An event that only rounding parts from one of the times `t` comes at that time.
    """
    schedule = []
    for time, index in scheduled_events(scenario, 0, scenario.t_end):
        nearest = t[np.abs(t - time).argmin()]
        schedule.append((nearest if abs(nearest - time) <= SAME_TIME * time else time, index))
    return sorted(schedule)


def _edges_for_forcings(scenario: Scenario) -> np.ndarray:
    """Return the breakpoints, and a time whenever the functions of t have changed by another `_MAX_CHANGE`."""
    model = scenario.model
    breakpoints = np.array(breakpoints_of(scenario), float)
    stride = 1 + len(model.time_dependence.forcings) // 50  # to bound the memory
    times = np.union1d(np.linspace(0, scenario.t_end, _FORCING_SAMPLES)[::stride], breakpoints)
    forcings = model.compiled.forcings_vectorised(((times[1:] + times[:-1]) / 2)[None], scenario.values)
    scales = np.abs(forcings[1:]) + 0.05 * np.abs(forcings).max(0) + 1e-300
    changes = np.fmin(np.abs(np.diff(forcings, axis=0)) / scales, _MAX_CHANGE).max(1, initial=0)
    begins_a_cell = np.diff(changes.cumsum() // _MAX_CHANGE, prepend=0) > 0
    return np.append(breakpoints, times[1:-1][begins_a_cell])


def cell_edges(scenario: Scenario, t: np.ndarray) -> np.ndarray:
    """Return the times `t`, and enough others to follow the rates that depend on time or on the past."""
    model = scenario.model
    parts = [t]
    if model.equations.is_timed:
        parts.append(_edges_for_forcings(scenario))
    delays = [delay for delay in model.compiled.delays(scenario.values) if delay]
    if delays:
        count = max(_CELLS_IN_A_DELAY * scenario.t_end / min(delays), _MIN_EDGES_WITH_DELAY)
        parts.append(np.linspace(0, scenario.t_end, math.ceil(min(count, 2 * _MAX_EDGES))))
    edges = np.unique(np.concatenate(parts))
    if len(edges) > _MAX_EDGES:
        raise InputError("for chance runs the rates change too often, or a delay is too short; shorten t_end")
    return edges


def cell_middles(edges: np.ndarray) -> np.ndarray:
    """Return the middle of each cell, and then the last edge, for a run that has reached the end."""
    return np.append((edges[1:] + edges[:-1]) / 2, edges[-1])
