"""What is known of an uncertain parameter: a range, a distribution, or that it is fixed."""

import math
from typing import Any, NamedTuple

import numpy as np

from hivdash.errors import InputError
from hivdash.numbers import exact

# The arguments are in the order that R and NumPy take them.
FORMS = {
    "uniform": "uniform(low, high), with low below high",
    "loguniform": "loguniform(low, high), with low above 0 and below high",
    "triangular": "triangular(low, peak, high), in rising order",
    "normal": "normal(mean, sd), with sd above 0",
    "lognormal": "lognormal(mean of the log, sd of the log), with that sd above 0",
    "beta": "beta(a, b) or beta(a, b, low, high), with a and b above 0",
}
UNBOUNDED = ("normal", "lognormal")
_LARGEST_LOGARITHM = 69  # of the largest value that any parameter can take


class Distribution(NamedTuple):
    """The distribution of one parameter. As a string, it is written as a model's text writes it."""

    kind: str  # one of the FORMS; or "fixed"; or "spread", which is uniform within a share of the present value
    arguments: tuple[float, ...] = ()

    def __str__(self) -> str:
        if self.kind == "spread":
            return f"±{100 * self.arguments[0]:.10g}%"
        return f"{self.kind}({', '.join(map(exact, self.arguments))})" if self.arguments else self.kind

    def _in_scipy(self) -> tuple[Any, tuple[float, ...]]:
        """Return SciPy's family and its arguments, or raise `InputError` if ours do not make a distribution."""
        from scipy import stats  # it takes as long to import as all else that a run needs

        match self:
            case "uniform", (low, high) if low < high:
                return stats.uniform, (low, high - low)
            case "loguniform", (low, high) if 0 < low < high:
                return stats.loguniform, (low, high)
            case "triangular", (low, peak, high) if low <= peak <= high and low < high:
                return stats.triang, ((peak - low) / (high - low), low, high - low)
            case "normal", (mean, sd) if sd > 0:
                return stats.norm, (mean, sd)
            case "lognormal", (mean, sd) if sd > 0 and abs(mean) < _LARGEST_LOGARITHM:
                return stats.lognorm, (sd, 0, math.exp(mean))
            case "beta", (a, b) if min(a, b) > 0:
                return stats.beta, (a, b)
            case "beta", (a, b, low, high) if min(a, b) > 0 and low < high:
                return stats.beta, (a, b, low, high - low)
        raise InputError(f"must be written {FORMS[self.kind]}")

    def cdf(self, values: Any) -> np.ndarray:
        """Return the cumulative distribution function at some values."""
        family, arguments = self._in_scipy()
        with np.errstate(all="ignore"):
            return family.cdf(values, *arguments)

    def quantiles(self, shares: Any, least: float = -math.inf, most: float = math.inf) -> np.ndarray:
        """Return the quantiles for some probabilities, with the distribution truncated to two limits."""
        family, arguments = self._in_scipy()
        first, last = self.cdf([least, most]) if self.kind in UNBOUNDED else (0.0, 1.0)
        return family.ppf(first + (last - first) * np.asarray(shares), *arguments).clip(least, most)

    def check(self, least: float, most: float) -> "Distribution":
        """Return the distribution, or raise `InputError` if a parameter's limits cut off more than its tails."""
        if self.kind in FORMS:
            below_least, below_most = self.cdf([least, most])
            if below_most - below_least < (0.5 if self.kind in UNBOUNDED else 1 - 1e-12):
                how = "lies mostly" if self.kind in UNBOUNDED else "reaches"
                raise InputError(f"{how} outside the parameter's limits, {exact(least)} to {exact(most)}")
        return self


FIXED = Distribution("fixed")
