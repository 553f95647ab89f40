"""Hold and check the arguments of `fit`."""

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
    """The options of a fit as the caller gave them, which `fit` describes. Each is checked when it is first needed."""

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
        """Return the name of the errors that were chosen for one series, or None if none were."""
        chosen = _for_measure(self.errors, "errors", measure, all_measures)
        if chosen is None:
            return None
        name = re.sub("[-_]", " ", chosen.lower()) if isinstance(chosen, str) else ""
        if name not in ERRORS:
            raise SettingError("errors", f"must be one of {', '.join(ERRORS)}, or a dict of them by measure")
        return name

    def reporting_of(self, measure: str, all_measures: Iterable[str]) -> float | None:
        """Return the share of the cases that one series reports, or None if that is to be fitted.

        One value for all series does not apply to those of prevalence, where there are others.
        """
        has_other_kinds = bool(set(all_measures) - SHARES.keys())
        if measure in SHARES and has_other_kinds and not isinstance(self.reporting, Mapping):
            return 1.0
        chosen = _for_measure(self.reporting, "reporting", measure, all_measures)
        if chosen is None:
            return 1.0
        if is_number(chosen) and 0 < chosen <= 1:
            return float(chosen)
        if is_fitted(chosen):
            return None
        raise SettingError("reporting", f"must be a fraction above 0 and up to 1, or “{FITTED}”")

    def span(self, clock: Clock) -> tuple[float, float]:
        """Return the first and the last of the data's times to fit. An end that is left open is infinite."""
        ends = (None, None) if self.years is None else self.years
        if not (isinstance(ends, tuple | list) and len(ends) == 2):
            reason = "must be the first and the last time to fit, as in (1990, 2010); either can be None"
            raise SettingError("years", reason)
        first, last = (None if end is None else clock.moment(end, "years") for end in ends)
        return -math.inf if first is None else first, math.inf if last is None else last


def is_fitted(option: Any) -> bool:
    """Tell whether an option, which may be of any type, asks for its value to be fitted."""
    return isinstance(option, str) and option == FITTED


def _for_measure(given: Any, setting: str, measure: str, all_measures: Iterable[str]) -> Any:
    """Return one series' value of an option that is either one value for all or a dict by measure."""
    if not isinstance(given, Mapping):
        return given
    if strays := given.keys() - set(all_measures):
        reason = f"names {strays.pop()!r:.60}, which is not one of the series: {', '.join(all_measures)}"
        raise SettingError(setting, reason)
    return given.get(measure)


def names_in(given: Any, setting: str) -> list[Any]:
    """Return as a list an option that is one name or several."""
    if not isinstance(given, Iterable):
        raise SettingError(setting, "must be a parameter's name, or a list of names")
    return [given] if isinstance(given, str) else list(given)


def _as_series(source: Any) -> Series:
    return source if isinstance(source, Series) else read_series(source)


def _check_measure(model: Model, measure: Any) -> None:
    """Refuse a measure that the model lacks, and say what in its text may be the cause."""
    if isinstance(measure, str) and measure in measures(model):
        return
    cause = "".join(f". {note.text}" for note in reading_notes(model))
    if not cause and not model.infected:
        cause = "; the usual measures need an “infected:” line"
    raise SettingError("measure", f"must be one of {', '.join(measures(model))}{cause}")


def by_measure(model: Model, series: Any, measure: Any) -> dict[str, Series]:
    """Return the series by what they measure, from one series and its `measure`, or from a dict of them."""
    if not isinstance(series, Mapping):
        single = _as_series(series)
        _check_measure(model, measure)
        return {measure: single}
    if measure is not None or not 1 <= len(series) <= MOST_SERIES:
        raise SettingError("measure", f"is not needed with a dict of series, whose 1 to {MOST_SERIES} keys name them")
    for name in series:
        _check_measure(model, name)
    return {name: _as_series(source) for name, source in series.items()}
