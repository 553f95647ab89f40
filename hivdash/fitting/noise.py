"""How observations scatter round the model's value: the likelihoods that a fit can use.

Each gives residuals whose squares add up to −2 log L, less a constant, so that one method of least squares serves all.
Its `scale`, such as a standard deviation, is held during a stage of the search, and fitted between stages.
"""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy import optimize, special, stats

from hivdash.errors import SettingError

BELOW, EXACT, ABOVE = -1, 0, 1  # where the true observation lies, beside the number that is given
Z_95 = 1.959964
_TINY = 1e-300
_LEAST_MEAN = 1e-10  # of the largest count, so that a count where the model has none is unlikely but not impossible


class Noise(ABC):
    NAME: ClassVar[str]
    SCALES: ClassVar[tuple[float, float] | None] = (1e-6, 1e3)  # the least and the most, if it has one
    IS_ONLY_SCALED: ClassVar[bool] = False  # the scale divides each residual, and so does not move the best fit

    def __init__(self, value: np.ndarray, side: np.ndarray) -> None:
        self.value, self.side, self.size = value, side, float(np.abs(value).max())
        self.scale = 1.0
        self.is_censored = side != EXACT

    @abstractmethod
    def _gaps(self, mean: np.ndarray) -> np.ndarray:
        """The residuals of exact values."""

    @abstractmethod
    def _log_density(self, mean: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def spread(self, mean: np.ndarray) -> np.ndarray:
        """The standard deviation of an observation, about."""

    @abstractmethod
    def limits(self, mean: np.ndarray, widening: float) -> tuple[np.ndarray, np.ndarray]:
        """Those of 95% of new observations. `widening` allows for a scale that is itself uncertain."""

    def standardised(self, mean: np.ndarray) -> np.ndarray:
        """Data minus model, with a mean of 0 and a variance of 1 if the model is right."""
        return -self._gaps(mean)

    def _log_tail(self, mean: np.ndarray) -> np.ndarray:
        """The chance of lying on the given side of each bound."""
        return special.log_ndtr(-self.side * self.standardised(mean))

    def residuals(self, mean: np.ndarray) -> np.ndarray:
        """Model minus data, for rows of means."""
        if not self.is_censored.any():
            return self._gaps(mean)
        return np.where(self.is_censored, -self.side * np.sqrt(-2 * self._log_tail(mean)), self._gaps(mean))

    def log_likelihood(self, mean: np.ndarray) -> float:
        tails = self._log_tail(mean) if self.is_censored.any() else 0.0
        return float(np.where(self.is_censored, tails, self._log_density(mean)).sum())

    def deviance_at(self, log_scale: float, mean: np.ndarray) -> float:
        kept, self.scale = self.scale, math.exp(log_scale)
        found, self.scale = -2 * self.log_likelihood(mean), kept
        return found if math.isfinite(found) else 1e300

    def refit(self, mean: np.ndarray) -> None:
        if self.SCALES:
            ends, precision = np.log(self.SCALES), {"xatol": 1e-7}
            found = optimize.minimize_scalar(self.deviance_at, bounds=ends, args=(mean,), options=precision)
            self.scale = math.exp(found.x)

    def precision(self, mean: np.ndarray) -> float:
        """The scatter, as a share of the largest value."""
        return float(np.max(self.spread(mean))) / self.size

    def _need_positive_values(self) -> None:
        if self.value.min() <= 0:
            cure = "write each as a bound, such as <1, or choose errors for counts"
            raise SettingError("errors", f"{self.NAME} errors cannot explain a value of 0; {cure}")


class Normal(Noise):
    """The scale is a share of the largest value."""

    NAME, SCALES, IS_ONLY_SCALED = "normal", (1e-9, 1e3), True

    def _gaps(self, mean: np.ndarray) -> np.ndarray:
        return (mean - self.value) / (self.scale * self.size)

    def _log_density(self, mean: np.ndarray) -> np.ndarray:
        return -(self._gaps(mean) ** 2 + math.log(2 * math.pi)) / 2 - math.log(self.scale * self.size)

    def spread(self, mean: np.ndarray) -> np.ndarray:
        return np.full(mean.shape, self.scale * self.size)

    def limits(self, mean: np.ndarray, widening: float) -> tuple[np.ndarray, np.ndarray]:
        reach = Z_95 * widening * self.spread(mean)
        return mean - reach, mean + reach


class Logarithmic(Noise):
    """Normal on the logarithm, so that the model's value is the median."""

    NAME, IS_ONLY_SCALED = "log", True

    def __init__(self, value: np.ndarray, side: np.ndarray) -> None:
        super().__init__(value, side)
        self._need_positive_values()

    def _gaps(self, mean: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(mean, _TINY) / self.value) / self.scale

    def _log_density(self, mean: np.ndarray) -> np.ndarray:
        return -(self._gaps(mean) ** 2 + math.log(2 * math.pi)) / 2 - np.log(self.scale * self.value)

    def spread(self, mean: np.ndarray) -> np.ndarray:
        return self.scale * mean

    def limits(self, mean: np.ndarray, widening: float) -> tuple[np.ndarray, np.ndarray]:
        factor = math.exp(min(Z_95 * widening * self.scale, 100))
        return mean / factor, mean * factor


class Relative(Normal):
    """Normal, with a standard deviation in proportion to the model's value."""

    NAME, SCALES, IS_ONLY_SCALED = "relative", (1e-6, 10), False
    _FLOOR = 0.02  # of the largest value; it is added to the mean if some value is 0, which no proportion explains

    def __init__(self, value: np.ndarray, side: np.ndarray) -> None:
        super().__init__(value, side)
        self.scale, self._offset = 0.5, self._FLOOR * self.size * bool(value.min() <= 0)

    def spread(self, mean: np.ndarray) -> np.ndarray:
        return self.scale * (np.maximum(mean, _LEAST_MEAN * self.value.min() + _TINY) + self._offset)

    def standardised(self, mean: np.ndarray) -> np.ndarray:
        return (self.value - mean) / self.spread(mean)

    def _gaps(self, mean: np.ndarray) -> np.ndarray:
        """The likelihood of one value is greatest for a mean a little below it, whose spread is smaller."""
        ratio = (self.value + self._offset) * self.scale / self.spread(mean)
        best = (1 + math.sqrt(1 + 4 * self.scale**2)) / 2
        excess = (ratio - best) * (ratio + best - 2) / self.scale**2 - 2 * np.log(ratio / best)
        return np.sign(best - ratio) * np.sqrt(np.maximum(excess, 0))

    def _log_density(self, mean: np.ndarray) -> np.ndarray:
        return -(self.standardised(mean) ** 2 + math.log(2 * math.pi)) / 2 - np.log(self.spread(mean))


class Published(Noise):
    """Relative errors as wide as a series' own 95% bounds, or else of 10%. All such series share any further scale."""

    NAME, SCALES, IS_ONLY_SCALED = "relative", None, True
    # As logarithms: the least spread, since figures are rounded, and that of a series without bounds.
    _LEAST_SPREAD, _USUAL_SPREAD = 0.025, 0.1

    def __init__(self, value: np.ndarray, side: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        super().__init__(value, side)
        self.has_bounds = bool(np.isfinite([low, high]).any())
        # So that 0, and what is all but 0 beside the rest, has a logarithm.
        self._offset = self.size * (1e-4 if self.has_bounds and value.min() > 0 else 0.02)
        self._spreads = [self._spread_to(each) for each in (low, high)]

    def _logarithm(self, values: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(values, 0) + self._offset)

    def _spread_to(self, bound: np.ndarray) -> np.ndarray:
        spread = np.abs(self._logarithm(bound) - self._logarithm(self.value)) / 1.96
        usual = np.median(spread[known]) if (known := np.isfinite(spread)).any() else self._USUAL_SPREAD
        return np.maximum(np.where(known, spread, usual), self._LEAST_SPREAD)

    def _gaps(self, mean: np.ndarray) -> np.ndarray:
        gaps = self._logarithm(mean) - self._logarithm(self.value)
        return gaps / np.where(gaps < 0, *self._spreads) / self.scale

    def _log_density(self, mean: np.ndarray) -> np.ndarray:
        width = self.scale * np.mean(self._spreads, 0) * (self.value + self._offset)
        return -(self._gaps(mean) ** 2 + math.log(2 * math.pi)) / 2 - np.log(width)

    def spread(self, mean: np.ndarray) -> np.ndarray:
        return self.scale * np.median(self._spreads) * (mean + self._offset)

    def limits(self, mean: np.ndarray, widening: float) -> tuple[np.ndarray, np.ndarray]:
        factor = math.exp(min(Z_95 * widening * self.scale * np.median(self._spreads), 100))
        return (mean + self._offset) / factor - self._offset, (mean + self._offset) * factor - self._offset


class Poisson(Noise):
    """Its formulas also serve for counts that are not whole numbers."""

    NAME = "poisson"
    SCALES: ClassVar[tuple[float, float] | None] = None

    def _positive(self, mean: np.ndarray) -> np.ndarray:
        return np.maximum(mean, 0) + _LEAST_MEAN * self.size

    def _law(self, mean: np.ndarray) -> tuple[stats.rv_discrete, tuple[np.ndarray | float, ...]]:
        return stats.poisson, (self._positive(mean),)

    def _half_deviance(self, mean: np.ndarray) -> np.ndarray:
        return special.xlog1py(self.value, (self.value - mean) / mean) - (self.value - mean)

    def _gaps(self, mean: np.ndarray) -> np.ndarray:
        mean = self._positive(mean)
        return np.sign(mean - self.value) * np.sqrt(np.maximum(2 * self._half_deviance(mean), 0))

    def _log_density(self, mean: np.ndarray) -> np.ndarray:
        return special.xlogy(self.value, self._positive(mean)) - self._positive(mean) - special.gammaln(self.value + 1)

    def _log_tail(self, mean: np.ndarray) -> np.ndarray:
        (law, shape), bound = self._law(mean[..., self.is_censored]), self.value[self.is_censored]
        below, above = law.cdf(np.maximum(np.ceil(bound) - 1, 0), *shape), law.sf(np.floor(bound), *shape)
        found = np.zeros(mean.shape)
        found[..., self.is_censored] = np.log(np.where(self.side[self.is_censored] == BELOW, below, above) + _TINY)
        # Far out the tail is too small for a float, and its first term stands for it.
        return np.where(found < math.log(_TINY) + 20, np.minimum(self._log_density(mean), found), found)

    def spread(self, mean: np.ndarray) -> np.ndarray:
        return np.sqrt(self._positive(mean))

    def standardised(self, mean: np.ndarray) -> np.ndarray:
        return (self.value - mean) / self.spread(mean)

    def limits(self, mean: np.ndarray, widening: float) -> tuple[np.ndarray, np.ndarray]:
        (law, shape), tail = self._law(mean), special.ndtr(-Z_95 * widening)
        return law.ppf(tail, *shape), law.isf(tail, *shape)

    def precision(self, mean: np.ndarray) -> float:
        return min(super().precision(mean), self.size**-0.5)


class NegativeBinomial(Poisson):
    """The scale is the dispersion k: the variance is mean + mean²/k."""

    NAME, SCALES = "negative binomial", (0.01, 1e6)

    def __init__(self, value: np.ndarray, side: np.ndarray) -> None:
        super().__init__(value, side)
        self.scale = 10.0
        self.periods = np.ones(len(value))  # a count over several is their sum, whose k is so many times larger

    def standardised(self, mean: np.ndarray) -> np.ndarray:
        return (self.value - mean) / (np.sqrt(self.periods) * self.spread(mean / self.periods))

    def _law(self, mean: np.ndarray) -> tuple[stats.rv_discrete, tuple[np.ndarray | float, ...]]:
        return stats.nbinom, (self.scale, self.scale / (self.scale + self._positive(mean)))

    def _half_deviance(self, mean: np.ndarray) -> np.ndarray:
        gap, k = self.value - mean, self.scale * self.periods
        return special.xlog1py(self.value, gap / mean) - (self.value + k) * np.log1p(gap / (mean + k))

    def _log_density(self, mean: np.ndarray) -> np.ndarray:
        y, k, mean = self.value, self.scale * self.periods, self._positive(mean)
        ways = special.gammaln(y + k) - special.gammaln(k) - special.gammaln(y + 1)
        return ways - k * np.log1p(mean / k) + special.xlogy(y, mean / (mean + k))

    def spread(self, mean: np.ndarray) -> np.ndarray:
        return np.sqrt(self._positive(mean) * (1 + self._positive(mean) / self.scale))


ERRORS: dict[str, type[Noise]] = {
    each.NAME: each for each in (Normal, Relative, Logarithmic, Poisson, NegativeBinomial)
}
