"""Checks a reading against what the model's equations do, before any figure is taken from it.

A reading is put together from names and shapes, which can mislead. Each check here is a fact that holds for every
right reading. A check that fails gives one of two remedies: a new `Hypothesis`, from which the model is read again,
or an amended `Reading`, which corrects or withholds the figure in question.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from hivdash.models.formulas.expression import Expr, add, name, names_in, neg
from hivdash.models.reading import declared as hints
from hivdash.models.reading.exits import Exits
from hivdash.models.reading.hypothesis import Hypothesis
from hivdash.models.reading.pieces import Piece
from hivdash.models.reading.result import Doubt, Exit, Reading
from hivdash.models.reading.structure import Remainder

# Two amounts are the same if they differ by less than this share. Papers round their values.
_SAME = 0.02
# A state that gains this many times what its source loses is being produced, as a virus is, and not entered.
_MULTIPLICATION = 5
# Between rates that have no parameter in common, at least this share of those who are infected must arrive.
_LEAST_ARRIVING = 0.5


@dataclass(frozen=True)
class Candidate:
    """A reading that has yet to be checked, with the steps that led to it."""

    reading: Reading
    exits: Exits

    def total_rate(self, pieces: Iterable[Piece]) -> float:
        """Return the sum of some terms, at a state in which no class is empty."""
        declared = self.exits.declared
        return declared.value_of(add(*(piece.at_rest for piece in pieces)), declared.mixed_state)


Remedy = Hypothesis | Reading | None


def _likely_pathogens(candidate: Candidate, states: Iterable[str]) -> list[str]:
    """Return the states that infect, though nobody is infected into them and they decay unlike any host."""
    species, structure = candidate.exits.species, candidate.exits.structure
    entered_by_infection = {contact.target for contact in species.infections}
    return [
        state
        for state in states
        if state in species.agents - entered_by_infection
        and not structure.destinations([state]) - {*structure.declared.counters} - entered_by_infection
        and not structure.dies_like_a_host(state)
        and not any(state in summed for summed in species.sums)
    ]


def hosts_do_not_multiply(candidate: Candidate) -> Remedy:
    """Check that no more hosts enter the next classes than leave the last one.

    Otherwise one of those classes only looks like a destination: it is a pathogen that cases shed, or a tally.
    """
    structure, declared = candidate.exits.structure, candidate.exits.declared
    entered_by_infection = {contact.target for contact in candidate.exits.species.infections}
    for surplus in structure.gains_from_outside:
        state = surplus.target or ""
        paired = [gain for gain in structure.gains[state] if gain.source]
        if not paired or surplus.is_supply or state in entered_by_infection | structure.victims:
            continue
        excess, arriving = candidate.total_rate([surplus]), candidate.total_rate(paired)
        if not excess > _SAME * arriving:
            continue
        alike = [piece for piece in structure.pieces if piece.source and piece.moving == surplus.moving]
        rivals = declared.in_order({piece.target or "" for piece in alike if piece.constant == surplus.constant})
        if pathogens := _likely_pathogens(candidate, rivals):
            if state not in pathogens or excess > (_MULTIPLICATION - 1) * arriving:
                return structure.hypothesis.adding(unpaired=pathogens[:1])
        elif state in declared.counters and state in candidate.exits.hosts and state not in declared.infected:
            return structure.hypothesis.adding(unpaired=[state])
    return None


def infected_hosts_are_counted(candidate: Candidate) -> Remedy:
    """Check that what is taken for a pathogen does not behave like a host, by recovering or by dying of old age."""
    exits, structure = candidate.exits, candidate.exits.structure
    if isinstance(exits.declared.people, tuple):
        return None
    for state in candidate.reading.states_of("pathogen"):
        is_entered = any(gain.source in exits.hosts for gain in structure.gains[state])
        moves_on = any(loss.target and loss.drivers == {state} for loss in structure.losses[state])
        is_summed = any(state in summed and not summed.isdisjoint(exits.hosts) for summed in exits.species.sums)
        dies_like_a_host = structure.dies_like_a_host(state) and not hints.PATHOGEN_NAME.match(state)
        # No infection reaches a group without contacts, but it holds what the same state holds in the other groups.
        is_like_other_groups = any(
            state in each and not {*each}.isdisjoint(exits.hosts) for each in exits.declared.families
        )
        if (
            (is_entered and moves_on)
            or is_summed
            or is_like_other_groups
            or (dies_like_a_host and hints.AIDS_NAME.match(state))
        ):
            return structure.hypothesis.adding(hosts=[state])
        if dies_like_a_host and exits.declared.people is None:
            return _without_population(candidate.reading, Doubt("infected hosts are counted", (state,)))
    return None


def _is_filled(candidate: Candidate, remainder: Remainder) -> bool:
    """Return whether the classes beside a remainder make up its whole, at the start or once infection has gone."""
    declared, structure = candidate.exits.declared, candidate.exits.structure
    whole = declared.value_of(remainder.whole)
    if declared.start_of(remainder.others) >= whole * (1 - 5 * _SAME):
        return True
    healthy = declared.in_order(remainder.others - declared.infected)
    if not healthy:
        return True
    full = dict(declared.start) | dict.fromkeys([*remainder.others, *declared.infected], 0.0) | {healthy[0]: whole}
    gained = (piece.at_rest for piece in structure.gains_from_outside if piece.target in remainder.others)
    lost = (piece.at_rest for state in healthy for piece in structure.outflows(state))
    inflow, outflow = declared.value_of(add(*gained), full), declared.value_of(add(*lost), full)
    return not outflow > inflow * (1 + _SAME) + 1e-12 * whole


def capacity_is_no_population(candidate: Candidate) -> Remedy:
    """Check that a constant K, in a difference K − S − I, is a number of hosts and not a limit to their growth."""
    structure = candidate.exits.structure
    infected_from = {contact.remainder for contact in structure.contacts}
    for remainder in structure.remainders:
        is_constant = names_in(remainder.whole).isdisjoint(structure.states)
        if not is_constant:
            continue
        if remainder in infected_from:
            # Where the susceptible have a state of their own, K − I is the room for infected cells to divide.
            victims = {contact.victim for contact in structure.contacts if contact.target in remainder.others}
            is_capacity = bool((victims & structure.victims) - remainder.others)
        else:
            is_capacity = not _is_filled(candidate, remainder)
        if is_capacity:
            return structure.hypothesis.adding(capacities=[remainder.whole])
    return None


def infection_moves_one_host(candidate: Candidate) -> Remedy:
    """Check that each infection adds about as many cases as it takes from the susceptible.

    Otherwise the two are in different units, as cells and a viral load are, and their sum is no population.
    """
    exits, structure = candidate.exits, candidate.exits.structure
    if exits.declared.people is not None or candidate.reading.doubt:
        return None
    infections = [each for each in exits.species.infections if each.victim in exits.healthy]
    gains = [each.piece for each in infections if each.piece.source is None and each.target in exits.hosts]
    needs = {gain.needs for gain in gains}
    losses = [loss for state in exits.healthy for loss in structure.outflows(state) if loss.needs in needs]
    if not losses or not (leaving := candidate.total_rate(losses)) > 0:
        return None
    share_arriving = candidate.total_rate(gains) / leaving
    is_same_rate = all(any(loss.parameters <= gain.parameters for loss in losses if loss.parameters) for gain in gains)
    if share_arriving <= 1 + _SAME and (is_same_rate or share_arriving >= _LEAST_ARRIVING):
        return None
    targets = exits.declared.in_order({gain.target or "" for gain in gains})
    return _without_population(candidate.reading, Doubt("infection moves one host", targets))


def the_dead_have_died(candidate: Candidate) -> Remedy:
    """Check that the infection kills wherever cases feed a class of the dead.

    A script may tally the dead beside its flows, as a share of those who are removed. That tally is then the deaths.
    """
    exits, reading = candidate.exits, candidate.reading
    if exits.declared.deaths == ():
        return None
    dying = {each.state for each in reading.exits_with("disease death")}
    missed = [
        Exit(state, gain.rate, "disease death", gain.target)
        for gain in exits.structure.gains_from_outside
        if gain.target in exits.species.dead and len(gain.drivers) == 1
        for state in gain.drivers & exits.mortality.after_infection
        if state in exits.living and state not in dying and not exits.is_natural(gain, state)
    ]
    if not missed or (exits.declared.deaths and dying):
        return None
    first_tally = [each for each in missed if each.sink == missed[0].sink]
    return replace(reading, exits=(*reading.exits, *first_tally))


def hosts_leave_only_by_death(candidate: Candidate) -> Remedy:
    """Check that no case leaves a population that is the sum of its states, unless by death or into a named class."""
    reading = candidate.reading
    if reading.evidence != "states" or candidate.exits.declared.deaths is not None:
        return None

    def is_unaccounted(way_out: Exit) -> bool:
        has_class = hints.RECOVERED_NAME.match(way_out.sink or "")
        return way_out.fate == "lives on" and way_out.state in candidate.exits.infected and not has_class

    if not any(map(is_unaccounted, reading.exits)):
        return None
    exits = tuple(each._replace(fate="unknown") if is_unaccounted(each) else each for each in reading.exits)
    return replace(reading, exits=exits)


def deaths_lower_the_population(candidate: Candidate) -> Remedy:
    """Check that a population is not taken as constant while the infection kills.

    If the model keeps all the dead in states of their own, the living are the constant less those states.
    """
    reading, exits = candidate.reading, candidate.exits
    if reading.size is None or reading.evidence not in ("denominator", "births", "start"):
        return None
    deaths = [each for each in reading.exits_with("disease death", "other death") if each.state in exits.infected]
    if not deaths or not exits.species.dead.isdisjoint(names_in(reading.size)):
        return None
    are_all_kept = all(each.sink in exits.species.dead for each in deaths) and not exits.structure.has_births
    if reading.evidence != "denominator" or not are_all_kept:
        return _without_population(reading)
    classes = exits.declared.in_order({each.sink or "" for each in deaths})
    living: Expr = add(reading.size, *(neg(name(state)) for state in classes))
    return replace(reading, size=living)


def _without_population(reading: Reading, doubt: Doubt | None = None) -> Reading:
    return replace(reading, size=None, is_size_at_start=False, evidence=None, doubt=doubt)


# Those that can ask for a new hypothesis come first, since the others would only amend a reading that is then dropped.
CHECKS: tuple[Callable[[Candidate], Remedy], ...] = (
    hosts_do_not_multiply,
    capacity_is_no_population,
    infected_hosts_are_counted,
    infection_moves_one_host,
    the_dead_have_died,
    hosts_leave_only_by_death,
    deaths_lower_the_population,
)


def checked(candidate: Candidate, may_try_again: bool) -> Reading | Hypothesis:
    """Return the reading with all its amendments, or else the hypothesis to try next.

    If a check fails and there is nothing new to try, the population is withheld.
    """
    for check in CHECKS:
        remedy = check(candidate)
        if isinstance(remedy, Hypothesis):
            if may_try_again and remedy != candidate.exits.structure.hypothesis:
                return remedy
            remedy = _without_population(candidate.reading)
        if remedy is not None:
            candidate = replace(candidate, reading=remedy)
    return candidate.reading
