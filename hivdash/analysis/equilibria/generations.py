"""Reproduction numbers other than R0: of each strain, of an invader, and by the conventions that papers use.

Each is the radius of a next-generation matrix, over other states or with other flows counted as new infections.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hivdash.analysis.equilibria.reproduction import spectral_radius
from hivdash.display import Displayed
from hivdash.immutable import FrozenMapping
from hivdash.models.formulas.expression import names_in
from hivdash.models.model import Model
from hivdash.models.scenario import Values
from hivdash.solvers.graphs import reachable

Convention = Literal["person to person", "each step", "both groups", "without births"]


@dataclass(frozen=True)
class Strain(Displayed):
    name: str  # of its first infectious state
    states: tuple[str, ...]
    r0: float | None
    # How many one case infects where only the others are endemic, by the names of those that are present there.
    invasion: Mapping[tuple[str, ...], float | None]


class Generations:
    """A few cases, among the states of one equilibrium."""

    def __init__(self, model: Model, values: Values, state: Sequence[float]) -> None:
        self.model, self.state = model, state
        self._of_flows = np.array(model.compiled.inflow_jacobian(state, values), float)
        self._changes = np.array(model.compiled.jacobian(state, values), float)[np.ix_(model.infected, model.infected)]

    def _new(self, new_infections: Collection[int]) -> np.ndarray:
        model, new = self.model, np.zeros_like(self._changes)
        names = [model.state_names[i] for i in model.infected]
        for place in new_infections:
            new[names.index(model.dynamics.flows[place].target or "")] += self._of_flows[place]
        return new

    def alternate(self, new_infections: Collection[int]) -> bool:
        """Whether those whom a case infects are always of another group, as with two sexes."""
        new = self._new(new_infections)
        next_cases = (new != 0) @ reachable(new != self._changes)
        return bool(next_cases.any() and not next_cases.diagonal().any())

    def radius(self, states: Collection[int], new_infections: Collection[int]) -> float | None:
        """Over some of the infected states, with the flows at these places as the new infections."""
        model, new = self.model, self._new(new_infections)
        among = np.ix_(
            *[[k for k, i in enumerate(model.infected) if i in states and i in model.equations.non_accumulators]] * 2
        )
        return spectral_radius(new[among], (new - self._changes)[among])

    def invasion(self, strain: Sequence[int]) -> float | None:
        """Whoever catches the strain is a new case of it, even if they have another already."""
        model = self.model
        absent = [k for k, i in enumerate(model.infected) if not self.state[i]]
        leads_to = reachable(self._changes[np.ix_(absent, absent)] != 0)
        own = [absent.index(model.infected.index(i)) for i in strain]
        carrying = [model.infected[absent[k]] for k in np.flatnonzero(leads_to[:, own].any(1) & leads_to[own].any(0))]
        names = {model.state_names[i] for i in carrying}
        catching = {
            place
            for place, flow in enumerate(model.dynamics.flows)
            if flow.target in names and flow.source and self.state[model.state_names.index(flow.source)]
        }
        return self.radius(carrying, {*catching, *model.roles.reading.infections})


def strain_name(model: Model, strain: Sequence[int]) -> str:
    infectious = [i for i in strain if model.state_names[i] in model.roles.reading.infectious]
    return model.state_names[min(infectious, key=lambda i: i not in model.cases)]


def strains_present(model: Model, state: Sequence[float]) -> tuple[str, ...]:
    return tuple(strain_name(model, each) for each in model.infection.strains if any(state[i] for i in each))


def strains_of(
    model: Model, values: Values, disease_free: Sequence[float], equilibria: Sequence[Sequence[float]]
) -> tuple[Strain, ...]:
    """Empty unless there are several. The `equilibria` come from the fewest cases to the most."""
    if not model.infection.strains:
        return ()
    at_first, found = Generations(model, values, disease_free), []
    # Of several equilibria with the same strains, the one with the most cases is taken.
    residents = {present: state for state in equilibria if (present := strains_present(model, state))}
    for strain in model.infection.strains:
        name = strain_name(model, strain)
        invasion = {
            present: Generations(model, values, state).invasion(strain)
            for present, state in residents.items()
            if name not in present
        }
        states, r0 = (
            tuple(model.state_names[i] for i in strain),
            at_first.radius(strain, model.roles.reading.infections),
        )
        found.append(Strain(name, states, r0, FrozenMapping(invasion)))
    return tuple(found)


def person_to_person(model: Model, values: Values, disease_free: Sequence[float]) -> float | None:
    """The hosts whom one host infects, by way of the vectors. None unless R0 counts infected vectors too."""
    kinds, counted = model.roles.reading.kinds, model.roles.reading.infections
    of_hosts = [place for place in counted if kinds[model.dynamics.flows[place].target or ""] != "vector"]
    if len(of_hosts) in (0, len(counted)):
        return None
    return Generations(model, values, disease_free).radius(model.infected, of_hosts)


def other_conventions(model: Model, values: Values, disease_free: Sequence[float]) -> dict[Convention, float | None]:
    """What R0 would be if other flows were counted as new infections."""
    reading, generations = model.roles.reading, Generations(model, values, disease_free)
    counted, infected = set(reading.infections), {model.state_names[i] for i in model.infected}
    between_hosts = infected.intersection(reading.states_of("vector", "pathogen"))
    produced = {
        place
        for place, flow in enumerate(model.dynamics.flows)
        if flow.target in between_hosts and flow.source not in infected
    }
    cases = {model.state_names[i] for i in model.cases}
    produced = {place for place in produced if names_in(model.equations.rate([model.dynamics.flows[place]])) & cases}
    found: dict[Convention, float | None] = {"person to person": person_to_person(model, values, disease_free)}
    if produced - counted:
        found["each step"] = generations.radius(model.infected, counted | produced)
    if reading.infected_births:
        found["without births"] = generations.radius(model.infected, counted - set(reading.infected_births))
    if not between_hosts and generations.alternate(counted):
        r0 = generations.radius(model.infected, counted)
        found["both groups"] = r0 and r0**2
    return found
