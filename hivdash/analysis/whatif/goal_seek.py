"""Find the value of one parameter that reaches a target, or say why there is none.

The target is R0 = 1, the end of every endemic state, or some endemic prevalence. Each search samples the parameter's
range, and then locates the crossings between neighbouring samples.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from hivdash.analysis.diagrams.branches import r0_thresholds
from hivdash.analysis.equilibria.sources import endemic_prevalences, r0_values, source_at, source_for
from hivdash.analysis.equilibria.steady_states import SteadyStates
from hivdash.analysis.whatif.reach import reach
from hivdash.display import Displayed
from hivdash.errors import SettingError
from hivdash.models.in_time.periods import period_of
from hivdash.models.model import Model
from hivdash.models.parameter_range import ParameterRange
from hivdash.models.scenario import Scenario
from hivdash.models.support import Capability
from hivdash.numbers import is_number, percent, readable

# Each periodic R0 takes runs, so there are few samples: some across the slider, and a few long strides beyond it.
_PERIODIC_GRID = 7
_PERIODIC_STRIDE = 4
_PERIODIC_STEPS = 4
_IRRATIONAL_NUDGE = 1 + math.pi / 1000  # a period times this has no common multiple with another by coincidence
# The relative distance from a threshold at which persistence is tested. Any closer, rounding can leave an endemic
# state that is not there.
_BESIDE = 1e-4
# With these, an edge is located to 3e-8 of the gap between two values of the grid.
_SECTIONS = 12
_ROUNDS = 7
_PREVALENCE = "the endemic prevalence"


@dataclass(frozen=True)
class Goal(Displayed):
    """The outcome of a goal seek.

    Attributes:
        values: Every value that reaches the goal, with the nearest to the current value first.
        message: A sentence that gives them, or says why there are none.
    """

    values: tuple[float, ...]
    message: str

    _extra_in_dict = ("value",)

    @property
    def value(self) -> float | None:
        """The solution that is nearest to the current value, or None if there is none."""
        return self.values[0] if self.values else None


_NO_R0 = Goal((), "This model has no R₀ to aim at.")
_NO_ENDEMIC_STATE = Goal((), "This model has no isolated endemic state to aim at.")


def _can_persist(model: Model, steady: SteadyStates) -> bool | None:
    """Tell whether there is an endemic state or an R0 above 1. Without such a state or any R0, return None."""
    states = [*steady.states, *(steady.shares.states if steady.shares else ())]
    if any(state[i] for state in states for i in model.infected):
        return True
    return None if steady.r0 is None else steady.r0 > 1


def _edge(holds: Callable[[Sequence[float]], list[bool]], inside: float, outside: float) -> float:
    """Return the first value at which a test fails, on the way from one where it holds to one where it does not."""
    for _ in range(_ROUNDS):
        values = np.linspace(inside, outside, _SECTIONS + 1).tolist()
        answers = [True, *holds(values[1:-1]), False]
        last = max(place for place, answer in enumerate(answers) if answer)
        inside, outside = values[last], values[last + 1]
    return outside


class _Seeker:
    """The searches along one parameter of a scenario."""

    def __init__(self, scenario: Scenario, name: str) -> None:
        """Settle the range to search. The scenario must have no timed changes."""
        self.scenario = scenario
        self.model = scenario.model
        self.span = reach(scenario, name)  # the whole range of the search, which is usually wider than the slider
        self.slider = ParameterRange.of(scenario, name)
        self.symbol = self.span.parameter.symbol
        self.current = scenario.value_of(name)
        self.is_exact = source_for(self.model).is_exact  # whether R0 and the equilibria have closed forms
        self.is_periodic = period_of(self.model, scenario.values) is not None

    def _rows(self, values: Sequence[float]) -> list[tuple[float, ...]]:
        """Return the scenario's values with each of several in the parameter's place."""
        return [self.span.put(self.scenario.values, value) for value in values]

    def _r0(self, values: Sequence[float]) -> list[float]:
        """Return R0 at each value, or NaN where there is none."""
        return r0_values(self.scenario, self._rows(values))

    def _prevalence(self, values: Sequence[float]) -> list[float]:
        """Return the endemic prevalence at each value, or NaN where it is not known."""
        return endemic_prevalences(self.scenario, self._rows(values))

    def _persists(self, values: Sequence[float]) -> list[bool | None]:
        """Tell at each value whether the infection can persist, or give None where that is not known."""
        return [
            _can_persist(self.model, steady) for steady in source_at(self.scenario, self._rows(values)).steady_states()
        ]

    def _grid(self, extra: Sequence[float] = ()) -> list[float]:
        """Return values that cover the range in order of magnitude, and the slider evenly."""
        span = self.span
        least = span.low or (1e-20 if self.is_exact else 1e-12 * span.high)
        spread = (
            ParameterRange(span.parameter, span.position, least, span.high)
            .spaced(400 if self.is_exact else 80)
            .tolist()
        )
        values = {span.low, self.current, *extra, *spread, *self.slider.spaced(9).tolist()}
        return sorted(value for value in values if span.low <= value <= span.high)

    def _periodic_samples(self) -> list[tuple[float, float]]:
        """Return values and their R0 across the slider, and beyond each end for as long as R0 comes nearer to 1."""
        values = self.slider.spaced(_PERIODIC_GRID).tolist()
        samples = _known(values, self._r0(values))
        if len(samples) < 2:
            return samples
        for end, neighbour, stride in ((0, 1, 1 / _PERIODIC_STRIDE), (-1, -2, _PERIODIC_STRIDE)):
            for _ in range(_PERIODIC_STEPS):
                value, r0 = samples[end]
                _, neighbouring_r0 = samples[neighbour]
                is_nearing = 1 < r0 < neighbouring_r0 or neighbouring_r0 < r0 < 1
                further = min(max(value * stride, self.span.low), self.span.high)
                if not is_nearing or further == value:
                    break
                new_samples = _known([further], self._r0([further]))
                if not new_samples:
                    break
                samples = sorted(samples + new_samples)
        return samples

    def _range_text(self, samples: Sequence[tuple[float, object]]) -> str:
        """Return the range that some samples cover, as in “β = 0 to 5”."""
        return f"{self.symbol} = {readable(samples[0][0])} to {readable(samples[-1][0])}"

    def _reached(self, values: Sequence[float], what: str, target: str) -> Goal:
        """Return the goal for some solutions, with the nearest first."""
        # A slider from 0 to 1 suggests a proportion, so solutions above 1 are given only if there are no others.
        may_be_share = self.span.parameter.slider == (0, 1) and self.current <= 1
        if may_be_share and min(values) <= 1:
            values = [value for value in values if value <= 1]
        ordered = sorted(values, key=lambda value: abs(value - self.current))
        listed = " or ".join(readable(value, 4) for value in ordered)
        message = (
            f"{self.symbol} = {listed} brings {what} to {target}; {self.symbol} is now {readable(self.current, 4)}."
        )
        if may_be_share and ordered[0] > 1:
            message += f" That is possible only if {self.symbol} is a rate or an amount, and not a share."
        return Goal(tuple(ordered), message)

    def _out_of_reach(self, samples: Sequence[tuple[float, float]], what: str, aim: float) -> Goal:
        """Return the goal without a solution, and say how far the figure moves among the samples."""
        show = percent if what == _PREVALENCE else readable
        # At 0 a model may lose its meaning, as with nobody in it, and the figure there says nothing about the rest.
        if len(samples) > 2 and samples[0][0] == 0 and _are_equal([level for _, level in samples[1:]]):
            samples = samples[1:]
        levels = [level for _, level in samples]
        lowest, highest = show(min(levels)), show(max(levels))
        if _are_equal(levels):
            reason = f"{self.span.parameter.title} cannot move {what}: it stays at {lowest}."
            if what != _PREVALENCE:
                reason += f" R₀ counts the infections from the very first case, and {self.symbol} has no part in those."
            return Goal((), reason)
        refusal = f"No value of {self.symbol} brings {what} to {show(aim)}."
        for (left, left_level), (right, right_level) in pairwise(samples):
            if (left_level > aim) != (right_level > aim):
                place = f"between {self.symbol} = {readable(left)} and {readable(right)}"
                if left == 0:
                    place = f"as soon as {self.symbol} is above 0"
                return Goal((), f"{refusal} It jumps from {show(left_level)} to {show(right_level)} {place}.")
        side = "above" if levels[0] > aim else "below"
        course = f"close to {lowest}" if lowest == highest else f"between {lowest} and {highest}"
        ends = self._range_text(samples)
        return Goal((), f"{refusal} From {ends}, {what} stays {side} that, {course}.")

    def _periodic_r0_of_one(self) -> Goal:
        """Seek R0 = 1 where the rates repeat."""
        samples = self._periodic_samples()
        thresholds = []
        for (a, here), (b, there) in pairwise(samples):
            if (here - 1) * (there - 1) < 0:
                with suppress(ValueError):  # R0 has no value somewhere between
                    thresholds.append(brentq(lambda x: self._r0([x])[0] - 1, a, b, xtol=1e-300, rtol=1e-9))
        if thresholds:
            return self._reached(thresholds, "R₀", "1")
        if not period_of(self.model, self._rows([self.current * _IRRATIONAL_NUDGE])[0]):
            reason = f"At most values of {self.symbol} the rates and events have no common period, and so no R₀."
            return Goal((), reason)
        return self._out_of_reach(samples, "R₀", 1) if samples else _NO_R0

    def _persists_beside(self, value: float) -> bool:
        """Tell whether the infection can persist on both sides of a value at which R0 is 1."""
        return not self.is_exact and all(self._persists(self._beside([value])))

    def _beside(self, values: Sequence[float]) -> list[float]:
        """Return the values just below and just above each of several, within the range."""
        nudged = (value * (1 + side * _BESIDE) for value in values for side in (-1, 1))
        return [min(max(value, self.span.low), self.span.high) for value in nudged]

    def r0_of_one(self) -> Goal:
        """Seek R0 = 1, and warn if that does not end the infection."""
        if self.is_periodic:
            return self._periodic_r0_of_one()
        grid = self._grid()
        samples = _known(grid, self._r0(grid))
        if not samples:
            return _NO_R0
        thresholds = r0_thresholds(self.scenario, self.span)
        if not thresholds:
            return self._out_of_reach(samples, "R₀", 1)
        goal = self._reached(thresholds, "R₀", "1")
        if self._persists_beside(goal.values[0]):
            warning = "An endemic state remains there, so that alone need not end the infection."
            return Goal(goal.values, f"{goal.message} {warning} For a value that does, aim at a prevalence of 0%.")
        return goal

    def _persistence_samples(self, thresholds: Sequence[float]) -> list[tuple[float, bool]]:
        """Return values across the range, but none at a threshold, with whether the infection can persist."""
        grid = self._grid(self._beside(thresholds))
        grid = [value for value in grid if not any(abs(value - x) < _BESIDE / 2 * abs(x) for x in thresholds)]
        answers = zip(grid, self._persists(grid), strict=True)
        return [(value, persists) for value, persists in answers if persists is not None]

    def _may_persist(self, values: Sequence[float]) -> list[bool]:
        """Tell at each value whether the infection is not known to end."""
        return [answer is not False for answer in self._persists(values)]

    def _persistence_edges(self, samples: Sequence[tuple[float, bool]], thresholds: Sequence[float]) -> list[float]:
        """Return the values at which persistence begins or ends: a threshold if one is there, and otherwise a fold."""
        edges = []
        for (left, persists_left), (right, persists_right) in pairwise(samples):
            if persists_left == persists_right:
                continue
            between = [value for value in thresholds if left <= value <= right]
            inside, outside = (left, right) if persists_left else (right, left)
            edges.append(between[0] if between else _edge(self._may_persist, inside, outside))
        return edges

    def elimination(self) -> Goal:
        """Seek the values at which the last endemic state vanishes: where R0 is 1, or else at a fold."""
        # A closed form has an endemic state only if R0 > 1, and periodic rates have no equilibria to follow.
        if self.is_exact or self.is_periodic:
            return self.r0_of_one()
        if Capability.PREVALENCE_SEARCH.refusal(self.scenario):
            # The full search is refused only if R0 = 1 does not settle the matter.
            goal = self.r0_of_one()
            if goal.value is not None and not self._persists_beside(goal.value):
                return goal
            Capability.PREVALENCE_SEARCH.check(self.scenario)
        thresholds = r0_thresholds(self.scenario, self.span)
        samples = self._persistence_samples(thresholds)
        if not samples:
            return _NO_ENDEMIC_STATE
        if edges := self._persistence_edges(samples, thresholds):
            goal = self._reached(edges, _PREVALENCE, "0%")
            return Goal(goal.values, f"{goal.message} {self._about_edge(goal.values[0], thresholds)}".strip())
        ends = self._range_text(samples)
        if all(persists for _, persists in samples):
            refusal = f"No value of {self.symbol} brings {_PREVALENCE} to 0%."
            return Goal((), f"{refusal} From {ends} the infection can always persist.")
        return Goal((), f"There is nothing to end: from {ends} no endemic state was found.")

    def _about_edge(self, value: float, thresholds: Sequence[float]) -> str:
        """Return a sentence on why the endemic state vanishes at a value, or nothing if the cause is not known."""
        if value in thresholds:
            return "R₀ is 1 there."
        (r0,) = self._r0([value])
        if r0 < 1 and self.span.low < value < self.span.high:
            return f"The endemic state vanishes there at a fold, where R₀ = {readable(r0)}; R₀ below 1 is not enough."
        return ""

    def _prevalence_crossings(
        self, samples: Sequence[tuple[float, float]], target: float
    ) -> tuple[list[float], list[tuple[float, float]]]:
        """Return the values at which the prevalence equals a target, and the intervals in which it jumps past it.

        Each interval begins at its end with the higher prevalence.
        """

        def excess(value: float) -> float:
            return self._prevalence([value])[0] - target

        solutions = []
        jumps = []
        iterations = 500 if self.is_exact else 16
        for (left, left_level), (right, right_level) in pairwise(samples):
            if (left_level > target) == (right_level > target):
                continue
            with suppress(ValueError):  # The prevalence is not known somewhere between.
                crossing = brentq(excess, left, right, xtol=1e-300, rtol=1e-12, maxiter=iterations, disp=False)
                if abs(excess(crossing)) <= 1e-4 * target:
                    solutions.append(crossing)
                else:
                    jumps.append((left, right) if left_level > target else (right, left))
        return solutions, jumps

    def prevalence_of(self, target: float) -> Goal:
        """Seek an endemic prevalence above 0."""
        if not self.model.roles.has_prevalence:
            return Goal((), "There is no prevalence to aim at, because the size of the population is not known.")
        if self.is_periodic:
            return Goal((), "The rates repeat, so there is no steady prevalence to aim at; aim at R₀ = 1.")
        grid = self._grid(r0_thresholds(self.scenario, self.span))
        samples = _known(grid, self._prevalence(grid))
        if not samples:
            return _NO_ENDEMIC_STATE
        solutions, jumps = self._prevalence_crossings(samples, target)
        if solutions:
            return self._reached(solutions, _PREVALENCE, percent(target))
        if not jumps:
            return self._out_of_reach(samples, _PREVALENCE, target)
        jump = _edge(lambda values: [level > target for level in self._prevalence(values)], *jumps[0])
        refusal = f"No value of {self.symbol} brings {_PREVALENCE} to {percent(target)}."
        return Goal((), f"{refusal} It jumps past that at {self.symbol} = {readable(jump, 4)}.")


def _are_equal(levels: Sequence[float]) -> bool:
    """Tell whether some figures differ by no more than the error with which they are computed."""
    return max(levels) - min(levels) <= 1e-9 * max(levels)


def _known(values: Sequence[float], levels: Sequence[float]) -> list[tuple[float, float]]:
    """Pair each value with its level, and leave out those whose level is not known."""
    return [(value, level) for value, level in zip(values, levels, strict=True) if not math.isnan(level)]


def goal_seek(scenario: Scenario, parameter: str, prevalence: float | None = None) -> Goal:
    """Bring R0 to 1, or the endemic prevalence to a share between 0 and 1, within the parameter's limits.

    The result has a `value`, which can be None, all the `values` that reach the goal, and a `message`.
    """
    seeker = _Seeker(scenario.final, parameter)
    if prevalence is not None and not (is_number(prevalence) and 0 <= prevalence < 1):
        raise SettingError("prevalence", "must be a share from 0 up to, but not including, 1")
    search = Capability.PREVALENCE_SEARCH if prevalence else Capability.THRESHOLD_SEARCH
    search.check(scenario)
    if not scenario.model.infected:
        return _NO_ENDEMIC_STATE if prevalence else _NO_R0
    if prevalence is None:
        return seeker.r0_of_one()
    return seeker.prevalence_of(prevalence) if prevalence else seeker.elimination()
