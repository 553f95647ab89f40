"""State a fit as a function from its unknowns to curves and residuals, at many points at once.

A point p lies in the unit cube, each side of which spans an unknown's bounds on a logarithmic scale, so that the
unknown's value is low·(high/low)^p. Points have the shape [point, unknown], and residuals [point, residual].

The unknowns are the free parameters, and then any of these: the share infected at the start, the years in a lifetime,
the population, the lead by which the model starts before the data, and the share that each series reports.

The *origin* is the date or time in the data at which the model's time is 0. A *lifetime* is the unit of time of a
dimensionless model. *Even time* is the data's time with all days equally long, also in leap years; see `clock.py`.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hivdash.analysis.runs.ensemble import Runs
from hivdash.errors import InputError, SettingError
from hivdash.fitting import unknowns as kinds
from hivdash.fitting.candidates import Candidates, Target, sampled_curves
from hivdash.fitting.choices import Choices, by_measure, is_fitted, names_in
from hivdash.fitting.clock import Clock
from hivdash.fitting.measures import COUNTS, Scales, is_own, prevalence
from hivdash.fitting.noise import Normal, Published
from hivdash.fitting.observed import Observed, Points
from hivdash.fitting.population import headcount, is_scalable, resized, starts_for, usual_size
from hivdash.fitting.sampling import Request, Sampling
from hivdash.fitting.unknowns import Unknown
from hivdash.models.in_time.unrolling import positions_of_changes, unrolled
from hivdash.models.names import start_setting
from hivdash.models.scenario import Scenario
from hivdash.models.support import Capability
from hivdash.models.valid_range import ValidRange

POPULATION = ValidRange(1, 1e11, name="population")
LIFETIME = ValidRange(1, 1e3, name="lifetime")  # in years
HIGHEST_PREVALENCE = 0.4  # of HIV; no country's adults have passed 30%
_LOOSEST_TOLERANCE = 2e-5
_TIGHTEST_TOLERANCE = 1e-8
_LONGEST_LEAD = 1000  # times the span of the data
_LONGEST_STEP = 2.0  # in the model's time, when a rate is summed over a period
_LARGEST_RESIDUAL = 1e50  # A run with a larger one counts as failed.


class ScaledScenario(NamedTuple):
    """A scenario, with the years in one unit of its time and the people in one unit of its states."""

    scenario: Scenario
    years: float
    people: float


def frees_share(all_measures: Sequence[str], free: Sequence[str] | None, origin: Any) -> bool:
    """Tell whether the infected share at the start is fitted.

    It is, if any series has a general measure such as prevalence, and not one of the model's own quantities. But it
    is not if an initial value or the origin is fitted, since either already sets the epidemic's size at the first data.
    """
    is_start_free = any(name.startswith("init.") for name in free or ()) or is_fitted(origin)
    return not all(map(is_own, all_measures)) and not is_start_free


class FitProblem:
    """A scenario, some series, and the unknowns that are varied to bring them together.

    Attributes:
        data: The series, each with its likelihood.
        observation_count: How many values their likelihoods compare in all.
        first_time, last_time: The beginning of the fitted data and the end of all data, in the clock's even time.
        years: The years in one unit of the model's time, or None if that is fitted.
        lead: How long before the data the model starts, or None if that is fitted.
        population: The real population, or None if it is fitted or no series counts people.
        unrolled: The scenario with its timed changes turned into parameters, so that many points share one solve.
        free: The names of the free parameters, which are the first of the `unknowns`.
        shares_a_scale: Whether one scale serves all errors. Then plain least squares finds the best fit, and the
            residuals' own size gives the intervals.
        tolerance: The tolerance of the runs, which tightens as the fit gets closer.
        sampling: The times at which the runs are sampled for the residuals.
    """

    def __init__(self, scenario: Scenario, series: Any, measure: str | None, choices: Choices) -> None:
        Capability.FIT.check(scenario)
        self.model = model = scenario.model
        named = by_measure(model, series, measure)
        self.clock = Clock.of(model, named.values())
        self.data = [Observed(model, name, named, self.clock, choices, isinstance(series, Mapping)) for name in named]
        self.observation_count = sum(data.count for data in self.data)
        self.is_correlated = bool(choices.correlated)

        self.years: float | None = self.clock.model_years
        if model.presentation.dimensionless and self.clock.unit != "model":
            self.years = None if choices.lifetime is None else LIFETIME.check(choices.lifetime)
        self.first_time = min(float(data.fitted.begins[0]) for data in self.data)
        self.last_time = max(float(data.points.ends[-1]) for data in self.data)
        self._fitted_span = max(float(data.fitted.ends[-1]) for data in self.data) - self.first_time
        self.lead = self._lead_from(choices.origin)

        self.is_counted = any(name in COUNTS for name in named)
        self.population: float | None = None
        if self.is_counted and choices.population is not None:
            self.population = POPULATION.check(choices.population)
        # The bounds suit the model's usual size, so a scenario of any other size is brought to that.
        if is_scalable(model) and not all(map(is_own, named)):
            scenario = resized(scenario, usual_size(model) / scenario.population_at_start)
        self._base = scenario
        self.unrolled = unrolled(scenario)
        self._set_unknowns(choices)

        noises = [data.noise for data in self.data]
        is_one_scaled = len(noises) == 1 and noises[0].IS_ONLY_SCALED and not noises[0].is_censored.any()
        self.shares_a_scale = is_one_scaled or all(isinstance(noise, Published) for noise in noises)
        self.tolerance = _LOOSEST_TOLERANCE
        self.sampling = self.sampling_of([data.fitted for data in self.data])

    def _lead_from(self, origin: Any) -> float | None:
        """Return how long before the data the model starts, or None if that is to be fitted."""
        clock = self.clock
        if origin is None:
            return max(self.first_time, 0.0) if clock.unit else 0.0
        if is_fitted(origin):
            return None
        lead = self.first_time - float(clock.even(clock.moment(origin, "origin")))
        if not -1e-9 <= lead <= _LONGEST_LEAD * self._fitted_span:
            beginning = self.data[0].series.when(float(clock.shown(self.first_time)))
            how = "later than" if lead < 0 else "so long before"
            raise SettingError("origin", f"cannot be {how} the beginning of the data, which is {beginning}")
        return max(lead, 0.0)

    def _other_unknowns(self, has_share: bool, is_lifetime_widened: bool) -> Iterator[Unknown]:
        """Yield the unknowns that are not parameters or starts of the model."""

        def unknown(name: str, low: float, high: float, usual: tuple[float, float], reason: str = "") -> Unknown:
            return Unknown(name, kinds.OTHER_LABELS[name], low, high, usual, reason=reason)

        if has_share:
            yield unknown(kinds.SHARE, 1e-8, 0.9, usual=(1e-4, 0.2))
        if self.years is None:
            if is_lifetime_widened:
                yield unknown(kinds.LIFETIME, 5.0, 200.0, usual=kinds.HUMAN_LIFETIME)
            else:
                yield unknown(
                    kinds.LIFETIME, *kinds.HUMAN_LIFETIME, usual=kinds.HUMAN_LIFETIME, reason="a human lifetime"
                )
        if self.is_counted and self.population is None:
            largest = max(data.largest / (data.reporting or 1) for data in self.data if data.measure in COUNTS)
            yield unknown(kinds.POPULATION, largest / 10, max(1e10, 1e4 * largest), usual=(largest, 1e3 * largest))
        if self.lead is None:
            span = self._fitted_span
            yield unknown(kinds.ORIGIN, span / 1e3, 10 * span, usual=(span / 50, span))
        for data in self.data:
            if data.reporting is None:
                label = self.label_for(kinds.OTHER_LABELS[kinds.REPORTING], data)
                yield Unknown(self.name_for(kinds.REPORTING, data), label, 1e-5, 1, usual=(0.02, 1))

    def name_for(self, kind: str, data: Observed) -> str:
        """Return the name of an estimate that each series can have. It names the series if there are several."""
        return f"{kind}.{data.measure}" if len(self.data) > 1 else kind

    def label_for(self, label: str, data: Observed) -> str:
        """Return the label of an estimate that each series can have. It names the series if there are several."""
        return f"{label} of “{data.label}”" if len(self.data) > 1 else label

    def _free_names(self, chosen: list[str] | None, other_count: int) -> tuple[str, ...]:
        """Return the chosen parameters, with a vector replaced by its entries, or else the model's usual choice."""
        model = self.model
        names: list[str] = []
        if chosen is None:
            # The usual choice is shortened until enough observations are left over for AICc.
            names += model.presentation.fit_parameters[: max(1, self.observation_count - other_count - 3)]
        else:
            for name in chosen:
                names += model.dynamics.groups.members(name, model.parameter_names) or [name]
        return tuple(dict.fromkeys(names))

    def _set_unknowns(self, choices: Choices) -> None:
        """Choose the unknowns, and the sides of the unit cube."""
        widened = [
            name if name == kinds.LIFETIME else self.model.parameter(name, "widen").name
            for name in names_in(choices.widen, "widen")
        ]
        chosen = None
        if choices.free is not None:
            chosen = [start_setting(str(name)) for name in names_in(choices.free, "free")]
        has_share = frees_share([data.measure for data in self.data], chosen, choices.origin)
        others = list(self._other_unknowns(has_share, kinds.LIFETIME in widened))
        self.free = self._free_names(chosen, len(others))

        lead = self._fitted_span if self.lead is None else self.lead
        longest_run = (self._fitted_span + lead) * self.clock.years / (self.years or kinds.HUMAN_LIFETIME[0])
        self.unknowns = (*(kinds.free_unknown(self._base, name, widened, longest_run) for name in self.free), *others)
        if not self.unknowns:
            raise InputError("free a parameter")
        if self.degrees_of_freedom <= 0:
            shortage = f"{self.observation_count} values are too few for {len(self.unknowns)} unknowns"
            raise InputError(f"{shortage}; free fewer parameters or use a longer series")

        self._other_indices = {unknown.name: index for index, unknown in enumerate(others, len(self.free))}
        self._log_low, log_high = np.log([[x.low for x in self.unknowns], [x.high for x in self.unknowns]])
        self._log_width = log_high - self._log_low
        # Without the population, counts alone would be fitted as well by a small country where all are infected.
        self._caps_prevalence = self.model.presentation.disease == "HIV" and kinds.POPULATION in self._other_indices

    @property
    def degrees_of_freedom(self) -> int:
        """The number of observations less the number of unknowns."""
        return self.observation_count - len(self.unknowns)

    def index_of(self, name: str) -> int | None:
        """Return where the share, the population or their like is among the unknowns, or None if it is not fitted.

        A free parameter that happens to have the same name does not count.
        """
        return self._other_indices.get(name)

    def point_of(self, values: Sequence[float] | np.ndarray) -> np.ndarray:
        """Return the point of the cube that is nearest to some values of the unknowns."""
        return np.clip((np.log(np.maximum(values, 1e-300)) - self._log_low) / self._log_width, 0, 1)

    def values_at(self, points: np.ndarray) -> np.ndarray:
        """Return the values of the unknowns at some points."""
        return np.exp(self._log_low + points * self._log_width)

    def _value_rows(self) -> dict[str, int]:
        """Return the row among the unrolled values of each parameter, timed change and time of a change."""
        rows = {name: row for row, name in enumerate(self.model.parameter_names)}
        for change, row in positions_of_changes(self._base).items():
            name = kinds.change_name(self.model, change)
            rows[name] = row
            rows[name + kinds.TIME_OF] = row + 1
        return rows

    def candidates(self, points: np.ndarray) -> Candidates:
        """Return the parameters, starts and scales that some points stand for."""
        model = self.model
        unknowns = self.values_at(points).T
        free = dict(zip(self.free, unknowns, strict=False))
        others = {name: unknowns[index] for name, index in self._other_indices.items()}

        rows = self._value_rows()
        values = np.repeat(np.array(self.unrolled.values, float)[:, None], len(points), 1)
        for name in free.keys() & rows.keys():
            values[rows[name]] = free[name]
        start = starts_for(self._base, values, others.get(kinds.SHARE))
        for name in free.keys() - rows.keys():
            start[model.state_names.index(name.removeprefix("init."))] = free[name]

        ones = np.ones(len(points))
        people = ones
        if self.is_counted:
            people = others.get(kinds.POPULATION, self.population) / headcount(model, start, values)
        # A scalable model is resized to the real population. In any other, `people` converts its states to people.
        if is_scalable(model):
            values *= people ** np.array([[parameter.people_power] for parameter in self.unrolled.model.parameters])
            start[model.roles.hosts] *= people
            people = ones
        years = others.get(kinds.LIFETIME, ones * (self.years or 1))
        lead = others.get(kinds.ORIGIN, ones * (self.lead or 0))
        reported = [
            others.get(self.name_for(kinds.REPORTING, data), ones * (data.reporting or 1)) for data in self.data
        ]
        return Candidates(values, start, Scales(years, people), lead, reported)

    def scenario_at(self, point: np.ndarray) -> ScaledScenario:
        """Return the scenario at one point, which runs from the origin to the end of the data."""
        candidate = self.candidates(point[None])
        values = candidate.values[:, 0].tolist()
        years = float(candidate.scales.years[0])
        rows = positions_of_changes(self._base)
        changes = sorted(change._replace(value=values[row], time=values[row + 1]) for change, row in rows.items())
        t_end = (self.last_time - self.first_time + float(candidate.lead[0])) * self.clock.years / years
        own_values = tuple(values[: len(self._base.values)])
        scenario = Scenario(self.model, own_values, tuple(candidate.start[:, 0].tolist()), t_end, tuple(changes))
        return ScaledScenario(scenario, years, float(candidate.scales.people[0]))

    def sampling_of(self, targets: Sequence[Points | np.ndarray]) -> Sampling:
        """Return the sampling that gives each series at its target: some of its points, or some even times."""
        requests = []
        for data, target in zip(self.data, targets, strict=True):
            begins = target.begins - self.first_time if isinstance(target, Points) and data.period else None
            ends = (target.ends if isinstance(target, Points) else target) - self.first_time
            requests.append(Request(ends, begins, is_running=data.measure == "cumulative"))
        return Sampling(requests, _LONGEST_STEP * (self.years or kinds.HUMAN_LIFETIME[0]) / self.clock.years)

    def curves(
        self, points: np.ndarray, sampling: Sampling, tolerance: float = 1e-6, insist: bool = True
    ) -> tuple[list[np.ndarray], Runs]:
        """Return the model's values for each series, as [point, time], and the runs that they come from.

        Without `insist`, points that are too stiff to be solved with the rest may be given up; see `run_ensemble`.
        """
        target = Target([data.measure for data in self.data], sampling, self.clock.years)
        return sampled_curves(self.unrolled.model, self.candidates(points), target, tolerance, insist)

    def means_at(self, point: np.ndarray) -> list[np.ndarray]:
        """Return the model's values for each series at its fitted times, at one point."""
        curves, _ = self.curves(point[None], self.sampling, self.tolerance / 10)
        return [curve[0] for curve in curves]

    def misfits(self, curves: list[np.ndarray], runs: Runs) -> np.ndarray:
        """Return the residuals of some curves, with any penalty on an impossible prevalence as the last."""
        with np.errstate(all="ignore"):
            blocks = [data.residuals(curve) for data, curve in zip(self.data, curves, strict=True)]
        if self._caps_prevalence:
            excess = np.maximum(prevalence(self.unrolled.model, runs).max(0) - HIGHEST_PREVALENCE, 0)
            # Unscaled normal residuals are shares of the largest value, and far smaller than standard deviations.
            are_residuals_unscaled = self.shares_a_scale and self.data[0].noise.NAME == Normal.NAME
            blocks.append((30 if are_residuals_unscaled else 1000) * excess[:, None])
        residuals = np.hstack(blocks)
        return np.where(np.abs(residuals) < _LARGEST_RESIDUAL, residuals, np.nan)

    def residuals(self, points: np.ndarray) -> np.ndarray:
        """Return the residuals at some points, with NaN where the model cannot be run."""
        return self.misfits(*self.curves(points, self.sampling, self.tolerance))

    def squares(self, points: np.ndarray) -> np.ndarray:
        """Return the sum of the squared residuals at each point."""
        return (self.residuals(points) ** 2).sum(1)

    @property
    def fits_scales(self) -> bool:
        """Whether the scales of the errors must be fitted in turn with the unknowns."""
        return not self.shares_a_scale and any(data.noise.SCALE_RANGE for data in self.data)

    @property
    def scales(self) -> list[float]:
        """The present scale of each series' errors."""
        return [data.noise.scale for data in self.data]

    def set_scales(self, scales: Sequence[float]) -> None:
        """Set the scale of each series' errors."""
        for data, scale in zip(self.data, scales, strict=True):
            data.noise.scale = float(scale)

    def refit_scales(self, means: Sequence[np.ndarray]) -> None:
        """Set each scale to its most likely value, given the model's values at the fitted times."""
        for data, mean in zip(self.data, means, strict=True):
            data.noise.refit(data.compared(mean))

    def suit_tolerance(self, squares: float) -> None:
        """Set the runs' tolerance, within limits, to a thousandth of the relative misfit at this sum of squares."""
        precision = min(data.noise.precision(data.noise.value) for data in self.data)
        tolerance = 1e-3 * math.sqrt(squares / self.observation_count) * precision
        self.tolerance = min(max(tolerance, _TIGHTEST_TOLERANCE), _LOOSEST_TOLERANCE)
