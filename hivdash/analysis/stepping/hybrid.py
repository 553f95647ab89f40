"""Takes a run across its events and its switches on states. Any solver can do the legs between them."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from hivdash.analysis.stepping.attempt import Sampled
from hivdash.analysis.stepping.regime import Point, Regime
from hivdash.deadline import check_deadline
from hivdash.errors import InputError, WorkLimitError
from hivdash.models.in_time.events import SAME_TIME, times_of
from hivdash.models.in_time.forcing import MAX_JUMPS
from hivdash.models.scenario import Scenario
from hivdash.solvers.stretches import BESIDE, Stretch, from_stop_to_stop, just_after

_SECTIONS, _ROUNDS = np.linspace(0, 1, 17)[1:], 13  # together they locate a crossing to the last bit
# Events pile up if so many of them come within this share of the run.
_PILE, _PILE_WIDTH = 40, 1e-7
_FEWEST_SAMPLES = 6  # in a stretch of a chart


class Times(NamedTuple):
    wanted: np.ndarray
    is_for_a_chart: bool = False  # then each jump gets a sample on both sides


class Leg(NamedTuple):
    """Its last sample is where it ended: at the end of the stretch, at a crossing, or where the run stops."""

    t: np.ndarray
    states: np.ndarray
    steps: np.ndarray  # before each sample
    stopped_by: int | None = None


class Legs(Protocol):
    def advance(self, stretch: Stretch, state: np.ndarray, times: np.ndarray, regime: Regime) -> Leg | None:
        """`times` lie inside the stretch. None if this solver fails."""

    def past(self, states: np.ndarray, times: np.ndarray) -> np.ndarray:
        """For states and times along the last axis."""


def first_crossing(
    has_ended: Callable[[np.ndarray], np.ndarray], begin: float, end: float, probes: np.ndarray
) -> float | None:
    """The first time in a solver's step at which the regime no longer holds. `probes` are shares of the step."""
    # A step that begins on a boundary can seem across it at once, by rounding. The run must still move on.
    earliest = min(begin * (1 + SAME_TIME), end)
    for shares in (probes, *[_SECTIONS] * _ROUNDS):
        times = np.append(begin + (end - begin) * shares[:-1], end)
        if not (ended := has_ended(times)).any():
            if shares is probes:
                return None
            break
        first = int(ended.argmax())
        begin, end = times[first - 1] if first else begin, times[first]
    return max(end, earliest)


def scheduled(scenario: Scenario, begin: float, end: float) -> list[tuple[float, int]]:
    """The events that go by the clock, each as its time and its place among the model's."""
    places = [i for i, event in enumerate(scenario.model.equations.events) if event.time is not None]
    found: list[tuple[float, int]] = []
    for place, schedule in zip(places, scenario.model.compiled.schedules(scenario.values), strict=True):
        if (times := times_of(schedule, begin, end, MAX_JUMPS - len(found))) is None:
            raise WorkLimitError(f"there are more than {MAX_JUMPS} events; shorten t_end, or lengthen their gap")
        found += [(time, place) for time in times.tolist()]
    return sorted(found)


