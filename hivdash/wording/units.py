"""The units and words in which results are shown."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from hivdash.dates import DAYS_IN_A_YEAR, date_at, date_text, day_number
from hivdash.models.model import Model
from hivdash.numbers import headcount, readable, rounded

T = TypeVar("T", float, np.ndarray)
YEARS_IN = {"months": 1 / 12, "weeks": 7 / 365.25, "days": 1 / 365.25, "hours": 1 / 8766}  # any other unit is a year


@dataclass(frozen=True)
class Units:
    """The factors that turn a model's own time and states into the ones shown."""

    time_name: str
    people_name: str
    time: float = 1.0
    people: float = 1.0
    first_year: float | None = None  # with one, times are given as calendar years
    years: float = 1.0  # in the model's unit of time

    @classmethod
    def native(cls, model: Model) -> "Units":
        return cls(
            model.presentation.time_unit, model.presentation.unit, years=YEARS_IN.get(model.presentation.time_unit, 1.0)
        )

    @property
    def is_dated(self) -> bool:
        """With a unit shorter than a year, times stay in that unit, and ticks and captions give their dates."""
        return self.first_year is not None and self.first_year >= 1 and self.years < 1

    @property
    def shows_years(self) -> bool:
        return self.first_year is not None and not self.is_dated

    def clock(self, time: T) -> T:
        """A time as the axes place it."""
        return (self.first_year or 0) + time * self.years if self.shows_years else time * self.time

    def from_clock(self, shown: float) -> float:
        return rounded((shown - (self.first_year or 0)) / self.years if self.shows_years else shown / self.time, 10)

    @property
    def clock_name(self) -> str:
        return "year" if self.shows_years else self.time_name

    def day(self, time: float) -> float:
        return day_number(self.first_year or 1) + time * self.years * DAYS_IN_A_YEAR

    def date(self, time: float, digits: int = 3) -> str:
        """A time as a number or a date alone."""
        if self.is_dated:
            return date_text(date_at(self.day(time)))
        return f"{self.clock(time):.1f}".removesuffix(".0") if self.shows_years else readable(time * self.time, digits)

    def moment(self, time: float, digits: int = 3) -> str:
        if self.is_dated:
            return f"on {self.date(time)}"
        return (
            f"in {math.floor(self.clock(time) + 1e-9)}" if self.shows_years else f"after {self.duration(time, digits)}"
        )

    def duration(self, time: float, digits: int = 3) -> str:
        amount = readable(time * self.time, digits)
        return f"{amount} {self.time_name.removesuffix('s') if amount == '1' else self.time_name}"

    def every(self, time: float) -> str:
        return f"every {self.duration(time).removeprefix('1 ')}"

    def amount(self, size: float) -> str:
        shown = size * self.people
        number = headcount(shown) if abs(shown) >= 1e6 else readable(shown)
        return f"{number} {self.people_name.removeprefix('share ')}".strip()


@dataclass(frozen=True)
class Words:
    """Only a model that names its disease is said to be about it."""

    disease: str
    population: str
    cases: str  # as in "5000 people …"
    with_it: str
    without_it: str

    @property
    def nobody(self) -> str:
        return "No cell" if self.population == "the cells" else "Nobody"

    @property
    def individuals(self) -> str:
        return "cells" if self.population == "the cells" else "people"

    @property
    def deaths(self) -> str:
        if self.population == "the cells":
            return "Cell deaths from infection"
        return "AIDS deaths" if self.disease == "HIV" else f"Deaths from {self.disease}"

    @classmethod
    def of(cls, model: Model) -> "Words":
        disease = model.presentation.disease
        population = "people" if model.presentation.unit in ("people", "share of capacity") else "the population"
        if model.roles.reading.members == "cells":
            population = "the cells"
        elif model.roles.reading.states_of("vector", "predator") and population != "people":
            population = "the hosts"
        if not model.infected:
            return cls("", population, f"in {model.notation.symbols[model.infection.focus_name]}", "", "States")
        if not disease:
            return cls("the infection", population, "infected", "Infected", "Not infected")
        if model.roles.reading.members == "cells":
            return cls(disease, population, "infected", "Infected", "Not infected")
        cases = "living with HIV" if disease == "HIV" else f"with {disease}"
        return cls(disease, population, cases, f"With {disease}", f"Without {disease}")
