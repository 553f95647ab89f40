"""The patterns in a model's terms that give its meaning away: contacts, remainders, sums and totals."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from hivdash.caches import lazy
from hivdash.models.flows import Flow
from hivdash.models.formulas.expression import (
    ONE,
    ZERO,
    Expr,
    inv,
    jacobian,
    mul,
    name,
    names_in,
    neg,
    subexpressions,
    substitute,
)
from hivdash.models.reading.declared import Declared
from hivdash.models.reading.hypothesis import Hypothesis
from hivdash.models.reading.pieces import Piece, pieces_of


class Remainder(NamedTuple):
    """A class that is written as the whole less the others, as in N − I − R or 1 − I/N."""

    formula: Expr
    whole: Expr
    others: frozenset[str]


class Contact(NamedTuple):
    """A term by which one state turns another into a third, as the infectious do to the susceptible."""

    piece: Piece
    victim: str | None  # None if the victims have no state of their own
    agents: frozenset[str]
    target: str
    remainder: Remainder | None = None


def summed_states(formula: Expr, states: Collection[str]) -> list[str]:
    """The states in a plain sum of them, such as N's; none for any other formula."""
    order = subexpressions([formula]) if formula.op == "add" else []
    is_sum = len(order) > 2 and all(x.op == "add" or x.value in states for x in order)
    summed = {x.value for x in order}
    return [state for state in states if state in summed] if is_sum else []


