"""Tell whether a fitted curve misses its data by more than their own scatter explains.

Scatter changes from one value to the next, while a wrong shape does not. So half the mean square of the differences
between neighbouring residuals estimates the variance of the scatter, and what is left of their mean square is the lack
of fit.
"""

import numpy as np

from hivdash.fitting.curves import FittedSeries

_FEWEST_VALUES = 6
_LEAST_INSIDE = 0.5  # the share of the published bounds that a curve should pass through
_LARGE_SHARE_OF_SPREAD = 0.3  # of the data's own standard deviation
_LEAST_SHARE_OF_LEVEL = 0.05  # A smaller lack of fit is harmless, however flat the data are.


def _lacks_fit(observed: np.ndarray, fitted: np.ndarray, level: float) -> bool:
    """Tell whether the lack of fit exceeds the scatter, and is also large beside the data's own rise and fall."""
    residuals = observed - fitted
    scatter = np.mean(np.diff(residuals) ** 2) / 2
    lack_of_fit = np.mean(residuals**2) - scatter
    least_that_matters = max(_LARGE_SHARE_OF_SPREAD * observed.std(), _LEAST_SHARE_OF_LEVEL * level)
    return bool(lack_of_fit > max(scatter, least_that_matters**2))


def is_missed(series: FittedSeries) -> bool:
    """Tell whether a curve fails to follow its series. A running total must be followed in its increases too."""
    if series.inside is not None:
        return series.inside < _LEAST_INSIDE
    observed, fitted = series.observed, series.fitted
    if len(observed) < _FEWEST_VALUES:
        return False
    level = float(np.abs(observed).mean())
    if series.errors == "log":
        return _lacks_fit(np.log(observed), np.log(np.maximum(fitted, 1e-30 * level)), level=1.0)
    if series.by_increases and _lacks_fit(np.diff(observed), np.diff(fitted), np.abs(np.diff(observed)).mean()):
        return True
    return _lacks_fit(observed, fitted, level)
