"""Place a model in the time of its data: when it starts, and where its dated changes then fall.

The *origin* is the date or time in the data at which the model's time is 0, and the *lead* is how long that is before
the first observation. A *lifetime* is the unit of time of a dimensionless model. Times of the data are the even ones
of `clock.py`.

A model starts at the first observation, unless something ties it to the year in which its own calendar begins. When
it does move, its timed changes and the parameters on its “dates:” line move the other way, so that they keep their
dates.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from hivdash.errors import SettingError
from hivdash.fitting.choices import Choices, is_fitted
from hivdash.fitting.clock import Clock
from hivdash.fitting.observed import Observed
from hivdash.fitting.unknowns import HUMAN_LIFETIME, TIME_OF, change_name
from hivdash.models.model import Model
from hivdash.models.scenario import Calendar, Scenario
from hivdash.models.valid_range import ValidRange
from hivdash.numbers import rounded
from hivdash.wording.units import YEARS_IN

LIFETIME = ValidRange(1, 1e3, name="lifetime")  # in years
_LONGEST_LEAD = 1000  # times the span of the data
_SAME_TIME = 1e-9


def _is_tied_to_time(model: Model) -> bool:
    """Tell whether the equations count time from the start in a way that no parameter can make up for."""
    is_timed = model.equations.is_timed or any(event.schedule for event in model.equations.events)
    return is_timed and not model.presentation.dates


def _calendar_of(scenario: Scenario) -> Calendar | None:
    """Return the calendar on which a scenario stands, which is that of its model's text unless it has its own."""
    presentation = scenario.model.presentation
    if scenario.calendar or presentation.first_year is None or presentation.dimensionless:
        return scenario.calendar
    return Calendar(presentation.first_year, YEARS_IN.get(presentation.time_unit, 1.0))


