"""Run every set of values that a fit allows beyond its data, and draw a band round the results.

Times here are those of the fitted scenario, and curves have the shape [set, time], with the best set first.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hivdash.display import Displayed
from hivdash.errors import InputError
from hivdash.fitting.allowed import spanned
from hivdash.fitting.candidates import Candidates, Target, sampled_curves
from hivdash.fitting.curves import Band
from hivdash.fitting.measures import Scales, ceiling_of, is_accumulated
from hivdash.fitting.model_error import History, widened
from hivdash.fitting.record import FitRecord, Observations
from hivdash.fitting.sampling import LONGEST_STEP, Request, Sampling
from hivdash.immutable import HoldsArrays
from hivdash.models.in_time.unrolling import unrolled
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario

ASSUMPTION = "A projection assumes that today's rates go on, apart from any changes that the model already has."
_TOLERANCE = 1e-6
_DRAWN_TIMES = 100


class ProjectedSeries(NamedTuple):
    """The course of one series, in its own units.

    Attributes:
        t: The times.
        value: The best fit's value at each.
        low, high: The limits of the 95% band at each.
    """

    t: np.ndarray
    value: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True, eq=False)
class Projection(HoldsArrays, Displayed):
    """A fit carried beyond its data.

    Attributes:
        scenario: The fitted scenario, with its horizon at the end of the projection.
        series: The course of each fitted series from its last fitted value on, by measure and at the data's times.
        assumption: A sentence on what the projection takes for granted.
    """

    scenario: Scenario
    series: Mapping[str, ProjectedSeries]
    assumption: str = ASSUMPTION


def _curves_of_sets(record: FitRecord, scenario: Scenario, times: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return the curves of each series at its own times. Those of a set that cannot be run are NaN."""
    allowed = record.allowed
    members = [unrolled(allowed.scenario(index, scenario)) for index in range(allowed.size)]
    years, people, leads = allowed.scales
    candidates = Candidates(
        values=np.array([member.values for member in members], float).T,
        start=np.array([member.start for member in members], float).T,
        scales=Scales(years, people),
        lead=leads / years[0],
        reported=[allowed.reported(series.measure) for series in record.series],
    )
    requests = []
    for series, t in zip(record.series, times, strict=True):
        since_first = t - candidates.lead[0]
        begins = since_first - series.period / 2 if series.period else None
        requests.append(Request(since_first + series.period / 2, begins, is_running=series.measure == "cumulative"))
    target = Target([series.measure for series in record.series], Sampling(requests, LONGEST_STEP), years[0])
    curves, _ = sampled_curves(members[0].model, candidates, target, _TOLERANCE)
    return curves


def _band(
    model: Model, record: FitRecord, series: Observations, t: np.ndarray, curves: np.ndarray, at_data: np.ndarray
) -> Band:
    """Return the 95% band of one series. Every band beyond the fitted data comes from here.

    `at_data` holds the best fit's values at the times of the series' observations.
    """
    times, values = np.array(series.t), np.array(series.value)
    is_fitted = times <= series.last_fitted_time
    history = History(times[is_fitted], values[is_fitted], at_data[is_fitted])
    parameter_band = spanned(curves, record.allowed.axes)
    low, high = widened(history, t, curves[0], parameter_band)
    if is_accumulated(model, series.measure):  # A running total cannot fall below what it has reached.
        low = np.maximum(low, np.minimum(parameter_band[0], history.observed[-1]))
    return low, np.minimum(high, np.maximum(parameter_band[1], ceiling_of(model, series.measure)))


def projected(record: FitRecord, scenario: Scenario, times: Sequence[np.ndarray]) -> list[ProjectedSeries]:
    """Return the course of each series of a fit at some times of its own.

    `scenario` has the fitted values, and may have further timed changes.
    """
    with_data = [np.append(t, series.t) for t, series in zip(times, record.series, strict=True)]
    all_curves = _curves_of_sets(record, replace(scenario, t_end=max(t.max() for t in with_data)), with_data)
    courses = []
    for series, t, curves in zip(record.series, times, all_curves, strict=True):
        if not np.isfinite(curves[0]).all():
            raise InputError("the fitted model breaks down before the end of the projection; choose an earlier end")
        low, high = _band(scenario.model, record, series, t, curves[:, : len(t)], at_data=curves[0, len(t) :])
        courses.append(ProjectedSeries(t, curves[0, : len(t)], low, high))
    return courses


def along_run(record: FitRecord, scenario: Scenario) -> list[ProjectedSeries]:
    """Return the course of each series from its first value to a scenario's horizon, at times close enough to draw."""
    times = []
    for series in record.series:
        even = np.linspace(min(series.t[0], scenario.t_end), scenario.t_end, _DRAWN_TIMES)
        times.append(np.union1d(even, [min(series.last_fitted_time, scenario.t_end)]))
    return projected(record, scenario, times)