class Structure:
    def __init__(self, declared: Declared, flows: list[Flow], hypothesis: Hypothesis) -> None:
        self.declared, self.flows, self.states = declared, flows, declared.states
        self.hypothesis = hypothesis
        self.pieces = list(pieces_of(declared, flows))
        self.gains: dict[str | None, list[Piece]] = defaultdict(list)
        self.losses: dict[str | None, list[Piece]] = defaultdict(list)
        for piece in self.pieces:
            self.gains[piece.target].append(piece)
            self.losses[piece.source].append(piece)
        self._remainders: dict[Expr, Remainder | None] = {}

    @lazy
    def victims(self) -> frozenset[str]:
        """The uninfected states whose members are converted by a contact, as the susceptible are."""
        return frozenset(each.victim for each in self.contacts if each.victim) - self.declared.infected

    @lazy
    def has_births(self) -> bool:
        """Whether the victims of contacts are renewed from outside the model."""
        return any(piece.target in self.victims for piece in self.gains_from_outside)

    @lazy
    def _outflows(self) -> dict[str, list[Piece]]:
        # Where people are born and die, a state that nobody ever leaves only counts those who have gone.
        outside = {None, *self.declared.counters} if self.has_births else {None}
        return {state: [piece for piece in self.losses[state] if piece.target in outside] for state in self.states}

    def outflows(self, state: str) -> list[Piece]:
        """Return the losses by which people leave a state and the model."""
        return self._outflows.get(state, [])

    @lazy
    def sinks(self) -> frozenset[str]:
        """The states that people enter and never leave."""
        entered = {piece.target for piece in self.pieces if piece.source and piece.target}
        return frozenset(state for state in entered if not self.losses[state])

    def destinations(self, states: Collection[str]) -> frozenset[str]:
        """Return the states that people reach from the given ones, by one flow or several."""
        reached: set[str] = set()
        waiting = list(states)
        while waiting:
            targets = {piece.target for piece in self.losses[waiting.pop()] if piece.target} - reached
            reached |= targets
            waiting += targets
        return frozenset(reached)

    def _as_remainder(self, formula: Expr) -> Remainder | None:
        order, value_of = subexpressions([formula]), self.declared.value_of
        if formula.op != "add" or all(x.op != "neg" for x in order):
            return None
        divisors = [x.args[0] for x in order if x.op == "inv" and x.args[0].value in self.states]
        (linear,) = substitute([formula], dict.fromkeys(divisors, ONE))
        held = [name(state) for state in self.declared.in_order(names_in(linear))]
        slopes = dict(zip(held, jacobian([linear], held)[0], strict=True))
        if len(divisors) > 1 or not names_in(*slopes.values()).isdisjoint(self.states):
            return None
        taken = [x for x in held if value_of(slopes[x]) < 0]
        if not taken or not all(math.isclose(value_of(slopes[x]), value_of(slopes[taken[0]])) for x in taken):
            return None
        (left,) = substitute([linear], dict.fromkeys(taken, ZERO))
        whole = mul(left, inv(neg(slopes[taken[0]])), *divisors)
        is_one_thing = whole.op == "name" or names_in(whole).isdisjoint(self.states)
        others = frozenset(x.value for x in taken)
        return Remainder(formula, whole, others) if is_one_thing and value_of(whole) > 0 else None

    def remainder_in(self, piece: Piece) -> Remainder | None:
        waiting, seen = [piece.at_rest], set()
        while waiting:
            x = waiting.pop()
            if x.op == "mul" and x not in seen:
                seen.add(x)
                waiting += x.args
            elif x.op == "add":
                if x not in self._remainders:
                    self._remainders[x] = self._as_remainder(x)
                if found := self._remainders[x]:
                    return found
        return None

    def _victim_of(self, piece: Piece) -> str | None:
        """Of an unpaired gain that needs two states, as after a delay: the one that loses by it."""

        def likelihood(state: str) -> tuple[bool, bool, bool, float]:
            loses = any(loss.needs == piece.needs for loss in self.losses[state] if loss.needs != {state})
            is_fruit = state == piece.target or any(piece.target in gain.drivers for gain in self.gains[state])
            is_supplied = any(gain.is_supply for gain in self.gains[state])
            return state != piece.target and loses, is_supplied, not is_fruit, self.declared.start[state]

        return max(self.declared.in_order(piece.needs), key=likelihood, default=None)

    def _as_contact(self, piece: Piece) -> Contact | None:
        if piece.target is None or piece.target in self.declared.counters or piece.is_supply:
            return None
        if piece.source is None and (remainder := self.remainder_in(piece)) and piece.target in remainder.others:
            agents = (piece.drivers | piece.needs) - names_in(remainder.whole)
            is_susceptible = any(loss.target and not loss.drivers for loss in self.losses[piece.target])
            if agents and not (is_susceptible and piece.target in agents):  # or it is logistic growth
                return Contact(piece, None, agents, piece.target, remainder)
        if piece.drivers:
            return None
        victim = piece.source if piece.source in piece.needs else self._victim_of(piece)
        if victim is None or victim == piece.target:
            return None
        agents = (piece.partners(victim) or piece.needs) - {victim}
        return Contact(piece, victim, agents, piece.target) if agents else None

    @lazy
    def contacts(self) -> list[Contact]:
        found = [contact for contact in map(self._as_contact, self.pieces) if contact]
        victims = {each.victim for each in found if each.victim} - self.declared.infected
        wholes = names_in(*(each.remainder.whole for each in found if each.remainder))
        divisors = {x.value for each in found for x in each.piece.divisors}

        def is_logistic_growth(contact: Contact) -> bool:
            """Then K − S − I is room, and not a class."""
            is_healthy = bool(self.declared.infected) and contact.target not in self.declared.infected
            grows_by_itself = contact.target in {*victims, *wholes, *divisors} or (
                is_healthy and contact.agents == {contact.target}
            )
            return bool(contact.remainder) and grows_by_itself

        return [each for each in found if not is_logistic_growth(each)]

    @lazy
    def remainders(self) -> list[Remainder]:
        """The classes that are infected, or that lose immunity or are vaccinated at a steady rate."""
        found = [contact.remainder for contact in self.contacts if contact.remainder]
        found = [remainder for remainder in found if remainder.whole not in self.hypothesis.capacities]
        for piece in self.gains_from_outside:
            remainder = self.remainder_in(piece) if len(piece.moving) == 1 else None
            if remainder and len(remainder.others) > 1 and remainder.whole not in self.hypothesis.capacities:
                found.append(remainder)
        return found

    @property
    def gains_from_outside(self) -> list[Piece]:
        return self.losses[None]

    @lazy
    def sums(self) -> list[frozenset[str]]:
        """The sums of states that the text names or divides by."""
        named = map(self.declared.inline, self.declared.definitions.values())
        divisors = (x for piece in self.pieces for x in piece.divisors)
        summed = (frozenset(summed_states(x, self.states)) for x in dict.fromkeys([*named, *divisors]))
        return list(dict.fromkeys(each for each in summed if len(each) > 1))

    def is_born_with(self, state: str, susceptible: str) -> bool:
        def births(each: str) -> set[Expr]:
            return {gain.at_rest for gain in self.gains[each] if gain.is_supply or state in gain.drivers}

        return not births(state).isdisjoint(births(susceptible))

    @lazy
    def totals(self) -> frozenset[str]:
        """The states that are the sum of a population, with an equation of their own."""
        in_contacts = {state for each in self.contacts for state in (each.victim, each.target, *each.agents)}
        wholes = [each.whole for each in self.remainders]
        divisors = [x for each in self.contacts for x in each.piece.divisors]
        found = {x.value for x in (*wholes, *divisors) if x.op == "name" and x.value in self.states}
        for state in (each for each in self.states if each.startswith("N")):
            victims = {each.victim for each in self.contacts if each.victim}
            if any(self.is_born_with(state, victim) for victim in victims):
                found.add(state)
        return frozenset(found - in_contacts - self.declared.infected)

    def transfer_from(self, gain: Piece) -> Piece | None:
        """The loss of which an unpaired gain is a part, as where some die during a delay."""
        if gain.source is not None or len(gain.drivers) != 1 or gain.target in gain.drivers:
            return None
        if gain.target in self.declared.counters:
            return None
        (state,) = gain.drivers
        common, own_losses = self._common_parameters, self.outflows(gain.target or "")
        dies_like_others = not own_losses or any(loss.parameters & common for loss in own_losses)
        if not (gain.target in self.declared.infected or dies_like_others):  # as campaigns, which deaths set off
            return None
        for loss in self.outflows(state):
            shares_a_rate = loss.drivers == {state} and (loss.parameters & gain.parameters) - common
            if shares_a_rate and self._per_head(gain, state) <= self._per_head(loss, state) * (1 + 1e-9):
                return loss
        return None

    def _per_head(self, piece: Piece, state: str) -> float:
        return self.declared.value_of(substitute([piece.at_rest], {name(state): ONE})[0])

    @lazy
    def _common_parameters(self) -> set[str]:
        """Those at which the victims of contacts leave the model, as all do by natural death."""
        deaths = (loss for state in self.victims for loss in self.outflows(state) if loss.drivers)
        return {parameter for loss in deaths for parameter in loss.parameters}

    def rates_of_leaving(self, state: str) -> set[object]:
        """Return a key for each per-capita rate at which people leave a state and the model."""
        plain = (piece for piece in self.outflows(state) if piece.drivers == {state})
        return {(piece.per_head, not piece.constant and f"{piece.number:.5g}") for piece in plain}

    def dies_like_a_host(self, state: str) -> bool:
        """Return whether people leave a state and the model at a rate at which the susceptible do too."""
        rates = self.rates_of_leaving(state)
        return any(rates & self.rates_of_leaving(other) for other in self.victims if other != state)


def connected(states: Iterable[str], links: Iterable[Collection[str]]) -> list[frozenset[str]]:
    """The sets of states that the links join, in the order of their first members."""
    group_of = {state: frozenset([state]) for state in states}
    for link in links:
        joined = frozenset().union(*(group_of[state] for state in link if state in group_of))
        group_of |= dict.fromkeys(joined, joined)
    return list(dict.fromkeys(group_of.values()))
