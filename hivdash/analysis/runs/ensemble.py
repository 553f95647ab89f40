"""Runs one model at many sets of values, together where that is quicker."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hivdash.analysis.runs.simulate import simulate_at
from hivdash.analysis.runs.trajectory import Trajectory, evaluated
from hivdash.analysis.stepping.along import Pick, past_at_rest
from hivdash.deadline import with_effort
from hivdash.errors import InputError, TimeLimitError
from hivdash.models.in_time.unrolling import unrolled
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.solvers.batch import Batch, integrate_batch

_FEWEST, _MOST_NUMBERS = 6, 6000  # versions for which it pays; states of all versions in one batch
_MOST_PARTS = 10_000_000  # of the formulas of all versions in one batch, which bounds its memory
_EFFORT = 0.1  # of the usual limit of work, so that one wild run does not hold up hundreds


class Runs(NamedTuple):
    """Arrays are [state or value, time, run]. A run that stops or cannot be solved is NaN."""

    model: Model
    states: np.ndarray
    past: np.ndarray
    values: np.ndarray
    t: np.ndarray
    with_events: Mapping[int, Trajectory] = {}  # the runs whose values or switches changed on the way

    @classmethod
    def of(cls, run: Trajectory) -> "Runs":
        solved = unrolled(run.scenario)
        past = past_at_rest(solved, run.states) if run.past is None else run.past
        arrays = run.states.T[..., None], past[..., None], np.array(solved.values)[:, None, None], run.t[:, None]
        return cls(solved.model, *arrays, {} if run.settings is None else {0: run})

    def along(self, pick: Pick) -> np.ndarray:
        """One of the compiled functions that take past states, at every time of every run."""
        values = np.broadcast_to(self.values, (len(self.values), *self.t.shape))
        flat = (each.reshape(len(each), self.t.size) for each in (self.states, self.past, values))
        found = pick(self.model.compiled)(*flat, self.t.ravel()).reshape(self.t.shape)
        for i, run in self.with_events.items():
            found[:, i] = evaluated(run, pick)
        return found


def batch_of(model: Model, values: np.ndarray, start: np.ndarray, edges: np.ndarray, least: float = 1e-2) -> Batch:
    """An infected state has relative accuracy down to the share `least` of all the infected."""
    compiled, infected = model.compiled, model.compiled.fading.carriers

    def floors(sizes: np.ndarray) -> np.ndarray:
        """However few the infected are, their number decides when they return."""
        found = np.repeat(1e-3 * sizes.max(0, keepdims=True), len(sizes), 0)
        found[infected] = least * sizes[infected].sum(0)
        return found + 1e-300

    return Batch(compiled.bind_delayed_rows(values), start, edges, compiled.delays_vectorised(values).T, floors)


def _together(
    model: Model, values: np.ndarray, start: np.ndarray, t: np.ndarray, tolerance: float
) -> tuple[np.ndarray, ...]:
    end = t[-1]
    jumps = np.sort(np.nan_to_num(model.compiled.breakpoint_times_vectorised(values)).T.clip(0, end), axis=0)
    batch = batch_of(model, values, start, np.vstack([0 * end, jumps, end]))
    found = integrate_batch(batch, tolerance, min(max(3 * len(end), 80), 300))
    with np.errstate(all="ignore"):
        states = found(t).swapaxes(0, 1)
        past = np.concatenate([states[:0], *(found(t - delay).swapaxes(0, 1) for delay in batch.delays)])
        states[..., (states < -1e-5 * states.max(1, keepdims=True) - 1e-12 * start.sum(0)).any((0, 1))] = np.nan
    return np.maximum(states, 0), np.maximum(past, 0), found.left_out


def run_many(
    model: Model, values: np.ndarray, start: np.ndarray, t: np.ndarray, tolerance: float, insist: bool = True
) -> Runs:
    """Each column is one run, with times that rise from 0. Unless it must `insist`, it gives up on stiff runs."""
    count, size = t.shape[1], len(start)
    states, past = (np.full((rows * size, *t.shape), np.nan) for rows in (1, len(model.equations.delays)))
    alone, with_events = np.ones(count, bool), dict[int, Trajectory]()
    if count >= _FEWEST and len(values) and not (model.time_dependence.breakpoints.triggers or model.equations.events):
        at_once = min(_MOST_NUMBERS // size, _MOST_PARTS // model.size)
        for part in np.array_split(np.arange(count), math.ceil(count / at_once)):
            found = _together(model, values[:, part], start[:, part], t[:, part], tolerance)
            states[..., part], past[..., part], alone[part] = found
    states[..., alone] = np.nan
    for i in np.flatnonzero(alone) if insist or alone.mean() > 0.7 else ():
        scenario = Scenario(model, tuple(values[:, i].tolist()), tuple(start[:, i].tolist()), float(t[-1, i]))
        try:
            with with_effort(_EFFORT):
                run = simulate_at(scenario, t[:, i], tolerance / 10)
        except TimeLimitError:
            raise
        except InputError:
            continue
        if run.stopped_at is None:
            states[..., i] = run.states.T
            past[..., i] = past_at_rest(scenario, run.states) if run.past is None else run.past
            with_events |= {} if run.settings is None else {int(i): run}
    return Runs(model, states, past, values[:, None], t, with_events)
