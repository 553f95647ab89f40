"""Reads a model: pairs its terms into flows, and says what the states and flows mean."""

from dataclasses import replace
from typing import NamedTuple

from hivdash.immutable import FrozenMapping
from hivdash.models.declaration import Flow, Route
from hivdash.models.formulas.expression import add, name
from hivdash.models.pairing import paired_flows
from hivdash.models.reading.declared import Declared
from hivdash.models.reading.exits import Exits
from hivdash.models.reading.infection import NewInfections, Spread
from hivdash.models.reading.population import Population
from hivdash.models.reading.result import Kind, Reading
from hivdash.models.reading.species import Species
from hivdash.models.reading.structure import Structure


class Read(NamedTuple):
    flows: list[Flow]
    doubtful_pairs: dict[Route, Route]  # each pairing that was taken, and one that could have been
    infected: frozenset[str]
    reading: Reading


def _structure(declared: Declared, apart: frozenset[str] = frozenset()) -> tuple[Structure, dict[Route, Route]]:
    flows, doubts = paired_flows(
        declared.states,
        declared.definitions,
        declared.written_flows,
        declared.equations,
        declared.pairs,
        declared.infected,
        declared.counters,
        apart,
    )
    return Structure(declared, flows), doubts


def _without_infection(structure: Structure) -> Reading:
    """Nothing is said to be infected, so every state is a host unless it only counts or adds up the others."""
    declared = structure.declared
    is_closed = all(flow.source or flow.target in declared.counters for flow in structure.flows)
    entered = {flow.target for flow in structure.flows if flow.source and is_closed}

    def kind_of(state: str) -> Kind:
        if isinstance(declared.people, tuple):
            return "host" if state in declared.people else "other"
        only_counts = state in declared.counters and state not in entered
        return "other" if only_counts or declared.roles.get(state) == "media" else "host"

    kinds = {state: kind_of(state) for state in declared.states}
    kinds = kinds if "host" in kinds.values() else dict.fromkeys(kinds, "host")
    hosts = [state for state, kind in kinds.items() if kind == "host"]
    totals = [state for state in hosts if state in structure.totals]
    said = None if isinstance(declared.people, tuple) else declared.people
    size = said or add(*map(name, totals[:1] or hosts))
    return Reading(FrozenMapping(kinds), size, False, (), (), "formula" if said else "states")


def _with_infection(structure: Structure, spread: Spread) -> Reading:
    declared, flows = structure.declared, structure.flows
    species = Species(structure, declared.infected, spread.contagions)
    new = NewInfections(structure, declared.infected, species.kinds)
    infections, wasted = new.among(flows), new.wasted_contacts()
    exits = Exits(species, wasted)
    population = Population(exits)
    ways_out = list(exits.listed(population.is_fixed))
    size = population.size(ways_out)
    return Reading(
        kinds=FrozenMapping(species.kinds),
        size=size and size.formula,
        is_size_at_start=bool(size and size.evidence == "start"),
        infections=infections,
        exits=tuple(ways_out),
        evidence=size and size.evidence,
        members=species.members,
        infectious=declared.in_order(species.agents),
        infected_births=new.births(flows, infections),
        wasted_contacts=tuple(piece.rate for piece in wasted if piece.source in species.hosts),
        rivals=tuple(map(declared.in_order, species.rivals)),
        likely_sizes=population.likely_sizes(),
        natural_rates=FrozenMapping(exits.natural_rates),
    )


def read(declared: Declared) -> Read:
    structure, doubts = _structure(declared)
    spread, listed = Spread(structure), declared.infected
    added = declared.in_order(spread.completed(listed) - listed) if listed else ()
    is_total_paired = any(
        None not in flow.route and structure.totals.intersection(flow.route) for flow in structure.flows
    )
    if added or is_total_paired:
        # Pairing prefers flows into the infected, and nobody flows into or out of a total.
        declared = replace(declared, roles={**declared.roles, **dict.fromkeys(added, "infected")})
        structure, doubts = _structure(declared, structure.totals)
        spread = Spread(structure)

    said: dict[str, object] = {"infected": listed or None, "people": declared.people, "deaths": declared.deaths}
    said |= {"new infections": declared.new_infections}
    reading = replace(
        _with_infection(structure, spread) if listed else _without_infection(structure),
        said=frozenset(key for key, value in said.items() if value is not None),
        added=added,
        suggested=declared.in_order(spread.suggested),
        contagions=tuple(map(declared.in_order, spread.contagions)),
        remainders=tuple(dict.fromkeys(each.formula for each in structure.remainders)),
    )
    return Read(structure.flows, doubts, declared.infected, reading)
