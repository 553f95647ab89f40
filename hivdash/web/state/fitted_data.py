"""The link's `data` option, which takes a fit's data, doubts and uncertainty to the other tabs.

“Use these values” sets it. Its text is a packed JSON list (see `packing.py`):

    [series, years, people, doubts, columns, axes]

The last two describe the sets of values that the fit allows. Links from the first release do not have them.
"""

import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hivdash.errors import InputError
from hivdash.fitting.allowed import SCALES, AllowedSets, setting_of_column
from hivdash.fitting.choices import MOST_SERIES
from hivdash.fitting.doubts import Doubts
from hivdash.fitting.measures import measures
from hivdash.fitting.results import Fit
from hivdash.immutable import FrozenMapping
from hivdash.models.model import Model
from hivdash.numbers import rounded
from hivdash.web.state.packing import packed, unpacked

_MOST_POINTS = 120  # of one series; a longer one is thinned, to keep the link short
_MOST_STEPS = 999  # so that a value in a column takes about three digits
_LARGEST = 1e35
# Whatever JSON of the wrong shape can raise while it is taken apart.
_DAMAGE = (ValueError, TypeError, LookupError, RecursionError, OverflowError, AttributeError)


class Points(NamedTuple):
    """The observations of one series."""

    measure: str
    t: tuple[float, ...]  # in the model's time
    value: tuple[float, ...]
    factor: float  # from the model's yearly figure to the series'


class FittedData(NamedTuple):
    """What the other tabs know of a fit."""

    series: tuple[Points, ...]
    years: float  # in one unit of the model's time
    people: float  # in one unit of its states
    doubts: Doubts
    allowed: AllowedSets


def of_fit(fit: Fit) -> FittedData:
    """Return the part of a fit that goes into a link, rounded and with long series thinned."""
    all_points = []
    for measure, series in fit.series.items():
        assert series.in_model_time
        times, values = series.in_model_time
        stride = math.ceil(len(times) / _MOST_POINTS)
        kept_times = tuple(rounded(time, 6) for time in times[::stride])
        kept_values = tuple(rounded(value, 6) for value in values[::stride])
        all_points.append(Points(measure, kept_times, kept_values, series.factor))
    years = rounded(fit.years_per_unit, 7)
    people = rounded(fit.people_per_unit, 7)
    return FittedData(tuple(all_points), years, people, fit.doubts, fit.allowed)


def _encode_column(column: tuple[float, ...]) -> list[float]:
    """Return one setting's values in the allowed sets as [first, step, n₁, n₂, …], meaning first·exp(step·nᵢ).

    The nᵢ are small integers, which keeps links short. A step of 0 means that the values follow as they are.
    """
    first, *others = column
    if not others or min(column) <= 0:
        return [first, 0, *others]
    distances = np.log(np.array(others) / first)
    step = rounded(float(np.abs(distances).max()) / _MOST_STEPS, 2) or 1.0
    return [first, step, *np.round(distances / step).astype(int).tolist()]


def _decode_column(encoded: Any) -> tuple[float, ...]:
    first, step, *others = _numbers(encoded)
    if not step:
        return first, *others
    return first, *(first * math.exp(step * count) for count in others)


def write(data: FittedData) -> str:
    """Return the text of the `data` option."""
    columns = {name: _encode_column(column) for name, column in data.allowed.columns.items()}
    fields = [data.series, data.years, data.people, data.doubts, columns, data.allowed.axes]
    return packed(json.dumps(fields, separators=(",", ":")))


def _numbers(values: Any) -> tuple[float, ...]:
    """Return a JSON list as numbers, or raise ValueError if it is too long or one of them is not finite."""
    numbers = tuple(map(float, values))
    if len(numbers) > _MOST_POINTS or not all(abs(number) < _LARGEST for number in numbers):
        raise ValueError
    return numbers


def _number(value: Any) -> float:
    return _numbers([value])[0]


def _names(values: Any) -> tuple[str, ...]:
    return tuple(str(name)[:100] for name in values[:200])


def _read_points(fields: Any) -> Points:
    measure, times, values, factor = fields
    points = Points(str(measure), _numbers(times), _numbers(values), _number(factor))
    if not 0 < len(points.t) == len(points.value):
        raise ValueError
    return points


def _read_doubts(fields: Any) -> Doubts:
    population, is_tied, pressed, vague, r0_interval = fields
    r0_ends: Any = _numbers(r0_interval)[:2]
    return Doubts(_number(population), bool(is_tied), _names(pressed), _names(vague), r0_ends)


def _read_allowed_sets(model: Model, encoded_columns: Mapping[str, Any] = {}, axes: Any = 0) -> AllowedSets:
    """Return the allowed sets. There are none in an old link, or if the model has since gained or lost a setting."""
    columns = {str(name): _decode_column(encoded) for name, encoded in encoded_columns.items()}
    if {setting_of_column(name) for name in columns} != {*model.settings, *SCALES}:
        return AllowedSets()
    allowed = AllowedSets(FrozenMapping(columns), int(axes))
    if not allowed.is_whole:
        raise ValueError
    return allowed


def _read_fields(model: Model, fields: Any) -> FittedData:
    series, years, people, doubts, *allowed = fields
    data = FittedData(
        series=tuple(map(_read_points, series[:MOST_SERIES])),
        years=_number(years),
        people=_number(people),
        doubts=_read_doubts(doubts),
        allowed=_read_allowed_sets(model, *allowed),
    )
    if not data.series or data.years <= 0 or data.people <= 0:
        raise ValueError
    return data


def read(model: Model, text: str) -> FittedData:
    """Return the value of the `data` option, or raise InputError if it is damaged or does not suit the model."""
    try:
        data = _read_fields(model, json.loads(unpacked(text)))
    except _DAMAGE:
        raise InputError("is damaged or cut off, so the fit's data are not shown") from None
    if any(points.measure not in measures(model) for points in data.series):
        raise InputError("holds a series that this model has no measure for")
    return data
