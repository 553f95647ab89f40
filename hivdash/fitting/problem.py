"""A fit as a function from its unknowns to curves and residuals, at many points at once.

A point lies in the unit cube, each side of which spans an unknown's bounds on a logarithmic scale.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hivdash.analysis.runs.ensemble import Runs, run_many
from hivdash.errors import InputError, SettingError
from hivdash.fitting import unknowns as kinds
from hivdash.fitting.measures import COUNTS, Scales, is_own, measured, measures, prevalence
from hivdash.fitting.observed import Observed
from hivdash.fitting.unknowns import Unknown
from hivdash.formats.questions import reading_notes
from hivdash.models.declaration import Model, Parameter
from hivdash.models.in_time.unrolling import places_of_changes, unrolled
from hivdash.models.scenario import Scenario
from hivdash.numbers import is_number
from hivdash.tables.series import read_series
from hivdash.tables.values import Series
from hivdash.wording.units import YEARS_IN

# fmt: off
POPULATION = Parameter("population", "", "Population at the start", "people", "", 0, (0, 0), "", 1, 1e11)
LIFETIME = Parameter("lifetime", "", "Years per lifetime", "years", "", 0, (0, 0), "", 1, 1e3)
# fmt: on
MOST_SERIES = 6
HIGHEST_PREVALENCE = 0.4  # of HIV; no country's adults have passed 30%
_LOOSEST = 2e-5


@dataclass(frozen=True)
class Choices:
    """The arguments of `fit`, which describes them."""

    free: Any = None
    population: float | None = None
    lifetime: float | None = None
    years: Any = None
    widen: Any = ()
    per_period: bool | None = None


class Candidates(NamedTuple):
    """One column for each point. The values are those of the model with its timed changes unrolled."""

    values: np.ndarray
    start: np.ndarray
    scales: Scales


def is_scalable(model: Model) -> bool:
    """Whether the text says how the same epidemic runs in more people. If not, counts are only multiplied."""
    return any(parameter.people_power for parameter in model.parameters)


def headcount(model: Model, start: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each column of starts and values. Timed changes' values may follow the model's own."""
    return model.compiled.population_along(start, values[: len(model.parameters)], 0.0)


def usual_size(model: Model) -> float:
    """The population for which its text gives the sliders and plausible ranges."""
    return Scenario.of(model).population_at_start


def resized(scenario: Scenario, factor: float) -> Scenario:
    """The same epidemic in `factor` times as many people."""
    model = scenario.model
    values = tuple(v * factor**p.people_power for v, p in zip(scenario.values, model.parameters, strict=True))
    start = tuple(v * factor if i in model.people else v for i, v in enumerate(scenario.start))
    changes = tuple(
        c._replace(value=c.value * factor ** model.parameter(c.parameter).people_power) for c in scenario.changes
    )
    return Scenario(model, values, start, scenario.t_end, changes)


def _names(given: Any, setting: str) -> list[Any]:
    if not isinstance(given, Iterable):
        raise SettingError(setting, "must be a parameter's name, or a list of names")
    return [given] if isinstance(given, str) else list(given)


def _span(years: Any) -> tuple[float, float]:
    ends = (None, None) if years is None else years
    if not (isinstance(ends, tuple | list) and len(ends) == 2 and all(x is None or is_number(x) for x in ends)):
        raise SettingError(
            "years", "must be the first and the last year to fit, as in (1990, 2010); either can be None"
        )
    return -math.inf if ends[0] is None else ends[0], math.inf if ends[1] is None else ends[1]


def _by_measure(model: Model, series: Any, measure: Any) -> dict[str, Series]:
    if is_several := isinstance(series, Mapping):
        if measure is not None or not 1 <= len(series) <= MOST_SERIES:
            raise SettingError(
                "measure", f"is not needed with a dict of series, whose 1 to {MOST_SERIES} keys name them"
            )
    else:
        series = series if isinstance(series, Series) else read_series(series)
    for name in series if is_several else [measure]:
        if not isinstance(name, str) or name not in measures(model):
            lacking = "".join(
                f". {note.text}" for note in reading_notes(model)
            ) or "; the usual measures need an “infected:” line" * (not model.infected)
            raise SettingError("measure", f"must be one of {', '.join(measures(model))}{lacking}")
    named = series if is_several else {measure: series}
    return {name: each if isinstance(each, Series) else read_series(each) for name, each in named.items()}


