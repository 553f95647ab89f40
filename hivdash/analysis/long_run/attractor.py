"""Follow one start until it is shown where it goes. The scenario's own horizon plays no part.

The start is run again and again, each time four times as long, until the tests in `evidence` or the analysis of its
`waves` show its attractor. Where the rates repeat, `forced` follows it from period to period instead.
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
from hivdash.analysis.outcomes import Outcome
from hivdash.analysis.runs.simulate import simulate, simulate_to_horizons
from hivdash.analysis.runs.trajectory import Trajectory, is_sliding
from hivdash.caches import lazy
from hivdash.deadline import with_effort
from hivdash.errors import TimeLimitError, WorkLimitError
from hivdash.models.in_time.forcing import has_settled, is_final_from
from hivdash.models.in_time.periods import Period, period_of
from hivdash.models.support import Capability

Ending = Literal[
    "rests",  # at an equilibrium, which may be one that is not listed
    "cycles",
    "ends",  # an outbreak does, at one of many states
    "dies out",  # where the rates repeat
    "recurs",  # events go on firing at even intervals
    "grows",
    "shrinks",
    "breaks down",
    "irregular",  # waves go on without repeating
    "undecided",
]
_TOLERANCE = 1e-9
_LENGTHENING = 4  # of each run over the one before
_MOST_RUNS = 14
_RUNS_FOR_BREAKDOWN = 3  # where there is no attractor to find
_FIRST_WAVES = 8  # periods or delays in the first run
_LONGEST_FIRST_RUN = 1e3  # times the model's horizon
# Numbers of lasting waves in a quarter of a run.
_WAVES_THAT_WANDER = 10  # from here on, an ending counts only if a run with a finer tolerance agrees
_IRREGULAR_WAVES = 20  # a run with no other ending is then called irregular
_ENOUGH_WAVES = 250  # no longer run is then tried
_MOST_PERIODS = 600  # for which a start is followed where the rates repeat
_SAME_TIME = 0.01  # by which two runs may differ in when they break down


@dataclass(frozen=True)
class Attractor:
    """The attractor of a start, or whatever else is known of how its run ends."""

    ending: Ending
    run: Trajectory | None = None  # as far as it was followed
    equilibrium: Equilibrium | None = None  # that it reaches, or cycles round
    cycles: tuple[PeriodicOrbit, ...] = ()  # the one that it reaches, then any between it and a stable equilibrium
    followed: float | None = None  # for how long, if there is no one run


class _Candidate(NamedTuple):
    equilibrium: Equilibrium
    slowest_root: complex  # among the directions that the start can reach


def _candidates(analysis: Analysis) -> list[_Candidate]:
    """Return the equilibria that are stable against every state that this start can reach."""
    scenario = analysis.scenario.final
    model = scenario.model
    is_reached = np.array(analysis.scenario.reached)[model.equations.non_accumulators]
    if is_reached.all():
        return [_Candidate(equilibrium, equilibrium.eigenvalues[0]) for equilibrium in analysis.stable]
    basis = Conservation(scenario, [scenario.values]).directions(is_reached)
    candidates = []
    for equilibrium in analysis.equilibria:
        if equilibrium.vector[~is_reached].any():
            continue
        slowest_root = roots_at(model, scenario.values, full_state(model, equilibrium), basis, 1)[0]
        if slowest_root.real < 0:
            candidates.append(_Candidate(equilibrium, slowest_root))
    return candidates


def _is_unseeded(analysis: Analysis) -> bool:
    """Return whether the model has an infection that this start never gets."""
    return bool(analysis.scenario.model.infected) and not analysis.scenario.is_seeded


class _Follower:
    """Follows a start with ever longer runs."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.scenario = analysis.scenario

    @lazy
    def _candidates(self) -> list[_Candidate]:
        return _candidates(self.analysis)

    @lazy
    def _do_rates_settle(self) -> bool:
        return has_settled(self.scenario.model, self.scenario.final.values)

    @property
    def _first_horizon(self) -> float:
        """The model's own horizon, made long enough to show a few waves and to pass the timed changes."""
        scenario = self.scenario
        usual = scenario.model.dynamics.t_end
        longest_period = max((equilibrium.period or 0 for equilibrium in self.analysis.equilibria), default=0)
        for_waves = min(_FIRST_WAVES * longest_period, _LONGEST_FIRST_RUN * usual)
        return max(usual, for_waves, _FIRST_WAVES * scenario.delay, 2 * scenario.last_change)

    def _longer_runs(self) -> Iterator[Trajectory]:
        is_marginal = self.analysis.outcome == Outcome.MARGINAL
        has_attractor_to_find = self._do_rates_settle and not is_marginal and not _is_unseeded(self.analysis)
        run_count = _MOST_RUNS if has_attractor_to_find else _RUNS_FOR_BREAKDOWN
        horizons = (self._first_horizon * _LENGTHENING**number for number in range(run_count))
        return simulate_to_horizons(self.scenario, horizons, _TOLERANCE)

    def _has_final_rates(self, run: Trajectory) -> bool:
        """Return whether the second half of a run has the rates that hold for ever."""
        return is_final_from(self.scenario, run.t[-1] / 2)

    def evident(self, run: Trajectory) -> Attractor | None:
        """Return the attractor if the run has plainly stopped, or has been captured by an equilibrium."""
        if run.status == "stopped":
            if run.explodes:
                return Attractor("grows", run)
            is_late = run.t[-1] > _LENGTHENING * self._first_horizon  # so the solver's errors may have caused it
            return None if is_late else Attractor("breaks down", run)
        if self._has_final_rates(run):
            for equilibrium, slowest_root in self._candidates:
                if is_captured(self.analysis, run, equilibrium, slowest_root):
                    return Attractor("rests", run, equilibrium)
        return None

    def _from_waves(self, run: Trajectory) -> Attractor | None:
        do_events_matter = self.scenario.model.time_dependence.parameters_set_by_events or late_events(run)
        if do_events_matter:  # the equations of a cycle have none
            return Attractor("recurs", run) if event_interval(run) else None
        destination = destination_of_waves(self.analysis, run)
        if not destination:
            return None
        if destination.kind == "cycle":
            return Attractor("cycles", run, destination.centre, destination.cycles)
        if destination.kind == "breakdown":
            return Attractor("breaks down", run)
        is_centre_stable = any(destination.centre is candidate.equilibrium for candidate in self._candidates)
        return Attractor("rests", run, destination.centre) if is_centre_stable else None

    def _may_be_lingering(self, run: Trajectory) -> bool:
        """Return whether a run at rest may only be slow to leave an unstable equilibrium.

        That is so unless it can be at a rest that is not listed: in a continuum, after events, or on a switch.
        """
        are_equilibria_known = bool(self.analysis.equilibria) or not self.scenario.model.equations.events
        return are_equilibria_known and not is_sliding(run)[-1] and not self.analysis.has_continuum

    def _may_yet_level_off(self, run: Trajectory) -> bool:
        largest = max((candidate.equilibrium.vector.sum() for candidate in self._candidates), default=0.0)
        return bool(run.states[-1].sum() < GROWTH_THAT_COUNTS * largest)

    def _from_trend(self, run: Trajectory) -> Attractor | None:
        trend = trend_of(run)
        if not trend:
            return None
        if trend in ("rests", "ends") and self._may_be_lingering(run):
            return None
        if trend == "grows" and self._may_yet_level_off(run):
            return None
        return Attractor(trend, run)

    def _is_repeatable(self, fate: Attractor, run: Trajectory) -> bool:
        """Return whether a run with a finer tolerance ends in the same way."""
        end = run.t[-1]
        finer = simulate(replace(run.scenario, t_end=(1 + _SAME_TIME) * end), tolerance=_TOLERANCE / 10)
        if finer.stopped_at or run.stopped_at:
            return bool(run.stopped_at and finer.stopped_at and finer.stopped_at > (1 - _SAME_TIME) * end)
        other = self.evident(finer) or self._from_waves(finer) or self._from_trend(finer)
        return other is not None and (other.ending, other.equilibrium) == (fate.ending, fate.equilibrium)

    def follow(self) -> Attractor:
        """Make ever longer runs until one shows the attractor, or the limit of work is reached."""
        run = None
        foreseen = None  # a breakdown that the waves are heading for; the runs go on, to find when
        # Irregular waves magnify the solver's errors, so what follows them counts only if a finer run agrees.
        needs_finer_run = False
        try:
            for run in self._longer_runs():
                fate = self.evident(run)
                if not fate and run.stopped_at:  # a late breakdown
                    fate = Attractor("breaks down", run)
                    needs_finer_run = True
                elif not fate and self._do_rates_settle and self._has_final_rates(run):
                    fate = self._from_waves(run) or self._from_trend(run)

                if fate and fate.ending == "breaks down" and not run.stopped_at:
                    foreseen = fate
                elif fate:
                    if needs_finer_run and not self._is_repeatable(fate, run):
                        return foreseen or Attractor("irregular", run)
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
        return foreseen or Attractor("irregular" if is_irregular else "undecided", run)


