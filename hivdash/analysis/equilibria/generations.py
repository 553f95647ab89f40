"""Reproduction numbers other than R0: of each strain, of an invader, and by the conventions that papers use.

Each is the spectral radius of a next-generation matrix F·V⁻¹, over other states or with other flows counted as new
infections. The Jacobian J of the infected states is the same for all of them, so a choice of F gives V = F − J. The
matrices have a row and a column for each infected state.

Source: van den Driessche and Watmough, "Reproduction Numbers and Sub-threshold Endemic Equilibria for Compartmental
Models of Disease Transmission", 2002.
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
from hivdash.models.shares import shares_of
from hivdash.solvers.graphs import reachable

Convention = Literal["person to person", "each step", "both groups", "without births", "in shares"]
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Strain(Displayed):
    """One of several infections in a model.

    Attributes
    ----------
    name
        The name of its first infectious state.
    states
        The names of all its states.
    r0
        Its own basic reproduction number, or None if it has none.
    invasion
        How many one case infects where only other strains are endemic. The keys are the names of those strains.
    """

    name: str
    states: tuple[str, ...]
    r0: float | None
    invasion: Mapping[tuple[str, ...], float | None]


class _FewCases:
    """The linear equations of a few cases at one equilibrium. Flows are given by their positions among the model's."""

    def __init__(self, model: Model, values: Values, state: Sequence[float]) -> None:
        self.model = model
        self.state = state
        self._flow_jacobian = np.array(model.compiled.inflow_jacobian(state, values), float)  # [flow, infected state]
        self._jacobian = np.array(model.compiled.jacobian(state, values), float)[np.ix_(model.infected, model.infected)]

    def _infection_matrix(self, new_infections: Collection[int]) -> np.ndarray:
        """Return F, if these flows are the new infections."""
        model = self.model
        names = [model.state_names[i] for i in model.infected]
        F = np.zeros_like(self._jacobian)
        for flow in new_infections:
            F[names.index(model.dynamics.flows[flow].target or "")] += self._flow_jacobian[flow]
        return F

    def do_groups_alternate(self, new_infections: Collection[int]) -> bool:
        """Return whether those whom a case infects are always of another group, as with two sexes."""
        F = self._infection_matrix(new_infections)
        V = F - self._jacobian
        leads_to_case = (F != 0) @ reachable(V != 0)
        return bool(leads_to_case.any() and not leads_to_case.diagonal().any())

    def reproduction_number(
        self, states: Collection[int], new_infections: Collection[int], dilution: float = 0.0
    ) -> float | None:
        """Return the spectral radius over some of the infected states, if these flows are the new infections.

        `dilution` is a further rate at which all those states are left.
        """
        model = self.model
        F = self._infection_matrix(new_infections)
        V = F - self._jacobian + dilution * np.eye(len(F))
        kept = [k for k, i in enumerate(model.infected) if i in states and i in model.equations.non_accumulators]
        among = np.ix_(kept, kept)
        return spectral_radius(F[among], V[among])

    def _carriers_of(self, strain: Sequence[int]) -> list[int]:
        """Return the absent states that both follow from a strain and lead back to it, such as co-infections."""
        infected = self.model.infected
        absent = [k for k, i in enumerate(infected) if not self.state[i]]
        is_linked = reachable(self._jacobian[np.ix_(absent, absent)] != 0)
        of_strain = [absent.index(infected.index(i)) for i in strain]
        is_carrier = is_linked[:, of_strain].any(1) & is_linked[of_strain].any(0)
        return [infected[absent[k]] for k in np.flatnonzero(is_carrier)]

    def invasion_number(self, strain: Sequence[int]) -> float | None:
        """Return how many one case of an absent strain infects, counting those who have another strain already."""
        model = self.model
        carriers = self._carriers_of(strain)
        carrier_names = {model.state_names[i] for i in carriers}
        from_residents = {
            position
            for position, flow in enumerate(model.dynamics.flows)
            if flow.target in carrier_names and flow.source and self.state[model.state_names.index(flow.source)]
        }
        return self.reproduction_number(carriers, {*from_residents, *model.roles.reading.infections})


def _strain_name(model: Model, strain: Sequence[int]) -> str:
    """Return the name of a strain's first infectious state, preferring a host's."""
    infectious = [i for i in strain if model.state_names[i] in model.roles.reading.infectious]
    return model.state_names[min(infectious, key=lambda i: i not in model.cases)]


