"""Measure how well a fit follows the trend at the end of a series, which is where every projection starts.

A curve can lie within wide bounds throughout, and yet end rising where the data fall. The trend here is the change from
one window of values to the next and last. Each window holds a tenth of the series, and at least three values.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

_FEWEST_IN_A_WINDOW = 3
_WINDOWS_IN_A_SERIES = 10
# A trend is followed if the fit's log change misses the data's by less than either of these, or than chance explains.
_NEGLIGIBLE_MISS = 0.05
_TOLERATED_SHARE = 1 / 3  # of the data's log change


class Trend(NamedTuple):
    """The change in the mean from the last window of a series but one to the last, in the data and in the fit.

    Attributes:
        since: The time at which the earlier window begins.
        window: The number of values in each window.
        observed: The change in the data, as a fraction: −0.1 is a fall of 10%.
        fitted: The same for the fitted model.
        is_followed: Whether the two agree to 5%, to a third of the data's change, or within the data's scatter.
    """

    since: float
    window: int
    observed: float
    fitted: float
    is_followed: bool

    @property
    def is_opposed(self) -> bool:
        """Whether the fit clearly misses the trend, and moves the other way."""
        return not self.is_followed and self.observed * self.fitted < 0


def _chance_miss(observed: np.ndarray, fitted: np.ndarray) -> float:
    """Return the 95% limit of the error that scatter gives the log change. Both arrays are [window, value]."""
    errors = ((observed - fitted) / observed.mean(1, keepdims=True)).ravel()
    order = np.arange(len(errors))
    scatter = errors - np.polyval(np.polyfit(order, errors, 1), order)
    freedom = len(errors) - 2
    variance = scatter @ scatter / freedom
    return float(stats.t.ppf(0.975, freedom) * math.sqrt(2 * variance / observed.shape[1]))


def recent_trend(t: np.ndarray, observed: np.ndarray, fitted: np.ndarray) -> Trend | None:
    """Return the trend at the end of a series, or None if that is too short or a window's mean is not positive."""
    count = max(_FEWEST_IN_A_WINDOW, len(t) // _WINDOWS_IN_A_SERIES)
    if len(t) < 2 * count:
        return None
    windows = np.array([observed[-2 * count :], fitted[-2 * count :]]).reshape(2, 2, count)
    means = windows.mean(2)
    if not (means > 0).all():
        return None
    in_data, in_fit = (np.log(means[:, 1]) - np.log(means[:, 0])).tolist()
    tolerance = max(_NEGLIGIBLE_MISS, _TOLERATED_SHARE * abs(in_data), _chance_miss(*windows))
    is_followed = abs(in_fit - in_data) <= tolerance
    return Trend(float(t[-2 * count]), count, math.expm1(in_data), math.expm1(in_fit), is_followed)
