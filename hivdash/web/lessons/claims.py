"""The claims of a lesson, such as "r0 < 1", which compare a fact with a number, a quoted word or another fact."""

import operator
import re
from collections.abc import Callable
from typing import Any

from hivdash.errors import InputError, quoted
from hivdash.models.in_time.changes import AT
from hivdash.web.lessons.facts import FACT_NAME, Fact, fact
from hivdash.web.state.view import View

_CLAIM = re.compile(
    rf"\s*(?P<left>{FACT_NAME})\s*(?P<relation><=|>=|<|>|=)\s*(?P<right>'[^']*'|{FACT_NAME}|[\w.@+-]+)\s*"
)
_EQUALITY_TOLERANCE = 1e-9  # relative; two ways of computing one number differ by rounding

# These facts depend on more than the model's values.
_TOTALS_AND_EXTREMES = {"peak", "peak_time", "lowest", "infections", "deaths", "infections_averted", "deaths_averted"}
_OVER_THE_HORIZON = {*_TOTALS_AND_EXTREMES, "final", "peak_prevalence", "died_out"}
_IN_CHART_UNITS = {*_TOTALS_AND_EXTREMES, "final", "endemic", "period", "stopped_at"}
_OF_THE_LONG_RUN = {"outcome", "period", "stopped_at"}


def _are_equal(left: Fact, right: Fact) -> bool:
    if isinstance(left, str) or isinstance(right, str):
        return left == right
    return abs(left - right) <= _EQUALITY_TOLERANCE * abs(right)


_RELATIONS: dict[str, Callable[[Any, Any], bool]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
    "=": _are_equal,
}


def _operands(claim: str) -> list[str]:
    """Return the two sides of a claim, or nothing if it is not well formed."""
    match = _CLAIM.fullmatch(claim)
    return [match["left"], match["right"]] if match else []


def _value_of(operand: str, before: View, view: View) -> Fact:
    """Return the value of a claim's right side, which is a quoted word, a number or a fact."""
    if operand.startswith("'"):
        return operand[1:-1]
    try:
        return float(operand)
    except ValueError:
        return fact(operand, before, view)


def is_true(claim: str, before: View, view: View) -> bool:
    """Test a claim such as "r0 < 1", "peak > before.peak" or "outcome = 'waves'".

    Its facts are those of `view`, or of `before` if their names begin with "before.".
    """
    match = _CLAIM.fullmatch(claim)
    if not match:
        raise InputError(f"{quoted(claim)} is not a claim of the form “r0 < 1”")
    right = _value_of(match["right"], before, view)
    left = fact(match["left"], before, view)
    try:
        return bool(_RELATIONS[match["relation"]](left, right))
    except TypeError:
        raise InputError(f"{quoted(claim)} compares words with a number") from None


def awaits_long_run(claim: str, view: View) -> bool:
    """Say whether a claim is about the long run, and that is still being followed or could not be decided."""
    if _OF_THE_LONG_RUN.isdisjoint(_operands(claim)):
        return False
    return view.long_run is None or view.long_run.outcome == "undecided"


def conditions_of(claim: str) -> list[str]:
    """Return the link settings, such as the horizon, that change a claim's facts although the model stays the same."""
    operands = _operands(claim)
    kinds = {name.partition(".")[0] for name in operands if AT not in name}
    conditions = []
    if kinds & _OVER_THE_HORIZON:
        conditions.append("t_end")
    if kinds & _IN_CHART_UNITS or any(AT in name for name in operands):
        conditions += ["units", "dim.omega", "dim.D"]
    if kinds & {"died_out", "major_outbreak"}:
        conditions.append("chance.size")
    if "died_out" in kinds:
        conditions += ["runs", "seed"]
    return conditions
