"""How far the Fit tab projects a fit, and the table of where that ends."""

import math

from hivdash.errors import InputError, SettingError, TimeLimitError
from hivdash.fitting.clock import Moment
from hivdash.fitting.projection import Projection
from hivdash.fitting.results import Fit
from hivdash.numbers import rounded
from hivdash.tables.values import Series
from hivdash.web.components.markup import Node, note, number_cell, table

_AHEAD = 0.5  # as a share of the length of the data
_AFTER_A_CHANGE = 0.25  # as a share of the time before it
_ROUND_YEARS = 5


def _usual_end(fit: Fit) -> float:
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


def projection_of(fit: Fit, until: Moment | None) -> Projection | str:
    """Return a fit's projection to the chosen end or the usual one, or else a sentence on why there is none."""
    try:
        return fit.project(_usual_end(fit) if until is None else until)
    except TimeLimitError:
        raise
    except SettingError as error:
        return f"There is no projection, because its end {error.reason}."
    except InputError as error:
        return f"There is no projection: {error}."


def horizon_of(fit: Fit, projection: Projection | str) -> float:
    """Return the horizon of the page that takes up a fit."""
    return max(fit.scenario.t_end, 0.0 if isinstance(projection, str) else projection.scenario.t_end)


def projection_table(fit: Fit, projection: Projection | str, data: dict[str, Series]) -> Node:
    """Return the table of each series at the end of the projection."""
    if isinstance(projection, str):
        return note(projection)
    rows = [
        [fit.series[measure].label, *(number_cell(rounded(curve[-1], 3), 3) for curve in course[1:])]
        for measure, course in projection.series.items()
    ]
    measure, course = next(iter(projection.series.items()))
    header = ["Series", f"At {data[measure].when(float(course.t[-1]))}", "95% from", "to"]
    return table("Projection", header, rows, note(projection.assumption))
