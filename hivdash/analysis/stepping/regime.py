"""What holds between two stops of a run: the parameters' present values, and the side of each switch.

Where both sides of a switch push towards it, the run slides along it. Its rates are then Filippov's: the mixture
of the two sides' rates that keeps the switch's level still.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hivdash.models.in_time.switching import Switching
from hivdash.models.scenario import Values

_ROUNDING = 1e-12


class Point(NamedTuple):
    state: list[float]
    past: list[float]
    time: float


class Regime:
    def __init__(self, switching: Switching, values: Values) -> None:
        self.switching, self.values = switching, list(values)
        self.modes = [0] * len(switching.is_step)
        self.sliding: dict[int, int] = {}  # for each switch that the run slides along, the mode on its upper side
        # Rounding can leave a level just across a boundary that the run is moving away from, so that is shifted.
        self._shifts = [0.0] * len(self.modes)

    def held(self, raised: int | None = None) -> Values:
        """The values and the modes. Of the switches that slide, all but the `raised` one are on their lower side."""
        modes = list(self.modes)
        for switch, upper in self.sliding.items():
            modes[switch] = upper - (switch != raised)
        return (*self.values, *modes)

    def at(self, function: Callable[..., Any], point: Point, values: Values | None = None) -> Any:
        return function(point.state, point.past, values or (*self.values, *self.modes), point.time)

    def _boundary(self, switch: int, upper: int) -> float:
        """The level between a mode and the one below it."""
        if self.switching.is_step[switch]:
            return (-math.inf, 0.0, math.inf)[upper]
        return upper

    def _mode_at(self, switch: int, level: float) -> int:
        if not math.isfinite(shifted := level - self._shifts[switch]):
            return self.modes[switch]
        return int(shifted >= 0) if self.switching.is_step[switch] else math.floor(shifted)

    def _pushes(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """How the sliding levels move with all on their lower sides, and what raising each adds to that."""
        sliding, rates = list(self.sliding), self.switching.level_rates
        pushes = np.array([self.at(rates, point, self.held(raised)) for raised in (None, *sliding)], float)[:, sliding]
        return pushes[0], (pushes[1:] - pushes[0]).T

    def weights(self, point: Point) -> np.ndarray:
        """For each switch that slides, the share of its upper side."""
        return _weights(*self._pushes(point))

    def mixed(self, rates: Callable[[Values], Any], point: Point) -> np.ndarray:
        lower = np.array(rates(self.held()), float)
        if not self.sliding:
            return lower
        return lower + self.weights(point) @ (
            np.array([rates(self.held(each)) for each in self.sliding], float) - lower
        )

    def _departures(self, point: Point) -> dict[int, int]:
        """The switches that no longer hold the run, each with the mode that it goes to."""
        lower, raising = self._pushes(point)
        weights = _weights(lower, raising).clip(0, 1)
        from_below = lower + raising @ weights - raising.diagonal() * weights
        from_above = from_below + raising.diagonal()
        found = {}
        for (switch, upper), below, above in zip(self.sliding.items(), from_below, from_above, strict=True):
            if below < 0 or above > 0:
                found[switch] = upper - int(below < 0)
        return found

    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """Between which the levels must stay."""
        lows, highs = [], []
        for switch, (mode, shift) in enumerate(zip(self.modes, self._shifts, strict=True)):
            is_free = switch in self.sliding
            lows.append(-math.inf if is_free else self._boundary(switch, mode) + shift)
            highs.append(math.inf if is_free else self._boundary(switch, mode + 1) + shift)
        return np.array(lows), np.array(highs)

    def has_ended(self, states: np.ndarray, past: np.ndarray, times: np.ndarray) -> np.ndarray:
        """At each of some points, which run along the last axis."""
        levels, (lows, highs) = self.switching.levels_vectorised(states, past, self.held(), times), self.limits()
        found = ((levels < lows) | ((levels >= highs) & (highs < math.inf))).any(1)
        for i in range(len(times)) if self.sliding else ():
            found[i] |= bool(self._departures(Point(states[:, i].tolist(), past[:, i].tolist(), times[i])))
        return found

    def _stay(self, switch: int, mode: int, level: float) -> None:
        """Takes a mode although the level may lie just outside it."""
        self.modes[switch], self._shifts[switch] = mode, 0.0
        if (actual := self._mode_at(switch, level)) != mode:
            excess = level - self._boundary(switch, mode + (actual > mode))
            self._shifts[switch] = 2 * excess + math.copysign(4 * math.ulp(level) + 1e-300, actual - mode)

    def _push(self, switch: int, mode: int, point: Point) -> float:
        before, self.modes[switch] = self.modes[switch], mode
        rates = self.mixed(lambda values: self.at(self.switching.level_rates, point, values), point)
        self.modes[switch] = before
        return float(rates[switch])

    def _arrive(self, switch: int, mode: int, level: float, point: Point) -> None:
        """At a boundary that the run has reached by its own motion."""
        before = self.modes[switch]
        direction = mode - before
        if (
            abs(direction) > 1
            or not self.switching.may_slide[switch]
            or direction * self._push(switch, mode, point) >= 0
        ):
            self._stay(switch, mode, level)
        elif direction * self._push(switch, before, point) > 0:
            self.sliding[switch] = max(mode, before)
        else:  # it was rounding that crossed
            self._stay(switch, before, level)

    def settle(self, point: Point, has_arrived: bool = False) -> None:
        """Brings the modes into line with a point. Unless the run `has_arrived` there, it has jumped."""
        for switch in range(len(self.modes)):  # inner ones come first, and the levels of the others follow them
            level = self.at(self.switching.levels, point)[switch]
            if switch in self.sliding or (mode := self._mode_at(switch, level)) == self.modes[switch]:
                continue
            if has_arrived:
                self._arrive(switch, mode, level, point)
            else:
                self._shifts[switch] = 0.0
                self.modes[switch] = self._mode_at(switch, level)
        while self.sliding and (departures := self._departures(point)):
            switch, mode = departures.popitem()
            del self.sliding[switch]
            self._stay(switch, mode, self.at(self.switching.levels, point)[switch])

    def release(self, before: Sequence[float], after: Sequence[float]) -> None:
        """Ends the sliding along any switch whose level has jumped."""
        for switch in list(self.sliding):
            if abs(after[switch] - before[switch]) > _ROUNDING * abs(before[switch]):
                del self.sliding[switch]

    def settings(self, states: np.ndarray, past: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The values that change, as [value, time]. A switch that slides lies between its two modes."""
        found = np.repeat(np.array(self.held(), float)[self.switching.changing, None], len(times), 1)
        rows = [len(found) - len(self.modes) + switch for switch in self.sliding]
        for i in range(len(times)) if rows else ():
            found[rows, i] += self.weights(Point(states[:, i].tolist(), past[:, i].tolist(), times[i])).clip(0, 1)
        return found


def _weights(lower: np.ndarray, raising: np.ndarray) -> np.ndarray:
    if len(lower) == 1:
        return -lower / raising[0] if raising[0, 0] else 0 * lower
    return np.linalg.lstsq(np.nan_to_num(raising), -np.nan_to_num(lower))[0]
