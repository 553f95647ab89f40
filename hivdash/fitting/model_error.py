"""Widen a band beyond the data for the error of the model itself.

The values that fit give a band that takes the model to be right, and real series soon leave it. Three further errors
are therefore added to it in quadrature, on a scale that is logarithmic except near 0:

    misfit: By how much the fit missed the latest values. That error stays.
    drift: How fast that miss was changing. It goes on at first, and later wanders as a random walk does.
    movement: A share of the change that the model projects, since fits have seldom beaten the last value by much.

Scatter that is independent from one value to the next counts towards neither of the first two. The constants were
chosen so that the band holds most held-out years of UNAIDS' estimates; `benchmarks/countries.py` measures that.
"""

import math
from typing import NamedTuple

import numpy as np

from hivdash.fitting.noise import Z_95

_FEWEST_RECENT = 8  # values, or a third of the series if that is more
_FEWEST_IN_A_LAG = 3  # values over which the drift is measured, or a tenth of the series if that is more
_OPTIMISM = 2.0  # A fit has been bent to its own data, so it drifts from new ones about this many times faster.
_SHARE_OF_MOVEMENT = 0.35
_LINEAR_BELOW = 0.05  # of the recent values' mean size
_WIDEST = 10.0  # on the logarithmic scale


class History(NamedTuple):
    """The fitted values of one series in the order of their times, with the best fit's value at each."""

    t: np.ndarray
    observed: np.ndarray
    fitted: np.ndarray


def _systematic(errors: np.ndarray, scatter_variance: float) -> float:
    """Return the root mean square of some errors, less what independent scatter could give them by chance."""
    by_chance = scatter_variance * (1 + 2 * math.sqrt(2 / len(errors)))
    return math.sqrt(max(float(np.mean(errors**2)) - by_chance, 0.0))


def _misfit_and_drift(t: np.ndarray, residuals: np.ndarray, recent_count: int) -> tuple[float, float]:
    """Return the systematic size of the recent residuals, and that of their change in one unit of time."""
    lag = min(max(_FEWEST_IN_A_LAG, len(t) // 10), len(t) - 1)
    # A second difference of independent errors has six times their variance, and a difference has twice.
    scatter_variance = float(np.mean(np.diff(residuals, 2)[-recent_count:] ** 2)) / 6
    changes = (residuals[lag:] - residuals[:-lag])[-recent_count:]
    duration = float(np.mean((t[lag:] - t[:-lag])[-recent_count:]))
    drift = _systematic(changes, 2 * scatter_variance) / duration if duration else 0.0
    return _systematic(residuals[-recent_count:], scatter_variance), drift


def widened(
    history: History, t: np.ndarray, curve: np.ndarray, band: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the 95% `band` round the best fit's `curve` at the times `t`, widened at those after the history."""
    recent_count = max(_FEWEST_RECENT, len(history.t) // 3)
    span = history.t[-1] - history.t[0]
    if len(history.t) < 3 or not span or not history.observed.any():
        return band
    sizes = np.abs(history.observed)
    unit = _LINEAR_BELOW * (sizes[-recent_count:].mean() or sizes.mean())

    def scaled(values: np.ndarray) -> np.ndarray:
        return np.arcsinh(values / unit)

    misfit, drift = _misfit_and_drift(history.t, scaled(history.observed) - scaled(history.fitted), recent_count)
    ahead = np.maximum(t - history.t[-1], 0)
    usual_gap = span / (len(history.t) - 1)
    centre = scaled(curve)
    errors = [
        misfit * np.minimum(ahead / usual_gap, 1),
        _OPTIMISM * drift * ahead / np.sqrt(1 + ahead / span),
        _SHARE_OF_MOVEMENT * (centre - scaled(history.fitted[-1])),
    ]
    margin = np.minimum(Z_95 * np.linalg.norm(errors, axis=0), _WIDEST)
    low = unit * np.sinh(centre - np.hypot(margin, centre - scaled(band[0])))
    high = unit * np.sinh(centre + np.hypot(margin, scaled(band[1]) - centre))
    if history.observed.min() >= 0:
        low = np.maximum(low, np.minimum(band[0], 0))
    return np.where(ahead > 0, low, band[0]), np.where(ahead > 0, high, band[1])
