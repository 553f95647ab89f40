"""Run one model at many sets of values, together where that is quicker than one by one.

`run_ensemble` is the entry point. It takes arrays with a column for each member, and chooses the method:

    at given times, as for a fit    Dormand and Prince, in `ensemble_explicit`, with single runs for stiff members
    for a chart                     one LSODA run of all members, in `ensemble_stacked`; but with a delay or many
                                    breakpoints, Dormand and Prince again
    either, with events             Dormand and Prince with steps of each member's own, in `ensemble_hybrid`

`simulate_together` only translates, from scenarios to those arrays and from the result to trajectories.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hivdash.analysis.runs.ensemble_explicit import solve_at_times, solve_explicit_chart
from hivdash.analysis.runs.ensemble_hybrid import solve_hybrid_at_times, solve_hybrid_charts
from hivdash.analysis.runs.ensemble_problem import ROUGH_TOLERANCE, ChartSampling, Ensemble, EnsembleSamples
from hivdash.analysis.runs.ensemble_stacked import RESTART_SAMPLES, solve_undelayed_chart
from hivdash.analysis.runs.happenings import events_of
from hivdash.analysis.runs.sampling import SolvedRun, known_size, leaps
from hivdash.analysis.runs.simulate import simulate_at
from hivdash.analysis.runs.trajectory import RoughTrajectory, Trajectory, evaluate_on, trajectory_of
from hivdash.analysis.stepping.along import Pick, past_at_rest
from hivdash.analysis.stepping.samples import LARGEST_STATE, Samples
from hivdash.analysis.stepping.undelayed import size_at_start
from hivdash.deadline import with_effort
from hivdash.errors import InputError, TimeLimitError, WorkLimitError
from hivdash.models.in_time.forcing import breakpoints_of
from hivdash.models.in_time.unrolling import unrolled
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.solvers.segments import spans_breakpoint

# With fewer members, single runs are quicker.
_FEWEST_AT_GIVEN_TIMES = 6
_FEWEST_IN_A_CHART = 5
_MOST_RESTARTS = 24  # of LSODA, at breakpoints; an explicit method loses nothing by them
_MOST_SAMPLED_STATES = 5_000_000  # in the charts of all members, counting a few samples for each segment
# One solve at given times holds at most so many states and subexpressions over all members, to bound its memory.
_MOST_STATES = 6000
_MOST_SUBEXPRESSIONS = 10_000_000
_SINGLE_RUN_EFFORT = 0.1  # of the usual limit of work, so that one wild run does not hold up hundreds
_MOST_GIVEN_UP = 0.7  # if a larger share of the members is stiff, they are run singly in any case


class Runs(NamedTuple):
    """The runs of an ensemble. The states of a member that stops or was not solved are NaN."""

    model: Model
    states: np.ndarray  # [state, time, member]
    past: np.ndarray  # [delay × state, time, member]
    values: np.ndarray  # [parameter, 1, member]
    t: np.ndarray  # [time, member]
    with_events: Mapping[int, Trajectory] = {}  # the members with events or switches that were run singly
    settings: np.ndarray | None = None  # [value, time, member]: what the events and switches of the others set

    @classmethod
    def of(cls, run: Trajectory) -> "Runs":
        """Return a single run as an ensemble of one."""
        plain = unrolled(run.scenario)
        past = past_at_rest(plain, run.states) if run.past is None else run.past
        return cls(
            model=plain.model,
            states=run.states.T[..., None],
            past=past[..., None],
            values=np.array(plain.values)[:, None, None],
            t=run.t[:, None],
            with_events={} if run.settings is None else {0: run},
        )

    def along(self, pick: Pick) -> np.ndarray:
        """Return one of the model's compiled functions at every sample, as [time, member]."""
        values = np.broadcast_to(self.values, (len(self.values), *self.t.shape))
        compiled = self.model.compiled
        if self.settings is not None and (switching := self.model.switching):
            compiled = switching.compiled
            values = np.concatenate([values, np.empty((len(switching.is_step), *self.t.shape))])
            values[switching.changing] = self.settings
        arguments = (array.reshape(len(array), self.t.size) for array in (self.states, self.past, values))
        results = pick(compiled)(*arguments, self.t.ravel()).reshape(self.t.shape)
        for member, run in self.with_events.items():
            results[:, member] = evaluate_on(run, pick)
        return results


def _unsolved(ensemble: Ensemble, t: np.ndarray) -> Runs:
    """Return runs whose states are all NaN."""
    state_count = len(ensemble.start)
    states = np.full((state_count, *t.shape), np.nan)
    past = np.full((len(ensemble.model.equations.delays) * state_count, *t.shape), np.nan)
    return Runs(ensemble.model, states, past, ensemble.values[:, None], t)


