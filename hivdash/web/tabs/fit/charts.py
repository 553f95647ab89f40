"""The Fit tab's charts: a series, the fitted curve with its bands and residuals, and the profiles."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from hivdash.dates import date_of, day_number, moment_text
from hivdash.figures.axes import axis, log_axis, round_up, size_axis, stacked
from hivdash.figures.labels import with_unit
from hivdash.figures.traces import Trace, line, markers
from hivdash.fitting.curves import Band, FittedSeries
from hivdash.fitting.results import Estimate, Profile
from hivdash.numbers import readable
from hivdash.tables.values import Series
from hivdash.web.components import charts
from hivdash.web.components.markup import Node

_WIDE_RANGE = 100  # largest over smallest value, from which errors in proportion are drawn on a log axis
_RISE_SHOWN = 3.0


def time_axis(series: Series) -> dict[str, Any]:
    if series.time_unit:
        return axis(with_unit("Time", series.time_unit.removeprefix("model"), "{} ({})"))
    if series.is_dated:
        return axis("Date", type="date", hoverformat="%-d %b %Y" if series.is_by_day else "%b %Y")
    return axis("Year", hoverformat=".2~f", **({"tickformat": "d"} if series.t[-1] - series.t[0] > 6 else {}))


def on_axis(series: Series, times: Iterable[float]) -> list[Any]:
    if not series.is_dated:
        return [float(each) for each in times]
    return [moment_text(day_number(t)) if series.is_by_day else date_of(t, False).isoformat() for t in times]


def points(series: Series, first: float, last: float, name: str, symbol: str) -> Trace:
    kept = [i for i, t in enumerate(series.t) if first <= t <= last]
    times, values = on_axis(series, (series.t[i] for i in kept)), [series.value[i] for i in kept]
    trace = markers(times, values, name, "--ink", symbol, 6 if len(series.t) < 60 else 4)
    if series.low:
        up, down = (
            [abs((ends[i] or series.value[i]) - series.value[i]) for i in kept] for ends in (series.high, series.low)
        )
        trace["error_y"] = {"array": up, "arrayminus": down, "color": "--faint", "thickness": 1, "width": 0}
    return trace


def censored_points(series: Series) -> list[Trace]:
    found = []
    for is_below, name, symbol in (
        (True, "Below this", "triangle-down-open"),
        (False, "Above this", "triangle-up-open"),
    ):
        if own := [each for each in series.censored if each.is_below == is_below]:
            times = on_axis(series, (each.t for each in own))
            found.append(markers(times, [each.bound for each in own], name, "--ink", symbol, 7))
    return found


def _band(times: list[Any], band: Band, name: str, is_filled: bool) -> list[Trace]:
    if is_filled:
        low = line(times, band[0], f"{name}, low", "--infected", width=0, showlegend=False, legendgroup=name)
        fill = {"fill": "tonexty", "fillcolor": "--band", "legendgroup": name}
        return [low, line(times, band[1], name, "--faint", "solid", 1, **fill)]
    low = line(times, band[0], f"{name}, low", "--infected", "dot", 1, showlegend=False, legendgroup=name)
    return [low, line(times, band[1], name, "--infected", "dot", 1, legendgroup=name)]


def _value_axis(title: str, series: Series, each: FittedSeries) -> dict[str, Any]:
    values = [*series.value, *(x.bound for x in series.censored)]
    most, least = max(*values, *filter(None, series.high), each.curve[1].max()), min(values)
    if each.errors in ("log", "relative") and most > _WIDE_RANGE * least > 0:
        return log_axis(title, least / 1.5, most * 1.2)
    top = max(most, min(each.prediction[1].max(), 1.5 * most)) if each.prediction else most
    return size_axis(title, top, min(0, each.curve[1].min(), least))


def _residuals(series: Series, each: FittedSeries) -> tuple[Trace, dict[str, Any]]:
    """In the data's own unit where all have the same scatter, and otherwise in standard deviations."""
    times, gaps, name, title = each.t, each.observed - each.fitted, "Residual: data minus model", "Residual"
    if each.standardised and (each.errors != "normal" or each.by_increases):
        (times, gaps), title = each.standardised, "Residual,\nin SD"
        name = "Residual of the increase" if each.by_increases else "Residual"
    reach = round_up(float(np.abs(gaps).max()))
    trace = markers(on_axis(series, times), gaps.tolist(), name, "--muted", "diamond", 5, yaxis="y2")
    return trace, axis(title, range=[-reach, reach], zeroline=True, nticks=4)


def fitted(name: str, label: str, series: Series, each: FittedSeries, is_alone: bool) -> Node:
    times, data = on_axis(series, each.curve[0]), []
    if each.band and each.prediction:
        data += _band(times, each.band, "95% band", is_filled=True)
        data += _band(times, each.prediction, "95% of new observations", is_filled=False)
    data += [points(series, each.t[0], each.t[-1], "Data", "circle"), *censored_points(series)]
    data.append(line(times, each.curve[1], "Fitted curve", "--infected"))
    if each.held_out:
        data.append(points(series, each.held_out.t[0], math.inf, "Held out", "circle-open"))
    residuals, below = _residuals(series, each)
    above = _value_axis(label.replace(", ", ",\n") if is_alone else "", series, each)
    layout = {"xaxis": time_axis(series), **stacked([above, below], [3, 1])}
    summary = f"The curve follows {len(each.t)} values with an RMSE of {readable(each.rmse)}."
    title, size = ("Data and fitted curve", "wide") if is_alone else (label, "")
    return charts.chart(name, title, summary, [*data, residuals], layout, size=size)


def profile(name: str, estimate: Estimate, found: Profile, dates: Series | None) -> Node:
    """The signed root of the rise is nearly straight, so the curve is drawn through that."""
    values, rise = np.array(found.values), np.array(found.rise)
    is_wide = not dates and values[-1] > _WIDE_RANGE * values[0] > 0
    spaced = np.log(values) if is_wide else values
    steps = np.linspace(spaced[0], spaced[-1], 80)
    smooth = PchipInterpolator(spaced, np.sign(values - estimate.value) * np.sqrt(rise))(steps) ** 2
    between = np.exp(steps) if is_wide else steps
    refitted, drawn = (on_axis(dates, each) if dates else each.tolist() for each in (values, between))
    data = [
        line(drawn, smooth, "Profile", "--infected", showlegend=False, hoverinfo="skip"),
        markers(refitted, rise.tolist(), "Refitted", "--infected", "circle", 5, showlegend=False)
        | {"cliponaxis": True},
        line([drawn[0], drawn[-1]], [1, 1], "95% limit", "--muted", "dash", 1, showlegend=False),
    ]
    layout = {
        "xaxis": time_axis(dates) if dates else log_axis("", values[0], values[-1]) if is_wide else axis(""),
        "yaxis": axis("Worse fit", range=[-0.05, _RISE_SHOWN]),
    }
    summary = f"How much worse the fit is as {estimate.label} moves from its estimate."
    return charts.chart(f"profile {name}", estimate.label, summary, data, layout, size="tiny")
