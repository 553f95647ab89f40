"""What becomes of hosts who leave the host states. An outflow may be a death, or lead to a class that is left out."""

from collections import Counter
from collections.abc import Collection, Iterator

from hivdash.caches import lazy
from hivdash.models.formulas import signs
from hivdash.models.formulas.expression import ONE, Expr, add, mul, name, neg, number
from hivdash.models.reading import declared as hints
from hivdash.models.reading.dead import status_from_words
from hivdash.models.reading.pieces import PerHead, Piece
from hivdash.models.reading.result import Exit, Fate
from hivdash.models.reading.species import Species

_SAME_NUMBER = 1e-5  # pairing leaves this much rounding in the rest of a term


class Exits:
    def __init__(self, species: Species, not_exits: Collection[Piece]) -> None:
        self.species, self.structure, self.declared = species, species.structure, species.declared
        self.infected = species.infected
        self.hosts = self.declared.in_order({state for state, kind in species.kinds.items() if kind == "host"})
        self.totals = [state for state, kind in species.kinds.items() if kind == "total"]
        self.mortality = species.mortality
        self.living = [state for state in self.hosts if state not in self.mortality.undecided | species.dead]
        self.healthy = [state for state in self.living if state not in self.infected]
        self.births = [piece for piece in self.structure.gains_from_outside if piece.target in self.healthy]
        self._pieces = {state: self._leaving(state, not_exits) for state in self.living}

    def _leaving(self, state: str, not_exits: Collection[Piece]) -> list[Piece]:
        def is_exit(piece: Piece) -> bool:
            if piece.target in self.living:
                return state in self.mortality.after_infection and self.mortality.is_declared_death(piece)
            # Where the two halves of an infection differ, as after a delay, the loss has no partner.
            infects = any(each.victim == state and piece.needs & each.agents for each in self.species.infections)
            is_crowding = state in piece.drivers or self._is_common(piece)
            return not piece.is_delayed and (is_crowding or not infects) and piece not in not_exits

        return list(filter(is_exit, self.structure.losses[state]))

    @lazy
    def _sharers(self) -> Counter[PerHead]:
        states = (*self.hosts, *self.totals)
        return Counter(key for state in states for key in {piece.per_head for piece in self.structure.losses[state]})

    def _is_common(self, piece: Piece) -> bool:
        """Whether cases suffer it too."""
        cases = (state for state in self.hosts if state in self.infected)
        return any(piece.per_head == other.per_head for state in cases for other in self.structure.outflows(state))

    def _is_named(self, piece: Piece, *patterns: hints.Pattern) -> bool:
        return any(pattern.match(each) for each in piece.parameters for pattern in patterns)

    def _is_natural_here(self, piece: Piece, own: list[Piece]) -> bool:
        """Of an uninfected state's outflow."""
        if self._sharers[piece.per_head] > 1:
            return bool(piece.constant or self.births or self.totals)
        is_only_way_out = sum(each.drivers == {piece.source} for each in own) == 1 and bool(self.births)
        return piece.drivers == {piece.source} and (is_only_way_out or self._is_named(piece, hints.DEATH_NAME))

    @lazy
    def _natural(self) -> dict[PerHead, Piece]:
        """The ways in which the uninfected die. Of terms that differ only in their number, the least."""
        own = {state: self._pieces[state] for state in self.healthy if not self._is_aids(state)}
        own |= {total: [p for p in self.structure.outflows(total) if total in p.needs] for total in self.totals}
        found = [piece for pieces in own.values() for piece in pieces if self._is_natural_here(piece, pieces)]
        found += [piece for total in self.totals for piece in own[total]]
        return {piece.per_head: piece for piece in sorted(found, key=lambda piece: -piece.number)}

    @lazy
    def natural_rates(self) -> dict[str, Expr]:
        """For each host state, the rate of death of the uninfected in its group."""
        found: dict[str, Expr] = {}
        for group in self.species.groups:
            first = next((state for state in (*self.totals, *self.healthy) if state in group), "")
            pieces = [piece for piece in self.structure.outflows(first) if piece.per_head in self._natural]
            rate = add(*(piece.at_rest for piece in pieces if first and not piece.is_delayed))
            if per_head := signs.per_unit([rate], {name(first): ONE}):
                found |= dict.fromkeys(group.intersection(self.hosts), per_head[0])
        return found

    def _is_aids(self, state: str) -> bool:
        """An A may also be asymptomatic, but then it comes from a latent state, and not from an infectious one."""
        if self.declared.roles.get(state) == "aids":
            return True
        if not hints.AIDS_NAME.match(state):
            return False
        sources = {piece.source for piece in self.structure.gains[state]}
        return bool(sources & self.species.agents) or (bool(sources & self.infected) and self._is_about_hiv)

    @lazy
    def _is_about_hiv(self) -> bool:
        return bool(hints.HIV_WORDS.search(self.declared.prose))

    def _recovers(self, state: str) -> bool:
        losses = self.structure.losses[state]
        return any(piece.target in self.healthy for piece in losses if piece.per_head not in self._natural)

    @lazy
    def is_added_up(self) -> bool:
        """Whether the text adds the hosts up to a population, which whoever leaves them has left."""
        cases = self.infected.intersection(self.hosts)
        return isinstance(self.declared.people, tuple) or any(each & cases for each in self.species.sums)

    def _is_end_of_last_stage(self, piece: Piece) -> bool:
        """Return whether cases leave the population at the rate at which they pass through the earlier stages.

        The name and the label of that rate then say nothing of what becomes of them.
        """
        return self.is_added_up and bool(piece.parameters) and piece.parameters <= self.mortality.rates_of_progression

    def _from_words(self, piece: Piece) -> Fate | None:
        if piece.target in self.species.dead:
            return "disease death"
        described = [piece.target or "", *(() if self._is_end_of_last_stage(piece) else piece.parameters)]
        status = status_from_words(" ".join([piece.flow.name, *(self.declared.labels.get(x, "") for x in described)]))
        if status == "dead":
            return "disease death"
        return "lives on" if status == "living" or hints.RECOVERED_NAME.match(piece.target or "") else None

    def _from_total(self, piece: Piece) -> Fate:
        """The total's equation has every death."""
        lost = (loss for total in self.totals for loss in self.structure.outflows(total))
        is_lost = any((loss.constant, loss.moving) == (piece.constant, piece.moving) for loss in lost)
        return "disease death" if is_lost else "lives on"

    def _seems_recovery(self, piece: Piece) -> bool:
        state = piece.source or ""
        if self._is_end_of_last_stage(piece):
            return False
        is_named = self._is_named(piece, hints.RECOVERY_NAME) and not self._is_named(piece, hints.DEATH_NAME)
        is_treated = self._is_named(piece, hints.CONTROL_NAME)
        return is_treated or (is_named and not self._recovers(state) and not self._is_aids(state))

    @lazy
    def _is_death_all_that_is_left(self) -> bool:
        """Whether the model's other ends of infection have their own states, or it is of a kind that has none."""
        cases = [each for each in self.hosts if each in self.infected]
        has_other_end = any(map(self._recovers, cases)) or any(map(self._is_aids, self.hosts))
        has_stages = any(p.source in self.species.agents and p.target in cases for p in self.structure.pieces)
        is_chronic = self.is_added_up and (has_stages or self._is_about_hiv)
        return has_other_end or is_chronic or self.species.members == "hosts"

    def _shows_death(self, piece: Piece) -> bool:
        state = piece.source or ""
        is_beside_recovery = any(map(self._seems_recovery, self._pieces[state]))
        return self._is_named(piece, hints.DEATH_NAME) or self._is_death_all_that_is_left or is_beside_recovery

    def _of_a_case(self, piece: Piece, is_size_fixed: bool) -> Fate:
        state = piece.source or ""
        if not (self.healthy or self.totals) and piece.parameters == {"mu"}:
            return "natural death"
        if self.declared.deaths is not None:
            return "disease death" if state in self.declared.deaths else "lives on"
        if self.totals:
            return self._from_total(piece)
        if fate := self._from_words(piece):
            return fate
        if self.species.members == "cells":
            return "disease death"
        if not self.healthy or any(state in each.others for each in self.structure.remainders):
            # With a class written as N − I, whoever leaves I joins that class, or is replaced in it.
            return "unknown" if self._is_named(piece, hints.DEATH_NAME) else "lives on"
        if self._seems_recovery(piece):
            return "lives on" if is_size_fixed else "unknown"
        if self._shows_death(piece):
            return "disease death"
        return "lives on" if is_size_fixed and self.births and not piece.parameters else "unknown"

    def _of_the_healthy(self, piece: Piece) -> Fate:
        if self.totals:
            return "lives on" if self._from_total(piece) == "lives on" else "other death"
        words = self._from_words(piece)
        is_death = (
            words == "disease death" or self._is_named(piece, hints.DEATH_NAME) or self.species.members != "people"
        )
        return "other death" if is_death else "lives on"

    def _fate(self, piece: Piece, is_size_fixed: bool) -> Fate:
        state = piece.source or ""
        if state in self.mortality.after_infection:
            if piece.target in self.species.dead:
                return "disease death"
            if piece.target in self.mortality.undecided and piece.target in self.hosts:
                return "unknown"
        is_killed = any(self.species.kinds[each] in ("predator", "other") for each in piece.needs)
        if is_killed:
            return "other death"
        if state in self.infected or self._is_aids(state):
            return self._of_a_case(piece, is_size_fixed)
        return self._of_the_healthy(piece)

    def _rate_of(self, piece: Piece) -> Expr:
        """Less any part of it that arrives in another state without being paired."""
        gains = self.structure.gains_from_outside
        arriving = [gain.rate for gain in gains if not gain.is_delayed and self.structure.transfer_from(gain) is piece]
        return add(piece.rate, *map(neg, arriving))

    def _is_declared_death(self, piece: Piece) -> bool:
        """Return whether the “deaths:” line names an exit. Natural deaths count only among the infected, by name."""
        if not self.mortality.is_declared_death(piece):
            return False
        if piece.per_head not in self._natural:
            return True
        return piece.source in self.infected and not piece.parameters.isdisjoint(self.declared.deaths or ())

    def _exits_from(self, state: str, is_size_fixed: bool) -> Iterator[Exit]:
        # A death that a birth makes up for may have been paired with it.
        for piece in self.structure.losses[state]:
            usual = self._natural.get(piece.per_head)
            is_reborn = usual and piece.constant and piece.target == usual.source and piece.target in self.healthy
            if is_reborn and piece not in self._pieces[state]:
                yield Exit(state, piece.rate, "natural death")
        for piece in self._pieces[state]:
            sink = piece.target if piece.target in self.structure.sinks else None
            usual = self._natural.get(piece.per_head)
            natural_share = min(usual.number / piece.number, 1) if usual else 0
            if self._is_declared_death(piece) and (piece.parameters or not usual):
                yield Exit(state, self._rate_of(piece), "disease death", sink)
            elif natural_share > 1 - _SAME_NUMBER:
                yield Exit(state, piece.rate, "natural death", sink)
            elif natural_share:
                yield Exit(state, mul(number(natural_share), piece.rate), "natural death", sink)
                rest = mul(number(1 - natural_share), piece.rate)
                yield Exit(state, rest, self._fate(piece, is_size_fixed), sink)
            else:
                yield Exit(state, self._rate_of(piece), self._fate(piece, is_size_fixed), sink)

    def listed(self, is_size_fixed: bool) -> list[Exit]:
        """Return every way out of the living hosts. `is_size_fixed` says that the text treats their number as fixed."""
        return [way_out for state in self.living for way_out in self._exits_from(state, is_size_fixed)]

    def is_natural(self, gain: Piece, state: str) -> bool:
        """Return whether a term in a counter's equation is the natural death of those in one state."""
        deaths = (loss for loss in self._pieces[state] if loss.per_head in self._natural)
        return any((loss.constant, loss.moving) == (gain.constant, gain.moving) and loss.constant for loss in deaths)