def _ending_of_stopped(run: Trajectory) -> Attractor:
    """Return how a run ends that was expected to stop. If it did not, nothing has been shown."""
    if run.stopped_at is None:
        return Attractor("undecided", run)
    return Attractor("grows" if run.explodes else "breaks down", run)


def _follow_by_periods(analysis: Analysis, period: Period) -> Attractor:
    """Run to the first whole period after the timed changes, and go on from there with the map over one period."""
    scenario = analysis.scenario
    begin = max(period.begin, math.ceil(scenario.last_change / period.length) * period.length)
    lead_in = simulate(replace(scenario, t_end=begin), tolerance=_TOLERANCE)
    if lead_in.stopped_at is not None:
        return _ending_of_stopped(lead_in)

    period_map = forced.period_map_of(scenario.final, Period(period.length, begin))
    susceptible_run_out = RUNS_OUT in analysis.r0_note
    is_r0_below_1 = analysis.r0 is not None and analysis.r0 < 1
    course = forced.follow_periods(
        period_map, lead_in.states[-1], lambda: is_r0_below_1, _MOST_PERIODS, susceptible_run_out
    )
    if course.cycle:
        return Attractor("cycles", cycles=(forced.orbit_of(period_map, course.cycle),))
    followed = begin + (len(course.states) - 1) * period.length
    if course.ending not in ("stops", "ends"):
        return Attractor(course.ending, followed=followed)
    # These two endings are described from one whole run.
    run = simulate(replace(scenario, t_end=followed + period.length), tolerance=_TOLERANCE)
    return Attractor("ends", run) if course.ending == "ends" else _ending_of_stopped(run)


def evident_attractor(analysis: Analysis, run: Trajectory) -> Attractor | None:
    """Return the attractor if this run alone shows it, without any further solving."""
    return _Follower(analysis).evident(run)


def find_attractor(analysis: Analysis, effort: float = 3.0) -> Attractor:
    """Return the attractor of an analysed scenario's start. `effort` is a factor on the solvers' limits of work."""
    scenario = analysis.scenario
    Capability.LONG_RUN.check(scenario)
    with with_effort(effort):
        period = period_of(scenario.model, scenario.final.values) if analysis.period else None
        if not period or scenario.delay or _is_unseeded(analysis):
            return _Follower(analysis).follow()
        try:
            return _follow_by_periods(analysis, period)
        except TimeLimitError:
            raise
        except WorkLimitError:
            return Attractor("undecided")