class _Drive:
    def __init__(self, scenario: Scenario, legs: Legs, times: Times) -> None:
        switching = scenario.model.switching
        assert switching
        self.scenario, self.switching, self.legs = scenario, switching, legs
        self.wanted, self.is_for_a_chart = times
        self.begin, self.end = self.wanted[0], self.wanted[-1]
        self.regime = Regime(switching, scenario.values)
        self.truths: list[float] = []
        self.due: dict[float, list[int]] = defaultdict(list)
        self.fired: list[tuple[float, int]] = []
        self.crossings: list[float] = []
        self.samples: list[tuple[np.ndarray, ...]] = []
        self.stopped_by: int | None = None

    def _point(self, state: np.ndarray, time: float) -> Point:
        return Point(state.tolist(), self.legs.past(state[:, None], np.array([time]))[:, 0].tolist(), time)

    def _record(self, times: np.ndarray, states: np.ndarray, steps: np.ndarray | int = 0) -> None:
        if len(times):
            states = np.broadcast_to(states, (len(times), len(self.scenario.start)))
            settings = self.regime.settings(states.T, self.legs.past(states.T, times), times)
            self.samples.append((times, states, np.broadcast_to(steps, times.shape), settings.T))

    def _pile_up(self, time: float) -> WorkLimitError:
        occasions = {self.switching.events[place].occasion for at, place in self.fired[-_PILE:] if at >= time * 0.999}
        who = " and ".join(f"“{each}”" for each in sorted(occasions)[:2]) or "the switches"
        return WorkLimitError(
            f"events pile up without end at t = {time:.6g}: {who} would happen ever more often; "
            "leave a gap between the level that sets something and the level that undoes it"
        )

    def _apply(self, place: int, state: np.ndarray, time: float) -> np.ndarray:
        model, regime, event = self.scenario.model, self.regime, self.switching.events[place]
        point, after = self._point(state, time), state.copy()
        levels = regime.at(self.switching.levels, point)
        for target, value in zip(event.targets, regime.at(self.switching.assigned[place], point), strict=True):
            if not np.isfinite(value):
                raise InputError(f"at t = {time:.6g} the event “{event.occasion}” gives {target} no value")
            if target in model.parameter_names:
                regime.values[model.parameter_names.index(target)] = value
                continue
            after[i := model.state_names.index(target)] = max(value, 0.0)
            if value < -SAME_TIME * np.abs(state).max():
                self.stopped_by = i
        self.fired.append((float(time), place))
        if regime.sliding:
            regime.release(levels, regime.at(self.switching.levels, self._point(after, time)))
        return state if self.stopped_by is not None else after

    def _respond(self, state: np.ndarray, time: float) -> np.ndarray:
        """Fires the events whose conditions have turned true, and those that they set off in turn."""
        for _ in range(_PILE):
            self.regime.settle(point := self._point(state, time))
            before, self.truths = self.truths, self.regime.at(self.switching.conditions, point)
            turned = [
                place for place, (was, now) in enumerate(zip(before, self.truths, strict=True)) if now and not was
            ]
            if not turned or self.stopped_by is not None:
                return state
            for place in turned:
                state = self._apply(place, state, time)
        raise self._pile_up(time)

    def _near(self, time: float) -> tuple[float, float]:
        """The span of times that count as this one."""
        share = 2 * BESIDE if self.is_for_a_chart else SAME_TIME
        return time * (1 - share), time * (1 + share)

    def _stop_at(self, time: float, state: np.ndarray, steps: int = 0, has_crossed: bool = False) -> np.ndarray | None:
        """A sample at the time of an event is taken after it."""
        is_marked = self.is_for_a_chart and self._last_time < self._near(time)[0]
        if is_marked:
            self._record(np.array([time * (1 - BESIDE)]), state, steps)
        if has_crossed:
            self.regime.settle(self._point(state, time), has_arrived=True)
        for place in sorted(self.due.pop(time, ())):
            state = self._apply(place, state, time)
        state = self._respond(state, time)
        if self.stopped_by is not None:
            self._record(np.array([time] if self._last_time < time else []), state)
            return None

        low, high = self._near(time)
        earliest = max(low, np.nextafter(self._last_time, np.inf))
        here = self.wanted[self.wanted.searchsorted(earliest) : self.wanted.searchsorted(high, "right")]
        is_inner = self.is_for_a_chart and self.begin < time and high < self.end
        self._record(here[:0] if is_inner else here, state, steps * (not is_marked))
        state = self._respond(state, just_after(time)) if time < self.end else state
        if is_inner and is_marked:
            self._record(np.array([time * (1 + BESIDE)]), state)
        return state if self.stopped_by is None else None

    @property
    def _last_time(self) -> float:
        return self.samples[-1][0][-1] if self.samples else -np.inf

    def _note_crossing(self, time: float) -> None:
        self.crossings.append(time)
        is_dense = len(self.crossings) > _PILE and time - self.crossings[-_PILE] < _PILE_WIDTH * (self.end - self.begin)
        if is_dense:
            raise self._pile_up(time)
        if len(self.crossings) > MAX_JUMPS:
            raise WorkLimitError(f"the model switches more than {MAX_JUMPS} times by t = {time:.4g}; shorten t_end")

    def _cross(self, stretch: Stretch, state: np.ndarray) -> np.ndarray | None:
        time, end = stretch.begin, stretch.end
        while end - time > SAME_TIME * end:
            check_deadline()
            low, high = self._near(time)[1], self._near(end)[0]
            inside = self.wanted[self.wanted.searchsorted(low, "right") : self.wanted.searchsorted(high)]
            if self.is_for_a_chart and len(inside) < _FEWEST_SAMPLES and high - low > 1e-8 * end:
                inside = np.linspace(time, end, _FEWEST_SAMPLES + 2)[1:-1]
            if (leg := self.legs.advance(stretch._replace(begin=time), state, inside, self.regime)) is None:
                self.samples.clear()
                return None
            self.stopped_by, time, state = leg.stopped_by, leg.t[-1], leg.states[-1]
            kept = (leg.t > max(low, self._last_time)) & ((leg.t < self._near(time)[0]) | (self.stopped_by is not None))
            self._record(leg.t[kept], leg.states[kept], leg.steps[kept])
            if self.stopped_by is not None:
                return None
            if end - time <= SAME_TIME * end:
                return self._stop_at(end, state, leg.steps[-1])
            self._note_crossing(time)
            if (after := self._stop_at(time, state, leg.steps[-1], has_crossed=True)) is None:
                return None
            state = after
        return self._stop_at(end, state)

    def _stops(self, landings: list[float]) -> list[float]:
        """Times that differ only by rounding are one. A run that begins late begins after the events of that time."""
        stops = [self.begin]
        for time, place in sorted([*scheduled(self.scenario, self.begin, self.end), *((x, -1) for x in landings)]):
            if time >= self.end * (1 - SAME_TIME):
                time = self.end
            if time > stops[-1] * (1 + SAME_TIME):
                stops.append(time)
            if place >= 0 and (self.begin == 0 or len(stops) > 1):
                self.due[stops[-1]].append(place)
        return stops if stops[-1] == self.end else [*stops, self.end]

    def run(self, landings: list[float]) -> Sampled | None:
        stops, start = self._stops(landings), np.array(self.scenario.start)
        self.regime.settle(point := self._point(start, self.begin))
        self.truths = self.regime.at(self.switching.conditions, point)
        if (state := self._stop_at(self.begin, start)) is not None:
            from_stop_to_stop(stops, state, self._cross)
        if not self.samples:
            return None
        t, states, steps, settings = map(np.concatenate, zip(*self.samples, strict=True))
        return Sampled(t, np.maximum(states, 0), steps[1:], self.stopped_by, settings.T, tuple(self.fired))


def drive(scenario: Scenario, legs: Legs, times: Times, landings: list[float]) -> Sampled | None:
    """None if the solver of the legs fails."""
    return _Drive(scenario, legs, times).run(landings)
