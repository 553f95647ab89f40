"""Finds whether a model's rates and events repeat, and with what period.

The form of the rates and the events' schedules suggest candidates. Each is tested on samples one period apart.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hivdash.models.formulas.codegen import FINAL_TIME
from hivdash.models.in_time.events import last_time
from hivdash.models.model import Model

_MOST_CYCLES = 60  # of the longest of several periods, before they all coincide again
_PERIOD_TOLERANCE = 1e-9
_RATE_TOLERANCE = 1e-7
_PHASES = np.sort(np.random.default_rng(0).random(200))  # shares of a period; even ones could miss a faster wave
_WAITS = (1, 30, 300)  # periods to wait before comparing, tried in turn, so that a term such as exp(−t) has faded


class Period(NamedTuple):
    """The period with which the rates and events repeat from the time `begin` on."""

    length: float
    begin: float  # a multiple of the length, by which all that happens only once has happened


def _is_multiple(length: float, of: float) -> bool:
    return math.isclose(length / of, round(length / of), rel_tol=_PERIOD_TOLERANCE)


def _common_multiple(periods: Sequence[float]) -> float | None:
    """Return the least common multiple of some periods, or None if there are none or it would be very long."""
    if not periods:
        return None
    longest = max(periods)
    cycles = 1
    for period in periods:
        ratio = Fraction(longest / period).limit_denominator(_MOST_CYCLES)
        if not math.isclose(ratio, longest / period, rel_tol=_PERIOD_TOLERANCE):
            return None
        cycles = math.lcm(cycles, ratio.denominator)
    return cycles * longest if cycles <= _MOST_CYCLES else None


def _candidates(model: Model, values: Sequence[float], gaps: list[float]) -> list[float]:
    """Return the periods to try, shortest first. Each is a multiple of all the `gaps` between repeated events."""

    def suits_events(length: float) -> bool:
        return all(_is_multiple(length, gap) for gap in gaps)

    of_rates = [period for period in model.compiled.periods(values) if 0 < period < math.inf]
    if model.dynamics.period:  # the text declares it
        return [period for period in of_rates if suits_events(period)]
    of_everything = _common_multiple([*gaps, *of_rates])
    if model.compiled.breakpoint_triggers:  # samples cannot show that a brief pulse repeats sooner
        return [of_everything] if of_everything else []
    # A sine whose amplitude is 0 does not count, and one that is squared has half its period.
    multiples = [of_everything, _common_multiple(gaps), *(_common_multiple([*gaps, period]) for period in of_rates)]
    lengths = {length for length in multiples if length}
    return sorted(lengths | {length / 2 for length in lengths if suits_events(length / 2)})


def _repeats(model: Model, values: Sequence[float], period: Period) -> bool:
    times = period.begin + period.length * _PHASES[None]
    first = model.compiled.forcings_vectorised(times, values)
    second = model.compiled.forcings_vectorised(times + period.length, values)
    with np.errstate(invalid="ignore"):
        return bool((np.abs(second - first) <= _RATE_TOLERANCE * np.abs(first).max(0, initial=0)).all())


def period_of(model: Model, values: Sequence[float]) -> Period | None:
    """Return the period with which the rates and events repeat from some time on, or None if they do not."""
    if model.time_dependence.has_feedback or not (model.equations.is_timed or model.equations.events):
        return None
    gaps = []
    set_times = list(model.compiled.breakpoint_times(values))
    for first, gap, until in model.compiled.schedules(values):
        set_times += [first, last_time(first, gap, until)]
        if gap and until > FINAL_TIME:
            gaps.append(gap)
    last_set_time = max((time for time in set_times if 0 < time < FINAL_TIME), default=0.0)
    for length in _candidates(model, values, gaps):
        for wait in _WAITS:
            period = Period(length, begin=(math.floor(last_set_time / length) + wait) * length)
            if _repeats(model, values, period):
                return period
    return None
