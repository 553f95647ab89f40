"""What a fit varies, and the curve that each choice of those unknowns gives."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hivdash.analysis.simulate import simulate_at
from hivdash.analysis.units import Words
from hivdash.errors import InputError, SettingError, TimeLimitError
from hivdash.fitting.tables.series import Series, read_series
from hivdash.models.declaration import Model, Parameter
from hivdash.models.scenario import Scenario

MEASURES = {
    "percent": "Prevalence, in percent",
    "fraction": "Prevalence, as a fraction",
    "people": "People {cases}",
    "infections": "New infections a year",
    "deaths": "Deaths a year",
}
COUNTS = ("people", "infections", "deaths")
MAX_OBSERVATIONS = 500
# fmt: off
POPULATION = Parameter("population", "", "Population at the start", "people", "", 0, (0, 0), "", 1, 1e11)
LIFETIME = Parameter("lifetime", "", "Years per lifetime", "years", "", 0, (0, 0), "", 1, 1e3)
# fmt: on
_TOLERANCE = 1e-8
_YEARS_IN = {"months": 1 / 12, "weeks": 7 / 365.25, "days": 1 / 365.25, "hours": 1 / 8766}


def measures(model: Model) -> dict[str, str]:
    """What a series can measure, in the model's words."""
    return {name: label.format(cases=Words.of(model).cases) for name, label in MEASURES.items()}


def obstacle(model: Model) -> str | None:
    """Why a model cannot be fitted, if it cannot."""
    if not model.infected:
        return "a fit follows the infected, and this model's text has no “infected:” line"
    if set(model.people) <= set(model.cases):
        return "a fit needs the prevalence, and this model has no state for those who are not infected"
    return None


def is_scalable(model: Model) -> bool:
    """Whether the text says how the same epidemic runs in more people. If not, counts are only multiplied."""
    return any(parameter.people_power for parameter in model.parameters)


@dataclass(frozen=True)
class Unknown:
    name: str
    label: str
    low: float
    high: float
    usual: tuple[float, float]  # where the search starts


@dataclass(frozen=True)
class Candidate:
    """A scenario whose time 0 is the first year, and the factors that turn its units into real ones."""

    scenario: Scenario
    years: float
    people: float


def resized(scenario: Scenario, factor: float) -> Scenario:
    """The same epidemic in `factor` times as many people."""
    model = scenario.model
    values = tuple(v * factor**p.people_power for v, p in zip(scenario.values, model.parameters, strict=True))
    start = tuple(v * factor if i in model.people else v for i, v in enumerate(scenario.start))
    return Scenario(model, values, start, scenario.t_end)


def _headcount(model: Model, start: Sequence[float]) -> float:
    return sum(start[i] for i in model.people)


def _parameter_unknown(parameter: Parameter) -> Unknown:
    low, high = parameter.slider
    if low < 0:
        raise SettingError("free", f"{parameter.name} can be negative, and fits vary positive values only")
    usual = (low or high / 100, high)
    widened = (max(parameter.minimum, usual[0] / 10), min(parameter.maximum, high * 10 if low else high))
    return Unknown(parameter.name, parameter.title, *widened, usual)


def default_free(model: Model, observations: int, others: int) -> tuple[str, ...]:
    """The model's usual choice, shortened until enough observations are left over for AICc."""
    return model.fit_parameters[: max(1, observations - others - 3)]


