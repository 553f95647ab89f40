"""Simulate many runs of a Markov jump process at once, each on a clock of its own.

Flow j fires at the rate aⱼ(x), and each firing adds column j of a matrix of effects to the state x. Some flows may be
continuous instead. A run with few events takes them one by one, by Gillespie's direct method. Otherwise it leaps over
many (see `leaps`). Even in a leap, the *rare* flows, which touch a small count, fire one at a time.

Time is divided into *cells*, within which the rates depend on the states alone, and the states are recorded at the
cells' edges. States have the shape [state, run], and rates [flow, run].

Sources: Gillespie, "Exact stochastic simulation of coupled chemical reactions", 1977; Cao, Gillespie and Petzold,
"Efficient step size selection for the tau-leaping simulation method", 2006.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from hivdash.deadline import check_deadline, effort
from hivdash.errors import WorkLimitError
from hivdash.solvers.leaps import leap

MAX_WORK = 100_000  # the limit of computing time, in units of one exact step of all the runs together
_SMALL_COUNT = 30  # the flows that touch a smaller count are rare
_MAX_DRIFT = 0.06  # the share of a state by which a leap may change it
# The share of a state that may be replaced in a leap, and of a perturbation that may fade. The variance of the state
# is then right to 1%.
_MAX_TURNOVER = 0.6
# Between exact events, continuous states take Euler's steps, which must be shorter than leaps.
_EULER_MAX_DRIFT = _MAX_DRIFT / 8
_EULER_MAX_TURNOVER = _MAX_TURNOVER / 32
_THINNING_HEADROOM = 1.3  # allows for rare rates that rise during a leap
_LEAP_COST = 5  # a leap takes about as long as this many exact events
_EVENTS_IN_A_BURST = 24  # after these, the choice between exact events and leaps is made again
_EVENTS_BETWEEN_EDGE_CHECKS = 4  # a run that has reached the end of its cell waits for the next check
# A switch is a condition on the states, such as I > 100, at which the rates change abruptly. If the drift over one of
# these shares of a leap would cross a switch, the leap is cut to a quarter of that share.
_SWITCH_PROBES = (1, 1 / 4)
_MAX_COUNT = 1e15  # floats count exactly up to about here
_MAX_DENSE_FLOWS = 50  # with more random flows, the effects are kept in sparse matrices


class NotAJumpProcess(Exception):
    """The rates cannot be read as those of random events.

    `why` says what is wrong with the `flow` at the `time`. Its rate is "negative", "undefined" or "endless" (so
    large that its events cannot be counted), or it takes from a state that is "empty".
    """

    def __init__(self, why: str, flow: int, time: float) -> None:
        self.why = why
        self.flow = flow
        self.time = time


class Interruptions(Protocol):
    """Changes that are not random. Each method takes some runs' states, their cells, and their indices."""

    def sides(self, states: np.ndarray, cells: np.ndarray, runs: np.ndarray) -> np.ndarray:
        """Return the side of each switch on which each run is, as [switch, run]."""

    def respond(self, states: np.ndarray, cells: np.ndarray, runs: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return the states after any changes that they have just triggered."""

    def on_entering(self, states: np.ndarray, cells: np.ndarray, runs: np.ndarray) -> np.ndarray:
        """Return the states after any changes that are due at the edges where the cells begin."""


@dataclass(frozen=True)
class Process:
    """A jump process. Its two functions take some runs' states, their cells, and their indices."""

    rates: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # returns [flow, run]
    # Returns the rate at which a perturbation of each state fades, as [state, run].
    damping: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    effects: np.ndarray  # [state, flow]
    random_flow_count: int  # the number of random flows, which come first; the rest are continuous
    is_whole: np.ndarray  # [state]: whether it is a count
    floors: np.ndarray  # [state]: added to each state's size when its relative change limits a step
    edges: np.ndarray  # the times between the cells, with the beginning and the end
    least: np.ndarray  # [state, 1]: the lowest possible values
    interruptions: Interruptions | None = None


class _StepLimits(NamedTuple):
    """How far each run may go in one step."""

    is_rare: np.ndarray  # [random flow, run]
    leap: np.ndarray  # [run]
    euler_step: np.ndarray  # [run]


class JumpSimulation:
    """A simulation that fills `record`, of the shape [edge, state, run], from the states in its first row."""

    def __init__(self, process: Process, record: np.ndarray, random: np.random.Generator) -> None:
        self.process = process
        self.record = record
        self._random = random
        run_count = record.shape[2]
        self._end_cell = len(process.edges) - 1  # a cell of no width, in which finished runs rest
        self._cell_widths = np.append(np.diff(process.edges), 0.0)
        self._widest_cell = self._cell_widths.max()
        self._states = record[0].copy()
        self._cells = np.zeros(run_count, int)
        self._time_left = np.full(run_count, self._cell_widths[0])  # in each run's cell

        effects = process.effects
        random_effects = effects[:, : process.random_flow_count]
        self._is_dense = process.random_flow_count <= _MAX_DENSE_FLOWS
        if self._is_dense:
            # For a few flows, products with these are several times quicker than `cumsum` and indexing.
            self._cumulation = np.tri(process.random_flow_count)
            self._first_effect = effects[:, :1]
            self._effect_differences = np.diff(random_effects, append=0)
        else:
            self._effects_by_flow = np.pad(random_effects.T, ((0, 1), (0, 0)))  # the last row is for no event
        as_matrix = np.asarray if self._is_dense else csr_array
        self._effects = as_matrix(effects)
        self._effect_sizes = as_matrix(np.abs(effects))
        self._touched_states = as_matrix(np.abs(random_effects).T.copy())  # [random flow, state]

    def finish(self, may_leap: bool = True) -> None:
        """Simulate every run to the last edge. Without `may_leap`, every event is taken exactly.

        Raise `NotAJumpProcess` if the rates are not those of a jump process, and `WorkLimitError` for too many events.
        """
        work = 0
        with np.errstate(all="ignore"):
            while len(runs := np.flatnonzero(self._cells < self._end_cell)):
                check_deadline()
                work += self._advance(runs, may_leap)
                if work > MAX_WORK * effort():
                    raise WorkLimitError("these runs have too many events; shorten t_end or use slower rates")

    def _advance(self, runs: np.ndarray, may_leap: bool) -> int:
        """Advance the run that is farthest behind, and all that use the same method. Return the work done."""
        process = self.process
        states = self._states.take(runs, 1)
        cells = self._cells[runs]
        rates = self._checked_rates(states, cells, runs)
        limits = self._step_limits(states, cells, runs, rates)

        # Compare the work that each method needs for a unit of time.
        random_rates = rates[: process.random_flow_count]
        exact_work = random_rates.sum(0) + 1 / limits.euler_step
        leap_work = _LEAP_COST * (_THINNING_HEADROOM * (random_rates * limits.is_rare).sum(0) + 1 / limits.leap)
        leaps = may_leap & (exact_work > leap_work)
        if leaps.all():
            self._leap(runs, rates, limits.is_rare, limits.leap)
            return _LEAP_COST
        # The runs step together, so one with no more events than the busiest exact run can be exact at no extra cost.
        leaps &= exact_work > exact_work[~leaps].max()
        farthest_behind = np.argmin(process.edges[cells + 1] - self._time_left[runs])
        if leaps[farthest_behind]:
            self._leap(runs[leaps], rates.compress(leaps, 1), limits.is_rare.compress(leaps, 1), limits.leap[leaps])
            return _LEAP_COST
        self._take_exact_events(runs[~leaps], limits.euler_step[~leaps])
        return _EVENTS_IN_A_BURST

    def _step_limits(self, states: np.ndarray, cells: np.ndarray, runs: np.ndarray, rates: np.ndarray) -> _StepLimits:
        """Return the longest steps in which no state drifts or turns over too much, and which flows are rare."""
        process = self.process
        rate_sizes = np.abs(rates)
        too_fast = 1e3 * _MAX_COUNT / self._widest_cell
        if not rate_sizes.max(initial=0) < too_fast:
            flow, run = np.argwhere(~(rate_sizes < too_fast))[0]
            why = "undefined" if np.isnan(rates[flow, run]) else "endless"
            raise NotAJumpProcess(why, flow, process.edges[cells[run]])

        floors = process.floors[:, None]
        levels = states + floors
        is_small = process.is_whole[:, None] & (levels < _SMALL_COUNT)
        is_rare = self._touched_states @ is_small.astype(float) > 0
        drift = self._effects @ rates
        relative_drift = np.abs(drift / levels)
        turnover = (self._effect_sizes @ rate_sizes - drift) / (2 * states + 2e-6 * floors)  # outflow over size
        # A steep rate, as in βI(1 − I) near 1, damps a state much faster than its people are replaced.
        damping = process.damping(states, cells, runs)
        turnover = np.where((damping > turnover) & (damping < np.inf), damping, np.abs(turnover))

        leap_limits = np.fmin(_MAX_DRIFT / relative_drift, _MAX_TURNOVER / turnover)
        longest_leap = np.fmin.reduce(np.where(is_small, np.inf, leap_limits), initial=self._widest_cell)
        is_continuous = ~process.is_whole
        euler_limits = np.fmin(
            _EULER_MAX_DRIFT / relative_drift[is_continuous], _EULER_MAX_TURNOVER / turnover[is_continuous]
        )
        return _StepLimits(
            is_rare,
            self._shorten_near_switches(runs, drift, longest_leap),
            np.fmin.reduce(euler_limits, initial=np.inf),
        )

    def _shorten_near_switches(self, runs: np.ndarray, drift: np.ndarray, longest: np.ndarray) -> np.ndarray:
        """Return the lengths of the leaps, shortened wherever the drift would carry a run across a switch."""
        interruptions = self.process.interruptions
        if not interruptions:
            return longest
        states = self._states[:, runs]
        cells = self._cells[runs]
        sides = interruptions.sides(states, cells, runs)
        shortened = longest
        for share in _SWITCH_PROBES:
            crosses = (interruptions.sides(states + drift * longest * share, cells, runs) != sides).any(0)
            shortened = np.where(crosses, longest * share / 4, shortened)
        return shortened

    def _take_exact_events(self, runs: np.ndarray, longest_step: np.ndarray) -> None:
        """Take a burst of steps by the direct method. Each ends at an event, an edge or the longest Euler step."""
        random_count = self.process.random_flow_count
        continuous_effects = self.process.effects[:, random_count:]
        states = self._states[:, runs]
        cells = self._cells[runs]
        time_left = self._time_left[runs]
        waits = self._random.standard_exponential((_EVENTS_IN_A_BURST, len(runs)))
        picks = self._random.random((_EVENTS_IN_A_BURST, len(runs)))
        for number, (wait, pick) in enumerate(zip(waits, picks, strict=True), 1):
            rates = self._checked_rates(states, cells, runs)
            cumulative_rates = self._cumulative_sums(rates[:random_count])
            total_rate = cumulative_rates[-1]
            room = np.minimum(time_left, longest_step)
            wait /= total_rate
            step = np.fmin(wait, room)
            states += self._effect_of_event(cumulative_rates, np.where(wait < room, pick * total_rate, np.inf))
            if continuous_effects.size:
                states += continuous_effects @ (rates[random_count:] * step)
            time_left -= step
            states = self._apply_triggers(states, cells, time_left, runs)
            if number % _EVENTS_BETWEEN_EDGE_CHECKS == 0:
                self._pass_edges(states, cells, time_left, runs)
        self._check_counts(states, cells)
        self._store(runs, np.maximum(states, self.process.least), cells, time_left)

    def _leap(self, runs: np.ndarray, rates: np.ndarray, is_rare: np.ndarray, longest: np.ndarray) -> None:
        """Take one leap, which ends early at the first rare event or at the end of the cell."""
        process = self.process
        random_count = process.random_flow_count
        before = self._states.take(runs, 1)
        cells = self._cells[runs]
        time_left = self._time_left[runs]
        step = np.minimum(time_left, longest)
        has_rare_flows = is_rare.any()
        if has_rare_flows:
            # Rare events are proposed too often and then thinned, which follows their rates through the leap.
            proposal_rate = _THINNING_HEADROOM * (rates[:random_count] * is_rare).sum(0)
            wait = self._random.standard_exponential(len(runs)) / proposal_rate
            pick = np.where(wait < step, self._random.random(len(runs)) * proposal_rate, np.inf)
            step = np.fmin(wait, step)

        def rates_after(amounts: np.ndarray) -> np.ndarray:
            trial_rates = process.rates(np.maximum(before + self._effects @ amounts, process.least), cells, runs)
            # A trial state may lie where no run can be, so a negative rate there is no fault of the model.
            np.fmax(trial_rates[:random_count], 0, out=trial_rates[:random_count])
            return trial_rates

        durations = np.empty_like(rates)
        durations[:] = step
        durations[:random_count][is_rare] = 0.0
        amounts, last_rates = leap(rates, rates_after, durations, random_count, self._random)
        after = before + self._effects @ amounts
        # It would take far more than the usual losses, and no gains, to overdraw a count. That leap is drawn again.
        is_overdrawn = (after[process.is_whole] < 0).any(0)
        if has_rare_flows:
            after += self._effect_of_event(self._cumulative_sums(last_rates[:random_count] * is_rare), pick)
        if is_overdrawn.any():
            after = np.where(is_overdrawn, before, after)
            step = np.where(is_overdrawn, 0, step)
        time_left -= step
        self._check_counts(after, cells)
        after = self._apply_triggers(np.maximum(after, process.least), cells, time_left, runs)
        self._pass_edges(after, cells, time_left, runs)
        self._store(runs, after, cells, time_left)

    def _store(self, runs: np.ndarray, states: np.ndarray, cells: np.ndarray, time_left: np.ndarray) -> None:
        self._states[:, runs] = states
        self._cells[runs] = cells
        self._time_left[runs] = time_left

    def _cumulative_sums(self, rates: np.ndarray) -> np.ndarray:
        return self._cumulation @ rates if self._is_dense else rates.cumsum(0)

    def _effect_of_event(self, cumulative_rates: np.ndarray, picks: np.ndarray) -> np.ndarray:
        """Return the effect of the first flow whose cumulative rate exceeds each pick, or 0 if none does."""
        is_passed = cumulative_rates <= picks
        if self._is_dense:
            # The differences of the passed flows telescope to the next flow's effect, or to 0 if all are passed.
            return self._first_effect + self._effect_differences @ is_passed.astype(float)
        return self._effects_by_flow[is_passed.sum(0)].T

    def _apply_triggers(
        self, states: np.ndarray, cells: np.ndarray, time_left: np.ndarray, runs: np.ndarray
    ) -> np.ndarray:
        """Return the states after any interruptions that the last step has triggered."""
        interruptions = self.process.interruptions
        if not interruptions:
            return states
        times = self.process.edges[np.minimum(cells + 1, self._end_cell)] - time_left
        return interruptions.respond(states, cells, runs, times)

    def _pass_edges(self, states: np.ndarray, cells: np.ndarray, time_left: np.ndarray, runs: np.ndarray) -> None:
        """Move the runs that have used up their cells into the next ones, in place, and record their states."""
        at_edge = ((time_left <= 0) & (cells < self._end_cell)).nonzero()[0]
        if not len(at_edge):
            return
        new_cells = cells[at_edge] + 1
        cells[at_edge] = new_cells
        time_left[at_edge] = self._cell_widths[new_cells]
        if interruptions := self.process.interruptions:
            states[:, at_edge] = interruptions.on_entering(states[:, at_edge], new_cells, runs[at_edge])
        self.record[new_cells, :, runs[at_edge]] = states[:, at_edge].T

    def _checked_rates(self, states: np.ndarray, cells: np.ndarray, runs: np.ndarray) -> np.ndarray:
        """Return the rates. Raise `NotAJumpProcess` if a random flow's rate is undefined or clearly negative."""
        rates = self.process.rates(states, cells, runs)
        random_rates = rates[: self.process.random_flow_count]
        if random_rates.min() >= 0:
            return rates
        is_invalid = (cells < self._end_cell) & ~(random_rates >= -1e-9 * np.nansum(np.abs(rates), 0))
        if is_invalid.any():
            self._check_counts(states, cells)  # a negative count would be the real cause
            flow, run = np.argwhere(is_invalid)[0]
            why = "negative" if rates[flow, run] < 0 else "undefined"
            raise NotAJumpProcess(why, flow, self.process.edges[cells[run]])
        random_rates[:] = np.fmax(random_rates, 0)
        return rates

    def _check_counts(self, states: np.ndarray, cells: np.ndarray) -> None:
        """Raise `NotAJumpProcess` for a negative count, blaming the flow that drains it fastest when empty."""
        if states.min() >= 0:
            return
        process = self.process
        negative_counts = np.argwhere((states < 0) & process.is_whole[:, None])
        if not len(negative_counts):
            return
        state, run = negative_counts[0]
        emptied = np.maximum(states[:, [run]], process.least)
        rates = process.rates(emptied, cells[[run]], np.array([0]))[:, 0]
        flow = np.argmax(np.where(process.effects[state] < 0, rates, -np.inf))
        raise NotAJumpProcess("empty", int(flow), process.edges[cells[run]])
