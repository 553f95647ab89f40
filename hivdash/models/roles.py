"""The epidemiological meaning of a model's states and flows: who is a host, who is infected, and who dies."""

from collections.abc import Sequence
from dataclasses import dataclass

from hivdash.caches import frozen_lazy
from hivdash.immutable import FrozenList, PickledByFields
from hivdash.models.flows import Route
from hivdash.models.quantities import State
from hivdash.models.reading.result import Reading


@dataclass(frozen=True, repr=False)
class Roles(PickledByFields):
    """What the states and flows stand for. Lists of positions can be used as NumPy indices."""

    infected: list[int]  # the positions of the infected states, which may include a pathogen
    hosts: list[int]  # the positions of the states that count hosts; `Compiled.population` gives their number
    population: tuple[str, ...]  # the names of the states that add up to N
    reading: Reading  # what the structure of the model shows
    declared_infections: tuple[Route, ...] | None  # the flows on a “new infections:” line, if there is one
    declared_deaths: tuple[str, ...] | None  # the rates and states on a “deaths:” line, if there is one

    @classmethod
    def of(
        cls,
        states: Sequence[State],
        population: tuple[str, ...],
        reading: Reading,
        declared_infections: tuple[Route, ...] | None,
        declared_deaths: tuple[str, ...] | None,
    ) -> "Roles":
        """Return the roles, with the positions of the infected and of the hosts taken from the states."""
        infected = FrozenList(position for position, state in enumerate(states) if state.is_infected)
        hosts = FrozenList(position for position, state in enumerate(states) if state.person)
        return cls(infected, hosts, population, reading, declared_infections, declared_deaths)

    @frozen_lazy
    def cases(self) -> list[int]:
        """The positions of the states of infected hosts, or of all infected states if none of them counts hosts."""
        hosts = set(self.hosts)
        return [position for position in self.infected if position in hosts] or self.infected

    @property
    def has_prevalence(self) -> bool:
        """Whether there are infected states, and the size of the population is known."""
        return bool(self.infected) and self.reading.size is not None
