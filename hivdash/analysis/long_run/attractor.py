"""Follows one start until it is shown where it goes. The scenario's own horizon plays no part."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hivdash.analysis.cycles.vector_field import PeriodicOrbit
from hivdash.analysis.cycles.waves import course_of
from hivdash.analysis.equilibria.linearised import invasion_rates, roots_at
from hivdash.analysis.equilibria.search import Search
from hivdash.analysis.equilibria.stability import Analysis, Equilibrium, full_state
from hivdash.analysis.runs.simulate import simulate
from hivdash.analysis.runs.trajectory import Trajectory, noise_of
from hivdash.deadline import with_effort
from hivdash.errors import TimeLimitError, WorkLimitError
from hivdash.models.in_time.forcing import has_settled, is_final_from

Ending = Literal["rests", "cycles", "ends", "grows", "shrinks", "breaks down", "irregular", "undecided"]
_TOLERANCE, _STAGES, _STRETCH = 1e-9, 14, 4
_NEAR = 0.02
_ENOUGH_WAVES = 250  # in a quarter of a run, to call the motion irregular


@dataclass(frozen=True)
class Fate:
    """It "rests" with or without a known `equilibrium`, or an outbreak "ends" at one of many states."""

    ending: Ending
    run: Trajectory | None = None  # as far as it was followed
    equilibrium: Equilibrium | None = None  # that it reaches, or cycles round
    cycles: tuple[PeriodicOrbit, ...] = ()


def attractors(analysis: Analysis) -> list[tuple[Equilibrium, complex]]:
    """The equilibria that are stable against every state that this start can reach, each with its slowest root."""
    scenario, model = analysis.scenario.final, analysis.scenario.model
    reached = np.array(analysis.scenario.reached)[model.live]
    if reached.all():
        return [(each, each.eigenvalues[0]) for each in analysis.stable]
    basis = Search(scenario, [scenario.values]).directions(reached)
    within = [each for each in analysis.equilibria if not each.vector[~reached].any()]
    leads = [roots_at(model, scenario.values, full_state(model, each), basis, 1)[0] for each in within]
    return [(each, lead) for each, lead in zip(within, leads, strict=True) if lead.real < 0]


def _is_captured(analysis: Analysis, run: Trajectory, equilibrium: Equilibrium, lead: complex) -> bool:
    """Whether the run is so close that the linearised equations hold, and is closing in as they say."""
    model, target = run.scenario.model, equilibrium.vector
    ends = zip(run.states[-1, model.live].tolist(), target.tolist(), strict=True)
    if any(abs(x - level) > _NEAR * level > 0 for x, level in ends):
        return False
    states, end = run.states[:, model.live], run.t[-1]
    # A state that is absent there is measured against the least that it is at any other equilibrium.
    others = np.array([*(each.vector for each in analysis.equilibria), states.max(0)])
    scale = np.where(target > 0, target, np.where(others > 0, others, np.inf).min(0))
    distance = (np.abs(states - target) / scale).max(1)
    if end < 4 * max(run.scenario.delay, math.tau / abs(lead.imag) if lead.imag else 0):
        return False
    half, quarter = run.t.searchsorted([0.5 * end, 0.75 * end])
    before, last = distance[half : quarter + 1].max(), distance[quarter:].max()
    gaps = [(np.abs(each.vector - target) / scale).max() for each in analysis.equilibria if each is not equilibrium]
    if last > _NEAR * min([1, *gaps]):
        return False
    return last < max(1e-6, noise_of(run)) or last <= before * math.exp(0.7 * max(lead.real * end / 4, -5))


def _drift(run: Trajectory) -> Fate | None:
    """What becomes of a run that has no equilibrium to reach."""
    scenario, model = run.scenario, run.scenario.model
    late = run.states[run.t >= run.t[-1] / 2]
    live, people = late[:, model.live], late[:, model.people].sum(1)
    first = sum(scenario.start[i] for i in model.people) or run.states[1, model.people].sum()
    if (np.ptp(live, axis=0) <= 1e-7 * run.states[:, model.live].max(0)).all() and people[-1] > 1e-6 * first:
        absent = [i for i in model.live if late[-1, i] <= 1e-7 * run.states[:, i].max() and scenario.reached[i]]
        state = [0.0 if i in absent else x for i, x in enumerate(late[-1].tolist())]
        spreading = [i for i in model.equations.spreading if i in absent]
        falling = [i for i in absent if i not in spreading and late[-1, i] > late[0, i]]
        if falling or (spreading and invasion_rates(model, scenario.final.values, state, [spreading])[0] > 0):
            return None  # a trough, from which it will return
        return Fate("ends" if model.infected and not any(state[i] for i in model.equations.spreading) else "rests", run)
    with np.errstate(all="ignore"):
        shares = live / people[:, None]
    if (np.ptp(shares, axis=0) <= 1e-3).all():
        if people[-1] > 1e4 * first and people[-1] > 1.5 * people[0] and (np.diff(people) > 0).all():
            return Fate("grows", run)
        if people[-1] < 1e-6 * first and (np.diff(people) <= 0).all():
            return Fate("shrinks", run)
    return None


def evident(
    analysis: Analysis, run: Trajectory, candidates: list[tuple[Equilibrium, complex]] | None = None
) -> Fate | None:
    """The fate, if this run alone shows it."""
    scenario = analysis.scenario
    if run.status == "stopped":
        is_late = not run.explodes and run.t[-1] > _STRETCH * _first_horizon(analysis)
        return None if is_late else Fate("grows" if run.explodes else "breaks down", run)
    if is_final_from(scenario, run.t[-1] / 2):
        for equilibrium, lead in attractors(analysis) if candidates is None else candidates:
            if _is_captured(analysis, run, equilibrium, lead):
                return Fate("rests", run, equilibrium)
    return None


def _first_horizon(analysis: Analysis) -> float:
    """The model's own, but long enough to show a few waves."""
    periods = [each.period or 0 for each in analysis.equilibria]
    return max(
        analysis.scenario.model.t_end,
        8 * analysis.scenario.delay,
        2 * analysis.scenario.last_change,
        min(8 * max(periods, default=0), 1e3 * analysis.scenario.model.t_end),
    )


