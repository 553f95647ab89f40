"""The Fit tab's settings, as the arguments of `read_series` and `fit`."""

from typing import Any

from hivdash.fitting.choices import Choices
from hivdash.fitting.unknowns import freeable
from hivdash.tables.layout import Pointed
from hivdash.web.state.options import SLOTS
from hivdash.web.state.view import View

POINTED = dict(zip(Pointed._fields, ("row", "time", "value", "groups", "unit"), strict=True))  # by argument


def slots_in_use(view: View) -> list[str]:
    return [slot for slot in SLOTS if slot == SLOTS[0] or view[f"{slot}.file"]]


def measures_in_use(view: View) -> list[str]:
    return [measure for slot in slots_in_use(view) if (measure := view[f"{slot}.measure"])]


def pointed_in(view: View, slot: str) -> Pointed:
    return Pointed(*(view[f"{slot}.{key}"] for key in POINTED.values()))


def _by_measure(view: View, key: str) -> dict[str, Any] | None:
    given = {view[f"{slot}.measure"]: view[f"{slot}.{key}"] for slot in slots_in_use(view)}
    return {measure: value for measure, value in given.items() if measure and value is not None} or None


def choices_of(view: View) -> Choices:
    return Choices(
        free=view["fit.free"] and [name for name in view["fit.free"] if name in freeable(view.scenario)],
        population=view["fit.population"],
        lifetime=view["fit.lifetime"],
        years=(view["fit.from"], view["fit.to"]),
        widen=view["fit.widen"],
        per_period=view["fit.per"] and view["fit.per"] == "period",
        errors=_by_measure(view, "errors"),
        reporting=_by_measure(view, "reporting"),
        origin=view["fit.origin"],
        periods=view["fit.periods"],
        increases=view["fit.totals"] and view["fit.totals"] == "increases",
        correlated=view["fit.intervals"] == "widened",
    )