def strains_present(model: Model, state: Sequence[float]) -> tuple[str, ...]:
    """Return the names of the strains that have cases in a state. A model with only one strain gives none."""
    return tuple(_strain_name(model, strain) for strain in model.infection.strains if any(state[i] for i in strain))


def strains_of(
    model: Model, values: Values, disease_free: Sequence[float], equilibria: Sequence[Sequence[float]]
) -> tuple[Strain, ...]:
    """Return each strain's numbers, if there are several. The `equilibria` come from the fewest cases to the most."""
    if not model.infection.strains:
        return ()
    without_infection = _FewCases(model, values, disease_free)
    # Where several equilibria have the same strains, the one with the most cases is taken.
    state_by_residents = {strains_present(model, state): state for state in equilibria}
    strains = []
    for positions in model.infection.strains:
        name = _strain_name(model, positions)
        invasion = {
            residents: _FewCases(model, values, state).invasion_number(positions)
            for residents, state in state_by_residents.items()
            if residents and name not in residents
        }
        r0 = without_infection.reproduction_number(positions, model.roles.reading.infections)
        strains.append(Strain(name, tuple(model.state_names[i] for i in positions), r0, FrozenMapping(invasion)))
    return tuple(strains)


def person_to_person(model: Model, values: Values, disease_free: Sequence[float]) -> float | None:
    """Return how many hosts one host infects by way of the vectors, or None unless R0 counts infected vectors too."""
    reading = model.roles.reading
    flows = model.dynamics.flows
    of_hosts = [flow for flow in reading.infections if reading.kinds[flows[flow].target or ""] != "vector"]
    if len(of_hosts) in (0, len(reading.infections)):
        return None
    return _FewCases(model, values, disease_free).reproduction_number(model.infected, of_hosts)


def r0_of_shares(model: Model, values: Values, disease_free: Sequence[float]) -> float | None:
    """Return the threshold for the share who are infected, or None unless the population grows or shrinks by itself.

    R0 counts cases. Their share also falls at the rate at which the population grows, so V gains that rate.
    """
    shares = shares_of(model)
    if not shares or not shares.is_scale_free or len(shares.populations) > 1:
        return None
    counted = model.dynamics.positions(shares.populations[0].counted)
    rates = model.compiled.rhs(list(disease_free), values)
    size = sum(disease_free[i] for i in counted)
    turnover = max(model.compiled.loss_rates(list(disease_free), values))
    growth_rate = sum(rates[i] for i in counted) / size if size else 0.0
    if not abs(growth_rate) > _ROUNDING * turnover:
        return None
    few_cases = _FewCases(model, values, disease_free)
    return few_cases.reproduction_number(model.infected, model.roles.reading.infections, growth_rate)


def _flows_caused_by_cases(model: Model, targets: set[str]) -> set[int]:
    """Return the flows from outside the infection into some states, whose rates depend on the infected hosts."""
    infected = {model.state_names[i] for i in model.infected}
    cases = {model.state_names[i] for i in model.cases}
    return {
        position
        for position, flow in enumerate(model.dynamics.flows)
        if flow.target in targets and flow.source not in infected and names_in(model.equations.rate([flow])) & cases
    }


def other_conventions(model: Model, values: Values, disease_free: Sequence[float]) -> dict[Convention, float | None]:
    """Return what R0 would be by each other convention that applies to the model.

    "each step" counts infected vectors and shed pathogen as a generation of their own, and "person to person" does
    not. "without births" leaves out the infected newborn. "both groups" spans two generations, as from men to men.
    "in shares" allows for the dilution of the cases in a population that grows.
    """
    reading = model.roles.reading
    few_cases = _FewCases(model, values, disease_free)
    counted = set(reading.infections)
    intermediaries = {model.state_names[i] for i in model.infected}.intersection(
        reading.states_of("vector", "pathogen")
    )
    to_intermediaries = _flows_caused_by_cases(model, intermediaries)

    numbers: dict[Convention, float | None] = {"person to person": person_to_person(model, values, disease_free)}
    if (in_shares := r0_of_shares(model, values, disease_free)) is not None:
        numbers["in shares"] = in_shares
    if to_intermediaries - counted:
        numbers["each step"] = few_cases.reproduction_number(model.infected, counted | to_intermediaries)
    if reading.infected_births:
        horizontal = counted - set(reading.infected_births)
        numbers["without births"] = few_cases.reproduction_number(model.infected, horizontal)
    if not intermediaries and few_cases.do_groups_alternate(counted):
        r0 = few_cases.reproduction_number(model.infected, counted)
        numbers["both groups"] = None if r0 is None else r0**2
    return numbers
