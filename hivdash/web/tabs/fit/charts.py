"""The Fit tab's charts: a series, the fitted curve with its bands and residuals, and the profiles."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from hivdash.dates import date_of, day_number, moment_text
from hivdash.figures.axes import axis, log_axis, round_up, size_axis, stacked
from hivdash.figures.labels import with_unit
from hivdash.figures.traces import Trace, line, markers
from hivdash.fitting.curves import Band, FittedSeries
from hivdash.fitting.projection import ProjectedSeries
from hivdash.fitting.results import Estimate, Profile
from hivdash.numbers import readable
from hivdash.tables.values import Series
from hivdash.web.components import charts
from hivdash.web.components.markup import Node

_WIDE_RANGE = 100  # a ratio of the largest value to the smallest, from which a logarithmic axis is better
_MANY_POINTS = 60  # from here on the markers are smaller
_FEW_YEARS = 6  # a longer series has ticks only at whole years
_PROFILE_POINTS = 80
_HIGHEST_RISE = 3.0  # of a profile's chart, in units of the 95% limit


def time_axis(series: Series) -> dict[str, Any]:
    """Return the axis for a series' times, which are in a unit of time, dates, or years."""
    if series.time_unit:
        return axis(with_unit("Time", series.time_unit.removeprefix("model"), "{} ({})"))
    if series.is_dated:
        return axis("Date", type="date", hoverformat="%-d %b %Y" if series.is_by_day else "%b %Y")
    if series.t[-1] - series.t[0] > _FEW_YEARS:
        return axis("Year", hoverformat=".2~f", tickformat="d")
    return axis("Year", hoverformat=".2~f")


def on_axis(series: Series, times: Iterable[float]) -> list[Any]:
    """Return times as the series' `time_axis` takes them, which for dates is as text."""
    if not series.is_dated:
        return [float(time) for time in times]
    if series.is_by_day:
        return [moment_text(day_number(time)) for time in times]
    return [date_of(time, False).isoformat() for time in times]


def data_points(series: Series, first: float, last: float, name: str, symbol: str) -> Trace:
    """Return the observations from one time to another, with their published bounds as error bars."""
    indices = [index for index, time in enumerate(series.t) if first <= time <= last]
    times = on_axis(series, (series.t[index] for index in indices))
    values = [series.value[index] for index in indices]
    trace = markers(times, values, name, "--ink", symbol, 6 if len(series.t) < _MANY_POINTS else 4)

    def distances_to(bounds: Sequence[float | None]) -> list[float]:
        return [abs((bounds[index] or value) - value) for index, value in zip(indices, values, strict=True)]

    if series.low:
        trace["error_y"] = {
            "array": distances_to(series.high),
            "arrayminus": distances_to(series.low),
            "color": "--faint",
            "thickness": 1,
            "width": 0,
        }
    return trace


def _censored_points(series: Series) -> list[Trace]:
    """Return a triangle at the bound of each censored observation, which points to the side where the value is."""
    below = [point for point in series.censored if point.is_below]
    above = [point for point in series.censored if not point.is_below]
    traces = []
    for points, name, symbol in (
        (below, "Below this", "triangle-down-open"),
        (above, "Above this", "triangle-up-open"),
    ):
        if points:
            times = on_axis(series, (point.t for point in points))
            traces.append(markers(times, [point.bound for point in points], name, "--ink", symbol, 7))
    return traces


def _filled_band(times: list[Any], band: Band, name: str, is_listed: bool = True) -> list[Trace]:
    low, high = band
    return [
        line(times, low, f"{name}, low", "--infected", width=0, showlegend=False, legendgroup=name),
        line(
            times,
            high,
            name,
            "--faint",
            "solid",
            1,
            fill="tonexty",
            fillcolor="--band",
            legendgroup=name,
            showlegend=is_listed,
        ),
    ]


def _dotted_band(times: list[Any], band: Band, name: str) -> list[Trace]:
    low, high = band
    return [
        line(times, low, f"{name}, low", "--infected", "dot", 1, showlegend=False, legendgroup=name),
        line(times, high, name, "--infected", "dot", 1, legendgroup=name),
    ]


def _value_axis(title: str, series: Series, fitted: FittedSeries, projected: ProjectedSeries | None) -> dict[str, Any]:
    """Return an axis that holds the data and the curve. It is logarithmic if errors are relative and the range wide."""
    values = [*series.value, *(point.bound for point in series.censored)]
    curve = fitted.curve[1]
    highest = max(*values, *filter(None, series.high), curve.max())
    lowest = min(values)
    if fitted.errors in ("log", "relative") and highest > _WIDE_RANGE * lowest > 0:
        return log_axis(title, lowest / 1.5, highest * 1.2)
    # A very wide band, or a projection that soars, is cut off so that it does not flatten the data.
    tops = [highest]
    if fitted.prediction:
        tops.append(min(fitted.prediction[1].max(), 1.5 * highest))
    if projected:
        tops += [min(projected.high.max(), 2 * highest), min(projected.value.max(), 4 * highest)]
    highest = max(tops)
    return size_axis(title, highest, min(0, curve.min(), lowest))


