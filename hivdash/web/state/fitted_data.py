"""The link's `data` option, which takes a fit's data, doubts and uncertainty to the other tabs.

“Use these values” sets it. Its text is a packed JSON list (see `packing.py`):

    [series, years, people, doubts, columns, axes, details]

`columns` and `axes` describe the sets of values that the fit allows, and `details` holds the rest of its record by
name. Older links end after the doubts or after the axes.
"""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hivdash.errors import InputError
from hivdash.fitting.allowed import REPORTED, SCALES, AllowedSets, setting_of_column
from hivdash.fitting.choices import MOST_SERIES
from hivdash.fitting.doubts import Doubts
from hivdash.fitting.fingerprint import fingerprint
from hivdash.fitting.measures import COUNTS, measures, own_name
from hivdash.fitting.record import MOST_POINTS, FitRecord, Observations
from hivdash.immutable import FrozenMapping
from hivdash.models.model import Model
from hivdash.models.scenario import Calendar
from hivdash.numbers import rounded
from hivdash.papers.catalogue import MODELS
from hivdash.web.state.packing import packed, unpacked

_MOST_STEPS = 999  # so that a value in a column takes about three digits
_LARGEST = 1e35
_ABSENT_FIELDS: tuple[Any, ...] = ({}, 0, {})  # stand for the last three fields, where a link ends before them
# Whatever JSON of the wrong shape can raise while it is taken apart.
_DAMAGE = (ValueError, TypeError, LookupError, RecursionError, OverflowError, AttributeError)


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


def write(data: FitRecord) -> str:
    """Return the text of the `data` option."""
    columns = {name: _encode_column(column) for name, column in data.allowed.columns.items()}
    series = [(each.measure, each.t, each.value, each.factor) for each in data.series]
    details = {
        "spans": [(each.period, each.fitted_until) for each in data.series],
        "calendar": data.calendar,
        "population": data.population,
        "in people": data.is_in_people,
        "model": data.model_name,
        "equations": data.equations_digest,
        "free": data.free,
        "source": data.inputs_digest,
    }
    fields = [series, data.years, data.people, data.doubts, columns, data.allowed.axes, details]
    return packed(json.dumps(fields, separators=(",", ":")))


def _numbers(values: Any) -> tuple[float, ...]:
    """Return a JSON list as numbers, or raise ValueError if it is too long or one of them is not finite."""
    numbers = tuple(map(float, values))
    if len(numbers) > MOST_POINTS or not all(abs(number) < _LARGEST for number in numbers):
        raise ValueError
    return numbers


def _number(value: Any) -> float:
    return _numbers([value])[0]


def _names(values: Any) -> tuple[str, ...]:
    return tuple(str(name)[:100] for name in values[:200])


def _optional_number(value: Any) -> float | None:
    return None if value is None else _number(value)


def _read_observations(fields: Any, span: Any) -> Observations:
    measure, times, values, factor = fields
    period, fitted_until = span
    series = Observations(
        str(measure),
        _numbers(times),
        _numbers(values),
        _number(factor),
        _number(period),
        _optional_number(fitted_until),
    )
    if not 0 < len(series.t) == len(series.value) or series.period < 0:
        raise ValueError
    if series.fitted_until is not None and series.fitted_until < series.t[0]:
        raise ValueError
    return series


def _read_calendar(fields: Any) -> Calendar | None:
    if fields is None:
        return None
    first_year, years_per_unit, is_from_data = fields
    if _number(years_per_unit) <= 0:
        raise ValueError
    return Calendar(_number(first_year), float(years_per_unit), bool(is_from_data))


def _read_doubts(fields: Any) -> Doubts:
    population, is_tied, pressed, vague, r0_interval, *later = fields
    r0_ends: Any = _numbers(r0_interval)[:2]
    return Doubts(_number(population), bool(is_tied), _names(pressed), _names(vague), r0_ends, *map(_names, later))


def _read_allowed_sets(model: Model, encoded_columns: Mapping[str, Any], axes: Any) -> AllowedSets:
    """Return the allowed sets. There are none in an old link, or if the model has since lost a setting.

    A parameter that the model has gained since has its default in every set.
    """
    columns = {str(name): _decode_column(encoded) for name, encoded in encoded_columns.items()}
    if not columns:
        return AllowedSets()
    for parameter in model.parameters:
        columns.setdefault(model.setting_of(parameter.name), (parameter.default,))
    if {setting_of_column(name) for name in columns if not name.startswith(REPORTED)} != {*model.settings, *SCALES}:
        return AllowedSets()
    allowed = AllowedSets(FrozenMapping(columns), int(axes))
    if not allowed.is_whole:
        raise ValueError
    return allowed


def _read_fields(model: Model, fields: Any) -> FitRecord:
    series, years, people, doubts, *later = fields
    columns, axes, details = later + list(_ABSENT_FIELDS[len(later) :])
    spans = details.get("spans", [(0, None)] * len(series))
    observations = tuple(_read_observations(*pair) for pair in zip(series[:MOST_SERIES], spans, strict=True))
    has_counts = any(each.measure in COUNTS or model.dynamics.members(own_name(each.measure)) for each in observations)
    # An older link does not say which equations were fitted, so those that it opens with stand for them. So do those
    # of a built-in model, since a later release adds to them only what leaves its runs as they were.
    model_name = str(details.get("model", model.name))[:100]
    is_built_in = model.name == model_name and model_name in MODELS
    uses_stored_digest = not is_built_in and "equations" in details
    data = FitRecord(
        series=observations,
        years=_number(years),
        people=_number(people),
        doubts=_read_doubts(doubts),
        allowed=_read_allowed_sets(model, columns, axes),
        calendar=_read_calendar(details.get("calendar")),
        population=_number(details.get("population", 0)),
        is_in_people=bool(details.get("in people", has_counts)),
        model_name=model_name,
        equations_digest=str(details["equations"])[:100] if uses_stored_digest else fingerprint(model),
        free=_names(details.get("free", ())),
        inputs_digest=str(details.get("source", ""))[:100],
    )
    if not data.series or data.years <= 0 or data.people <= 0 or data.population < 0:
        raise ValueError
    return data


def read(model: Model, text: str) -> FitRecord:
    """Return the value of the `data` option, or raise InputError if it is damaged or does not suit the model."""
    try:
        data = _read_fields(model, json.loads(unpacked(text)))
    except _DAMAGE:
        raise InputError("is damaged or cut off, so the fit's data are not shown") from None
    if any(points.measure not in measures(model) for points in data.series):
        raise InputError("holds a series that this model has no measure for")
    return data
