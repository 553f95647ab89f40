"""Choose the points from which a search starts, by trying a Latin hypercube over the unknowns' usual ranges.

The share, the population and the reporting fractions act almost in proportion, so each trial gets a good value of
them without any search. `values` holds the unknowns' values as [trial, unknown], and each curve is [trial, time].
"""

import numpy as np
from scipy import stats

from hivdash.fitting.measures import COUNTS, SHARES
from hivdash.fitting.problem import FitProblem
from hivdash.fitting.unknowns import POPULATION, SHARE
from hivdash.numbers import checked_seed

_TRIALS = 500
_ROUGH_TOLERANCE = 1e-4


def _trial_values(problem: FitProblem, seed: int) -> np.ndarray:
    """Return the scenario's own values, followed by those of the hypercube."""
    low = problem.point_of([unknown.usual[0] for unknown in problem.unknowns])
    high = problem.point_of([unknown.usual[1] for unknown in problem.unknowns])
    hypercube = low + (high - low) * stats.qmc.LatinHypercube(len(low), rng=checked_seed(seed)).random(_TRIALS)
    values = problem.values_at(np.vstack([(low + high) / 2, hypercube]))
    free_count = len(problem.free)
    values[0, :free_count] = [unknown.current for unknown in problem.unknowns[:free_count]]
    return values


def _match_share(problem: FitProblem, values: np.ndarray) -> None:
    """Set the infected share at the start from the first value of a series of prevalence, if there is one."""
    index = problem.index_of(SHARE)
    if index is None or problem.timeline.lead:
        return
    for data in problem.data:
        if data.measure in SHARES and data.reporting:
            values[:, index] = max(data.fitted.value[0], 1e-3 * data.largest) / SHARES[data.measure] / data.reporting


def _match_population(problem: FitProblem, values: np.ndarray, curves: list[np.ndarray]) -> None:
    """Rescale a fitted population, and the curves of counts with it, so that they add up to about the data's sums."""
    index = problem.index_of(POPULATION)
    if index is None:
        return
    counts = [(data, curve) for data, curve in zip(problem.data, curves, strict=True) if data.measure in COUNTS]
    log_ratios = [np.log(data.fitted.value.sum() / (curve.sum(1) + 1e-200)) for data, curve in counts]
    factors = np.exp(np.nan_to_num(np.mean(log_ratios, 0)))
    values[:, index] *= factors
    for _, curve in counts:
        curve *= factors[:, None]


def _match_reporting(problem: FitProblem, values: np.ndarray, curves: list[np.ndarray]) -> None:
    """Rescale each fitted reporting fraction, and its curve with it, so that the curve adds up to the data's sum."""
    for data, curve in zip(problem.data, curves, strict=True):
        index = problem.reporting_index(data)
        if index is not None:
            matching = values[:, index] * data.fitted.value.sum() / (curve.sum(1) + 1e-200)
            fractions = np.nan_to_num(matching).clip(1e-5, 1)
            curve *= (fractions / values[:, index])[:, None]
            values[:, index] = fractions


def starting_points(problem: FitProblem, seed: int, count: int) -> np.ndarray:
    """Return `count` points: that of the scenario's own values, and the most promising of the trials."""
    values = _trial_values(problem, seed)
    _match_share(problem, values)
    curves, runs = problem.curves(problem.point_of(values), problem.sampling, _ROUGH_TOLERANCE, insist=False)
    _match_population(problem, values, curves)
    _match_reporting(problem, values, curves)
    misfits = np.abs(problem.misfits(curves, runs)).sum(1)
    most_promising = 1 + np.argsort(misfits[1:])[: count - 1]
    return problem.point_of(values)[[0, *most_promising]]
