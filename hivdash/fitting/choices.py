"""The arguments of `fit`, which describes them, and their checks."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from hivdash.errors import SettingError
from hivdash.fitting.clock import Clock
from hivdash.fitting.measures import SHARES, measures
from hivdash.fitting.noise import ERRORS
from hivdash.fitting.periods import PERIODS
from hivdash.formats.questions import reading_notes
from hivdash.models.model import Model
from hivdash.numbers import is_number
from hivdash.tables.series import read_series
from hivdash.tables.values import Series

MOST_SERIES = 6
FITTED = "fit"  # for the origin or a reporting fraction


@dataclass(frozen=True)
class Choices:
    free: Any = None
    population: float | None = None
    lifetime: float | None = None
    years: Any = None
    widen: Any = ()
    per_period: bool | None = None
    errors: Any = None
    reporting: Any = None
    origin: Any = None
    periods: str | None = None
    increases: bool | None = None
    correlated: bool = True

    def __post_init__(self) -> None:
        if self.periods not in (None, *PERIODS):
            raise SettingError("periods", f"must be one of {', '.join(PERIODS)}")

    def errors_of(self, measure: str, all_measures: Iterable[str]) -> str | None:
        if (given := _for_one(self.errors, "errors", measure, all_measures)) is None:
            return None
        name = re.sub("[-_]", " ", given.lower()) if isinstance(given, str) else ""
        if name not in ERRORS:
            raise SettingError("errors", f"must be one of {', '.join(ERRORS)}, or a dict of them by measure")
        return name

    def reporting_of(self, measure: str, all_measures: Iterable[str]) -> float | None:
        """None if it is to be fitted. One value for all leaves out the series of prevalence, where there are others."""
        is_spared = measure in SHARES and not isinstance(self.reporting, Mapping) and set(all_measures) - SHARES.keys()
        given = None if is_spared else _for_one(self.reporting, "reporting", measure, all_measures)
        if given is None or (is_number(given) and 0 < given <= 1):
            return float(given or 1)
        if not (isinstance(given, str) and given == FITTED):
            raise SettingError("reporting", f"must be a fraction above 0 and up to 1, or “{FITTED}”")
        return None

    def span(self, clock: Clock) -> tuple[float, float]:
        ends = (None, None) if self.years is None else self.years
        if not (isinstance(ends, tuple | list) and len(ends) == 2):
            reason = "must be the first and the last time to fit, as in (1990, 2010); either can be None"
            raise SettingError("years", reason)
        first, last = (None if each is None else clock.moment(each, "years") for each in ends)
        return -math.inf if first is None else first, math.inf if last is None else last


def _for_one(given: Any, setting: str, measure: str, all_measures: Iterable[str]) -> Any:
    if not isinstance(given, Mapping):
        return given
    for stray in given.keys() - set(all_measures):
        raise SettingError(setting, f"names {stray!r:.60}, which is not one of the series: {', '.join(all_measures)}")
    return given.get(measure)


def names_in(given: Any, setting: str) -> list[Any]:
    if not isinstance(given, Iterable):
        raise SettingError(setting, "must be a parameter's name, or a list of names")
    return [given] if isinstance(given, str) else list(given)


def by_measure(model: Model, series: Any, measure: Any) -> dict[str, Series]:
    if is_several := isinstance(series, Mapping):
        if measure is not None or not 1 <= len(series) <= MOST_SERIES:
            reason = f"is not needed with a dict of series, whose 1 to {MOST_SERIES} keys name them"
            raise SettingError("measure", reason)
    else:
        series = series if isinstance(series, Series) else read_series(series)
    for name in series if is_several else [measure]:
        if not isinstance(name, str) or name not in measures(model):
            lacking = "".join(f". {note.text}" for note in reading_notes(model))
            lacking = lacking or "; the usual measures need an “infected:” line" * (not model.infected)
            raise SettingError("measure", f"must be one of {', '.join(measures(model))}{lacking}")
    named = series if is_several else {measure: series}
    return {name: each if isinstance(each, Series) else read_series(each) for name, each in named.items()}
