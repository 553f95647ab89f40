"""Many runs of a jump process at once, each on a clock of its own.

A run with few events takes them one by one, by Gillespie's direct method. Otherwise it leaps over many. Even in a
leap, the flows that touch a small count fire one at a time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from hivdash.deadline import check_deadline, effort
from hivdash.errors import WorkLimitError
from hivdash.solvers.leaps import leap

SMALL = 30
MOST_STEPS = 100_000
_DRIFT = 0.06  # the share of a state by which a leap may change it
# The share of a state that may be replaced in a leap, and of a nudge that may fade. Its variance is then right to 1%.
_TURNOVER = 0.6
_HEADROOM = 1.3  # for rates that rise during a leap
_LEAP_COST, _BURST, _LANDING = 5, 24, 4  # in single events
# Between single events, continuous states take Euler's steps, which must be shorter.
_EULER_DRIFT, _EULER_TURNOVER = _DRIFT / 8, _TURNOVER / 32
_NEAR_A_SWITCH = (1, 1 / 4)  # shares of a leap that are tried; if one would cross, the leap is a quarter of it
_LARGEST_COUNT, _FEW_FLOWS = 1e15, 50


class NoReading(Exception):
    """The rates cannot be those of random events. `why` is "negative", "empty", "undefined" or "endless"."""

    def __init__(self, why: str, flow: int, time: float) -> None:
        self.why, self.flow, self.time = why, flow, time


class Interruptions(Protocol):
    """Changes that are not random. Each method takes the states, each run's cell, and the runs."""

    def sides(self, states: np.ndarray, cells: np.ndarray, runs: np.ndarray) -> np.ndarray:
        """Of each switch, as [switch, run]."""

    def respond(self, states: np.ndarray, cells: np.ndarray, runs: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The states after whatever they have just set off."""

    def on_entering(self, states: np.ndarray, cells: np.ndarray, runs: np.ndarray) -> np.ndarray:
        """The states after whatever is due at the edge where the cells begin."""


@dataclass(frozen=True)
class Process:
    """The first `jumps` flows move one at a time, and the rest are continuous. The last axis runs over the runs."""

    rates: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # of the states, each run's cell, and the runs
    damping: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # the rate at which a nudge to a state fades
    effects: np.ndarray  # [state, flow]
    jumps: int
    is_whole: np.ndarray  # for each state
    floors: np.ndarray  # changes that are small beside these do not matter
    edges: np.ndarray  # of the cells in time, within which the rates depend on the states alone
    least: np.ndarray  # that each state can be, as a column
    interruptions: Interruptions | None = None


class Runs:
    """Made from the states at the first edge, it fills `record`, which is [edge, state, run]."""

    def __init__(self, process: Process, record: np.ndarray, random: np.random.Generator) -> None:
        self.process, self.record, self._random = process, record, random
        self._states, count = record[0].copy(), record.shape[2]
        self._cells, self._last = np.zeros(count, int), len(process.edges) - 1
        self._widths = np.append(np.diff(process.edges), 0.0)
        self._left = np.full(count, self._widths[0])  # of each run's cell
        effects, jumps = process.effects, process.jumps
        self._are_few, self._widest = jumps <= _FEW_FLOWS, self._widths.max()
        # For a few flows, products with these are several times quicker than cumsum and indexing.
        self._summing, self._first = np.tri(jumps * self._are_few), effects[:, :1]
        self._onward = np.diff(effects[:, :jumps], append=0)
        self._by_flow = np.pad(effects[:, :jumps].T, ((0, 1), (0, 0)))
        matrix = np.asarray if self._are_few else csr_array
        self._effects, self._reach = matrix(effects), matrix(np.abs(effects))
        self._touches = matrix(np.abs(effects[:, :jumps]).T.copy())

    def _rates(self, states: np.ndarray, cells: np.ndarray, runs: np.ndarray) -> np.ndarray:
        rates, jumps = self.process.rates(states, cells, runs), self.process.jumps
        if not rates[:jumps].min() >= 0:
            bad = (cells < self._last) & ~(rates[:jumps] >= -1e-9 * np.nansum(np.abs(rates), 0))
            for flow, run in np.argwhere(bad)[:1]:
                self._refuse_if_negative(states, cells)
                why = "negative" if rates[flow, run] < 0 else "undefined"
                raise NoReading(why, flow, self.process.edges[cells[run]])
            rates[:jumps] = np.fmax(rates[:jumps], 0)
        return rates

    def _refuse_if_negative(self, states: np.ndarray, cells: np.ndarray) -> None:
        if states.min() >= 0:
            return
        for state, run in np.argwhere((states < 0) & self.process.is_whole[:, None])[:1]:
            emptied = np.maximum(states[:, [run]], self.process.least)
            rates = self.process.rates(emptied, cells[[run]], np.array([0]))[:, 0]
            flow = np.argmax(np.where(self.process.effects[state] < 0, rates, -np.inf))
            raise NoReading("empty", int(flow), self.process.edges[cells[run]])

    def _event(self, sums: np.ndarray, picks: np.ndarray) -> np.ndarray:
        """The effect of the first flow whose running sum passes the pick, or none."""
        if self._are_few:
            return self._first + self._onward @ (sums <= picks).astype(float)
        return self._by_flow[(sums <= picks).sum(0)].T

    def _running_sums(self, rates: np.ndarray) -> np.ndarray:
        return self._summing @ rates if self._are_few else rates.cumsum(0)

    def _respond(self, states: np.ndarray, cells: np.ndarray, left: np.ndarray, runs: np.ndarray) -> np.ndarray:
        if not (interruptions := self.process.interruptions):
            return states
        return interruptions.respond(states, cells, runs, self.process.edges[np.minimum(cells + 1, self._last)] - left)

    def _short_of_switches(self, runs: np.ndarray, drift: np.ndarray, longest: np.ndarray) -> np.ndarray:
        if not (interruptions := self.process.interruptions):
            return longest
        states, cells, shortened = self._states[:, runs], self._cells[runs], longest
        sides = interruptions.sides(states, cells, runs)
        for share in _NEAR_A_SWITCH:
            crosses = (interruptions.sides(states + drift * longest * share, cells, runs) != sides).any(0)
            shortened = np.where(crosses, longest * share / 4, shortened)
        return shortened

    def _land(self, states: np.ndarray, cells: np.ndarray, left: np.ndarray, runs: np.ndarray) -> None:
        if len(landed := ((left <= 0) & (cells < self._last)).nonzero()[0]):
            cells[landed] = reached = cells[landed] + 1
            left[landed] = self._widths[reached]
            if interruptions := self.process.interruptions:
                states[:, landed] = interruptions.on_entering(states[:, landed], reached, runs[landed])
            self.record[reached, :, runs[landed]] = states[:, landed].T

    def _one_by_one(self, runs: np.ndarray, longest: np.ndarray) -> None:
        states, cells, left, jumps = self._states[:, runs], self._cells[runs], self._left[runs], self.process.jumps
        smooth = self.process.effects[:, jumps:]
        waits, picks = self._random.standard_exponential((_BURST, len(runs))), self._random.random((_BURST, len(runs)))
        for turn, (wait, pick) in enumerate(zip(waits, picks, strict=True), 1):
            rates = self._rates(states, cells, runs)
            sums, room = self._running_sums(rates[:jumps]), np.minimum(left, longest)
            wait /= sums[-1]
            step = np.fmin(wait, room)
            states += self._event(sums, np.where(wait < room, pick * sums[-1], np.inf))
            if smooth.size:
                states += smooth @ (rates[jumps:] * step)
            left -= step
            states = self._respond(states, cells, left, runs)
            if turn % _LANDING == 0:
                self._land(states, cells, left, runs)
        self._refuse_if_negative(states, cells)
        self._states[:, runs], self._cells[runs], self._left[runs] = np.maximum(states, self.process.least), cells, left

    def _leap(self, runs: np.ndarray, rates: np.ndarray, is_rare: np.ndarray, longest: np.ndarray) -> None:
        process, jumps, least = self.process, self.process.jumps, self.process.least
        before, cells, left = self._states.take(runs, 1), self._cells[runs], self._left[runs]
        step, has_rare = np.minimum(left, longest), is_rare.any()
        if has_rare:
            # Rare events are proposed too often and then thinned, which follows their rates through the leap.
            bound = _HEADROOM * (rates[:jumps] * is_rare).sum(0)
            wait = self._random.standard_exponential(len(runs)) / bound
            pick = np.where(wait < step, self._random.random(len(runs)) * bound, np.inf)
            step = np.fmin(wait, step)

        def rates_after(progress: np.ndarray) -> np.ndarray:
            rates = process.rates(np.maximum(before + self._effects @ progress, least), cells, runs)
            # A trial state may lie where no run can be, so a negative rate there is no fault of the model.
            np.fmax(rates[:jumps], 0, out=rates[:jumps])
            return rates

        durations = np.empty_like(rates)
        durations[:] = step
        durations[:jumps][is_rare] = 0.0
        progress, last_rates = leap(rates, rates_after, durations, jumps, self._random)
        after = before + self._effects @ progress
        # It would take far more than the usual losses, and no gains, to overdraw a count. That leap is drawn again.
        is_overdrawn = (after[process.is_whole] < 0).any(0)
        if has_rare:
            after += self._event(self._running_sums(last_rates[:jumps] * is_rare), pick)
        if is_overdrawn.any():
            after, step = np.where(is_overdrawn, before, after), np.where(is_overdrawn, 0, step)
        left -= step
        self._refuse_if_negative(after, cells)
        after = self._respond(np.maximum(after, least), cells, left, runs)
        self._land(after, cells, left, runs)
        self._states[:, runs], self._cells[runs], self._left[runs] = after, cells, left

    def _round(self, runs: np.ndarray, may_leap: bool) -> int:
        """Moves on the run that is farthest behind, and all that go in the same way. Gives the cost."""
        process, states, cells = self.process, self._states.take(runs, 1), self._cells[runs]
        rates, is_whole, floors = self._rates(states, cells, runs), process.is_whole, process.floors[:, None]
        sizes, too_fast = np.abs(rates), 1e3 * _LARGEST_COUNT / self._widest
        if not sizes.max(initial=0) < too_fast:
            flow, run = np.argwhere(~(sizes < too_fast))[0]
            raise NoReading("undefined" if np.isnan(rates[flow, run]) else "endless", flow, process.edges[cells[run]])
        levels = states + floors
        is_small = is_whole[:, None] & (levels < SMALL)
        is_rare, drift = self._touches @ is_small.astype(float) > 0, self._effects @ rates
        turnover = (self._reach @ sizes - drift) / (2 * states + 2e-6 * floors)
        # A steep rate, as in βI(1 − I) near 1, damps a state much faster than its people are replaced.
        damping = process.damping(states, cells, runs)
        turnover = np.where((damping > turnover) & (damping < np.inf), damping, np.abs(turnover))
        growth = np.abs(drift / levels)
        limits = np.fmin(_DRIFT / growth, _TURNOVER / turnover)
        longest = np.fmin.reduce(np.where(is_small, np.inf, limits), initial=self._widest)
        longest = self._short_of_switches(runs, drift, longest)
        euler_limits = np.fmin(_EULER_DRIFT / growth[~is_whole], _EULER_TURNOVER / turnover[~is_whole])
        finest = np.fmin.reduce(euler_limits, initial=np.inf)
        events, rare = rates[: process.jumps].sum(0), (rates[: process.jumps] * is_rare).sum(0)
        pace = events + 1 / finest
        leaps = may_leap & (pace > _LEAP_COST * (_HEADROOM * rare + 1 / longest))
        if leaps.all():
            self._leap(runs, rates, is_rare, longest)
            return _LEAP_COST
        leaps &= pace > pace[~leaps].max()  # those that can keep up with the exact ones go along for nothing
        if leaps[np.argmin(process.edges[cells + 1] - self._left[runs])]:
            self._leap(runs[leaps], rates.compress(leaps, 1), is_rare.compress(leaps, 1), longest[leaps])
            return _LEAP_COST
        self._one_by_one(runs[~leaps], finest[~leaps])
        return _BURST

    def finish(self, may_leap: bool = True) -> None:
        steps = 0
        with np.errstate(all="ignore"):
            while len(runs := np.flatnonzero(self._cells < self._last)):
                check_deadline()
                if (steps := steps + self._round(runs, may_leap)) > MOST_STEPS * effort():
                    raise WorkLimitError("these runs have too many events; shorten t_end or use slower rates")