class FitProblem:
    def __init__(self, scenario: Scenario, series: Any, measure: str | None, choices: Choices) -> None:
        self.model = model = scenario.model
        named, span, labels = _by_measure(model, series, measure), _span(choices.years), measures(model)
        self.data = [
            Observed(name, labels[name], each, span, choices.per_period, isinstance(series, Mapping))
            for name, each in named.items()
        ]
        self.size = sum(each.count for each in self.data)
        self._set_clock({each.time_unit for each in named.values()}, choices.lifetime)
        # Counts and shares say how many are infected at the start. Otherwise the model's own start stands.
        self.is_epidemic = not all(map(is_own, named))
        self.is_counted = any(name in COUNTS for name in named)
        self.population = (
            POPULATION.check(choices.population) if choices.population is not None and self.is_counted else None
        )
        # The bounds suit the model's usual size, so a scenario of any other size is brought to that.
        is_resized = self.is_epidemic and is_scalable(model)
        self.base = resized(scenario, usual_size(model) / scenario.population_at_start) if is_resized else scenario
        self.solved = unrolled(self.base)
        self._set_unknowns(choices)
        self.tolerance = _LOOSEST

    def _set_clock(self, units: set[str], lifetime: float | None) -> None:
        """`years` is the model's unit of time in the data's, or None if it is to be fitted."""
        if len(units) > 1:
            raise InputError("the series do not count time in the same way; give them all calendar years")
        self.time_unit = unit = units.pop()
        self.origin = 0.0 if unit else min(float(each.t[0]) for each in self.data)
        self._data_years = YEARS_IN.get(self.model.time_unit if unit == "model" else unit, 1.0)
        self.years: float | None = YEARS_IN.get(self.model.time_unit, 1.0)
        if self.model.dimensionless and unit != "model":
            self.years = None if lifetime is None else LIFETIME.check(lifetime)
        self.last = max(float(each.t[each.count - 1]) for each in self.data)
        self.times = np.unique([self.origin, *(x for each in self.data for x in each.t[: each.count])])

    def _set_unknowns(self, choices: Choices) -> None:
        model, others = self.model, []
        self.widened = [
            name if name == kinds.LIFETIME else model.parameter(name, "widen").name
            for name in _names(choices.widen, "widen")
        ]
        if self.is_epidemic:
            others.append(Unknown(kinds.SHARE, kinds.OTHER_LABELS[kinds.SHARE], 1e-8, 0.9, (1e-4, 0.2)))
        if self.years is None:
            bounds, reason = (
                ((5.0, 200.0), "") if kinds.LIFETIME in self.widened else (kinds.HUMAN_LIFETIME, "a human lifetime")
            )
            others.append(Unknown(kinds.LIFETIME, LIFETIME.label, *bounds, kinds.HUMAN_LIFETIME, reason=reason))
        if self.is_counted and self.population is None:
            most = max(each.size for each in self.data if each.measure in COUNTS)
            others.append(
                Unknown(kinds.POPULATION, POPULATION.label, most / 10, max(1e10, 1e4 * most), (most, 1e3 * most))
            )
        # The model's usual choice is shortened until enough observations are left over for AICc.
        usual = model.fit_parameters[: max(1, self.size - len(others) - 3)]
        self.free = tuple(dict.fromkeys(usual if choices.free is None else map(str, _names(choices.free, "free"))))
        if self.is_epidemic and any(name.startswith("init.") for name in self.free):
            raise SettingError("free", "a start can be freed only if every series is a state or an output")
        span = (self.last - self.origin) * self._data_years / (self.years or kinds.HUMAN_LIFETIME[0])
        self.unknowns = (*(kinds.free_unknown(self.base, name, self.widened, span) for name in self.free), *others)
        if not 0 < len(self.unknowns) < self.size:
            count = f"{self.size} values are too few for {len(self.unknowns)} unknowns"
            raise InputError(
                f"{count}; free fewer parameters or use a longer series" if self.unknowns else "free a parameter"
            )
        self._others = {each.name: place for place, each in enumerate(others, len(self.free))}
        self.low, high = np.log([[u.low for u in self.unknowns], [u.high for u in self.unknowns]])
        self.width = high - self.low
        # Without the population, counts alone would be fitted as well by a small country where all are infected.
        self.is_capped = model.disease == "HIV" and kinds.POPULATION in self._others

    def place_of(self, name: str) -> int | None:
        """Of the share, the lifetime or the population among the unknowns, where a parameter may have that name too."""
        return self._others.get(name)

    def point_of(self, values: Sequence[float] | np.ndarray) -> np.ndarray:
        return np.clip((np.log(np.maximum(values, 1e-300)) - self.low) / self.width, 0, 1)

    def values_at(self, points: np.ndarray) -> np.ndarray:
        return np.exp(self.low + points * self.width)

    def _start(self, values: np.ndarray, share: np.ndarray | None) -> np.ndarray:
        model, base = self.model, self.base
        start = np.repeat(np.array(base.start)[:, None], values.shape[1], 1)
        follows = [
            s in model.starts and x == usual
            for s, x, usual in zip(model.state_names, base.start, base.default_start, strict=True)
        ]
        if any(follows):
            start[follows] = model.compiled.start_along(values[: len(base.values)]).T[follows].clip(0)
        if share is None:
            return start
        # The uninfected keep their proportions. So do the infected if the text gives formulas for them.
        hosts = model.positions(model.reading.states_of("host"))
        healthy, in_states = [i for i in hosts if i not in model.cases], start[hosts].sum(0)
        population = headcount(model, start, values)
        cases = share * np.where(population > 0, population, 1)
        if not any(follows[i] for i in model.cases):
            start[model.infected], start[model.focus] = 0.0, 1.0
        start[healthy[:1]] += ~start[healthy].any(0)
        rest = np.maximum(np.where(population > 0, in_states, 1) - cases, 0)
        for group, total in ((healthy, rest), (model.cases, cases)):
            start[group] *= total / (start[group].sum(0) + 1e-300)
        return start

    def candidates(self, points: np.ndarray) -> Candidates:
        model, guesses = self.model, self.values_at(points).T
        other = {name: guesses[place] for name, place in self._others.items()}
        values = np.repeat(np.array(self.solved.values, float)[:, None], len(points), 1)
        places = {name: i for i, name in enumerate(model.parameter_names)}
        for change, place in places_of_changes(self.base).items():
            name = kinds.change_name(model, change)
            places |= {name: place, name + kinds.TIME_OF: place + 1}
        free = dict(zip(self.free, guesses, strict=False))
        for name in free.keys() & places.keys():
            values[places[name]] = free[name]
        start = self._start(values, other.get(kinds.SHARE))
        for name in free.keys() - places.keys():
            start[model.state_names.index(name.removeprefix("init."))] = free[name]
        ones = np.ones(len(points))
        people = (
            other.get(kinds.POPULATION, self.population) / headcount(model, start, values) if self.is_counted else ones
        )
        if is_scalable(model):  # then it takes on the real population's size; other models keep a factor
            values *= people ** np.array([[each.people_power] for each in self.solved.model.parameters])
            start[model.people] *= people
            people = ones
        return Candidates(values, start, Scales(other.get(kinds.LIFETIME, ones * (self.years or 1)), people))

    def scenario_at(self, point: np.ndarray) -> tuple[Scenario, float, float]:
        """With time 0 at the data's beginning. Also the years and the people in one of its units."""
        found, base = self.candidates(point[None]), self.base
        values, years = found.values[:, 0].tolist(), float(found.scales.years[0])
        changes = sorted(c._replace(value=values[i], time=values[i + 1]) for c, i in places_of_changes(base).items())
        end = (max(float(each.t[-1]) for each in self.data) - self.origin) * self._data_years / years
        own, start = tuple(values[: len(base.values)]), tuple(found.start[:, 0].tolist())
        return Scenario(self.model, own, start, end, tuple(changes)), years, float(found.scales.people[0])

    def curves(
        self, points: np.ndarray, times: np.ndarray, tolerance: float = 1e-6, insist: bool = True
    ) -> tuple[list[np.ndarray], Runs]:
        """For each series, one row for each point. `times` rise from the origin."""
        elapsed, found = times - self.origin, self.candidates(points)
        grid = elapsed / elapsed[-1]
        if any(each.measure == "cumulative" for each in self.data):
            grid = np.union1d(grid, [x for x in np.linspace(0, 1, 150) if np.abs(grid - x).min() > 1e-4])
        t = np.outer(grid, elapsed[-1] * self._data_years / found.scales.years)
        runs = run_many(self.solved.model, found.values, found.start, t, tolerance, insist)
        rows = grid.searchsorted(elapsed / elapsed[-1])
        with np.errstate(all="ignore"):
            curves = [
                each.factor * measured(each.measure, self.solved.model, runs, found.scales, grid) for each in self.data
            ]
        return [curve[rows].T for curve in curves], runs

    def at_data(self, curves: list[np.ndarray]) -> list[np.ndarray]:
        """Curves over `times`, at each series' own."""
        return [
            curve[:, self.times.searchsorted(each.t[: each.count])]
            for each, curve in zip(self.data, curves, strict=True)
        ]

    def misfits(self, curves: list[np.ndarray], runs: Runs) -> np.ndarray:
        found = [each.residuals(curve) for each, curve in zip(self.data, self.at_data(curves), strict=True)]
        if self.is_capped:
            excess = np.maximum(prevalence(self.solved.model, runs).max(0) - HIGHEST_PREVALENCE, 0)
            found.append((1000 if self.data[0].is_weighted else 30) * excess[:, None])
        return np.where(np.abs(joined := np.hstack(found)) < 1e50, joined, np.nan)

    def residuals(self, points: np.ndarray) -> np.ndarray:
        """One row for each point; NaN where the model cannot be run."""
        return self.misfits(*self.curves(points, self.times, self.tolerance))

    def suit_tolerance(self, squares: float) -> None:
        """Runs need be only a thousand times closer than the fit is."""
        typical = math.sqrt(squares / self.size) * (0.05 if self.data[0].is_weighted else 1)
        self.tolerance = min(max(1e-3 * typical, 1e-8), _LOOSEST)
