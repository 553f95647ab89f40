"""Some of the sets of values that fit about as well as the best, and the range that they give a policy's effect.

They are plain data, so that they can follow the fitted values in a link.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hivdash.analysis.runs.simulate import simulate
from hivdash.analysis.whatif.effect import Effect, EffectRange, Span, Total, effect_of
from hivdash.errors import InputError, TimeLimitError
from hivdash.fitting.problem import FitProblem
from hivdash.immutable import FrozenMapping
from hivdash.models.in_time.changes import AT, Change, timed
from hivdash.models.scenario import Scenario
from hivdash.numbers import rounded

MOST_SETS = 101
# Those in one unit of a set's time and of its states, and the years by which it starts before the data.
SCALES = (".years", ".people", ".lead")
_TIME_OF = " time"
_SAME = 1e-5  # a link has the fitted values to seven digits


def _span(best: float, on_axes: Sequence[float], others: Sequence[float]) -> Span:
    """What the axes add is summed in squares, as is right where the effect is linear in the unknowns.

    An effect of one sign is taken by its logarithm, so that it keeps that sign. NaN stands for a failed run.
    """
    found = np.array([best, *on_axes, *others])
    sign = np.sign(best) * bool(np.nanmin(found * best) > 0)
    scaled = np.log(sign * found) if sign else found
    moves = np.nan_to_num(scaled[1 : 1 + len(on_axes)] - scaled[0]).reshape(-1, 2)
    reaches = [np.linalg.norm((side * moves).max(1, initial=0)) for side in (-1, 1)]
    ends = scaled[0] + np.array([-1, 1]) * reaches
    found = np.append(found, sign * np.exp(ends) if sign else ends)
    return float(np.nanmin(found)), float(np.nanmax(found))


class AllowedSets(NamedTuple):
    """By setting, its value in each set, with the best first. One that is the same in all has a single value."""

    columns: Mapping[str, tuple[float, ...]] = FrozenMapping()
    axes: int = 0  # so many pairs follow the best, each at the two ends of a principal axis; then come the extremes

    @classmethod
    def of(cls, problem: FitProblem, best: np.ndarray, axis_ends: np.ndarray, within: np.ndarray) -> "AllowedSets":
        extremes = within[np.unique([within.argmin(0), within.argmax(0)])]
        points, rows = np.vstack([best, axis_ends, extremes])[:MOST_SETS], list[dict[str, float]]()
        leads = problem.candidates(points).lead * problem.clock.years
        own = problem.scenario_at(best)[0]
        for point, lead in zip(points, leads.tolist(), strict=True):
            scenario, years, people = problem.scenario_at(point)
            row = scenario.without_changes.settings | dict(zip(SCALES, (years, people, lead), strict=True))
            in_order = (sorted(each.changes, key=lambda change: change.parameter) for each in (own, scenario))
            for usual, its in zip(*in_order, strict=True):
                name = timed(own.model.setting_of(usual.parameter), usual.time)
                row |= {name: its.value, name + _TIME_OF: its.time}
            rows.append(row)
        columns = {name: tuple(rounded(row[name], 7) for row in rows) for name in rows[0]}
        shortened = {name: each if len(set(each)) > 1 else each[:1] for name, each in columns.items()}
        return cls(FrozenMapping(shortened), min(len(axis_ends), MOST_SETS - 1) // 2)

    @property
    def size(self) -> int:
        return max(map(len, self.columns.values()), default=0)

    @property
    def is_whole(self) -> bool:
        """For those that come from a link."""
        changes = [name for name in self.columns if AT in name and not name.endswith(_TIME_OF)]
        needed = [*self.columns, *(name + _TIME_OF for name in changes)]
        has_all = all(map(self.columns.get, needed)) and 0 <= 2 * self.axes < self.size <= MOST_SETS
        return has_all and min(*self.columns[".years"], *self.columns[".people"]) > 0

    def _row(self, place: int) -> dict[str, float]:
        return {name: each[min(place, len(each) - 1)] for name, each in self.columns.items()}

    @property
    def best(self) -> dict[str, float]:
        """As a scenario's settings."""
        return {name: x for name, x in self._row(0).items() if name not in SCALES and not name.endswith(_TIME_OF)}

    def moved_in(self, scenario: Scenario) -> list[str]:
        """The parameters and starts that no longer have their fitted values."""
        now, best = scenario.without_changes.settings, self.best
        return [x for x in now if x in best and x != "t_end" and not math.isclose(now[x], best[x], rel_tol=_SAME)]

    def scenario(self, place: int, policy: Scenario) -> Scenario:
        """One set, with the changes and the horizon of `policy` on the same dates."""
        model, best, row = policy.model, self._row(0), self._row(place)

        def its_time(time: float) -> float:
            return max((time * best[".years"] + row[".lead"] - best[".lead"]) / row[".years"], 0.0)

        def its_change(change: Change) -> Change:
            setting = model.setting_of(change.parameter)
            if math.isclose(best.get(name := timed(setting, change.time), math.nan), change.value, rel_tol=_SAME):
                return Change(row[name + _TIME_OF], change.parameter, row[name])  # the fit's own
            # A cut of 30% stays one.
            share = row[setting] / best[setting] if best[setting] else 1.0
            parameter = model.parameter(change.parameter)
            top = 1.0 if parameter.slider == (0, 1) and change.value <= 1 else parameter.maximum
            return Change(
                its_time(change.time), change.parameter, min(max(change.value * share, parameter.minimum), top)
            )

        # A value on its limit may have been rounded past it.
        within = {name: min(max(row[name], each.minimum), each.maximum) for name, each in model.settings.items()}
        plain = policy.without_changes.change(within)
        return replace(plain, t_end=its_time(policy.t_end), changes=tuple(sorted(map(its_change, policy.changes))))

    def _effect(self, place: int, policy: Scenario) -> Effect | None:
        try:
            scenario = self.scenario(place, policy)
            return effect_of(*(simulate(each, tolerance=1e-7) for each in (scenario.without_changes, scenario)))
        except TimeLimitError:
            raise
        except InputError:
            return None

    def effect_range(self, policy: Scenario) -> EffectRange | None:
        """In the units of the best set. `policy` is that set with some timed changes."""
        effects = [self._effect(place, policy) for place in range(self.size)]
        if not effects[0]:
            return None
        people = [self._row(place)[".people"] / self._row(0)[".people"] for place in range(self.size)]

        def span_of(totals: list[Total | None]) -> Span:
            best, *rest = (total.added * x if total else math.nan for total, x in zip(totals, people, strict=True))
            return _span(best, rest[: 2 * self.axes], rest[2 * self.axes :])

        infections = span_of([each.infections if each else None for each in effects])
        deaths = [each.disease_deaths if each else None for each in effects]
        return EffectRange(infections, span_of(deaths) if deaths[0] else None, self.size, effects.count(None))


def stem_of(name: str) -> str:
    """The setting or scale that a column belongs to."""
    return name.partition(AT)[0]
