"""Whether a model's rates and events repeat, and with what period."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hivdash.models.formulas.codegen import FINAL_TIME
from hivdash.models.in_time.events import last_time
from hivdash.models.model import Model

_MOST_TURNS = 60  # of the longest of several periods, before they all fall together again
_CLOSE, _SAME_RATE = 1e-9, 1e-7
_PHASES = np.sort(np.random.default_rng(0).random(200))
_WAITS = (1, 30, 300)  # in periods, for other changes to fade


class Period(NamedTuple):
    length: float
    begin: float  # a multiple of it, by which all else has happened


def _common(periods: Sequence[float]) -> float | None:
    turns = 1
    for each in periods:
        ratio = Fraction(max(periods) / each).limit_denominator(_MOST_TURNS)
        if not math.isclose(ratio, max(periods) / each, rel_tol=_CLOSE):
            return None
        turns = math.lcm(turns, ratio.denominator)
    return turns * max(periods) if periods and turns <= _MOST_TURNS else None


def _candidates(model: Model, values: Sequence[float], gaps: list[float]) -> Iterator[float]:
    """The shortest first. A sine that is squared has half its period, and one whose size is 0 has no say."""
    own = [each for each in model.compiled.periods(values) if 0 < each < math.inf]
    if model.dynamics.period:
        yield from (each for each in own if all(_is_multiple(each, gap) for gap in gaps))
        return
    found = [_common(gaps), _common([*gaps, *own]), *(_common([*gaps, each]) for each in own)]
    halves = [each / 2 for each in found if each and all(_is_multiple(each / 2, gap) for gap in gaps)]
    is_smooth = not model.compiled.breakpoint_triggers  # samples cannot show that a brief pulse repeats sooner
    yield from sorted(set(filter(None, [*found, *halves] if is_smooth else found[1:2])))


def _is_multiple(length: float, of: float) -> bool:
    return math.isclose(length / of, round(length / of), rel_tol=_CLOSE)


def _repeats(model: Model, values: Sequence[float], period: Period) -> bool:
    times = period.begin + period.length * _PHASES
    first, second = (model.compiled.forcings_vectorised(each[None], values) for each in (times, times + period.length))
    with np.errstate(invalid="ignore"):
        return bool((np.abs(second - first) <= _SAME_RATE * np.abs(first).max(0, initial=0)).all())


def period_of(model: Model, values: Sequence[float]) -> Period | None:
    """None unless, from some time on, everything happens by a clock that repeats."""
    if model.time_dependence.has_feedback or not (model.equations.is_timed or model.equations.events):
        return None
    schedules = model.compiled.schedules(values)
    gaps = [gap for _, gap, until in schedules if gap and until > FINAL_TIME]
    ends = [
        *model.compiled.breakpoint_times(values),
        *(each[0] for each in schedules),
        *(last_time(*each) for each in schedules),
    ]
    last = max((end for end in ends if 0 < end < FINAL_TIME), default=0.0)
    for length in _candidates(model, values, gaps):
        waited = (Period(length, (math.floor(last / length) + wait) * length) for wait in _WAITS)
        if found := next((each for each in waited if _repeats(model, values, each)), None):
            return found
    return None