class Timeline:
    """The times of a fit.

    Attributes:
        first_time, last_time: The beginning of the fitted data, and the end of all data.
        fitted_span: The length of the fitted data.
        years: The years in one unit of the model's time, or None if that is fitted.
        lead: How long before the data the model starts, or None if that is fitted.
        notes, warnings: Sentences on where the model was placed.
    """

    def __init__(
        self,
        scenario: Scenario,
        clock: Clock,
        data: Sequence[Observed],
        choices: Choices,
        free: Collection[str],
        is_start_fitted: bool,
    ) -> None:
        self._scenario = scenario
        self._clock = clock
        self._when = data[0].series.when
        self._calendar = None if clock.unit else _calendar_of(scenario)
        self.first_time = min(float(each.fitted.begins[0]) for each in data)
        self.last_time = max(float(each.points.ends[-1]) for each in data)
        self.fitted_span = max(float(each.fitted.ends[-1]) for each in data) - self.first_time
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.years: float | None = clock.model_years
        if scenario.model.presentation.dimensionless and clock.unit != "model":
            self.years = None if choices.lifetime is None else LIFETIME.check(choices.lifetime)

        self.lead: float | None = None
        if choices.origin is None:
            self.lead = self._usual_lead(free, is_start_fitted)
        elif not is_fitted(choices.origin):
            self.lead = self._given_lead(clock.moment(choices.origin, "origin"))
        if self._stated_year is not None and _is_tied_to_time(scenario.model) and not self._starts_as_stated:
            self.warnings.append(
                "The tables and events in the model's text count from the start that was chosen for this fit, "
                f"and not from its first year, {self._when(self._stated_year)}."
            )

    @property
    def _stated_year(self) -> float | None:
        """The first year that the text or the user has given, as opposed to one that earlier data left."""
        if self._calendar is None:
            return None
        if self._calendar.is_from_data:
            return self._scenario.model.presentation.first_year
        return self._calendar.first_year

    @property
    def _starts_as_stated(self) -> bool:
        if self._stated_year is None or self.lead is None:
            return False
        return abs(self.lead - self._lead_from(self._stated_year)) < _SAME_TIME

    def _lead_from(self, origin: float) -> float:
        return self.first_time - float(self._clock.even(origin))

    @property
    def _beginning(self) -> str:
        return self._when(float(self._clock.shown(self.first_time)))

    def _given_lead(self, origin: float) -> float:
        lead = self._lead_from(origin)
        if not -_SAME_TIME <= lead <= _LONGEST_LEAD * self.fitted_span:
            how = "later than" if lead < 0 else "so long before"
            raise SettingError("origin", f"cannot be {how} the beginning of the data, which is {self._beginning}")
        return max(lead, 0.0)

    def _has_dates_before_the_data(self, calendar: Calendar, free: Collection[str]) -> bool:
        """Tell whether a timed change or a date that is not fitted comes before the first observation."""
        scenario = self._scenario
        model = scenario.model
        times = [change.time for change in scenario.changes if change_name(model, change) + TIME_OF not in free]
        times += [scenario.value_of(name) for name in model.presentation.dates if name not in free]
        lead = self._lead_from(calendar.first_year)
        return any(time * calendar.years_per_unit < lead - _SAME_TIME for time in times)

    def _lead_to(self, first_year: float, reason: str) -> float:
        """Return the lead that starts the model in a year of its own calendar, and note why it does."""
        lead = self._lead_from(first_year)
        if not -_SAME_TIME <= lead <= _LONGEST_LEAD * self.fitted_span:
            if lead < 0:
                remedy = "before it. Fit from then on, or give the model an earlier first year"
            else:
                remedy = "too long after it. Give the model a later first year, or say when it starts"
            fault = f"the model starts at {self._when(first_year)}, since {reason}"
            raise SettingError("years", f"{fault}, but the data begin at {self._beginning}, {remedy}")
        if lead > _SAME_TIME:
            self.notes.append(
                f"The model starts at {self._when(first_year)}, before the data, since {reason}. "
                "The population and the infected share at the start are those of that time."
            )
        return max(lead, 0.0)

    def _usual_lead(self, free: Collection[str], is_start_fitted: bool) -> float:
        """Return the lead where the caller has not chosen an origin."""
        if self._clock.unit:
            return max(self.first_time, 0.0)
        if self._calendar is None:
            return 0.0
        stated_year = self._stated_year
        if stated_year is not None and _is_tied_to_time(self._scenario.model):
            return self._lead_to(stated_year, "its equations count time from then")
        if stated_year is not None and not is_start_fitted and self._lead_from(stated_year) > 0:
            return self._lead_to(stated_year, "its start values are for then")
        if self._has_dates_before_the_data(self._calendar, free):
            return self._lead_to(self._calendar.first_year, "one of its dated changes comes before them")
        return 0.0

    @property
    def longest_run(self) -> float:
        """The greatest length that the run to the end of the fitted data can have, in the model's time."""
        lead = self.fitted_span if self.lead is None else self.lead
        return (self.fitted_span + lead) * self._clock.years / (self.years or HUMAN_LIFETIME[0])

    def origin(self, lead: float) -> float:
        """Return the time at which the model starts, as the data show it."""
        return float(self._clock.shown(self.first_time - lead))

    def calendar(self, lead: float, years: float) -> Calendar | None:
        """Return the calendar of a fitted scenario, or None if the data have none."""
        if self._clock.unit:
            return None
        return Calendar(self.origin(lead), years, is_from_data=not self._starts_as_stated)

    def moved(self, time: float, lead: np.ndarray, years: np.ndarray) -> np.ndarray:
        """Return the model's time that has the same date as one of the scenario's, under each lead and lifetime."""
        if self._calendar is None:
            return np.full(np.shape(lead), time)
        since_origin = time * self._calendar.years_per_unit - self._lead_from(self._calendar.first_year) + lead
        return np.maximum(np.round(since_origin / years, 9), 0)

    def _usual_years(self) -> float:
        if self.years is not None:
            return self.years
        return self._calendar.years_per_unit if self._calendar else HUMAN_LIFETIME[0]

    def roughly_moved(self, time: float) -> float:
        """Return what `moved` gives before any lead or lifetime has been fitted."""
        return rounded(float(self.moved(time, np.array(self.lead or 0.0), np.array(self._usual_years()))), 12)

    def is_beyond_the_data(self, time: float) -> bool:
        """Tell whether one of the scenario's times comes after all the values that are fitted."""
        end = (self.fitted_span + (self.lead or 0.0)) * self._clock.years / self._usual_years()
        return self.roughly_moved(time) >= end - _SAME_TIME

    def with_moved_times(self, scenario: Scenario) -> Scenario:
        """Return a scenario whose timed changes and dates are `roughly_moved`."""
        model = scenario.model
        values = tuple(
            self.roughly_moved(value) if name in model.presentation.dates else value
            for name, value in zip(model.parameter_names, scenario.values, strict=True)
        )
        changes = tuple(change._replace(time=self.roughly_moved(change.time)) for change in scenario.changes)
        return replace(scenario, values=values, changes=changes)
