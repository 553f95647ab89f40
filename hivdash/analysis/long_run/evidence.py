"""What one run shows of where it is heading. Each test here is cautious: it says nothing rather than guess."""

import math
from typing import Literal

import numpy as np

from hivdash.analysis.equilibria.linearised import invasion_rates
from hivdash.analysis.equilibria.stability import Analysis, Equilibrium
from hivdash.analysis.runs.trajectory import Trajectory, noise_of
from hivdash.analysis.stepping.period_map import values_at_end
from hivdash.models.in_time.unrolling import unrolled
from hivdash.models.scenario import Values

Trend = Literal["rests", "ends", "grows", "shrinks"]

# Reaching an equilibrium.
_NEAR = 0.02  # within this share of it, the linearised equations hold
_ARRIVED = 1e-6  # this close, the solver's errors hide any further approach
_WAVES_TO_JUDGE = 4  # periods or delays; a shorter run may only be passing by
_SHARE_OF_PACE = 0.7  # of the rate that the slowest root predicts
_MOST_DECAY = 5  # in e-folds; no run is asked to close in by more in a quarter of its length
# Having no equilibrium to reach.
_STILL = 1e-7  # of a state's peak: it no longer moves, or is gone
_STEADY_SHARES = 1e-3
GROWTH_THAT_COUNTS = 1e4  # times the first size; less could be the way to a far equilibrium
_LATE_GROWTH = 1.5  # within the second half of the run
_ALL_BUT_GONE = 1e-6  # of the first size
# Waves.
_LEAST_SWING = 1e-3  # of the curve's height
_SAME_SWING = 0.1
_SAME_INTERVAL = 1e-3


def is_captured(analysis: Analysis, run: Trajectory, equilibrium: Equilibrium, slowest_root: complex) -> bool:
    """Whether the run is so close that the linearised equations hold, and is closing in as they say."""
    live, target, end = run.scenario.model.equations.non_accumulators, equilibrium.vector, run.t[-1]
    last = zip(run.states[-1, live].tolist(), target.tolist(), strict=True)
    if any(level > 0 and abs(x - level) > _NEAR * level for x, level in last):
        return False
    period = math.tau / abs(slowest_root.imag) if slowest_root.imag else 0
    if end < _WAVES_TO_JUDGE * max(run.scenario.delay, period):
        return False

    # A state that is absent there is measured against the least that it is at any other equilibrium.
    states = run.states[:, live]
    elsewhere = np.array([*(each.vector for each in analysis.equilibria), states.max(0)])
    scale = np.where(target > 0, target, np.where(elsewhere > 0, elsewhere, np.inf).min(0))
    distance = (np.abs(states - target) / scale).max(1)
    half, three_quarters = run.t.searchsorted([0.5 * end, 0.75 * end])
    in_third_quarter, in_last_quarter = distance[half : three_quarters + 1].max(), distance[three_quarters:].max()

    rivals = [each for each in analysis.equilibria if each is not equilibrium]
    nearest_rival = min(((np.abs(each.vector - target) / scale).max() for each in rivals), default=1)
    if in_last_quarter > _NEAR * min(1, nearest_rival):
        return False
    has_arrived = in_last_quarter < max(_ARRIVED, noise_of(run))
    predicted_decay = max(slowest_root.real * end / 4, -_MOST_DECAY)
    is_closing_in = in_last_quarter <= in_third_quarter * math.exp(_SHARE_OF_PACE * predicted_decay)
    return bool(has_arrived or is_closing_in)


def _last_values(run: Trajectory) -> Values:
    solved, final = unrolled(run.scenario), run.scenario.final.values
    pairs = zip(final, solved.values, values_at_end(solved, run.settings), strict=False)
    return tuple(usual if last == first else last for usual, first, last in pairs)


def late_events(run: Trajectory) -> list[tuple[float, str]]:
    """Those in the second half of a run."""
    return [each for each in run.events if each[0] >= run.t[-1] / 2]


def event_interval(run: Trajectory) -> float | None:
    """The time after which the last event recurs, if it does so evenly to the end of the run."""
    late = late_events(run)
    times = [time for time, occasion in late if occasion == late[-1][1]]
    if len(times) <= _WAVES_TO_JUDGE:
        return None
    gaps = np.diff(times)
    is_even = np.ptp(gaps) <= _SAME_INTERVAL * gaps[-1] and run.t[-1] - times[-1] <= gaps.max()
    return float(gaps[-1]) if is_even else None


def _trend_at_rest(run: Trajectory, late: np.ndarray) -> Trend | None:
    """None in a trough, from which the run will return."""
    scenario, model = run.scenario, run.scenario.model
    gone = [
        i
        for i in model.equations.non_accumulators
        if late[-1, i] <= _STILL * run.states[:, i].max() and scenario.reached[i]
    ]
    state = [0.0 if i in gone else x for i, x in enumerate(late[-1].tolist())]
    infection = [i for i in model.infection.infectious_subsystem if i in gone]
    is_rising_again = any(late[-1, i] > late[0, i] for i in gone if i not in infection)
    if is_rising_again:
        return None
    if infection and invasion_rates(model, _last_values(run), state, [infection])[0] > 0:
        return None
    still_spreads = any(state[i] for i in model.infection.infectious_subsystem)
    return "ends" if model.infected and not still_spreads else "rests"


def trend_of(run: Trajectory) -> Trend | None:
    """What becomes of a run that has no isolated equilibrium to reach, judged by its second half."""
    scenario, model = run.scenario, run.scenario.model
    late = run.states[run.t >= run.t[-1] / 2]
    live, people = late[:, model.equations.non_accumulators], late[:, model.roles.hosts].sum(1)
    first = sum(scenario.start[i] for i in model.roles.hosts) or run.states[1, model.roles.hosts].sum()

    is_still = (np.ptp(live, axis=0) <= _STILL * run.states[:, model.equations.non_accumulators].max(0)).all()
    has_fixed_size = model.roles.reading.evidence in ("denominator", "start")  # with a class that has no state
    if is_still and (has_fixed_size or people[-1] > _ALL_BUT_GONE * first):
        return _trend_at_rest(run, late)
    if has_fixed_size and people[-1] < first:
        return None

    with np.errstate(all="ignore"):
        keeps_its_shares = (np.ptp(live / people[:, None], axis=0) <= _STEADY_SHARES).all()
    if not keeps_its_shares:
        return None
    is_far_above_start = people[-1] > GROWTH_THAT_COUNTS * first
    is_still_rising = people[-1] > _LATE_GROWTH * people[0] and (np.diff(people) > 0).all()
    if is_far_above_start and is_still_rising:
        return "grows"
    is_all_but_gone, is_still_falling = people[-1] < _ALL_BUT_GONE * first, (np.diff(people) <= 0).all()
    return "shrinks" if is_all_but_gone and is_still_falling else None


def keeps_swinging(run: Trajectory, waves: int) -> bool:
    """Whether the last quarter of a run holds so many waves, which neither grow nor fade."""
    curve, end = run.states[:, run.scenario.model.infection.focus], run.t[-1]
    earlier = curve[(run.t >= 0.5 * end) & (run.t <= 0.75 * end)]
    later = curve[run.t >= 0.75 * end]
    crossings_of_mean = np.count_nonzero(np.diff(later > later.mean()))
    if crossings_of_mean <= 2 * waves:
        return False
    is_visible = np.ptp(later) > _LEAST_SWING * later.max()
    keeps_its_size = abs(np.ptp(later) / (np.ptp(earlier) + 1e-300) - 1) < _SAME_SWING
    return bool(is_visible and keeps_its_size)
