"""The link setting in which the data and the doubts follow “Use these values” to the other tabs."""

import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hivdash.errors import InputError
from hivdash.fitting.allowed import SCALES, AllowedSets, stem_of
from hivdash.fitting.choices import MOST_SERIES
from hivdash.fitting.doubts import Doubts
from hivdash.fitting.measures import measures
from hivdash.fitting.results import Fit
from hivdash.immutable import FrozenMapping
from hivdash.models.model import Model
from hivdash.numbers import rounded
from hivdash.web.state.packing import packed, unpacked

_MOST_POINTS, _STEPS = 120, 999


class Points(NamedTuple):
    measure: str
    t: tuple[float, ...]  # in the model's time
    value: tuple[float, ...]
    factor: float  # from the model's yearly figure to the series'


class FittedData(NamedTuple):
    series: tuple[Points, ...]
    years: float  # in one unit of the model's time
    people: float  # in one unit of its states
    doubts: Doubts
    allowed: AllowedSets


def _compact(column: tuple[float, ...]) -> list[float]:
    """The first value, a step, and the others' logarithmic distances from it in whole steps, to keep links short."""
    if len(column) == 1 or min(column) <= 0:
        return [column[0], 0, *column[1:]]
    distances = np.log(np.array(column[1:]) / column[0])
    step = rounded(float(np.abs(distances).max()) / _STEPS, 2) or 1.0
    return [column[0], step, *np.round(distances / step).astype(int).tolist()]


def _expanded(listed: Any) -> tuple[float, ...]:
    first, step, *others = _numbers(listed)
    return first, *(first * math.exp(step * x) if step else x for x in others)


def write(data: FittedData) -> str:
    columns = {name: _compact(each) for name, each in data.allowed.columns.items()}
    return packed(json.dumps([*data[:-1], columns, data.allowed.axes], separators=(",", ":")))


def of_fit(fit: Fit) -> FittedData:
    series = []
    for measure, each in fit.series.items():
        assert each.in_model_time
        step = math.ceil(len(each.in_model_time[0]) / _MOST_POINTS)
        thinned = [tuple(rounded(x, 6) for x in both)[::step] for both in each.in_model_time]
        series.append(Points(measure, thinned[0], thinned[1], each.factor))
    return FittedData(
        tuple(series), rounded(fit.years_per_unit, 7), rounded(fit.people_per_unit, 7), fit.doubts, fit.allowed
    )


def _numbers(values: Any) -> tuple[float, ...]:
    numbers = tuple(map(float, values))
    if len(numbers) > _MOST_POINTS or not all(abs(x) < 1e35 for x in numbers):
        raise ValueError
    return numbers


def _allowed(model: Model, listed: Mapping[str, Any] = {}, axes: Any = 0) -> AllowedSets:
    """A link from before there were any has none. Neither has one whose model has since gained or lost a setting."""
    columns = {str(name): _expanded(each) for name, each in listed.items()}
    if {stem_of(name) for name in columns} != {*model.settings, *SCALES}:
        return AllowedSets()
    found = AllowedSets(FrozenMapping(columns), int(axes))
    if not found.is_whole:
        raise ValueError
    return found


def read(model: Model, text: str) -> FittedData:
    try:
        listed, years, people, (population, is_tied, pressed, vague, r0), *more = json.loads(unpacked(text))
        series = tuple(Points(str(m), _numbers(t), _numbers(x), *_numbers([f])) for m, t, x, f in listed[:MOST_SERIES])
        allowed = _allowed(model, *more)
        names = (tuple(str(name)[:100] for name in each[:200]) for each in (pressed, vague))
        doubts = Doubts(*_numbers([population]), bool(is_tied), *names, _numbers(r0)[:2])  # type: ignore[call-arg,arg-type]
        if (
            not series
            or min(_numbers([years, people])) <= 0
            or not all(0 < len(each.t) == len(each.value) for each in series)
        ):
            raise ValueError
    except (ValueError, TypeError, LookupError, RecursionError, OverflowError, AttributeError):
        raise InputError("is damaged or cut off, so the fit's data are not shown") from None
    if not {each.measure for each in series} <= measures(model).keys():
        raise InputError("holds a series that this model has no measure for")
    return FittedData(series, float(years), float(people), doubts, allowed)
