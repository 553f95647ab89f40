"""How much worse a fit may be within a 95% interval."""

import numpy as np
from scipy import linalg, stats

from hivdash.fitting.noise import Published
from hivdash.fitting.observed import Observed
from hivdash.fitting.problem import FitProblem

_STRONGEST_ECHO = 0.9
_LEAST_SQUARE = 1e-14  # of a residual; the solver is no more exact than that


def _echo(problem: FitProblem, parts: list[np.ndarray]) -> float:
    """The factor on the variance if each error keeps a part of the one before it."""
    squares = max(sum(part @ part for part in parts), _LEAST_SQUARE * problem.size)
    echo, count = sum(part[1:] @ part[:-1] for part in parts) / squares, len(problem.unknowns)
    # The fit itself absorbs the slowest errors, so those that are left run together less than the true ones.
    echo = min(max(echo + (count + (count + 2) * echo) / problem.size, 0), _STRONGEST_ECHO)
    return float((1 + echo) / (1 - echo))


def _accumulated(data: Observed, mean: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The covariance of the gradient, for a running total whose increases have independent errors."""
    gains, errors = np.diff(mean, prepend=0).clip(0) + 1e-6 * data.size, np.diff(data.fitted.value - mean, prepend=0)
    variances = gains * (errors @ errors) / gains.sum()
    later = np.cumsum((slopes / data.noise.spread(mean)[:, None])[::-1], 0)[
        ::-1
    ]  # an increase's error stays in every later total
    return later.T @ (variances[:, None] * later)


def _of_running_totals(problem: FitProblem, means: list[np.ndarray], slopes: np.ndarray) -> float:
    """The variance of a residual that would give the least certain estimate its true variance."""
    blocks = np.split(slopes[: problem.size], np.cumsum([each.count for each in problem.data])[:-1])
    totals = [
        each
        for each in zip(problem.data, means, blocks, strict=True)
        if each[0].is_accumulated and not each[0].by_increases
    ]
    if not totals:
        return 0.0
    curvature = slopes.T @ slopes
    curvature += (1e-10 * np.trace(curvature) + 1e-300) * np.eye(len(curvature))
    return float(linalg.eigvalsh(sum(_accumulated(*each) for each in totals), curvature)[-1])


def allowance(problem: FitProblem, best: np.ndarray, slopes: np.ndarray) -> float:
    """By how much the sum of squares may rise. Published bounds are not overruled by a close fit."""
    means, spare = problem.means_at(best), problem.size - len(problem.unknowns)
    pairs = [(each.noise, each.compared(mean)) for each, mean in zip(problem.data, means, strict=True)]
    level, variance = stats.f.ppf(0.95, 1, spare), problem.size / spare
    if problem.shares_a_scale:
        squares = sum(float((noise.residuals(mean) ** 2).sum()) for noise, mean in pairs)
        variance = max(squares, _LEAST_SQUARE * problem.size) / spare
    elif not any(noise.SCALES for noise, _ in pairs):
        level, variance = stats.chi2.ppf(0.95, 1), 1.0
    if problem.is_correlated:
        parts = [noise.standardised(mean)[~noise.is_censored] for noise, mean in pairs]
        # Counts that lie closer to the curve than chance would have them gain nothing from running together.
        closeness = 1.0 if problem.shares_a_scale else min(sum(part @ part for part in parts) / spare, 1.0)
        variance *= max(_echo(problem, parts) * closeness, 1.0)
        variance = max(variance, _of_running_totals(problem, means, slopes))
    have_bounds = all(isinstance(noise, Published) and noise.has_bounds for noise, _ in pairs)
    return float(level * max(variance, have_bounds))
