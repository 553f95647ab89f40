"""The part of a run's state that is constant between breakpoints: the parameters, and the mode of each switch.

A *switch* is a step or a floor of a formula h in the states, its *level*. Its *mode* is the whole number at which the
run holds it until the level crosses a boundary. Where the rates f₀ and f₁ on the two sides of a boundary both push
towards it, the run *slides* along it, at the rates

    f = f₀ + w·(f₁ − f₀),    with the weight w chosen so that h′ = 0.

Several switches can slide at once. Each then has a weight and a term of its own, and the weights solve a linear system.

Source: Filippov, "Differential Equations with Discontinuous Righthand Sides", 1988.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hivdash.models.in_time.switching import Switching
from hivdash.models.scenario import Values

_ROUNDING = 1e-12  # a level that an event changes by less than this share has not jumped


class Point(NamedTuple):
    """The arguments of a model's formulas at one moment, apart from the values."""

    state: list[float]
    past: list[float]  # the states one delay ago, delay by delay
    time: float

    @classmethod
    def from_column(cls, states: np.ndarray, past: np.ndarray, times: np.ndarray, column: int) -> "Point":
        """Return one of several points that run along the last axis of the arrays."""
        return cls(states[:, column].tolist(), past[:, column].tolist(), times[column])


def _sliding_weights(lower_rates: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """Return the weights w that keep the sliding levels still, which solve lower_rates + effects·w = 0."""
    if len(lower_rates) > 1:
        return np.linalg.lstsq(np.nan_to_num(effects), -np.nan_to_num(lower_rates))[0]
    if effects[0, 0]:
        return -lower_rates / effects[0]
    return 0 * lower_rates


class DiscreteState:
    """The present `values` of the parameters, the `modes` of the switches, and the switches that are `sliding`."""

    def __init__(self, switching: Switching, values: Values) -> None:
        self.switching = switching
        self.values = list(values)
        self.modes = [0] * len(switching.is_step)
        self.sliding: dict[int, int] = {}  # for each switch that the run slides along, the mode on its upper side
        # Rounding can leave a level just across a boundary that the run is moving away from, so that is shifted.
        self._shifts = [0.0] * len(self.modes)

    def values_and_modes(self, raised: int | None = None) -> Values:
        """Return the values for the compiled functions, with all sliding switches but `raised` on their lower side."""
        modes = list(self.modes)
        for switch, upper_mode in self.sliding.items():
            modes[switch] = upper_mode if switch == raised else upper_mode - 1
        return (*self.values, *modes)

    def evaluate(self, function: Callable[..., Any], point: Point, values: Values | None = None) -> Any:
        """Call one of the functions of `switching` at a point, by default with the present values and modes."""
        return function(point.state, point.past, values or (*self.values, *self.modes), point.time)

    def levels(self, point: Point) -> list[float]:
        """Return the level of each switch at a point."""
        return self.evaluate(self.switching.levels, point) if self.modes else []

    def states_in_sliding_levels(self) -> set[int]:
        """Return the states that a sliding switch holds. One may rest at 0, with a rate that is only rounding."""
        return {i for switch in self.sliding for i in self.switching.states_in_levels[switch]}

    # Sliding.

    def _sliding_level_rates(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Return h′ with all sliding switches on their lower side, and as [level, switch] what raising each adds."""
        sliding = list(self.sliding)
        rows = [
            self.evaluate(self.switching.level_rates, point, self.values_and_modes(raised))
            for raised in (None, *sliding)
        ]
        rates = np.array(rows, float)[:, sliding]
        return rates[0], (rates[1:] - rates[0]).T

    def sliding_weights(self, point: Point) -> np.ndarray:
        """Return, for each sliding switch, the weight of its upper side."""
        return _sliding_weights(*self._sliding_level_rates(point))

    def mixed_rates(self, rates: Callable[[Values], Any], point: Point) -> np.ndarray:
        """Return Filippov's mixture of some rates, which are given as a function of the values and modes."""
        lower = np.array(rates(self.values_and_modes()), float)
        if not self.sliding:
            return lower
        raised = np.array([rates(self.values_and_modes(switch)) for switch in self.sliding], float)
        return lower + self.sliding_weights(point) @ (raised - lower)

    def _departures(self, point: Point) -> dict[int, int]:
        """Return the sliding switches that no longer hold the run, each with the mode that it goes to."""
        lower_rates, effects = self._sliding_level_rates(point)
        weights = _sliding_weights(lower_rates, effects).clip(0, 1)
        rates_below = lower_rates + effects @ weights - effects.diagonal() * weights
        rates_above = rates_below + effects.diagonal()
        departures = {}
        for (switch, upper_mode), below, above in zip(self.sliding.items(), rates_below, rates_above, strict=True):
            if below < 0:
                departures[switch] = upper_mode - 1
            elif above > 0:
                departures[switch] = upper_mode
        return departures

    def end_sliding_after_jump(self, levels_before: Sequence[float], levels_after: Sequence[float]) -> None:
        """End the sliding along any switch whose level an event has moved."""
        for switch in list(self.sliding):
            if abs(levels_after[switch] - levels_before[switch]) > _ROUNDING * abs(levels_before[switch]):
                del self.sliding[switch]

    # Crossings.

    def _boundary_below(self, switch: int, mode: int) -> float:
        """Return the level between a mode and the one below it. A step has only the modes 0 and 1."""
        if self.switching.is_step[switch]:
            return (-math.inf, 0.0, math.inf)[mode]
        return mode

    def _mode_at(self, switch: int, level: float) -> int:
        shifted_level = level - self._shifts[switch]
        if not math.isfinite(shifted_level):
            return self.modes[switch]
        return int(shifted_level >= 0) if self.switching.is_step[switch] else math.floor(shifted_level)

    def level_limits(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the lower and the upper limit of each level in the present modes. A sliding level has none."""
        lows = np.full(len(self.modes), -math.inf)
        highs = np.full(len(self.modes), math.inf)
        for switch, (mode, shift) in enumerate(zip(self.modes, self._shifts, strict=True)):
            if switch not in self.sliding:
                lows[switch] = self._boundary_below(switch, mode) + shift
                highs[switch] = self._boundary_below(switch, mode + 1) + shift
        return lows, highs

    def must_change(self, states: np.ndarray, past: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return, for each point along the last axis, whether a level has crossed a boundary or a slide has ended."""
        levels = self.switching.levels_vectorised(states, past, self.values_and_modes(), times)
        lows, highs = self.level_limits()
        is_outside = ((levels < lows) | ((levels >= highs) & (highs < math.inf))).any(1)
        if self.sliding:
            for i in range(len(times)):
                is_outside[i] |= bool(self._departures(Point.from_column(states, past, times, i)))
        return is_outside

    def _take_mode(self, switch: int, mode: int, level: float) -> None:
        """Put a switch in a mode. If its level lies just outside that mode, shift the boundary past the level."""
        self.modes[switch] = mode
        self._shifts[switch] = 0.0
        actual_mode = self._mode_at(switch, level)
        if actual_mode != mode:
            excess = level - self._boundary_below(switch, mode + 1 if actual_mode > mode else mode)
            self._shifts[switch] = 2 * excess + math.copysign(4 * math.ulp(level) + 1e-300, actual_mode - mode)

    def _level_rate(self, switch: int, mode: int, point: Point) -> float:
        """Return how fast a switch's level would change if the switch were in this mode."""
        present_mode = self.modes[switch]
        self.modes[switch] = mode
        rates = self.mixed_rates(lambda values: self.evaluate(self.switching.level_rates, point, values), point)
        self.modes[switch] = present_mode
        return float(rates[switch])

    def _cross_or_slide(self, switch: int, new_mode: int, level: float, point: Point) -> None:
        """Decide what happens at a boundary that the run has reached by its own motion."""
        old_mode = self.modes[switch]
        direction = new_mode - old_mode
        can_slide = abs(direction) == 1 and self.switching.may_slide[switch]
        if not can_slide or direction * self._level_rate(switch, new_mode, point) >= 0:
            self._take_mode(switch, new_mode, level)
        elif direction * self._level_rate(switch, old_mode, point) > 0:
            self.sliding[switch] = max(new_mode, old_mode)
        else:  # both sides lead back, so it was rounding that crossed
            self._take_mode(switch, old_mode, level)

    def update_modes(self, point: Point, has_arrived: bool = False) -> None:
        """Bring the modes into line with a point. Unless the run `has_arrived` there by itself, it has jumped."""
        # Inner switches come first. The levels of the others depend on them, and so are evaluated afresh.
        for switch in range(len(self.modes)):
            level = self.levels(point)[switch]
            mode = self._mode_at(switch, level)
            if switch in self.sliding or mode == self.modes[switch]:
                continue
            if has_arrived:
                self._cross_or_slide(switch, mode, level, point)
            else:
                self._shifts[switch] = 0.0
                self.modes[switch] = self._mode_at(switch, level)
        while self.sliding and (departures := self._departures(point)):
            switch, mode = departures.popitem()
            del self.sliding[switch]
            self._take_mode(switch, mode, self.levels(point)[switch])

    def settings(self, states: np.ndarray, past: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return the values that can change, as [value, time]. A sliding switch has its lower mode plus its weight."""
        changing = np.array(self.values_and_modes(), float)[self.switching.changing, None]
        settings = np.repeat(changing, len(times), 1)
        if self.sliding:
            rows = [len(settings) - len(self.modes) + switch for switch in self.sliding]
            for i in range(len(times)):
                settings[rows, i] += self.sliding_weights(Point.from_column(states, past, times, i)).clip(0, 1)
        return settings
