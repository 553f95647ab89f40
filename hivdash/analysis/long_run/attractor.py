"""Follows one start until it is shown where it goes. The scenario's own horizon plays no part.

The start is run again and again, each time for longer, until `evidence` or the `waves` show its attractor.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from hivdash.analysis.cycles.vector_field import PeriodicOrbit
from hivdash.analysis.cycles.waves import destination_of_waves
from hivdash.analysis.equilibria.conservation import Conservation
from hivdash.analysis.equilibria.linearised import roots_at
from hivdash.analysis.equilibria.stability import Analysis, Equilibrium, full_state
from hivdash.analysis.equilibria.steady_states import RUNS_OUT
from hivdash.analysis.long_run import forced
from hivdash.analysis.long_run.evidence import (
    GROWTH_THAT_COUNTS,
    event_interval,
    is_captured,
    keeps_swinging,
    late_events,
    trend_of,
)
from hivdash.analysis.runs.simulate import ever_longer, simulate
from hivdash.analysis.runs.trajectory import Trajectory, is_sliding
from hivdash.caches import lazy
from hivdash.deadline import with_effort
from hivdash.errors import TimeLimitError, WorkLimitError
from hivdash.models.in_time.forcing import has_settled, is_final_from
from hivdash.models.in_time.periods import Period, period_of
from hivdash.models.support import Capability

Ending = Literal[
    "rests", "cycles", "ends", "dies out", "recurs", "grows", "shrinks", "breaks down", "irregular", "undecided"
]  # fmt: skip
_TOLERANCE = 1e-9
_LENGTHENING = 4  # of each run over the one before
_MOST_RUNS, _RUNS_WITHOUT_HOPE = 14, 3
_FIRST_WAVES = 8  # periods or delays in the first run
_LONGEST_FIRST_RUN = 1e3  # times the model's horizon
# Lasting waves in a quarter of a run: that make it sensitive to errors, count as irregular, and end the search.
_WAVES_THAT_WANDER, _IRREGULAR_WAVES, _ENOUGH_WAVES = 10, 20, 250
_MOST_PERIODS = 600  # for which a start is followed where the rates repeat
_SAME_TIME = 0.01  # by which two runs may differ in when they break down


@dataclass(frozen=True)
class Fate:
    """It "rests" with or without a known `equilibrium`, or an outbreak "ends" at one of many states."""

    ending: Ending
    run: Trajectory | None = None  # as far as it was followed
    equilibrium: Equilibrium | None = None  # that it reaches, or cycles round
    cycles: tuple[PeriodicOrbit, ...] = ()
    followed: float | None = None  # for how long, if there is no one run


class Candidate(NamedTuple):
    equilibrium: Equilibrium
    slowest_root: complex


def _candidates(analysis: Analysis) -> list[Candidate]:
    """The equilibria that are stable against every state that this start can reach."""
    scenario, model = analysis.scenario.final, analysis.scenario.model
    reached = np.array(analysis.scenario.reached)[model.equations.non_accumulators]
    if reached.all():
        return [Candidate(each, each.eigenvalues[0]) for each in analysis.stable]
    basis = Conservation(scenario, [scenario.values]).directions(reached)
    within_reach = [
        Candidate(each, roots_at(model, scenario.values, full_state(model, each), basis, 1)[0])
        for each in analysis.equilibria
        if not each.vector[~reached].any()
    ]
    return [each for each in within_reach if each.slowest_root.real < 0]


class _Pursuit:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.scenario = analysis, analysis.scenario

    @lazy
    def candidates(self) -> list[Candidate]:
        return _candidates(self.analysis)

    @lazy
    def rates_settle(self) -> bool:
        return has_settled(self.scenario.model, self.scenario.final.values)

    @property
    def first_horizon(self) -> float:
        """The model's own, but long enough to show a few waves."""
        scenario, usual = self.scenario, self.scenario.model.dynamics.t_end
        longest_period = max((each.period or 0 for each in self.analysis.equilibria), default=0)
        for_waves = min(_FIRST_WAVES * longest_period, _LONGEST_FIRST_RUN * usual)
        return max(usual, for_waves, _FIRST_WAVES * scenario.delay, 2 * scenario.last_change)

    @property
    def has_fate_to_find(self) -> bool:
        """Without one, the start is followed only as far as a breakdown is likely."""
        return self.rates_settle and self.analysis.outcome != "marginal" and not self.is_unseeded

    @property
    def is_unseeded(self) -> bool:
        return bool(self.scenario.model.infected) and not self.scenario.is_seeded

    def evident(self, run: Trajectory) -> Fate | None:
        if run.status == "stopped":
            if run.explodes:
                return Fate("grows", run)
            is_late = run.t[-1] > _LENGTHENING * self.first_horizon  # so the solver's errors may have caused it
            return None if is_late else Fate("breaks down", run)
        if is_final_from(self.scenario, run.t[-1] / 2):
            for equilibrium, slowest_root in self.candidates:
                if is_captured(self.analysis, run, equilibrium, slowest_root):
                    return Fate("rests", run, equilibrium)
        return None

    def _from_waves(self, run: Trajectory) -> Fate | None:
        if self.scenario.model.time_dependence.parameters_set_by_events or late_events(
            run
        ):  # the cycle's equations have none
            return Fate("recurs", run) if event_interval(run) else None
        if not (course := destination_of_waves(self.analysis, run)):
            return None
        if course.kind == "cycle":
            return Fate("cycles", run, course.centre, course.cycles)
        if course.kind == "breakdown":
            return Fate("breaks down", run)
        is_stable = any(course.centre is each.equilibrium for each in self.candidates)
        return Fate("rests", run, course.centre) if is_stable else None

    def _from_trend(self, run: Trajectory) -> Fate | None:
        if not (trend := trend_of(run)):
            return None
        # At rest beside an unstable equilibrium, a run may only be slow to leave.
        # A rest on a switch is no equilibrium of either side.
        are_equilibria_known = bool(self.analysis.equilibria or not self.scenario.model.equations.events)
        is_listed = are_equilibria_known and not is_sliding(run)[-1]
        may_be_lingering = trend in ("rests", "ends") and is_listed and not self.analysis.has_continuum
        largest = max((each.equilibrium.vector.sum() for each in self.candidates), default=0.0)
        may_yet_level_off = trend == "grows" and run.states[-1].sum() < GROWTH_THAT_COUNTS * largest
        return None if may_be_lingering or may_yet_level_off else Fate(trend, run)

    def _is_repeatable(self, fate: Fate, run: Trajectory) -> bool:
        """Irregular waves magnify the solver's errors, so what follows them counts only if a finer run agrees."""
        end = run.t[-1]
        finer = simulate(replace(run.scenario, t_end=(1 + _SAME_TIME) * end), tolerance=_TOLERANCE / 10)
        if finer.stopped_at or run.stopped_at:
            return bool(run.stopped_at and finer.stopped_at and finer.stopped_at > (1 - _SAME_TIME) * end)
        other = self.evident(finer) or self._from_waves(finer) or self._from_trend(finer)
        return other is not None and (other.ending, other.equilibrium) == (fate.ending, fate.equilibrium)

    def _longer_runs(self) -> Iterator[Trajectory]:
        counts = range(_MOST_RUNS if self.has_fate_to_find else _RUNS_WITHOUT_HOPE)
        return ever_longer(self.scenario, (self.first_horizon * _LENGTHENING**count for count in counts), _TOLERANCE)

    def _forced_fate(self, period: Period) -> Fate:
        scenario, length = self.scenario, period.length
        period = Period(length, max(period.begin, math.ceil(scenario.last_change / length) * length))
        run = simulate(replace(scenario, t_end=period.begin), tolerance=_TOLERANCE)
        if run.stopped_at is None:
            mapping = forced.period_map(scenario.final, period)
            runs_out = RUNS_OUT in self.analysis.r0_note
            course = forced.course_of(mapping, run.states[-1], self.analysis.r0, _MOST_PERIODS, runs_out)
            followed = period.begin + (len(course.strobes) - 1) * length
            if course.cycle:
                return Fate("cycles", cycles=(forced.orbit_of(mapping, course.cycle),))
            if course.ending not in ("stops", "ends"):
                return Fate(course.ending, followed=followed)
            run = simulate(replace(scenario, t_end=followed + length), tolerance=_TOLERANCE)
            if course.ending == "ends":
                return Fate("ends", run)
        return Fate("undecided" if run.stopped_at is None else "grows" if run.explodes else "breaks down", run)

    def fate(self) -> Fate:
        period = period_of(self.scenario.model, self.scenario.final.values) if self.analysis.period else None
        if period and not self.scenario.delay and not self.is_unseeded:
            try:
                return self._forced_fate(period)
            except TimeLimitError:
                raise
            except WorkLimitError:
                return Fate("undecided")
        return self._unforced_fate()

    def _unforced_fate(self) -> Fate:
        run = None
        foreseen = None  # a breakdown that the waves are heading for; the runs go on, to find when
        needs_finer_run = False
        try:
            for run in self._longer_runs():
                fate = self.evident(run)
                if not fate and run.stopped_at:
                    fate, needs_finer_run = Fate("breaks down", run), True
                elif not fate and self.rates_settle and is_final_from(self.scenario, run.t[-1] / 2):
                    fate = self._from_waves(run) or self._from_trend(run)

                if fate and fate.ending == "breaks down" and not run.stopped_at:
                    foreseen = fate
                elif fate:
                    if needs_finer_run and not self._is_repeatable(fate, run):
                        return foreseen or Fate("irregular", run)
                    return fate
                elif not foreseen:
                    if keeps_swinging(run, _ENOUGH_WAVES):
                        break
                    needs_finer_run |= keeps_swinging(run, _WAVES_THAT_WANDER)
        except TimeLimitError:
            raise
        except WorkLimitError:
            pass  # the last run that could be made has to do
        is_irregular = run is not None and keeps_swinging(run, _IRREGULAR_WAVES)
        return foreseen or Fate("irregular" if is_irregular else "undecided", run)


def evident(analysis: Analysis, run: Trajectory) -> Fate | None:
    """The fate, if this run alone shows it."""
    return _Pursuit(analysis).evident(run)


def follow(analysis: Analysis, effort: float = 3.0) -> Fate:
    """`effort` is a factor on the solvers' limits of work."""
    Capability.LONG_RUN.check(analysis.scenario)
    with with_effort(effort):
        return _Pursuit(analysis).fate()
