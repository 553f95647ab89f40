"""A fit as a function from its unknowns to curves and residuals, at many points at once.

A point lies in the unit cube, each side of which spans an unknown's bounds on a logarithmic scale.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hivdash.analysis.runs.ensemble import Runs, run_many
from hivdash.errors import InputError, SettingError
from hivdash.fitting import unknowns as kinds
from hivdash.fitting.choices import FITTED, Choices, by_measure, names_in
from hivdash.fitting.clock import Clock
from hivdash.fitting.measures import COUNTS, Scales, cases_at_start, is_own, measured, prevalence
from hivdash.fitting.noise import Normal, Published
from hivdash.fitting.observed import Observed, Points
from hivdash.fitting.sampling import Sampling, Wanted
from hivdash.fitting.unknowns import Unknown
from hivdash.models.in_time.unrolling import places_of_changes, unrolled
from hivdash.models.model import Model
from hivdash.models.names import start_setting
from hivdash.models.scenario import Scenario
from hivdash.models.support import Capability
from hivdash.models.valid_range import ValidRange

# fmt: off
POPULATION = ValidRange(1, 1e11, name="population")
LIFETIME = ValidRange(1, 1e3, name="lifetime")  # in years
# fmt: on
HIGHEST_PREVALENCE = 0.4  # of HIV; no country's adults have passed 30%
_LOOSEST = 2e-5
_LONGEST_LEAD = 1000  # times the span of the data
_LONGEST_STEP = 2.0  # in the model's time, when a rate is summed over a period


class Candidates(NamedTuple):
    """One column for each point. The values are those of the model with its timed changes unrolled."""

    values: np.ndarray
    start: np.ndarray
    scales: Scales
    lead: np.ndarray
    reported: list[np.ndarray]  # the share of each series


def is_scalable(model: Model) -> bool:
    """Whether the text says how the same epidemic runs in more people. If not, counts are only multiplied."""
    return any(parameter.people_power for parameter in model.parameters)


def headcount(model: Model, start: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each column of starts and values. Timed changes' values may follow the model's own."""
    return model.compiled.population_vectorised(start, values[: len(model.parameters)], 0.0)


def usual_size(model: Model) -> float:
    """The population for which its text gives the sliders and plausible ranges."""
    return Scenario.of(model).population_at_start


def resized(scenario: Scenario, factor: float) -> Scenario:
    """The same epidemic in `factor` times as many people."""
    model = scenario.model
    values = tuple(v * factor**p.people_power for v, p in zip(scenario.values, model.parameters, strict=True))
    start = tuple(v * factor if i in model.roles.hosts else v for i, v in enumerate(scenario.start))
    changes = tuple(
        c._replace(value=c.value * factor ** model.parameter(c.parameter).people_power) for c in scenario.changes
    )
    return Scenario(model, values, start, scenario.t_end, changes)


def frees_share(all_measures: Sequence[str], free: Sequence[str] | None, origin: Any) -> bool:
    """Counts and shares say how many are infected at the start, unless a start or its time is fitted instead."""
    is_start_free = any(name.startswith("init.") for name in free or ()) or (
        isinstance(origin, str) and origin == FITTED
    )
    return not all(map(is_own, all_measures)) and not is_start_free


