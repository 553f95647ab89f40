"""The units and words in which results are shown."""

from dataclasses import dataclass

from hivdash.models.declaration import Model
from hivdash.numbers import readable


@dataclass(frozen=True)
class Units:
    """The factors that turn a model's own time and states into the ones shown."""

    time_name: str
    people_name: str
    time: float = 1.0
    people: float = 1.0

    @classmethod
    def native(cls, model: Model) -> "Units":
        return cls(model.time_unit, model.unit)

    def duration(self, time: float, digits: int = 3) -> str:
        return f"{readable(time * self.time, digits)} {self.time_name}"

    def amount(self, size: float) -> str:
        return f"{readable(size * self.people)} {self.people_name.removeprefix('share ')}".strip()


@dataclass(frozen=True)
class Words:
    """Only a model that names its disease is said to be about it."""

    disease: str
    population: str
    cases: str  # as in "5000 people …"
    with_it: str
    without_it: str

    @classmethod
    def of(cls, model: Model) -> "Words":
        disease = model.disease
        population = "people" if model.unit in ("people", "share of capacity") else "the population"
        if not model.infected:
            return cls("", population, f"in {model.states[model.focus].symbol}", "", "States")
        if not disease:
            return cls("the infection", population, "infected", "Infected", "Not infected")
        cases = "living with HIV" if disease == "HIV" else f"with {disease}"
        return cls(disease, population, cases, f"With {disease}", f"Without {disease}")
