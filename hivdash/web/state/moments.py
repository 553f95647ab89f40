"""Read and write a moment of a run, which the user may give as a number on the time axis or as a date."""

from hivdash.dates import DAYS_IN_A_YEAR, date_at, day_number
from hivdash.errors import InputError
from hivdash.numbers import exact, rounded
from hivdash.tables.times import time_written
from hivdash.wording.units import Units

_WHOLE_DAY = 1e-3  # A moment within this many days of midnight is written as a date.


def time_at(units: Units, text: str) -> float:
    """Return the model's time for a date, or for a number as the time axis shows it."""
    moment, is_date = time_written(text)
    if not is_date:
        return units.from_clock(moment)
    if units.first_year is None:
        raise InputError("cannot be a date, since the model has no first year; give a number")
    if units.shows_years:
        return units.from_clock(moment)
    return round((day_number(moment) - units.day(0)) / (units.years * DAYS_IN_A_YEAR), 6) + 0.0


def date_at_time(units: Units, time: float) -> str | None:
    """Return the date at which a time falls, if the axis shows dates and the time is the beginning of a day."""
    if not units.is_dated:
        return None
    day = units.day(time)
    return date_at(day).isoformat() if abs(day - round(day)) < _WHOLE_DAY else None


def time_text(units: Units, time: float) -> str:
    """Return the text that `time_at` reads as this time."""
    return date_at_time(units, time) or exact(rounded(units.clock(time), 10))
