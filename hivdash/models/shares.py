"""A model whose populations have no fixed size, rewritten so that each keeps the size that it starts with.

With births μN and a disease that kills, the numbers have no isolated equilibrium, but their shares do. If x is a class
of a population of size N, then its share x/N follows

    (x/N)′ = (x′ − x·N′/N)/N.

So subtracting x·N′/N from each rate gives a model in which N is conserved, and whose equilibria are the steady shares.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hivdash.caches import kept_with_first
from hivdash.immutable import FrozenMapping
from hivdash.models.flows import balances
from hivdash.models.formulas import signs
from hivdash.models.formulas.expression import ZERO, add, inv, mul, name, names_in, neg
from hivdash.models.model import Model
from hivdash.models.reading.structure import connected
from hivdash.models.scenario import Scenario

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Population:
    """A set of states whose size nothing outside it keeps up."""

    members: tuple[str, ...]  # with any state that grows in step with them, such as a pathogen that they shed
    counted: tuple[str, ...]  # the states that add up to its size


@dataclass(frozen=True)
class Shares:
    """The rewritten model. It keeps the original's flows, so that it has the same next-generation matrix."""

    model: Model
    populations: tuple[Population, ...]
    # Whether the shares follow the same equations at any size, as they do under standard incidence. Under mass action
    # they do not, and only the state without infection means anything.
    is_scale_free: bool

    def scenario(self, original: Scenario) -> Scenario:
        """Return a scenario of the rewritten model with the original's values and start."""
        return replace(original, model=self.model)

    def normalised(self, state: Sequence[float]) -> list[float]:
        """Return a state in which each population has the size 1."""
        shares = np.array(state, float)
        for population in self.populations:
            size = shares[self.model.dynamics.positions(population.counted)].sum()
            shares[self.model.dynamics.positions(population.members)] /= size or 1.0
        return shares.tolist()


def _is_renewed(model: Model) -> bool:
    """Return whether anyone is born or becomes susceptible again. If not, an outbreak happens only once."""
    susceptible = {state for origins in model.roles.reading.origins.values() for state in origins}
    if not susceptible:
        return bool(model.roles.reading.states_of("total"))
    return any(flow.target in susceptible and flow.source not in susceptible for flow in model.dynamics.flows)


def _free_populations(model: Model) -> list[Population]:
    """Return the populations that stay empty once they are empty, because nobody joins them from outside."""
    reading, equations = model.roles.reading, model.equations
    individuals = [
        x for x in reading.states_of("host", "total", "peer", "vector") if x in model.equations.non_accumulator_names
    ]
    totals = reading.states_of("total")

    links: list[set[str]] = [{flow.source, flow.target} for flow in model.dynamics.flows if flow.source and flow.target]
    links += [{state, *origins} for state, origins in reading.origins.items()]
    births = [flow for flow in model.dynamics.flows if flow.source is None and flow not in model.infection.flows]
    links += [{flow.target or "", *names_in(equations.rate([flow]))} for flow in births if flow.target in individuals]
    if len(totals) == 1:
        links.append({*totals, *reading.states_of("host")})

    populations = []
    for group in connected(individuals, links):
        members = tuple(state for state in individuals if state in group)
        arrivals = equations.rate(
            flow for flow in model.dynamics.flows if flow.target in group and flow.source not in group
        )
        if signs.vanishes(arrivals, map(name, members)):
            populations.append(Population(members, tuple(x for x in members if x in totals) or members))
    return populations


def _is_scale_free(model: Model, populations: Sequence[Population]) -> bool:
    """Return whether tripling any one population triples its own rates, and leaves all other rates as they are."""
    if model.equations.delays or model.equations.events:
        return False
    if not set(model.roles.reading.states_of("host")) <= {x for population in populations for x in population.members}:
        return False
    random = np.random.default_rng(0)
    size = sum(state.start for state in model.states) or 1.0
    state = size * random.uniform(0.01, 0.1, len(model.states))
    # No value is 0, since that would hide a term that a slider can bring back.
    values = [parameter.default or 0.1 for parameter in model.parameters]
    rates = np.array(model.compiled.rhs(state.tolist(), values))
    for population in populations:
        factors = np.ones(len(state))
        factors[model.dynamics.positions(population.members)] = 3.0
        scaled_rates = np.array(model.compiled.rhs((factors * state).tolist(), values))
        errors = np.abs(scaled_rates - factors * rates)[model.equations.non_accumulators]
        if not (errors <= _ROUNDING * np.abs(rates).max()).all():
            return False
    return True


def _held_at_first_size(model: Model, populations: Sequence[Population]) -> Model:
    written = balances(model.state_names, model.dynamics.written_flows, model.dynamics.written_equations)
    rates = dict(zip(model.state_names, written, strict=True))
    new_rates = dict(rates)
    for population in populations:
        size = add(*map(name, population.counted))
        growth = mul(add(*(rates[state] for state in population.counted)), inv(size))
        for state in population.members:
            is_size_itself = population.counted == (state,)
            new_rates[state] = ZERO if is_size_itself else add(rates[state], neg(mul(name(state), growth)))
    dynamics = replace(model.dynamics, written_flows=(), reactions=(), written_equations=FrozenMapping(new_rates))
    return replace(model, dynamics=dynamics, text="")


@kept_with_first
def shares_of(model: Model) -> Shares | None:
    """Return the model in shares, or None if its populations are kept up from outside or are never renewed."""
    if not model.infected or not _is_renewed(model):
        return None
    populations = _free_populations(model)
    if not populations:
        return None
    if len(populations) == 1:
        # A pathogen or an immune class may grow in step with the hosts, so first try to scale all the states together.
        everything = [Population(model.equations.non_accumulator_names, populations[0].counted)]
        if _is_scale_free(model, everything):
            return Shares(_held_at_first_size(model, everything), tuple(everything), True)
    return Shares(_held_at_first_size(model, populations), tuple(populations), _is_scale_free(model, populations))