class FitProblem:
    def __init__(self, scenario: Scenario, series: Any, measure: str | None, choices: Choices) -> None:
        self.model = model = scenario.model
        Capability.FIT.check(scenario)
        named = by_measure(model, series, measure)
        self.clock = Clock(model, named.values())
        self.data = [Observed(model, name, named, self.clock, choices, isinstance(series, Mapping)) for name in named]
        self.size, self.is_correlated = sum(each.count for each in self.data), bool(choices.correlated)
        self._set_times(choices)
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
        noises = [each.noise for each in self.data]
        is_one_scaled = len(noises) == 1 and noises[0].IS_ONLY_SCALED and not noises[0].is_censored.any()
        # Then plain least squares finds the best fit, and the residuals' own size gives the intervals.
        self.shares_a_scale = is_one_scaled or all(isinstance(each, Published) for each in noises)
        self.sampling = self.sampling_of([each.fitted for each in self.data])

    def _set_times(self, choices: Choices) -> None:
        """`years` is the model's unit of time, and `lead` how long before the data it starts. None is to be fitted."""
        clock = self.clock
        self.years: float | None = clock.model_years
        if self.model.presentation.dimensionless and clock.unit != "model":
            self.years = None if choices.lifetime is None else LIFETIME.check(choices.lifetime)
        self.first = min(float(each.fitted.begins[0]) for each in self.data)
        self.span = max(float(each.fitted.ends[-1]) for each in self.data) - self.first
        self.lead: float | None = max(self.first, 0.0) if clock.unit else 0.0
        if isinstance(choices.origin, str) and choices.origin == FITTED:
            self.lead = None
        elif choices.origin is not None:
            lead = self.first - float(clock.even(clock.moment(choices.origin, "origin")))
            if not -1e-9 <= lead <= _LONGEST_LEAD * self.span:
                first = self.data[0].series.when(float(clock.shown(self.first)))
                how = "later than" if lead < 0 else "so long before"
                raise SettingError("origin", f"cannot be {how} the beginning of the data, which is {first}")
            self.lead = max(lead, 0.0)

    def _other_unknowns(self, has_share: bool) -> Iterator[Unknown]:
        labels = kinds.OTHER_LABELS
        if has_share:
            yield Unknown(kinds.SHARE, labels[kinds.SHARE], 1e-8, 0.9, (1e-4, 0.2))
        if self.years is None:
            is_widened = kinds.LIFETIME in self.widened
            bounds, reason = ((5.0, 200.0), "") if is_widened else (kinds.HUMAN_LIFETIME, "a human lifetime")
            yield Unknown(
                kinds.LIFETIME, kinds.OTHER_LABELS[kinds.LIFETIME], *bounds, kinds.HUMAN_LIFETIME, reason=reason
            )
        if self.is_counted and self.population is None:
            most = max(each.size / (each.reporting or 1) for each in self.data if each.measure in COUNTS)
            yield Unknown(
                kinds.POPULATION,
                kinds.OTHER_LABELS[kinds.POPULATION],
                most / 10,
                max(1e10, 1e4 * most),
                (most, 1e3 * most),
            )
        if self.lead is None:
            yield Unknown(
                kinds.ORIGIN, labels[kinds.ORIGIN], self.span / 1e3, 10 * self.span, (self.span / 50, self.span)
            )
        for each in (each for each in self.data if each.reporting is None):
            label = labels[kinds.REPORTING] + f" of “{each.label}”" * (len(self.data) > 1)
            yield Unknown(self.name_for(kinds.REPORTING, each), label, 1e-5, 1, (0.02, 1))

    def name_for(self, kind: str, data: Observed) -> str:
        """Of an estimate that each series can have."""
        return kind + f".{data.measure}" * (len(self.data) > 1)

    def _set_unknowns(self, choices: Choices) -> None:
        model = self.model
        self.widened = [
            name if name == kinds.LIFETIME else model.parameter(name, "widen").name
            for name in names_in(choices.widen, "widen")
        ]
        chosen = None if choices.free is None else [start_setting(str(x)) for x in names_in(choices.free, "free")]
        others = list(self._other_unknowns(frees_share([each.measure for each in self.data], chosen, choices.origin)))
        # The model's usual choice is shortened until enough observations are left over for AICc.
        usual = model.presentation.fit_parameters[: max(1, self.size - len(others) - 3)]
        chosen = chosen and [
            x for name in chosen for x in model.dynamics.groups.members(name, model.parameter_names) or [name]
        ]
        self.free = tuple(dict.fromkeys(usual if chosen is None else chosen))
        longest = (self.span + (self.span if self.lead is None else self.lead)) * self.clock.years
        span = longest / (self.years or kinds.HUMAN_LIFETIME[0])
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
        self.is_capped = model.presentation.disease == "HIV" and kinds.POPULATION in self._others

    def place_of(self, name: str) -> int | None:
        """Of the share, the population or their like among the unknowns, where a parameter may have that name too."""
        return self._others.get(name)

    def point_of(self, values: Sequence[float] | np.ndarray) -> np.ndarray:
        return np.clip((np.log(np.maximum(values, 1e-300)) - self.low) / self.width, 0, 1)

    def values_at(self, points: np.ndarray) -> np.ndarray:
        return np.exp(self.low + points * self.width)

    def _start(self, values: np.ndarray, share: np.ndarray | None) -> np.ndarray:
        model, base = self.model, self.base
        start = np.repeat(np.array(base.start)[:, None], values.shape[1], 1)
        follows = [
            s in model.dynamics.starts and x == usual
            for s, x, usual in zip(model.state_names, base.start, base.default_start, strict=True)
        ]
        if any(follows):
            start[follows] = model.compiled.start_vectorised(values[: len(base.values)]).T[follows].clip(0)
        if share is None:
            return start
        # The uninfected keep their proportions. So do the infected if the text gives formulas for them.
        hosts = model.dynamics.positions(model.roles.reading.states_of("host"))
        healthy, in_states = [i for i in hosts if i not in model.cases], start[hosts].sum(0)
        population = headcount(model, start, values)
        cases = share * np.where(population > 0, population, 1)
        if not any(follows[i] for i in model.cases):
            # Groups keep the text's proportions.
            seeded = model.dynamics.members(model.infection.focus_name)
            shares = start[seeded] if len(seeded) > 1 and start[seeded].any(0).all() else 1.0
            start[model.infected], start[seeded] = 0.0, shares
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
            start[model.roles.hosts] *= people
            people = ones
        scales = Scales(other.get(kinds.LIFETIME, ones * (self.years or 1)), people)
        reported = [other.get(self.name_for(kinds.REPORTING, x), ones * (x.reporting or 1)) for x in self.data]
        return Candidates(values, start, scales, other.get(kinds.ORIGIN, ones * (self.lead or 0)), reported)

    def scenario_at(self, point: np.ndarray) -> tuple[Scenario, float, float]:
        """With time 0 at the origin. Also the years and the people in one of its units."""
        found, base = self.candidates(point[None]), self.base
        values, years = found.values[:, 0].tolist(), float(found.scales.years[0])
        changes = sorted(c._replace(value=values[i], time=values[i + 1]) for c, i in places_of_changes(base).items())
        last = max(float(each.points.ends[-1]) for each in self.data)
        end = (last - self.first + float(found.lead[0])) * self.clock.years / years
        own, start = tuple(values[: len(base.values)]), tuple(found.start[:, 0].tolist())
        return Scenario(self.model, own, start, end, tuple(changes)), years, float(found.scales.people[0])

    def sampling_of(self, points: Sequence[Points | np.ndarray]) -> Sampling:
        """For each series, its points, or some of the clock's even times."""
        wanted = []
        for each, its in zip(self.data, points, strict=True):
            begins = its.begins - self.first if isinstance(its, Points) and each.period else None
            ends = (its.ends if isinstance(its, Points) else its) - self.first
            wanted.append(Wanted(ends, begins, each.measure == "cumulative"))
        return Sampling(wanted, _LONGEST_STEP * (self.years or kinds.HUMAN_LIFETIME[0]) / self.clock.years)

    def curves(
        self, points: np.ndarray, sampling: Sampling, tolerance: float = 1e-6, insist: bool = True
    ) -> tuple[list[np.ndarray], Runs]:
        """For each series, one row for each point."""
        found, model, curves = self.candidates(points), self.solved.model, []
        t, places = sampling.times(found.lead)
        runs = run_many(model, found.values, found.start, t * self.clock.years / found.scales.years, tolerance, insist)
        with np.errstate(all="ignore"):
            for each, wanted, reported in zip(self.data, sampling.wanted, found.reported, strict=True):
                samples = np.take_along_axis(measured(each.measure, model, runs, found.scales), places, 0)
                curve = sampling.values(wanted, samples, found.lead)
                curve *= self.clock.years if each.period or wanted.is_running else 1  # rates are yearly
                curve += cases_at_start(model, runs, found.scales) if wanted.is_running else 0
                curves.append((reported * curve).T)
        return curves, runs

    def means_at(self, point: np.ndarray) -> list[np.ndarray]:
        """Of each series, at its fitted times."""
        return [each[0] for each in self.curves(point[None], self.sampling, self.tolerance / 10)[0]]

    def misfits(self, curves: list[np.ndarray], runs: Runs) -> np.ndarray:
        with np.errstate(all="ignore"):
            found = [each.residuals(curve) for each, curve in zip(self.data, curves, strict=True)]
        if self.is_capped:
            excess = np.maximum(prevalence(self.solved.model, runs).max(0) - HIGHEST_PREVALENCE, 0)
            are_shares_of_the_largest = self.shares_a_scale and self.data[0].noise.NAME == Normal.NAME
            found.append((30 if are_shares_of_the_largest else 1000) * excess[:, None])
        return np.where(np.abs(joined := np.hstack(found)) < 1e50, joined, np.nan)

    def residuals(self, points: np.ndarray) -> np.ndarray:
        """One row for each point; NaN where the model cannot be run."""
        return self.misfits(*self.curves(points, self.sampling, self.tolerance))

    @property
    def fits_scales(self) -> bool:
        return not self.shares_a_scale and any(each.noise.SCALES for each in self.data)

    @property
    def scales(self) -> list[float]:
        return [each.noise.scale for each in self.data]

    def set_scales(self, scales: Sequence[float]) -> None:
        for each, scale in zip(self.data, scales, strict=True):
            each.noise.scale = float(scale)

    def refit_scales(self, means: Sequence[np.ndarray]) -> None:
        for each, mean in zip(self.data, means, strict=True):
            each.noise.refit(each.compared(mean))

    def suit_tolerance(self, squares: float) -> None:
        """Runs need be only a thousand times closer than the fit is."""
        closest = min(each.noise.precision(each.noise.value) for each in self.data)
        self.tolerance = min(max(1e-3 * math.sqrt(squares / self.size) * closest, 1e-8), _LOOSEST)
