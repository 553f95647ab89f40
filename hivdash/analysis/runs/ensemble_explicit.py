"""Solve an ensemble by the explicit method of Dormand and Prince, in `solvers/batch.py`.

Its dense output gives each member times of its own, and the past that a delay needs. Stiff members are left out.
"""

from collections.abc import Callable
from itertools import zip_longest

import numpy as np

from hivdash.analysis.runs.ensemble_problem import ChartSampling, Ensemble, EnsembleSamples
from hivdash.analysis.runs.sampling import GRID, subdivided
from hivdash.models.in_time.forcing import breakpoints_of
from hivdash.models.model import Model
from hivdash.solvers.batch import Batch, Solutions, integrate_batch

_ABSOLUTE_BELOW = 1e-3  # an uninfected state below this share of the largest state has an absolute tolerance
# An infected state has relative accuracy down to these shares of all the infected.
LEAST_SHARE_AT_GIVEN_TIMES = 1e-2
LEAST_SHARE_IN_A_CHART = 1e-12
_CLEAR_OF_ZERO = 1e-3  # of a state's peak


def error_floors(model: Model, least_share: float) -> Callable[[np.ndarray], np.ndarray]:
    """Return the function that gives, for the states' sizes, the sizes below which their errors are absolute."""
    carriers = np.array(model.compiled.fading.carriers, int)

    def floors(sizes: np.ndarray) -> np.ndarray:
        """However few the infected are, their number decides when they return, so their floor falls with it."""
        levels = (_ABSOLUTE_BELOW * sizes.max(0, keepdims=True)).repeat(len(sizes), 0)
        levels[carriers] = least_share * sizes[carriers].sum(0)
        return levels + 1e-300

    return floors


def _batch(ensemble: Ensemble, edges: np.ndarray, least_share: float) -> Batch:
    compiled = ensemble.model.compiled
    floors = error_floors(ensemble.model, least_share)
    delays = compiled.delays_vectorised(ensemble.values).T
    return Batch(compiled.bind_delayed_rows(ensemble.values), ensemble.start, edges, delays, floors)


@np.errstate(all="ignore")
def _states_and_past(solutions: Solutions, delays: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    states = solutions(t).swapaxes(0, 1)
    past = np.concatenate([states[:0], *(solutions(t - delay).swapaxes(0, 1) for delay in delays)])
    return states, past


def _breakpoints(ensemble: Ensemble, horizons: np.ndarray) -> np.ndarray:
    """Return the breakpoints as [breakpoint, member], in any order. Some may lie outside the run."""
    compiled = ensemble.model.compiled
    if not compiled.breakpoint_triggers:
        return np.nan_to_num(compiled.breakpoint_times_vectorised(ensemble.values)).T
    scenarios, kinds = ensemble.distinct_timings(horizons)
    padded = list(zip_longest(*map(breakpoints_of, scenarios), fillvalue=np.inf))
    return np.array(padded).reshape(-1, len(scenarios))[:, kinds]


def solve_at_times(ensemble: Ensemble, t: np.ndarray) -> EnsembleSamples:
    """Solve at times of the shape [time, member]. A member that turns negative is NaN, and needs no run of its own."""
    horizons = t[-1]
    breakpoints = _breakpoints(ensemble, horizons)
    edges = np.vstack([np.zeros_like(horizons), np.sort(breakpoints.clip(0, horizons), axis=0), horizons])
    batch = _batch(ensemble, edges, LEAST_SHARE_AT_GIVEN_TIMES)
    most_steps = min(max(3 * len(horizons), 80), 300)  # the more members share a step, the more steps are worth it
    solutions = integrate_batch(batch, ensemble.tolerance, most_steps)

    states, past = _states_and_past(solutions, batch.delays, t)
    with np.errstate(all="ignore"):
        solver_error = 1e-5 * states.max(1, keepdims=True) + 1e-12 * ensemble.start.sum(0)
        states[..., (states < -solver_error).any((0, 1))] = np.nan
    return EnsembleSamples(t, np.maximum(states, 0), np.maximum(past, 0), solutions.left_out)


def solve_explicit_chart(ensemble: Ensemble, chart: ChartSampling) -> EnsembleSamples | None:
    """Solve members with a delay or many breakpoints at a chart's times. Return None if all are left out."""
    at_risk = ensemble.model.equations.may_turn_negative
    batch = _batch(ensemble, chart.edges, LEAST_SHARE_IN_A_CHART)
    # Each member lands on the first multiples of its delays. Its kinks there would otherwise shorten the steps of all.
    kinks = np.minimum(np.vstack([multiple * batch.delays for multiple in (1, 2, 3)]), chart.edges[-1])
    batch = batch._replace(edges=np.sort(np.vstack([chart.edges, kinks]), axis=0), at_risk=at_risk)
    most_steps = max(200, 12 * ensemble.start.shape[1])  # with more, single runs are quicker
    solutions = integrate_batch(batch, ensemble.tolerance, most_steps)
    if solutions.left_out.all():
        return None

    # Many steps mean quick waves, unless there are as many segments.
    parts = 1 + solutions.count // (2 * max(len(GRID), len(chart.edges)))
    shares = chart.first_shares(ensemble)
    if parts > 1:
        shares = [subdivided(of_segment, parts) for of_segment in shares]
    t = chart.times(shares)
    states, past = _states_and_past(solutions, batch.delays, t)
    # Whether a run that comes near 0 breaks down is for the exact solver to say.
    is_clear = (states[at_risk].min(1) > _CLEAR_OF_ZERO * states[at_risk].max(1)).all(0)
    is_sound = ~solutions.left_out & is_clear & (states >= 0).all((0, 1))
    return EnsembleSamples(t, states, past, ~is_sound)
