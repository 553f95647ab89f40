"""Describe how observations scatter round the model's value, as the likelihoods that a fit can use.

Each gives deviance residuals, whose squares add up to −2 log L less a constant, so that one method of least squares
serves all. Its `scale`, such as a standard deviation, is held during a stage of the search, and fitted between stages.
A censored value, such as “<5”, contributes the probability of its tail in place of a density.

Observations have the shape [observation]. Means have that shape too, or [point, observation].

Source: McCullagh and Nelder, "Generalized Linear Models", 1989.
"""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy import linalg, optimize, special, stats

from hivdash.errors import SettingError

BELOW, EXACT, ABOVE = -1, 0, 1  # where the true observation lies, beside the number that is given
Z_95 = 1.959964
_TINY = 1e-300
_LEAST_MEAN = 1e-10  # of the largest count, so that a count where the model has none is unlikely but not impossible


class Noise(ABC):
    """The likelihood of one series.

    Attributes:
        NAME: What a caller writes to choose these errors.
        SCALE_RANGE: The least and the greatest scale, or None if there is no scale to fit.
        IS_ONLY_SCALED: Whether the scale merely divides each residual, and so does not move the best fit.
        value: The observations, or the bounds of those that are censored.
        side: BELOW, EXACT or ABOVE, for each observation.
        largest: The largest absolute value among them.
    """

    NAME: ClassVar[str]
    SCALE_RANGE: ClassVar[tuple[float, float] | None] = (1e-6, 1e3)
    IS_ONLY_SCALED: ClassVar[bool] = False

    def __init__(self, value: np.ndarray, side: np.ndarray) -> None:
        self.value = value
        self.side = side
        self.largest = float(np.abs(value).max())
        self.scale = 1.0
        self.is_censored = side != EXACT

    @abstractmethod
    def _exact_residuals(self, mean: np.ndarray) -> np.ndarray:
        """Return the deviance residuals, as model minus data, with every value taken as exact."""

    @abstractmethod
    def _log_density(self, mean: np.ndarray) -> np.ndarray:
        """Return the log of each value's density or probability, with every value taken as exact."""

    @abstractmethod
    def spread(self, mean: np.ndarray) -> np.ndarray:
        """Return the approximate standard deviation of an observation with each mean."""

    @abstractmethod
    def limits(self, mean: np.ndarray, widening: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the limits of 95% of new observations. `widening` allows for a scale that is itself uncertain."""

    def standardised(self, mean: np.ndarray) -> np.ndarray:
        """Return data minus model, scaled to have a variance of 1 if the model is right."""
        return -self._exact_residuals(mean)

    def _log_tail(self, mean: np.ndarray) -> np.ndarray:
        """Return the log of the probability of lying on the given side of each bound."""
        return special.log_ndtr(-self.side * self.standardised(mean))

    def residuals(self, mean: np.ndarray) -> np.ndarray:
        """Return the deviance residuals, as model minus data, of exact and censored values alike."""
        if not self.is_censored.any():
            return self._exact_residuals(mean)
        return np.where(self.is_censored, -self.side * np.sqrt(-2 * self._log_tail(mean)), self._exact_residuals(mean))

    def innovations(self, mean: np.ndarray) -> np.ndarray:
        """Return the standardised errors of the exact values, less any correlation that the likelihood allows for."""
        return self.standardised(mean)[~self.is_censored]

    def log_likelihood(self, mean: np.ndarray) -> float:
        """Return log L for one row of means, at the present scale."""
        tails = self._log_tail(mean) if self.is_censored.any() else 0.0
        return float(np.where(self.is_censored, tails, self._log_density(mean)).sum())

    def deviance_at(self, log_scale: float, mean: np.ndarray) -> float:
        """Return −2 log L at another scale, or a huge number if that is not finite. The present scale is kept."""
        present_scale = self.scale
        self.scale = math.exp(log_scale)
        deviance = -2 * self.log_likelihood(mean)
        self.scale = present_scale
        return deviance if math.isfinite(deviance) else 1e300

    def refit(self, mean: np.ndarray) -> None:
        """Set the scale, if there is one, to its most likely value for some means."""
        if self.SCALE_RANGE:
            bounds = np.log(self.SCALE_RANGE)
            minimum = optimize.minimize_scalar(self.deviance_at, bounds=bounds, args=(mean,), options={"xatol": 1e-7})
            self.scale = math.exp(minimum.x)

    def precision(self, mean: np.ndarray) -> float:
        """Return the scatter of an observation as a share of the largest value."""
        return float(np.max(self.spread(mean))) / self.largest

    def _require_positive_values(self) -> None:
        if self.value.min() <= 0:
            advice = "write each as a bound, such as <1, or choose errors for counts"
            raise SettingError("errors", f"{self.NAME} errors cannot explain a value of 0; {advice}")


class Normal(Noise):
    """Normal errors of one size for all values. The scale is their standard deviation over the largest value."""

    NAME = "normal"
    SCALE_RANGE = (1e-9, 1e3)
    IS_ONLY_SCALED = True

    def _exact_residuals(self, mean: np.ndarray) -> np.ndarray:
        return (mean - self.value) / (self.scale * self.largest)

    def _log_density(self, mean: np.ndarray) -> np.ndarray:
        return -(self._exact_residuals(mean) ** 2 + math.log(2 * math.pi)) / 2 - math.log(self.scale * self.largest)

    def spread(self, mean: np.ndarray) -> np.ndarray:
        """Return the one standard deviation, once for each mean."""
        return np.full(mean.shape, self.scale * self.largest)

    def limits(self, mean: np.ndarray, widening: float) -> tuple[np.ndarray, np.ndarray]:
        """Return limits that lie equally far below and above the mean."""
        margin = Z_95 * widening * self.spread(mean)
        return mean - margin, mean + margin


class Logarithmic(Noise):
    """Errors that are normal on the logarithm, so that the model's value is the median."""

    NAME = "log"
    IS_ONLY_SCALED = True

    def __init__(self, value: np.ndarray, side: np.ndarray) -> None:
        super().__init__(value, side)
        self._require_positive_values()

    def _exact_residuals(self, mean: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(mean, _TINY) / self.value) / self.scale

    def _log_density(self, mean: np.ndarray) -> np.ndarray:
        return -(self._exact_residuals(mean) ** 2 + math.log(2 * math.pi)) / 2 - np.log(self.scale * self.value)

    def spread(self, mean: np.ndarray) -> np.ndarray:
        """Return the standard deviation to first order in the scale."""
        return self.scale * mean

    def limits(self, mean: np.ndarray, widening: float) -> tuple[np.ndarray, np.ndarray]:
        """Return limits that lie the same factor below and above the median."""
        factor = math.exp(min(Z_95 * widening * self.scale, 100))
        return mean / factor, mean * factor


class Relative(Normal):
    """Normal errors whose standard deviation is the scale times the model's value."""

    NAME = "relative"
    SCALE_RANGE = (1e-6, 10)
    IS_ONLY_SCALED = False
    _FLOOR = 0.02  # of the largest value; it is added to the mean if some value is 0, which no proportion explains

    def __init__(self, value: np.ndarray, side: np.ndarray) -> None:
        super().__init__(value, side)
        self.scale = 0.5
        self._offset = self._FLOOR * self.largest if value.min() <= 0 else 0.0

    def spread(self, mean: np.ndarray) -> np.ndarray:
        """Return the standard deviation, which is kept above 0."""
        return self.scale * (np.maximum(mean, _LEAST_MEAN * self.value.min() + _TINY) + self._offset)

    def standardised(self, mean: np.ndarray) -> np.ndarray:
        """Return data minus model, over the standard deviation."""
        return (self.value - mean) / self.spread(mean)

    def _exact_residuals(self, mean: np.ndarray) -> np.ndarray:
        """Measure each value's likelihood against its greatest.

        That is reached where the ratio of value to mean is `best`, a little above 1, since a lower mean has a smaller
        spread.
        """
        ratio = (self.value + self._offset) * self.scale / self.spread(mean)
        best = (1 + math.sqrt(1 + 4 * self.scale**2)) / 2
        excess = (ratio - best) * (ratio + best - 2) / self.scale**2 - 2 * np.log(ratio / best)
        return np.sign(best - ratio) * np.sqrt(np.maximum(excess, 0))

    def _log_density(self, mean: np.ndarray) -> np.ndarray:
        return -(self.standardised(mean) ** 2 + math.log(2 * math.pi)) / 2 - np.log(self.spread(mean))


class Published(Noise):
    """Log-normal errors as wide as a series' own 95% bounds, or else of 10%.

    The spread below a value may differ from that above it. All such series in a fit share any further scale.
    No proportion explains a 0, so one without an upper bound is censored: it lies below the least positive value.
    """

    NAME = "relative"
    SCALE_RANGE = None
    IS_ONLY_SCALED = True
    _LEAST_SPREAD = 0.025  # of a logarithm, since published figures are rounded
    _USUAL_SPREAD = 0.1  # of a logarithm, in a series without bounds
    _FEWEST_TO_JUDGE = 8  # values, to tell whether they are smooth
    _SMOOTH = 0.5  # the share of the bounds' spread below which a series' own scatter counts as smooth

    def __init__(self, value: np.ndarray, side: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        is_bare_zero = (value == 0) & (side == EXACT) & ~(high > 0)
        super().__init__(np.where(is_bare_zero, value[value > 0].min(), value), np.where(is_bare_zero, BELOW, side))
        self.has_bounds = bool(np.isfinite([low, high]).any())
        # The offset gives a logarithm to 0, and to what is all but 0 beside the rest.
        self._offset = self.largest * (1e-4 if self.has_bounds and value.min() > 0 else 0.02)
        self._spreads = [self._spread_to(np.where(is_bare_zero, np.nan, bound)) for bound in (low, high)]

    @property
    def is_smoother_than_its_bounds(self) -> bool:
        """Whether the values scatter far less than their bounds allow, which shows that their errors move together.

        A second difference of independent errors has six times their variance, and a smooth curve adds little to it.
        Their upper quartile is used, so that a sharp bend in a few years does not count.
        """
        is_exact = ~self.is_censored
        if not self.has_bounds or is_exact.sum() < self._FEWEST_TO_JUDGE:
            return False
        second_differences = np.diff(self._logarithm(self.value[is_exact]), 2)
        standardised = second_differences / (math.sqrt(6) * np.mean(self._spreads, 0)[is_exact][1:-1])
        return bool(np.quantile(np.abs(standardised), 0.75) < self._SMOOTH * stats.halfnorm.ppf(0.75))

    def _logarithm(self, values: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(values, 0) + self._offset)

    def _spread_to(self, bound: np.ndarray) -> np.ndarray:
        """Return the standard deviations that the bounds on one side imply. A value without one gets their median."""
        spread = np.abs(self._logarithm(bound) - self._logarithm(self.value)) / 1.96
        is_known = np.isfinite(spread)
        typical = np.median(spread[is_known]) if is_known.any() else self._USUAL_SPREAD
        return np.maximum(np.where(is_known, spread, typical), self._LEAST_SPREAD)

    def _exact_residuals(self, mean: np.ndarray) -> np.ndarray:
        log_ratios = self._logarithm(mean) - self._logarithm(self.value)
        return log_ratios / np.where(log_ratios < 0, *self._spreads) / self.scale

    def _log_density(self, mean: np.ndarray) -> np.ndarray:
        width = self.scale * np.mean(self._spreads, 0) * (self.value + self._offset)
        return -(self._exact_residuals(mean) ** 2 + math.log(2 * math.pi)) / 2 - np.log(width)

    def spread(self, mean: np.ndarray) -> np.ndarray:
        """Return the standard deviation that the median width of the bounds implies."""
        return self.scale * np.median(self._spreads) * (mean + self._offset)

    def limits(self, mean: np.ndarray, widening: float) -> tuple[np.ndarray, np.ndarray]:
        """Return limits that lie the same factor below and above the offset mean."""
        factor = math.exp(min(Z_95 * widening * self.scale * np.median(self._spreads), 100))
        return (mean + self._offset) / factor - self._offset, (mean + self._offset) * factor - self._offset


class MovingTogether(Published):
    """Log-normal errors of smoothed estimates, whose trend is far better known than their level.

    The variance that the bounds imply is divided in two. One part wanders as an autoregressive process, and the rest is
    an error of the level, which all values share. A little independent scatter is added, for rounding and for what no
    smooth curve follows. The log errors of the exact values i and j then have the covariance

        levelᵢ·levelⱼ + wanderᵢ·wanderⱼ·ρ^|i − j| + scatterᵢ²·[i = j],

    and their residuals are those of generalised least squares. Censored values stay independent.
    """

    _PERSISTENCE = 0.7  # ρ
    _USUAL_WANDER = 0.1  # of a logarithm; what the bounds allow beyond this is mostly an error of the level
    _LEAST_WANDERING_SHARE = 1 / 3  # of the bounds' spread, so that very wide bounds still mean little weight
    _SCATTER = 0.03  # of a logarithm, or the bounds' spread if that is less

    def __init__(self, value: np.ndarray, side: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        super().__init__(value, side, low, high)
        self._is_exact = ~self.is_censored
        spread = np.mean(self._spreads, 0)[self._is_exact]
        wander = np.clip(self._USUAL_WANDER, self._LEAST_WANDERING_SHARE * spread, spread)
        level = np.sqrt(spread**2 - wander**2)
        correlation = linalg.toeplitz(self._PERSISTENCE ** np.arange(len(spread)))
        covariance = np.outer(level, level) + np.outer(wander, wander) * correlation
        covariance += np.diag(np.minimum(spread, self._SCATTER) ** 2)
        self._whitening = linalg.solve_triangular(np.linalg.cholesky(covariance), np.eye(len(spread)), lower=True)

    def innovations(self, mean: np.ndarray) -> np.ndarray:
        """Return what each exact value's error adds to those before it, in standard deviations."""
        log_ratios = self._logarithm(self.value) - self._logarithm(mean)
        return log_ratios[..., self._is_exact] @ self._whitening.T / self.scale

    def residuals(self, mean: np.ndarray) -> np.ndarray:
        """Return the deviance residuals, of which those of the exact values are uncorrelated."""
        residuals = super().residuals(mean)
        residuals[..., self._is_exact] = -self.innovations(mean)
        return residuals

    def _log_density(self, mean: np.ndarray) -> np.ndarray:
        """Return the log of each exact value's density, given the values before it."""
        width = self.scale * (self.value[self._is_exact] + self._offset) / np.diag(self._whitening)
        densities = super()._log_density(mean)
        densities[..., self._is_exact] = -(self.innovations(mean) ** 2 + math.log(2 * math.pi)) / 2 - np.log(width)
        return densities


def published_errors(value: np.ndarray, side: np.ndarray, low: np.ndarray, high: np.ndarray) -> Published:
    """Return the likelihood of estimates. Their errors move together if they are smoother than their bounds."""
    independent = Published(value, side, low, high)
    return MovingTogether(value, side, low, high) if independent.is_smoother_than_its_bounds else independent


class Poisson(Noise):
    """Counts whose variance equals their mean. The formulas also serve for counts that are not whole numbers."""

    NAME = "poisson"
    SCALE_RANGE: ClassVar[tuple[float, float] | None] = None

    def _positive(self, mean: np.ndarray) -> np.ndarray:
        return np.maximum(mean, 0) + _LEAST_MEAN * self.largest

    def _distribution(self, mean: np.ndarray) -> tuple[stats.rv_discrete, tuple[np.ndarray | float, ...]]:
        """Return SciPy's distribution of the counts, and its arguments."""
        return stats.poisson, (self._positive(mean),)

    def _half_deviance(self, mean: np.ndarray) -> np.ndarray:
        return special.xlog1py(self.value, (self.value - mean) / mean) - (self.value - mean)

    def _exact_residuals(self, mean: np.ndarray) -> np.ndarray:
        mean = self._positive(mean)
        return np.sign(mean - self.value) * np.sqrt(np.maximum(2 * self._half_deviance(mean), 0))

    def _log_density(self, mean: np.ndarray) -> np.ndarray:
        return special.xlogy(self.value, self._positive(mean)) - self._positive(mean) - special.gammaln(self.value + 1)

    def _log_tail(self, mean: np.ndarray) -> np.ndarray:
        distribution, arguments = self._distribution(mean[..., self.is_censored])
        bounds = self.value[self.is_censored]
        below = distribution.cdf(np.maximum(np.ceil(bounds) - 1, 0), *arguments)
        above = distribution.sf(np.floor(bounds), *arguments)
        log_tails = np.zeros(mean.shape)
        log_tails[..., self.is_censored] = np.log(np.where(self.side[self.is_censored] == BELOW, below, above) + _TINY)
        # Far out the tail is too small for a float, and its first term stands for it.
        has_underflowed = log_tails < math.log(_TINY) + 20
        return np.where(has_underflowed, np.minimum(self._log_density(mean), log_tails), log_tails)

    def spread(self, mean: np.ndarray) -> np.ndarray:
        """Return the square root of the mean."""
        return np.sqrt(self._positive(mean))

    def standardised(self, mean: np.ndarray) -> np.ndarray:
        """Return the Pearson residuals."""
        return (self.value - mean) / self.spread(mean)

    def limits(self, mean: np.ndarray, widening: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the quantiles of the counts, which are whole numbers."""
        distribution, arguments = self._distribution(mean)
        tail = special.ndtr(-Z_95 * widening)
        return distribution.ppf(tail, *arguments), distribution.isf(tail, *arguments)

    def precision(self, mean: np.ndarray) -> float:
        """Return the relative scatter, but no more than Poisson errors have at the largest count."""
        return min(super().precision(mean), self.largest**-0.5)


class NegativeBinomial(Poisson):
    """Overdispersed counts with the variance mean + mean²/k. The scale is the dispersion k."""

    NAME = "negative binomial"
    SCALE_RANGE = (0.01, 1e6)

    def __init__(self, value: np.ndarray, side: np.ndarray) -> None:
        super().__init__(value, side)
        self.scale = 10.0
        self.periods = np.ones(len(value))  # a count over several is their sum, whose k is so many times larger

    def standardised(self, mean: np.ndarray) -> np.ndarray:
        """Return the Pearson residuals, allowing for counts that cover several periods."""
        return (self.value - mean) / (np.sqrt(self.periods) * self.spread(mean / self.periods))

    def _distribution(self, mean: np.ndarray) -> tuple[stats.rv_discrete, tuple[np.ndarray | float, ...]]:
        return stats.nbinom, (self.scale, self.scale / (self.scale + self._positive(mean)))

    def _half_deviance(self, mean: np.ndarray) -> np.ndarray:
        gap = self.value - mean
        k = self.scale * self.periods
        return special.xlog1py(self.value, gap / mean) - (self.value + k) * np.log1p(gap / (mean + k))

    def _log_density(self, mean: np.ndarray) -> np.ndarray:
        y = self.value
        k = self.scale * self.periods
        mean = self._positive(mean)
        log_coefficient = special.gammaln(y + k) - special.gammaln(k) - special.gammaln(y + 1)
        return log_coefficient - k * np.log1p(mean / k) + special.xlogy(y, mean / (mean + k))

    def spread(self, mean: np.ndarray) -> np.ndarray:
        """Return the standard deviation of the count in one period."""
        return np.sqrt(self._positive(mean) * (1 + self._positive(mean) / self.scale))


ERRORS: dict[str, type[Noise]] = {
    kind.NAME: kind for kind in (Normal, Relative, Logarithmic, Poisson, NegativeBinomial)
}