def _single_run(ensemble: Ensemble, member: int, times: np.ndarray) -> Trajectory | None:
    """Return one member's own run, or None if it stops early or cannot be solved."""
    scenario = ensemble.scenario(member, times[-1])
    try:
        with with_effort(_SINGLE_RUN_EFFORT):
            run = simulate_at(scenario, times, ensemble.tolerance / 10)
    except TimeLimitError:
        raise
    except InputError:
        return None
    return run if run.stopped_at is None else None


def _solved_together(ensemble: Ensemble, t: np.ndarray) -> EnsembleSamples | None:
    """Return the samples at given times, or None if some member has more breakpoints or events than a run may."""
    solve = solve_hybrid_at_times if ensemble.model.switching else solve_at_times
    try:
        return solve(ensemble, t)
    except TimeLimitError:
        raise
    except WorkLimitError:
        return None


def _runs_at_times(ensemble: Ensemble, t: np.ndarray, insist: bool) -> Runs:
    model = ensemble.model
    state_count, member_count = ensemble.start.shape
    runs = _unsolved(ensemble, t)
    needs_own_run = np.ones(member_count, bool)
    has_delays_and_events = model.switching and model.equations.delays
    if member_count >= _FEWEST_AT_GIVEN_TIMES and len(ensemble.values) and not has_delays_and_events:
        if model.switching:
            runs = runs._replace(settings=np.zeros((len(model.switching.changing), *t.shape)))
        at_once = min(_MOST_STATES // state_count, _MOST_SUBEXPRESSIONS // model.size)
        for members in np.array_split(np.arange(member_count), math.ceil(member_count / at_once)):
            part = ensemble._replace(values=ensemble.values[:, members], start=ensemble.start[:, members])
            samples = _solved_together(part, t[:, members])
            if samples is None:
                continue
            if runs.settings is not None:
                runs.settings[..., members] = samples.settings
            runs.states[..., members] = samples.states
            runs.past[..., members] = samples.past
            needs_own_run[members] = samples.needs_own_run
    runs.states[..., needs_own_run] = np.nan
    # A member with switches is more often left out because it slides than because it is stiff, and may be the best.
    if not (insist or model.switching) and needs_own_run.mean() <= _MOST_GIVEN_UP:
        return runs

    with_events = {}
    for member in np.flatnonzero(needs_own_run).tolist():
        if run := _single_run(ensemble, member, t[:, member]):
            runs.states[..., member] = run.states.T
            runs.past[..., member] = past_at_rest(run.scenario, run.states) if run.past is None else run.past
            if run.settings is not None:
                with_events[member] = run
    return runs._replace(with_events=with_events)


def _runs_for_chart(ensemble: Ensemble, chart: ChartSampling) -> Runs:
    samples = None
    if (
        ensemble.start.shape[1] >= _FEWEST_IN_A_CHART
        and 5 * len(chart.edges) * ensemble.start.size < _MOST_SAMPLED_STATES
    ):
        is_explicit = chart.has_delay or len(chart.edges) - 2 > _MOST_RESTARTS
        solve = solve_explicit_chart if is_explicit else solve_undelayed_chart
        samples = solve(ensemble, chart)
    if not samples:
        return _unsolved(ensemble, chart.edges)
    states = samples.states
    states[:, 0] = ensemble.start  # exactly, without the rounding of a logarithm
    is_bounded = states.max(1).max(0) < LARGEST_STATE
    states[..., samples.needs_own_run | ~is_bounded] = np.nan
    return Runs(ensemble.model, states, samples.past, ensemble.values[:, None], samples.t)


def run_ensemble(
    model: Model,
    values: np.ndarray,
    start: np.ndarray,
    t: np.ndarray | ChartSampling,
    tolerance: float,
    insist: bool = True,
) -> Runs:
    """Run a model without timed changes from each column of `values` and `start`.

    `t` holds each member's times as [time, member], rising from 0. Members that are too stiff to be solved together
    are then run singly. If the caller does not `insist`, they are given up instead, unless most members are stiff.

    `t` can also be a `ChartSampling`, which lets the solver choose the times. Members that cannot be solved together
    are then always given up, since a run of their own would need other times.
    """
    ensemble = Ensemble(model, values, start, tolerance)
    if isinstance(t, ChartSampling):
        return _runs_for_chart(ensemble, t)
    return _runs_at_times(ensemble, t, insist)


class _Member(NamedTuple):
    position: int  # among the caller's scenarios
    scenario: Scenario
    plain: Scenario  # the same, without timed changes
    edges: list[float]  # 0, the breakpoints, and the horizon


def _ensembles_among(scenarios: Sequence[Scenario]) -> list[list[_Member]]:
    """Sort scenarios into sets that are alike enough to share a solve."""
    ensembles: dict[tuple[object, ...], list[_Member]] = {}
    for position, scenario in enumerate(scenarios):
        plain = unrolled(scenario)
        edges = [0.0, *breakpoints_of(plain), plain.t_end]
        edge_count = None if plain.model.switching else len(edges)  # with events, each member has its own halts
        structure = id(plain.model), edge_count, plain.delay > 0, plain.reached, tuple(map(bool, plain.start))
        ensembles.setdefault(structure, []).append(_Member(position, scenario, plain, edges))
    return list(ensembles.values())


def _starts_with_a_leap(t: np.ndarray, states: np.ndarray) -> bool:
    """Return whether a transient hides in the first gaps of some segment, which no ensemble's samples refine."""
    starts = np.append(0, np.flatnonzero(spans_breakpoint(t)) + 1)
    gaps = np.minimum(starts[:, None] + np.arange(RESTART_SAMPLES), len(t) - 2)
    return bool(leaps(t, states)[gaps].any())


def _trajectories(members: list[_Member], runs: Runs, has_delay: bool) -> dict[int, Trajectory]:
    """Return the run of each member that was solved, by its position."""
    solved = np.flatnonzero(~np.isnan(runs.states[0, 0])).tolist()
    if not solved:
        return {}
    with np.errstate(all="ignore"):
        incidence = runs.along(lambda compiled: compiled.incidence_vectorised)
    incidence[~np.isfinite(incidence)] = 0.0
    # With the member as the first axis, each run is one block of memory.
    t, states, past, incidence = (np.ascontiguousarray(x.T) for x in (runs.t, runs.states, runs.past, incidence))
    trajectories: dict[int, Trajectory] = {}
    for i in solved:
        if _starts_with_a_leap(t[i], states[i]):
            continue
        events = events_of(members[i].plain, Samples(t[i], states[i], np.empty(0, int), None))
        trajectories[members[i].position] = RoughTrajectory(
            members[i].scenario, t[i], states[i], incidence[i], past=past[i].T if has_delay else None, events=events
        )
    return trajectories


def _hybrid_trajectories(members: list[_Member], ensemble: Ensemble) -> dict[int, Trajectory]:
    """Return the run of each member with events or switches that could be solved together, by its position."""
    if len(members) < _FEWEST_IN_A_CHART or ensemble.model.equations.delays:
        return {}
    try:
        charts = solve_hybrid_charts(ensemble, np.array([member.plain.t_end for member in members]))
    except TimeLimitError:
        raise
    except WorkLimitError:  # a run of its own will say which member has too many events
        return {}
    trajectories: dict[int, Trajectory] = {}
    for column, samples in charts.items():
        member = members[column]
        run = trajectory_of(member.plain, SolvedRun(samples))
        trajectories[member.position] = RoughTrajectory(
            member.scenario, run.t, run.states, run.new_infections, events=run.events, settings=run.settings
        )
    return trajectories


def simulate_together(
    scenarios: Sequence[Scenario], tails: bool = False, tolerance: float = ROUGH_TOLERANCE
) -> list[Trajectory | None]:
    """Return a chart's run for each of some scenarios of one model, accurate to about ten tolerances of a peak.

    None stands for a run that must be made alone, such as one that stops. With `tails`, infected states keep their
    relative accuracy however small they get, as a log scale needs.
    """
    trajectories: dict[int, Trajectory] = {}
    for members in _ensembles_among(scenarios):
        plain = [member.plain for member in members]
        values = np.array([scenario.values for scenario in plain], float).T
        start = np.array([scenario.start for scenario in plain], float).T
        if plain[0].model.switching:
            trajectories |= _hybrid_trajectories(members, Ensemble(plain[0].model, values, start, tolerance))
            continue
        chart = ChartSampling(
            edges=np.array([member.edges for member in members]).T,
            has_delay=plain[0].delay > 0,
            reached=plain[0].reached,
            population=min(known_size(scenario) or size_at_start(scenario) for scenario in plain),
            needs_tails=tails,
        )
        runs = run_ensemble(plain[0].model, values, start, chart, tolerance)
        trajectories |= _trajectories(members, runs, chart.has_delay)
    return [trajectories.get(position) for position in range(len(scenarios))]
