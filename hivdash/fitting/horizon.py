"""Choose how far to project a fit when nobody has said."""

import math

from hivdash.fitting.results import Fit

_AHEAD = 0.5  # as a share of the length of the data
_AFTER_A_CHANGE = 0.25  # as a share of the time before it
_ROUND_YEARS = 5


def usual_end(fit: Fit) -> float:
    """Return a round time some way past the data and the last timed change, as the data would show it."""
    clock = fit.clock
    origin = float(clock.even(fit.origin))
    first = min(float(clock.even(series.t[0])) for series in fit.series.values())
    in_data_units = fit.years_per_unit / clock.years
    last = origin + fit.scenario.t_end * in_data_units
    last_change = max((change.time for change in fit.scenario.changes), default=0.0) * in_data_units
    end = max(last + _AHEAD * (last - first), origin + (1 + _AFTER_A_CHANGE) * last_change)
    if not clock.unit and last - first >= 2 * _ROUND_YEARS:
        return _ROUND_YEARS * math.ceil(float(clock.shown(end)) / _ROUND_YEARS)
    step = float(clock.even(fit.t[-1]) - clock.even(fit.t[0])) / (len(fit.t) - 1)
    last_value = float(clock.even(fit.t[-1]))
    return float(clock.shown(last_value + step * math.ceil((end - last_value) / step)))
