"""Reads a model: pairs its terms into flows, says what the states and flows mean, and checks that reading."""

from dataclasses import replace
from typing import NamedTuple

from hivdash.immutable import FrozenMapping
from hivdash.models.flows import Flow, Route
from hivdash.models.formulas.expression import add, name
from hivdash.models.pairing import paired_flows
from hivdash.models.reading import declared as hints
from hivdash.models.reading.checks import Candidate, checked
from hivdash.models.reading.declared import Declared
from hivdash.models.reading.exits import Exits
from hivdash.models.reading.hypothesis import Hypothesis
from hivdash.models.reading.infection import NewInfections, Spread
from hivdash.models.reading.population import Population
from hivdash.models.reading.result import Kind, Reading
from hivdash.models.reading.species import Species
from hivdash.models.reading.structure import Structure

_MOST_ATTEMPTS = 6


class Read(NamedTuple):
    flows: list[Flow]
    doubtful_pairs: dict[Route, Route]  # each pairing that was taken, and one that could have been
    infected: frozenset[str]
    reading: Reading


def _counters_by_likelihood(declared: Declared) -> list[set[str]]:
    """Sort the states on which nothing depends by how likely they are to hold people, and not a tally of them."""
    classes, unnamed, tallies = set[str](), set[str](), set[str]()
    for state in declared.counters:
        if state in declared.infected or hints.RECOVERED_NAME.match(state) or hints.DEAD_NAME.match(state):
            classes.add(state)
        elif hints.COUNTER_NAME.match(state):
            tallies.add(state)
        else:
            unnamed.add(state)
    return [classes, unnamed, tallies]


def _structure(declared: Declared, hypothesis: Hypothesis) -> tuple[Structure, dict[Route, Route]]:
    flows, doubts = paired_flows(
        declared.states,
        declared.definitions,
        declared.written_flows,
        declared.equations,
        declared.pairs,
        declared.infected,
        _counters_by_likelihood(declared),
        hypothesis.unpaired,
    )
    return Structure(declared, flows, hypothesis), doubts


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


def _with_infection(structure: Structure, spread: Spread) -> Candidate:
    declared, flows = structure.declared, structure.flows
    species = Species(structure, declared.infected, spread.contagions)
    new = NewInfections(structure, declared.infected, species.kinds)
    infections, wasted = new.among(flows), new.wasted_contacts()
    exits = Exits(species, wasted)
    population = Population(exits)
    ways_out = exits.listed(population.is_fixed)
    size = population.size(ways_out)
    reading = Reading(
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
        undecided=population.undecided,
        origins=FrozenMapping(species.origins()),
        denominator=population.denominator,
    )
    return Candidate(reading, exits)


def read(declared: Declared) -> Read:
    """Return the most plausible reading of a model that passes the checks, with the flows on which it rests."""
    structure, doubts = _structure(declared, Hypothesis())
    spread, listed = Spread(structure), declared.infected
    added = declared.in_order(spread.completed(listed) - listed) if listed else ()
    is_total_paired = any(
        None not in flow.route and structure.totals.intersection(flow.route) for flow in structure.flows
    )
    if added or is_total_paired:
        # Pairing prefers flows into the infected, and nobody flows into or out of a total.
        declared = replace(declared, roles={**declared.roles, **dict.fromkeys(added, "infected")})
        structure, doubts = _structure(declared, Hypothesis(unpaired=structure.totals))
        spread = Spread(structure)

    outcome: Reading | Hypothesis = _without_infection(structure)
    for attempts_left in reversed(range(_MOST_ATTEMPTS if listed else 0)):
        outcome = checked(_with_infection(structure, spread), may_try_again=attempts_left > 0)
        if isinstance(outcome, Reading):
            break
        structure, doubts = _structure(declared, outcome)
        spread = Spread(structure)
    assert isinstance(outcome, Reading), "the last attempt withholds what it cannot check"

    said: dict[str, object] = {"infected": listed or None, "people": declared.people, "deaths": declared.deaths}
    said |= {"new infections": declared.new_infections}
    reading = replace(
        outcome,
        said=frozenset(key for key, value in said.items() if value is not None),
        added=added,
        is_guess=bool(listed) and hints.GUESSED in declared.prose,
        suggested=declared.in_order(spread.suggested),
        contagions=tuple(map(declared.in_order, spread.contagions)),
        remainders=tuple(dict.fromkeys(each.formula for each in structure.remainders)),
    )
    return Read(structure.flows, doubts, declared.infected, reading)
