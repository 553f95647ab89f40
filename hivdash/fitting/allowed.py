"""Keep some of the sets of values that fit about as well as the best, and find the range that they give a policy's
effect.

The sets are plain data, so that they can follow the fitted values in a link.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from hivdash.analysis.runs.simulate import simulate
from hivdash.analysis.whatif.effect import Effect, EffectRange, Span, Total, effect_of
from hivdash.errors import InputError, TimeLimitError
from hivdash.fitting.problem import FitProblem
from hivdash.fitting.unknowns import change_name
from hivdash.immutable import FrozenMapping
from hivdash.models.in_time.changes import AT, Change
from hivdash.models.scenario import Scenario
from hivdash.numbers import rounded

MOST_SETS = 101
# The columns for the years in one unit of time, the people in one unit of a state, and the years before the data.
SCALES = (".years", ".people", ".lead")
_TIME_OF = " time"  # follows a timed change's name in the column that says when it happens
_SAME_VALUE = 1e-5  # a relative tolerance, since a link has the fitted values to seven digits


def _effect_span(best: float, on_axes: Sequence[float], others: Sequence[float]) -> Span:
    """Return the least and the greatest effect, from those of the best set, the axes' ends and the other sets.

    What the axes add is summed in squares, as is right where the effect is linear in the unknowns. An effect of one
    sign is taken by its logarithm, so that it keeps that sign. NaN stands for a failed run.
    """
    effects = np.array([best, *on_axes, *others])
    has_one_sign = np.nanmin(effects * best) > 0
    scaled = np.log(np.abs(effects)) if has_one_sign else effects
    changes = np.nan_to_num(scaled[1 : 1 + len(on_axes)] - scaled[0]).reshape(-1, 2)  # as [axis, end]
    fall = np.linalg.norm((-changes).max(1, initial=0))
    rise = np.linalg.norm(changes.max(1, initial=0))
    ends = scaled[0] + np.array([-fall, rise])
    if has_one_sign:
        ends = np.sign(best) * np.exp(ends)
    effects = np.append(effects, ends)
    return float(np.nanmin(effects)), float(np.nanmax(effects))


def _rows_at(problem: FitProblem, points: np.ndarray) -> list[dict[str, float]]:
    """Return the settings, scales and timed changes at each point. The changes are named as at the first point."""
    leads = problem.candidates(points).lead * problem.clock.years
    by_parameter = attrgetter("parameter")
    best_changes = sorted(problem.scenario_at(points[0]).scenario.changes, key=by_parameter)
    rows = []
    for point, lead in zip(points, leads.tolist(), strict=True):
        scenario, years, people = problem.scenario_at(point)
        row = scenario.without_changes.settings | dict(zip(SCALES, (years, people, lead), strict=True))
        for best_change, change in zip(best_changes, sorted(scenario.changes, key=by_parameter), strict=True):
            name = change_name(problem.model, best_change)
            row[name] = change.value
            row[name + _TIME_OF] = change.time
        rows.append(row)
    return rows


class AllowedSets(NamedTuple):
    """The sets of values that the data allow: the best, then the ends of some principal axes, then the extremes.

    Attributes:
        columns: For each setting, its value in each set. One that is the same in all has a single value.
        axes: How many pairs follow the best set, each at the two ends of a principal axis of the region that fits.
    """

    columns: Mapping[str, tuple[float, ...]] = FrozenMapping()
    axes: int = 0

    @classmethod
    def of(cls, problem: FitProblem, best: np.ndarray, axis_ends: np.ndarray, within: np.ndarray) -> "AllowedSets":
        """Choose the sets from a fit's best point, its axes' ends, and the points `within` its intervals."""
        extremes = within[np.unique([within.argmin(0), within.argmax(0)])]
        rows = _rows_at(problem, np.vstack([best, axis_ends, extremes])[:MOST_SETS])
        columns = {}
        for name in rows[0]:
            column = tuple(rounded(row[name], 7) for row in rows)
            columns[name] = column if len(set(column)) > 1 else column[:1]
        return cls(FrozenMapping(columns), min(len(axis_ends), MOST_SETS - 1) // 2)

    @property
    def size(self) -> int:
        """The number of sets."""
        return max(map(len, self.columns.values()), default=0)

    @property
    def is_whole(self) -> bool:
        """Whether the columns are complete and consistent, which those from a link need not be."""
        changes = [name for name in self.columns if AT in name and not name.endswith(_TIME_OF)]
        needed = [*self.columns, *(name + _TIME_OF for name in changes)]
        has_all = all(map(self.columns.get, needed)) and 0 <= 2 * self.axes < self.size <= MOST_SETS
        return has_all and min(*self.columns[".years"], *self.columns[".people"]) > 0

    def _row(self, index: int) -> dict[str, float]:
        return {name: column[min(index, len(column) - 1)] for name, column in self.columns.items()}

    @property
    def best(self) -> dict[str, float]:
        """The best set, as a scenario's settings."""
        return {name: x for name, x in self._row(0).items() if name not in SCALES and not name.endswith(_TIME_OF)}

    def moved_in(self, scenario: Scenario) -> list[str]:
        """Return the parameters and starts that no longer have their fitted values in a scenario."""
        best = self.best
        return [
            name
            for name, value in scenario.without_changes.settings.items()
            if name in best and name != "t_end" and not math.isclose(value, best[name], rel_tol=_SAME_VALUE)
        ]

    def scenario(self, index: int, policy: Scenario) -> Scenario:
        """Return one set as a scenario, with the changes and the horizon of `policy` on the same dates."""
        model = policy.model
        best = self._row(0)
        row = self._row(index)

        def converted_time(time: float) -> float:
            return max((time * best[".years"] + row[".lead"] - best[".lead"]) / row[".years"], 0.0)

        def converted_change(change: Change) -> Change:
            name = change_name(model, change)
            is_from_the_fit = math.isclose(best.get(name, math.nan), change.value, rel_tol=_SAME_VALUE)
            if is_from_the_fit:
                return Change(row[name + _TIME_OF], change.parameter, row[name])
            # A cut of 30% stays a cut of 30%.
            setting = model.setting_of(change.parameter)
            factor = row[setting] / best[setting] if best[setting] else 1.0
            parameter = model.parameter(change.parameter)
            is_a_share = parameter.slider == (0, 1) and change.value <= 1
            value = min(max(change.value * factor, parameter.minimum), 1.0 if is_a_share else parameter.maximum)
            return Change(converted_time(change.time), change.parameter, value)

        # A value on its limit may have been rounded past it.
        settings = {name: min(max(row[name], field.minimum), field.maximum) for name, field in model.settings.items()}
        changes = tuple(sorted(map(converted_change, policy.changes)))
        return replace(policy.without_changes.change(settings), t_end=converted_time(policy.t_end), changes=changes)

    def _effect(self, index: int, policy: Scenario) -> Effect | None:
        """Return the policy's effect under one set, or None if that cannot be run."""
        try:
            scenario = self.scenario(index, policy)
            return effect_of(simulate(scenario.without_changes, tolerance=1e-7), simulate(scenario, tolerance=1e-7))
        except TimeLimitError:
            raise
        except InputError:
            return None

    def effect_range(self, policy: Scenario) -> EffectRange | None:
        """Return the range of a policy's effect over the sets, in the units of the best, or None if it has none.

        `policy` is the best set with some timed changes.
        """
        effects = [self._effect(index, policy) for index in range(self.size)]
        if not effects[0]:
            return None
        factors = [self._row(index)[".people"] / self._row(0)[".people"] for index in range(self.size)]

        def span_of(totals: list[Total | None]) -> Span:
            best, *rest = (total.added * x if total else math.nan for total, x in zip(totals, factors, strict=True))
            return _effect_span(best, rest[: 2 * self.axes], rest[2 * self.axes :])

        infections = [effect.infections if effect else None for effect in effects]
        deaths = [effect.disease_deaths if effect else None for effect in effects]
        return EffectRange(span_of(infections), span_of(deaths) if deaths[0] else None, self.size, effects.count(None))


def setting_of_column(name: str) -> str:
    """Return the setting or scale that a column belongs to."""
    return name.partition(AT)[0]