def _residuals(series: Series, fitted: FittedSeries) -> tuple[Trace, dict[str, Any]]:
    """Return the residuals and their axis.

    They are in the data's own unit where all have the same scatter, and otherwise in standard deviations.
    """
    if fitted.standardised and (fitted.errors != "normal" or fitted.by_increases):
        times, residuals = fitted.standardised
        name = "Residual of the increase" if fitted.by_increases else "Residual"
        title = "Residual,\nin SD"
    else:
        times = fitted.t
        residuals = fitted.observed - fitted.fitted
        name = "Residual: data minus model"
        title = "Residual"
    limit = round_up(float(np.abs(residuals).max()))
    trace = markers(on_axis(series, times), residuals.tolist(), name, "--muted", "diamond", 5, yaxis="y2")
    return trace, axis(title, range=[-limit, limit], zeroline=True, nticks=4)


def curve_chart(
    key: str, series: Series, fitted: FittedSeries, projected: ProjectedSeries | None, is_alone: bool
) -> Node:
    """Return the chart of a series with its fitted curve, its projection and their bands, above its residuals."""
    times = on_axis(series, fitted.curve[0])
    traces = []
    if fitted.band and fitted.prediction:
        # From the last fitted value on, the band is the projection's.
        count = int((fitted.curve[0] <= projected.t[0] + 1e-9).sum()) if projected else len(times)
        traces += _filled_band(times[:count], (fitted.band[0][:count], fitted.band[1][:count]), "95% band")
        traces += _dotted_band(times, fitted.prediction, "95% of new observations")
    if projected:
        later_times = on_axis(series, projected.t)
        traces += _filled_band(later_times, (projected.low, projected.high), "95% band", is_listed=False)
        traces.append(line(later_times, projected.value, "If today's rates go on", "--infected", "dash"))
    traces.append(data_points(series, fitted.t[0], fitted.t[-1], "Data", "circle"))
    traces += _censored_points(series)
    traces.append(line(times, fitted.curve[1], "Fitted curve", "--infected"))
    if fitted.held_out:
        traces.append(data_points(series, fitted.held_out.t[0], math.inf, "Held out", "circle-open"))
    residual_trace, residual_axis = _residuals(series, fitted)
    traces.append(residual_trace)
    # One of several charts has the series' label as its title, and so does not repeat it on the axis.
    value_axis = _value_axis(fitted.label.replace(", ", ",\n") if is_alone else "", series, fitted, projected)
    layout = {"xaxis": time_axis(series), **stacked([value_axis, residual_axis], [3, 1])}
    summary = f"The curve follows {len(fitted.t)} values with an RMSE of {readable(fitted.rmse)}."
    title = "Data and fitted curve" if is_alone else fitted.label
    return charts.chart(key, title, summary, traces, layout, size="wide" if is_alone else "")


def _smooth_profile(
    values: np.ndarray, rise: np.ndarray, best: float, is_logarithmic: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return closely spaced values of an unknown, and the profile's rise at each.

    The rise is nearly a parabola, so its signed root is nearly straight, and that is what is interpolated.
    """
    positions = np.log(values) if is_logarithmic else values
    fine_positions = np.linspace(positions[0], positions[-1], _PROFILE_POINTS)
    signed_root = np.sign(values - best) * np.sqrt(rise)
    fine_rise = PchipInterpolator(positions, signed_root)(fine_positions) ** 2
    return np.exp(fine_positions) if is_logarithmic else fine_positions, fine_rise


def profile_chart(name: str, estimate: Estimate, profile: Profile, calendar: Series | None) -> Node:
    """Return the chart of an unknown's profile likelihood. An unknown that is a date has a series as its `calendar`."""
    values = np.array(profile.values)
    rise = np.array(profile.rise)
    is_logarithmic = not calendar and values[-1] > _WIDE_RANGE * values[0] > 0
    fine_values, fine_rise = _smooth_profile(values, rise, estimate.value, is_logarithmic)
    if calendar:
        x_axis = time_axis(calendar)
        refitted_x = on_axis(calendar, values)
        curve_x = on_axis(calendar, fine_values)
    else:
        x_axis = log_axis("", values[0], values[-1]) if is_logarithmic else axis("")
        refitted_x = values.tolist()
        curve_x = fine_values.tolist()
    refitted = markers(refitted_x, rise.tolist(), "Refitted", "--infected", "circle", 5, showlegend=False)
    traces = [
        line(curve_x, fine_rise, "Profile", "--infected", showlegend=False, hoverinfo="skip"),
        refitted | {"cliponaxis": True},
        line([curve_x[0], curve_x[-1]], [1, 1], "95% limit", "--muted", "dash", 1, showlegend=False),
    ]
    layout = {"xaxis": x_axis, "yaxis": axis("Worse fit", range=[-0.05, _HIGHEST_RISE])}
    summary = f"How much worse the fit is as {estimate.label} moves from its estimate."
    return charts.chart(f"profile {name}", estimate.label, summary, traces, layout, size="tiny")