class FitProblem:
    """The unknowns are searched as logarithms: free parameters, the infected share, and any missing scale."""

    def __init__(
        self,
        scenario: Scenario,
        series: Any,
        measure: str,
        free: str | Sequence[str] | None = None,
        population: float | None = None,
        lifetime: float | None = None,
    ) -> None:
        model = scenario.model
        if reason := obstacle(model):
            raise InputError(reason)
        if not isinstance(series, Series):
            series = read_series(series)
        if not isinstance(free, Iterable | None):
            raise SettingError("free", "must be a parameter's name, or a list of names")
        free = (
            [free]
            if isinstance(free, str)
            else None
            if free is None
            else [model.parameter(x, "free").name for x in free]
        )
        if not isinstance(measure, str) or measure not in MEASURES:
            raise SettingError("measure", f"must be one of {', '.join(MEASURES)}")
        try:
            self.measure, self.t, self.observed = measure, np.array(series.t, float), np.array(series.value, float)
        except (TypeError, ValueError):
            raise InputError("a series' years and values must be numbers") from None
        self._check_data()
        self.population = None if population is None or measure not in COUNTS else POPULATION.check(population)
        self.lifetime = None if lifetime is None or not model.dimensionless else LIFETIME.check(lifetime)
        # The bounds suit the model's usual size, so a scenario of any other size is brought to that.
        usual_size = _headcount(model, [state.start for state in model.states])
        self.base = (
            resized(scenario, usual_size / _headcount(model, scenario.start)) if is_scalable(model) else scenario
        )

        others = [Unknown("share", "Infected share at the start", 1e-8, 0.9, (1e-4, 0.2))]
        if model.dimensionless and self.lifetime is None:
            others.append(Unknown("lifetime", LIFETIME.label, 5, 200, (10, 100)))
        if measure in COUNTS and self.population is None:
            most = float(self.observed.max())
            others.append(Unknown("population", POPULATION.label, most / 10, max(1e10, 1e4 * most), (most, 1e3 * most)))
        names = default_free(model, len(self.t), len(others)) if free is None else dict.fromkeys(free)
        self.free = tuple(names)
        self.unknowns = (*(_parameter_unknown(model.parameter(name, "free")) for name in self.free), *others)
        if len(self.t) <= len(self.unknowns):
            raise InputError(
                f"{len(self.t)} values are too few for {len(self.unknowns)} unknowns; "
                "free fewer parameters or use a longer series"
            )
        self.low, self.high = np.log([[u.low for u in self.unknowns], [u.high for u in self.unknowns]])

    def _check_data(self) -> None:
        t, observed = self.t, self.observed
        if t.shape != observed.shape or not np.isfinite([t, observed]).all() or (np.diff(t) <= 0).any():
            raise InputError("a series needs one finite value for each year, with the years in rising order")
        if not 3 <= len(t) <= MAX_OBSERVATIONS:
            raise InputError(f"a fit needs 3 to {MAX_OBSERVATIONS} values, and this series has {len(t)}")
        if observed.min() < 0 or observed.max() == 0:
            raise InputError("the values must not be negative, or all 0")
        most = {"percent": 100, "fraction": 1}.get(self.measure, 1e11)
        if observed.max() > most:
            label = MEASURES[self.measure].format(cases="infected")
            why = f"the series reaches {observed.max():g}, so it cannot be “{label}”"
            raise SettingError("measure", why)

    def candidate(self, logs: np.ndarray) -> Candidate:
        base, model = self.base, self.base.model
        guess = {unknown.name: math.exp(x) for unknown, x in zip(self.unknowns, logs.tolist(), strict=True)}
        values = tuple(guess.get(name, v) for name, v in zip(model.parameter_names, base.values, strict=True))
        # The uninfected keep their proportions, and everyone infected starts in the first such state.
        given = base.start_at(values)
        start = [0.0 if i in model.infected else max(value, 0.0) for i, value in enumerate(given)]
        if not _headcount(model, start):
            start[next(i for i in model.people if i not in model.cases)] = 1.0
        total = _headcount(model, given) or 1.0
        factor = (1 - guess["share"]) * total / _headcount(model, start)
        start = [value * factor if i in model.people else value for i, value in enumerate(start)]
        start[model.focus] = guess["share"] * total
        years = self.lifetime or guess.get("lifetime", _YEARS_IN.get(model.time_unit, 1.0))
        people = (self.population or guess.get("population", total)) / total
        return Candidate(Scenario(model, values, tuple(start), float(self.t[-1] - self.t[0]) / years), years, people)

    def curve(self, logs: np.ndarray, years: np.ndarray, tolerance: float = _TOLERANCE) -> np.ndarray | None:
        """What the model says that the series was in those years, or None if it cannot be run."""
        candidate = self.candidate(logs)
        try:
            run = simulate_at(candidate.scenario, (years - years[0]) / candidate.years, tolerance)
        except TimeLimitError:
            raise
        except InputError:
            return None
        if run.status == "stopped":
            return None
        if self.measure not in COUNTS:
            return run.prevalence * (100 if self.measure == "percent" else 1)
        if self.measure == "people":
            return run.infected * candidate.people
        return (run.deaths if self.measure == "deaths" else run.new_infections) * candidate.people / candidate.years

    def residuals(self, logs: np.ndarray, tolerance: float = _TOLERANCE) -> np.ndarray:
        """Misfits as shares of the largest value; huge where the model cannot be run."""
        curve = self.curve(logs, self.t, tolerance)
        return np.full(len(self.t), 1e6) if curve is None else (curve - self.observed) / self.observed.max()