def _shown_by(analysis: Analysis, run: Trajectory, candidates: list[tuple[Equilibrium, complex]]) -> Fate | None:
    """What takes more than a glance: waves that lead somewhere, and runs with no equilibrium to reach."""
    if course := course_of(analysis, run):
        if course.to == "cycle":
            return Fate("cycles", run, course.centre, course.cycles)
        if course.to == "breakdown":
            return Fate("breaks down", run)
        if any(course.centre is each for each, _ in candidates):
            return Fate("rests", run, course.centre)
    if fate := _drift(run):
        largest = max((each.vector.sum() for each, _ in candidates), default=0.0)
        # At rest beside an unstable equilibrium, a run may only be slow to leave.
        lingers = fate.ending in ("rests", "ends") and not analysis.has_continuum
        return None if lingers or (fate.ending == "grows" and run.states[-1].sum() < 1e4 * largest) else fate
    return None


def _is_repeatable(analysis: Analysis, fate: Fate, candidates: list[tuple[Equilibrium, complex]]) -> bool:
    """Irregular waves magnify the solver's errors, so what follows them counts only if a finer run agrees."""
    assert fate.run
    end = fate.run.t[-1]
    finer = simulate(replace(fate.run.scenario, t_end=1.01 * end), tolerance=_TOLERANCE / 10)
    if finer.stopped_at or fate.run.stopped_at:
        return bool(finer.stopped_at and fate.run.stopped_at and finer.stopped_at > 0.99 * end)
    other = evident(analysis, finer, candidates) or _shown_by(analysis, finer, candidates)
    return bool(other and (other.ending, other.equilibrium) == (fate.ending, fate.equilibrium))


def follow(analysis: Analysis, effort: float = 3.0) -> Fate:
    """`effort` is a factor on the solvers' limits of work."""
    scenario, model = analysis.scenario, analysis.scenario.model
    settles, candidates = has_settled(model, scenario.final.values), attractors(analysis)
    # Without a fate to find, it is followed only as far as a breakdown is likely.
    hopeless = not settles or analysis.outcome == "marginal" or not (scenario.is_seeded or not model.infected)
    horizon, run, foreseen, has_wandered = _first_horizon(analysis), None, None, False
    with with_effort(effort):
        try:
            for _ in range(3 if hopeless else _STAGES):
                run = simulate(replace(scenario, t_end=horizon), tolerance=_TOLERANCE)
                fate, is_doubtful = evident(analysis, run, candidates), has_wandered
                if not fate and run.stopped_at:
                    fate, is_doubtful = Fate("breaks down", run), True
                elif not fate and settles and is_final_from(scenario, horizon / 2):
                    fate = _shown_by(analysis, run, candidates)
                if fate and fate.ending == "breaks down" and not run.stopped_at:
                    foreseen = fate  # it goes on, to find when
                elif fate:
                    is_sure = not is_doubtful or _is_repeatable(analysis, fate, candidates)
                    return fate if is_sure else foreseen or Fate("irregular", run)
                elif not foreseen and _keeps_swinging(run, _ENOUGH_WAVES):
                    break
                has_wandered |= not foreseen and _keeps_swinging(run, 10)
                horizon *= _STRETCH
        except TimeLimitError:
            raise
        except WorkLimitError:
            pass
    return foreseen or Fate("irregular" if run and _keeps_swinging(run, 20) else "undecided", run)


def _keeps_swinging(run: Trajectory, waves: int) -> bool:
    """Whether the last quarter of a run holds so many waves, which neither grow nor fade."""
    curve = run.states[:, run.scenario.model.focus]
    earlier, later = (curve[(run.t >= a * run.t[-1]) & (run.t <= b * run.t[-1])] for a, b in ((0.5, 0.75), (0.75, 1)))
    turns = np.count_nonzero(np.diff(later > later.mean()))
    return bool(
        turns > 2 * waves
        and np.ptp(later) > 1e-3 * later.max()
        and abs(np.ptp(later) / (np.ptp(earlier) + 1e-300) - 1) < 0.1
    )
