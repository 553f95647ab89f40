"""Sorts the states into populations, and tells the hosts from vectors, pathogens and predators."""

import math
from itertools import combinations

from hivdash.caches import lazy
from hivdash.models.formulas.expression import ONE, Expr, name, names_in, substitute
from hivdash.models.reading import declared as hints
from hivdash.models.reading.dead import Mortality
from hivdash.models.reading.pieces import Piece
from hivdash.models.reading.result import Kind, Members
from hivdash.models.reading.structure import Contact, Structure, connected

Group = frozenset[str]
# Ratios of two populations' rates of natural death. Sexes and risk groups differ by little; mosquitoes by 1000.
_ALIKE, _FAR_SHORTER_LIVED = 3, 30
_NEARLY_ONE = 0.02


class Species:
    def __init__(self, structure: Structure, infected: frozenset[str], contagions: list[Group]) -> None:
        self.structure, self.declared, self.infected = structure, structure.declared, infected
        self.infections = [each for each in structure.contacts if each.target in infected]
        self.agents = {state for each in self.infections for state in each.agents}  # the infectious
        self._other_contagions = frozenset().union(*(each for each in contagions if not each & infected))
        self._totals = structure.totals
        self.mortality = Mortality(structure)
        self.dead = self.mortality.dead
        living_sums = (each - self.dead - self._counts for each in structure.sums)
        self.sums = [each for each in living_sums if each - infected]

    def _plain_outflows(self, state: str) -> list[Piece]:
        return [piece for piece in self.structure.outflows(state) if piece.drivers == {state}]

    @lazy
    def _susceptible(self) -> list[str]:
        return list(self.declared.in_order({each.victim or "" for each in self.infections} - self.infected))

    @lazy
    def _pathogens(self) -> frozenset[str]:
        """Those that their names give away, even if the host loses just what it sheds."""
        others = {state for group in self.sums for state in group} | {each.target for each in self.infections}
        named = filter(hints.PATHOGEN_NAME.match, self.agents & self.infected - others - self.dead)
        unlike_hosts = frozenset(state for state in named if not self.structure.dies_like_a_host(state))
        return unlike_hosts - self.structure.hypothesis.hosts

    @lazy
    def _counts(self) -> frozenset[str]:
        """The states that only gather. In a closed population, those who have recovered for good are still there."""
        present = {state for state in self.structure.sinks if state in self.infected or not self.structure.has_births}
        return frozenset(self.declared.counters) - present

    def _moves(self) -> list[set[str]]:
        structure = self.structure
        eaten = {each.piece for each in structure.contacts if each.target in self._other_contagions}
        links = [{p.source, p.target} for p in structure.pieces if p.source and p.target and p not in eaten]
        links += [{each.victim, each.target} for each in self.infections if each.victim]
        for gain in structure.gains_from_outside:
            if (loss := structure.transfer_from(gain)) and loss.source and gain.target:
                links.append({loss.source, gain.target})
        return links

    def _total_links(self) -> list[set[str]]:
        """A total belongs to the population that is born with it, or is taken from it."""
        structure = self.structure
        links = [{*each.others, *names_in(each.whole)} for each in structure.remainders]
        for total in self._totals - {state for link in links for state in link}:
            born = [state for state in self._susceptible if structure.is_born_with(total, state)]
            divided = [each.target for each in self.infections if name(total) in each.piece.divisors]
            links.append({total, *(born or divided)[:1]})
        return links

    @lazy
    def groups(self) -> list[Group]:
        """The sets of states among which individuals move."""
        media = {state for state, role in self.declared.roles.items() if role == "media"}
        apart = self._counts | self._pathogens | self.dead | media
        inside = [state for state in self.structure.states if state not in apart]
        return connected(inside, [*self._moves(), *self._total_links()])

    @lazy
    def populations(self) -> list[Group]:
        """The groups in which somebody is infected anew. Those that the text adds up are one."""
        targets = {each.target for each in self.infections if each.target not in self._pathogens}
        found = [group for group in self.groups if group & targets and not self._is_growing_pathogen(group)]
        found += [
            g for g in self.groups if g not in found and g <= self.infected and any(map(hints.VECTOR_NAME.match, g))
        ]
        if all(any(map(hints.VECTOR_NAME.match, group)) for group in found):
            found += [group for group in self.groups if group & self.infected and group not in found]
        inside = self.declared.in_order(frozenset().union(*found))
        are_groups_alike = not hints.VECTOR_WORDS.search(self.declared.prose)  # an index may also run over species
        return connected(inside, [*found, *self.sums, *(self.declared.families if are_groups_alike else ())])

    def _is_growing_pathogen(self, group: Group) -> bool:
        """Bacteria that multiply up to a capacity look like an infection, but cases shed them too."""
        shed = (gain for state in group for gain in self.structure.gains[state] if gain.drivers - group)
        in_contacts = {each.piece for each in self.infections}
        is_shed = any(gain.drivers <= self.infected and gain not in in_contacts for gain in shed)
        return group <= self.infected and is_shed

    def _death_rate(self, population: Group) -> float:
        """Return the least rate at which its susceptible die, or else at which any of its states is left."""
        ones = {name(state): ONE for state in population}

        def rate(state: str) -> float:
            pieces = self._plain_outflows(state)
            return sum(self.declared.value_of(substitute([piece.at_rest], ones)[0]) for piece in pieces)

        return min(map(rate, population.intersection(self._susceptible) or population))

    def _entering(self, population: Group) -> list[Contact]:
        return [each for each in self.infections if each.target in population]

    def _counts_up(self, formula: Expr, population: Group) -> bool:
        if names_in(formula) & population:
            return True
        wholes = [each.whole for each in self.structure.remainders if each.others - self.dead <= population]
        size = self.declared.value_of(wholes[0]) if wholes else self.declared.start_of(population)
        return math.isclose(self.declared.value_of(formula), size, rel_tol=_NEARLY_ONE)

    def _is_bitten(self, host: Group, other: Group) -> bool:
        """Bites are shared among the hosts, so both directions of infection are divided by the number of hosts."""
        own = {self.declared.inline(x) for each in self._entering(host) for x in each.piece.divisors}
        shared: list[Expr] = [x for each in self._entering(other) for x in each.piece.divisors if x in own]
        return any(self._counts_up(x, host) and not self._counts_up(x, other) for x in shared)

    def _outranks(self, host: Group, other: Group) -> bool:
        """Whether the other is a vector or an animal beside this one."""
        is_named = any(map(hints.VECTOR_NAME.match, other)) and not any(map(hints.VECTOR_NAME.match, host))
        rate, its_rate = self._death_rate(host), self._death_rate(other)
        has_own_susceptibles = bool(host - self.infected and other - self.infected)
        is_far_shorter_lived = has_own_susceptibles and its_rate > _FAR_SHORTER_LIVED * rate
        is_hinted = hints.VECTOR_WORDS.search(self.declared.prose) or any(map(hints.HUMAN_NAME.match, host))
        is_shorter_lived = its_rate > _ALIKE * rate
        if is_named or is_far_shorter_lived or (is_hinted and is_shorter_lived):
            return True
        return is_shorter_lived and self._is_bitten(host, other)

    def is_in_own_shares(self, population: Group) -> bool:
        wholes = [each.whole for each in self.structure.remainders if each.others - self.dead <= population]
        return ONE in wholes or abs(self.declared.start_of(population - self._totals) - 1) < _NEARLY_ONE

    def _are_one_kind(self, first: Group, second: Group) -> bool:
        """Whether two populations can be added up, as two sexes or two towns can."""
        if self.is_in_own_shares(first) and self.is_in_own_shares(second):
            return False
        prose = self.declared.prose
        if hints.SEX_WORDS.search(prose) and not hints.VECTOR_WORDS.search(prose):
            return True
        slower, faster = sorted(map(self._death_rate, (first, second)))
        has_hint = hints.VECTOR_WORDS.search(prose) or any(map(hints.HUMAN_NAME.match, first | second))
        return math.isclose(slower, faster) or (faster <= _ALIKE * slower and not has_hint)

    @lazy
    def _unbeaten(self) -> list[Group]:
        everyone = self.populations
        found = [
            each for each in everyone if not any(self._outranks(other, each) for other in everyone if other != each)
        ]
        return found or everyone

    @lazy
    def _named_by_text(self) -> list[Group]:
        people = self.declared.people
        if people is None:
            return []
        names = set(people) if isinstance(people, tuple) else names_in(self.declared.inline(people))
        if holding := [each for each in self.populations if each & names]:
            return holding
        wholes = [each for each in self.structure.remainders if names and names_in(each.whole) == names]
        return [group for group in self.populations if any(each.others <= group for each in wholes)]

    @lazy
    def host_populations(self) -> list[Group]:
        return self._named_by_text or self._unbeaten

    @lazy
    def rivals(self) -> list[Group]:
        """The populations, if it cannot be told which of them are the hosts."""
        found = self.host_populations
        is_settled = self.declared.people is not None or all(self._are_one_kind(*two) for two in combinations(found, 2))
        return [] if is_settled else found

    def _is_beside_hosts(self, group: Group, hosts: Group) -> bool:
        """Whether a group that nobody enters by infection is of the same kind, as those never at risk are."""
        if any(self.declared.roles.get(state) in ("susceptible", "aware") for state in group):
            return True
        if group & self._other_contagions and not any(map(self.structure.dies_like_a_host, group)):
            return False
        if any(each & group and each & hosts for each in self.sums):
            return True
        acts_on_hosts = any(piece.needs & group for state in hosts for piece in self.structure.losses[state])
        if acts_on_hosts:  # as immune cells and campaigns do
            return False
        own = set().union(*map(self.structure.rates_of_leaving, group))
        return any(own & self.structure.rates_of_leaving(state) for state in self._susceptible if state in hosts)

    @lazy
    def hosts(self) -> Group:
        """With any total of theirs."""
        people = self.declared.people
        if isinstance(people, tuple) and self.infected.intersection(people):
            return frozenset(people)
        hosts = frozenset().union(*self.host_populations)
        inside = frozenset().union(*self.populations)
        beside = [each for each in self.groups if not each & inside and self._is_beside_hosts(each, hosts)]
        return hosts.union(*beside, self.structure.hypothesis.hosts) or self.infected - self.dead

    def _population_of(self, state: str) -> Group:
        return next(each for each in self.populations if state in each)

    @lazy
    def kinds(self) -> dict[str, Kind]:
        in_populations = frozenset().union(*self.populations)
        is_same_kind = {
            state
            for group in self.populations
            if any(
                self._are_one_kind(group, each) and not self._outranks(each, group) for each in self.host_populations
            )
            for state in group
        }

        def kind_of(state: str) -> Kind:
            if state in self.hosts:
                return "total" if state in self._totals else "host"
            if state in self.dead:
                return "dead"
            if state in in_populations and state not in self._totals:
                return (
                    "peer"
                    if state in is_same_kind or not self.hosts.isdisjoint(self._population_of(state))
                    else "vector"
                )
            if state in self.infected:
                return "pathogen"
            return "predator" if state in self._other_contagions else "other"

        return {state: kind_of(state) for state in self.structure.states}

    def origins(self) -> dict[str, tuple[str, ...]]:
        """Return, for each infected state of a population, the nearest uninfected states from which people reach it."""
        sources: dict[str, set[str]] = {state: set() for state in self.structure.states}
        for contact in self.infections:
            sources[contact.target].update(filter(None, [contact.victim]))
        for gain in self.structure.pieces:
            moved = gain if gain.source else self.structure.transfer_from(gain)
            if moved and moved.source in self.infected and gain.target:
                sources[gain.target].add(moved.source or "")

        origins = {}
        for state in self.declared.in_order(self.infected):
            if self.kinds[state] not in ("host", "peer", "vector"):
                continue
            passed, nearest = {state}, sources[state]
            while nearest and nearest <= self.infected:
                passed |= nearest
                nearest = {source for each in nearest for source in sources[each]} - passed
            origins[state] = self.declared.in_order(nearest - self.infected)
        return origins

    @lazy
    def grows_logistically(self) -> bool:
        gains = (gain for state in self._susceptible for gain in self.structure.gains[state] if state in self.hosts)
        crowded = (loss for state in self._susceptible for loss in self.structure.outflows(state))
        is_crowded = any((name(loss.source or ""), 2) in loss.moving for loss in crowded if loss.source in self.hosts)
        return is_crowded or any(gain.target in gain.drivers and self.structure.remainder_in(gain) for gain in gains)

    @lazy
    def members(self) -> Members:
        declared, kinds = self.declared, self.kinds
        if declared.unit:
            return "cells" if hints.CELL_WORDS.search(declared.unit) else "people"
        has_virus = any(hints.VIRUS_NAME.match(state) for state, kind in kinds.items() if kind == "pathogen")
        has_targets = bool(self._susceptible) and not any(state[0] in "Ss" for state in self._susceptible)
        if (has_virus and has_targets) or (hints.CELL_WORDS.search(declared.prose) and (has_virus or has_targets)):
            return "cells"
        has_vectors = "vector" in kinds.values()
        return "hosts" if "predator" in kinds.values() or (self.grows_logistically and not has_vectors) else "people"
