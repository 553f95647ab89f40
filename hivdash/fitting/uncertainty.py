"""Decide how much worse a fit may be within a 95% interval.

The sum of squares may rise by F(0.95; 1, n − k)·σ², for n observations, k unknowns and residuals of variance σ². If no
scale is fitted, χ²(0.95; 1) takes its place. Errors that run together hold less information than independent ones, so
σ² is raised for them. Jacobians of the residuals have the shape [residual, unknown].

Source: Seber and Wild, "Nonlinear Regression", 1989.
"""

import numpy as np
from scipy import linalg, stats

from hivdash.fitting.noise import Published
from hivdash.fitting.observed import Observed
from hivdash.fitting.problem import FitProblem

_MAX_AUTOCORRELATION = 0.9
_LEAST_SQUARE = 1e-14  # of a residual; the solver is no more exact than that


def _variance_inflation(problem: FitProblem, residuals_by_series: list[np.ndarray]) -> float:
    """Return the factor (1 + ρ)/(1 − ρ) on the variance if each error keeps a share ρ of the one before it."""
    n = problem.observation_count
    k = len(problem.unknowns)
    squares = max(sum(residuals @ residuals for residuals in residuals_by_series), _LEAST_SQUARE * n)
    rho = sum(residuals[1:] @ residuals[:-1] for residuals in residuals_by_series) / squares
    # The fit itself absorbs the slowest errors, so those that are left run together less than the true ones.
    rho += (k + (k + 2) * rho) / n
    rho = min(max(rho, 0), _MAX_AUTOCORRELATION)
    return float((1 + rho) / (1 - rho))


def _gradient_covariance(data: Observed, mean: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
    """Return the covariance of the gradient, for a running total whose increases have independent errors."""
    increases = np.diff(mean, prepend=0).clip(0) + 1e-6 * data.largest
    errors = np.diff(data.fitted.value - mean, prepend=0)
    variances = increases * (errors @ errors) / increases.sum()
    # The error of an increase stays in every later total, so its influence is the sum of theirs.
    influence_of_totals = jacobian / data.noise.spread(mean)[:, None]
    influence = np.cumsum(influence_of_totals[::-1], 0)[::-1]
    return influence.T @ (variances[:, None] * influence)


def _variance_for_running_totals(problem: FitProblem, means: list[np.ndarray], jacobian: np.ndarray) -> float:
    """Return the variance of a residual that would give the least certain estimate its true variance."""
    series_ends = np.cumsum([data.count for data in problem.data])
    blocks = np.split(jacobian[: problem.observation_count], series_ends[:-1])
    covariances = [
        _gradient_covariance(data, mean, block)
        for data, mean, block in zip(problem.data, means, blocks, strict=True)
        if data.is_fitted_as_total
    ]
    if not covariances:
        return 0.0
    curvature = jacobian.T @ jacobian
    curvature += (1e-10 * np.trace(curvature) + 1e-300) * np.eye(len(curvature))
    return float(linalg.eigvalsh(sum(covariances), curvature)[-1])


def allowance(problem: FitProblem, best: np.ndarray, jacobian: np.ndarray) -> float:
    """Return by how much the sum of squares may rise above that at the best point."""
    means = problem.means_at(best)
    freedom = problem.degrees_of_freedom
    pairs = [(data.noise, data.compared(mean)) for data, mean in zip(problem.data, means, strict=True)]
    quantile = stats.f.ppf(0.95, 1, freedom)
    if problem.shares_a_scale:
        squares = sum(float((noise.residuals(mean) ** 2).sum()) for noise, mean in pairs)
        variance = max(squares, _LEAST_SQUARE * problem.observation_count) / freedom
    elif problem.fits_scales:
        variance = problem.observation_count / freedom
    else:
        quantile = stats.chi2.ppf(0.95, 1)
        variance = 1.0

    if problem.is_correlated:
        standardised = [noise.innovations(mean) for noise, mean in pairs]
        inflation = _variance_inflation(problem, standardised)
        if not problem.shares_a_scale:
            # Counts that lie closer to the curve than chance would have them gain nothing from running together.
            inflation *= min(sum(residuals @ residuals for residuals in standardised) / freedom, 1.0)
        variance *= max(inflation, 1.0)
        variance = max(variance, _variance_for_running_totals(problem, means, jacobian))
    if all(isinstance(noise, Published) and noise.has_bounds for noise, _ in pairs):
        variance = max(variance, 1.0)  # Published bounds are not overruled by a close fit.
    return float(quantile * variance)
