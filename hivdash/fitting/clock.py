"""Convert between the times that the data show and a time that runs evenly."""

import datetime
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from hivdash.dates import DAYS_IN_A_YEAR, day_number, year_at, year_of
from hivdash.errors import InputError, SettingError
from hivdash.formats.questions import Answer, Question
from hivdash.models.model import Model
from hivdash.numbers import is_number
from hivdash.tables.times import time_written
from hivdash.tables.values import Series
from hivdash.wording.units import YEARS_IN

Moment: TypeAlias = float | str | datetime.date
_MONTH = 1 / 12  # in years


def time_unit_question(model: Model, all_series: Collection[Series]) -> Question | None:
    """Return the question of the model's unit of time, if its text gives none and the data run by less than years.

    The likeliest answer is the first.
    """
    if model.presentation.time_unit in (*YEARS_IN, "years") or model.presentation.dimensionless:
        return None
    for series in all_series:
        is_closely_dated = series.is_by_day and np.ptp(series.t or (0,)) < _MONTH * len(series.t)
        if series.time_unit in YEARS_IN or is_closely_dated:
            likeliest = series.time_unit or "days"
            how = f"count time in {series.time_unit}" if series.time_unit else "are dated by the day"
            units = dict.fromkeys([likeliest, "days", "weeks", "months", "years"])
            answers = [Answer(unit.capitalize(), f"time: {unit}") for unit in units]
            return Question(f"The data {how}. In what unit of time are the model's rates?", answers)
    return None


@dataclass(frozen=True)
class Clock:
    """The even time of a fit, in the data's unit. Dates are counted in days, so that a leap year is a day longer.

    Attributes:
        unit: The unit in which the data count time from 0, which may be "model". It is empty for the calendar.
        is_by_day: Whether any series has dates to the day.
        model_years: The years in one unit of the model's time.
        years: The years in one unit of the data's time.
    """

    unit: str
    is_by_day: bool
    model_years: float
    years: float

    @classmethod
    def of(cls, model: Model, all_series: Collection[Series]) -> "Clock":
        """Return the clock of some series, which must all count time in the same way."""
        units = {series.time_unit for series in all_series}
        if len(units) > 1:
            raise InputError("the series do not count time in the same way; give them all dates, or all one unit")
        if question := time_unit_question(model, all_series):
            remedy = f"Add a line such as “{question.answers[0].lines}” to its text, or “time: years” for yearly rates"
            raise InputError(f"{question.text} {remedy}")
        unit = units.pop()
        model_years = YEARS_IN.get(model.presentation.time_unit, 1.0)
        years = model_years if unit == "model" else YEARS_IN.get(unit, 1.0)
        return cls(unit, any(series.is_by_day for series in all_series), model_years, years)

    def even(self, t: np.ndarray | float) -> np.ndarray:
        """Return some of the data's times as even times."""
        if not self.is_by_day:
            return np.asarray(t, float)
        return np.asarray(np.round(np.vectorize(day_number, otypes=[float])(t), 6) / DAYS_IN_A_YEAR)

    def shown(self, even: np.ndarray | float) -> np.ndarray:
        """Return even times as the data would show them, which undoes `even`."""
        return np.vectorize(year_at, otypes=[float])(even * DAYS_IN_A_YEAR) if self.is_by_day else np.asarray(even)

    def moment(self, given: Any, setting: str) -> float:
        """Return a number or a date as one of the data's times. `setting` names it in any error."""
        if is_number(given):
            return float(given)
        if not isinstance(given, str | datetime.date):
            raise SettingError(setting, "must be a time, or a date such as “2013-12-02”")
        try:
            time, is_a_date = (year_of(given), True) if isinstance(given, datetime.date) else time_written(given)
        except InputError as error:
            raise SettingError(setting, str(error)) from None
        if is_a_date and self.unit:
            raise SettingError(setting, "cannot be a date, since the data count time from 0; give a number")
        return time
