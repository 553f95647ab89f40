"""These are the results of a fit: its curves, its estimates, what they imply, and what to beware of."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hivdash.display import Displayed
from hivdash.fitting.allowed import AllowedSets
from hivdash.fitting.curves import FittedSeries
from hivdash.fitting.doubts import Doubts
from hivdash.immutable import FrozenMapping, HoldsArrays
from hivdash.models.scenario import Scenario


@dataclass(frozen=True)
class Estimate:
    """The fitted value of one quantity.

    Attributes:
        label: What the quantity is, in words.
        value: Its value in the best fit.
        interval: Its 95% interval by profile likelihood, or None where `note` says why there is none.
        note: Any reason for caution, such as that it sits on a bound.
    """

    label: str
    value: float
    interval: tuple[float, float] | None
    note: str = ""


class Profile(NamedTuple):
    """How much worse the fit is with one unknown held at each of several values, and the others refitted.

    Attributes:
        values: The values of the unknown, in rising order.
        rise: The loss of fit at each, scaled so that the 95% interval is where it is under 1.
    """

    values: tuple[float, ...]
    rise: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Fit(HoldsArrays, Displayed):
    """A model fitted to one or more series.

    Attributes:
        scenario: The model at its fitted values. Its time 0 is `origin`.
        years_per_unit: The years in one unit of the scenario's time.
        people_per_unit: The people in one unit of its states.
        estimates: The estimate of each unknown, by name.
        t: The times of the first series' fitted values.
        observed: The first series' values at those times.
        fitted: The model's values at those times.
        curve: Times and the model's values for the first series, for drawing.
        rmse: The root mean square error on the first series.
        aicc: Akaike's criterion for small samples, where lower is better. It is infinite if the data are too few.
        series: The curve, bands and residuals of each series, by measure.
        implied: Those of "years_to_aids", "prevalence" (the highest, in percent) and "r0" that the model has.
        warnings: Sentences on why the fit may mislead, with the gravest first.
        first_year: The year of time 0, or None where the data are not by the calendar.
        doubts: What the data leave open, as the plain data behind the warnings.
        notes: Sentences on how the data were taken.
        origin: The data's time at the model's time 0.
        log_likelihood: The log of the likelihood at the best fit.
        profiles: The profile likelihood of each unknown, by name.
        allowed: Other sets of values that fit about as well, which give a policy's effect its range.
    """

    scenario: Scenario
    years_per_unit: float
    people_per_unit: float
    estimates: Mapping[str, Estimate]
    t: np.ndarray
    observed: np.ndarray
    fitted: np.ndarray
    curve: tuple[np.ndarray, np.ndarray]
    rmse: float
    aicc: float
    series: Mapping[str, FittedSeries] = field(default_factory=FrozenMapping)
    implied: Mapping[str, Estimate] = field(default_factory=FrozenMapping)
    warnings: tuple[str, ...] = ()
    first_year: float | None = None
    doubts: Doubts = field(default_factory=Doubts, repr=False)
    notes: tuple[str, ...] = ()
    origin: float = 0.0
    log_likelihood: float = math.nan
    profiles: Mapping[str, Profile] = field(default_factory=FrozenMapping, repr=False)
    allowed: AllowedSets = field(default_factory=AllowedSets, repr=False)

    _extra_in_dict = ("residuals",)
    _not_in_dict = ("allowed", "doubts")

    @property
    def residuals(self) -> np.ndarray:
        """The first series' observed values minus its fitted ones."""
        return self.observed - self.fitted
