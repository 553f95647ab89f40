"""The Fit tab's settings, as the arguments of `read_series` and `fit`."""

from typing import Any

from hivdash.fitting.choices import Choices
from hivdash.fitting.unknowns import freeable
from hivdash.tables.layout import Pointed
from hivdash.web.state.options import SLOTS
from hivdash.web.state.view import View

POINTED = dict(zip(Pointed._fields, ("row", "time", "value", "groups", "unit"), strict=True))  # by argument


def slots_in_use(view: View) -> list[str]:
    return [slot for slot in SLOTS if slot == SLOTS[0] or view.options.series(slot).file]


def measures_in_use(view: View) -> list[str]:
    return [measure for slot in slots_in_use(view) if (measure := view.options.series(slot).measure)]


def pointed_in(view: View, slot: str) -> Pointed:
    return Pointed(*(view.options.series(slot).value(key) for key in POINTED.values()))


def _by_measure(view: View, key: str) -> dict[str, Any] | None:
    given = {view.options.series(slot).measure: view.options.series(slot).value(key) for slot in slots_in_use(view)}
    return {measure: value for measure, value in given.items() if measure and value is not None} or None


def choices_of(view: View) -> Choices:
    return Choices(
        free=view.options.fit_free and [name for name in view.options.fit_free if name in freeable(view.scenario)],
        population=view.options.fit_population,
        lifetime=view.options.fit_lifetime,
        years=(view.options.fit_from, view.options.fit_to),
        widen=view.options.fit_widen,
        per_period=None if view.options.fit_per is None else view.options.fit_per == "period",
        errors=_by_measure(view, "errors"),
        reporting=_by_measure(view, "reporting"),
        origin=view.options.fit_origin,
        periods=view.options.fit_periods,
        increases=None if view.options.fit_totals is None else view.options.fit_totals == "increases",
        correlated=view.options.fit_intervals == "widened",
    )
