"""Finds the flows in a set of equations, by pairing each term with its equal and opposite.

Runs and equilibria use the equations as written. The pairing gives the diagram, incidence and R0.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from hivdash.models.flows import Flow, Route
from hivdash.models.formulas.expression import ONE, ZERO, Expr, add, mul, name, neg, number
from hivdash.models.terms import Expander, Powers, Term, product_of, sign_and_factors

_MOST_ALIKE = 40  # equal terms that are tried against each other
_MOST_CANDIDATES, _MOST_SHARES = 7, 4  # gains among which a loss may divide, and how many of them at once


def _may_pair(loss: Term, gain: Term) -> bool:
    are_both_written = loss.is_written_flow and gain.is_written_flow
    return loss.state != gain.state and not are_both_written and loss.unpaired_share > 0 and gain.unpaired_share > 0


def _give(term: Term, partner: str, share: float) -> None:
    term.partners[partner] = term.partners.get(partner, 0) + share


def _losses_and_gains(terms: Sequence[Term], key: Callable[[Term], Powers]) -> Iterator[tuple[list[Term], list[Term]]]:
    """For each group of terms that have the same key."""
    groups: dict[Powers, list[Term]] = defaultdict(list)
    for term in terms:
        groups[key(term)].append(term)
    for group in groups.values():
        yield [term for term in group if term.sign < 0], [term for term in group if term.sign > 0]


def _lost_share(loss: Term, gain: Term) -> Expr | None:
    """p, if the gain is 1 − p times the loss."""
    if gain.size != loss.size or not loss.powers < gain.powers or len(extra := gain.powers - loss.powers) > 1:
        return None
    ((factor, exponent),) = extra
    taken = [piece for piece in factor.args if piece.op == "neg"]
    is_one_less_a_share = exponent == 1 and taken and set(factor.args) == {ONE, taken[0]}
    return neg(taken[0]) if is_one_less_a_share else None


@dataclass
class _Pairing:
    expander: Expander
    terms: list[Term]
    preferred: Collection[Route]
    infected: Collection[str]
    counters: Sequence[Collection[str]]  # the states on which nothing depends, in the order in which they may pair
    left_out: set[str]  # the states whose terms may not pair, or not yet
    waiting: list[list[str]] = field(default_factory=list)  # the tiers of counters whose turn has not come
    # Each pairing that was taken, and one that could have been.
    doubts: dict[Route, Route] = field(default_factory=dict)

    def _leaves(self) -> list[Term]:
        return [leaf for term in self.terms if term.state not in self.left_out for leaf in term.leaves()]

    def _is_counter(self, state: str) -> bool:
        return any(state in tier for tier in self.counters)

    def _unpaired(self) -> list[Term]:
        return [leaf for leaf in self._leaves() if not leaf.partners]

    def _waiting_gains(self) -> list[Term]:
        """Return the unpaired gains of the counters whose turn has not come, the likeliest first."""
        states = [state for tier in self.waiting for state in tier]
        terms = sorted((term for term in self.terms if term.state in states), key=lambda term: states.index(term.state))
        return [leaf for term in terms for leaf in term.leaves() if leaf.sign > 0 and not leaf.partners]

    def _rank(self, pair: tuple[Term, Term]) -> tuple[bool, ...]:
        """People, not the pathogen, become infected."""
        source, target = pair[0].state, pair[1].state
        is_preferred = (source, target) in self.preferred
        return not is_preferred, source in self.infected, target not in self.infected

    def _note_rivals(self, route: tuple[str, str], losses: list[Term], gains: list[Term]) -> None:
        source, target = route
        rivals = [(loss.state, target) for loss in losses if not loss.partners and loss.state not in route]
        spare = [gain.state for gain in gains if not gain.partners]
        rivals += [(source, state) for state in spare if state not in route and not self._is_counter(state)]
        if rivals and route not in self.preferred:
            self.doubts[route] = rivals[0]

    def _pair_equals(self) -> None:
        """Terms that are the same but for their numbers."""
        for losses, gains in _losses_and_gains(self._leaves(), lambda term: term.powers):
            taken = []
            for loss, gain in sorted(itertools.product(losses[:_MOST_ALIKE], gains[:_MOST_ALIKE]), key=self._rank):
                if _may_pair(loss, gain):
                    amount = min(loss.unpaired_share * loss.size, gain.unpaired_share * gain.size)
                    _give(loss, gain.state, amount / loss.size)
                    _give(gain, loss.state, amount / gain.size)
                    taken.append((loss.state, gain.state))
            for route in taken:
                self._note_rivals(route, losses, gains)

    def _adding_up_to(self, loss: Term, gains: list[Term]) -> Sequence[Term]:
        """The gains among which a loss divides, such as p·x and (1 − p)·x."""
        whole = self.expander.multiplied_out([loss])
        for count in range(1, _MOST_SHARES + 1):
            for chosen in itertools.combinations(gains[:_MOST_CANDIDATES], count):
                if not self.expander.has_work_left:
                    return ()
                if self.expander.multiplied_out(chosen) == whole:
                    return chosen
        return ()

    def _arriving_part(self, loss: Term, gains: list[Term]) -> Sequence[Term]:
        """The gain (1 − p)·x of a loss x, whose remainder then leaves the model."""
        for gain in gains:
            if share := _lost_share(loss, gain):
                loss.remainder = product_of([share, *loss.factors])
                return [gain]
        return ()

    def _split_with_counter(self, loss: Term, gains: list[Term]) -> Sequence[Term]:
        """Return the gains (1 − p)·x and p·x of a loss x, where the second is that of a counter which has to wait."""
        arriving = [gain for gain in gains if _lost_share(loss, gain)][:1]
        moving = self.expander.moving_powers(loss)
        if not arriving:
            return ()
        for gain in self._waiting_gains():
            if self.expander.moving_powers(gain) == moving and len(self._adding_up_to(loss, [*arriving, gain])) == 2:
                return [*arriving, gain]
        return ()

    def _is_natural_death(self, loss: Term) -> bool:
        """Whether the uninfected leave at a case's rate too. A gain at that rate is then a birth, not a move."""

        def rate_of(term: Term) -> Powers:
            return term.powers - {(name(term.state), 1)}

        healthy = (each for each in self._unpaired() if each.sign < 0 and each.state not in self.infected)
        return loss.state in self.infected and any(rate_of(each) == rate_of(loss) != frozenset() for each in healthy)

    def _pair_shares(self) -> None:
        for losses, gains in _losses_and_gains(self._unpaired(), self.expander.moving_powers):
            for loss in losses:
                if not (candidates := [gain for gain in gains if _may_pair(loss, gain)]):
                    continue
                if self._is_natural_death(loss):
                    chosen = self._adding_up_to(loss, [gain for gain in candidates if gain.state in self.infected])
                else:
                    chosen = self._adding_up_to(loss, candidates) or self._split_with_counter(loss, candidates)
                    chosen = chosen or self._arriving_part(loss, candidates)
                for gain in chosen:
                    _give(gain, loss.state, 1.0)
                    _give(loss, gain.state, 1 / len(chosen))

    def _open_net_rates(self) -> None:
        """What is left may be a net rate, such as (βS − γ)·I, whose parts pair."""
        unpaired = self._unpaired()
        wanted = {(-leaf.sign, leaf.powers) for leaf in unpaired}
        waiting_gains = {leaf.powers for leaf in self._waiting_gains()}
        for leaf in unpaired:
            if leaf.sign < 0 and leaf.powers in waiting_gains:  # as (a − δ)·I, which enters R whole
                continue
            self.expander.open_fully(leaf, differences=True)
            has_partner = any((each.sign, each.powers) in wanted for each in leaf.leaves())
            if self.expander.is_limited_growth(leaf) and not has_partner:
                leaf.children = []

    def _pair_what_is_left(self) -> None:
        self._pair_equals()
        self._pair_shares()
        self._open_net_rates()
        self._pair_equals()
        self._pair_shares()

    def pair(self) -> None:
        """Pair the terms. A counter gets only what the other states leave, so adding one changes no other flow."""
        for term in self.terms:
            self.expander.open_fully(term)
        chosen_targets = {target for _, target in self.preferred}
        tiers = (sorted(set(tier) - self.left_out - chosen_targets) for tier in self.counters)
        self.waiting = [tier for tier in tiers if tier]
        self.left_out.update(*self.waiting)
        self._pair_what_is_left()
        while self.waiting:
            self.left_out.difference_update(self.waiting.pop(0))
            self._pair_what_is_left()


def _destinations(leaf: Term) -> tuple[tuple[str | None, float], ...]:
    """Each partner with its share. None is the world outside."""
    return tuple((partner, round(share, 12)) for partner, share in leaf.partners.items()) or ((None, 1),)


def _rates(term: Term) -> Iterator[tuple[int, str | None, Expr]]:
    """The sign, partner and rate of each flow in a term. A term whose parts all go one way stays whole."""
    leaves, rate = term.leaves(), product_of(term.factors)
    ways = set(map(_destinations, leaves))
    goes_one_way = len(ways) == 1 and all(leaf.sign == term.sign and not leaf.remainder for leaf in leaves)
    if term.children and not goes_one_way:
        for child in term.children:
            yield from _rates(child)
        return
    shares = dict(ways.pop())
    for partner, share in [*shares.items(), (None, round(1 - sum(shares.values()), 10))]:
        if share > 0:
            yield term.sign, partner, rate if share == 1 else mul(number(share), rate)
    if term.remainder:
        yield term.sign, None, term.remainder


def _merged(rates: Sequence[Expr]) -> Expr:
    """A sum with its common factors taken out, as (α + d)·Y."""
    if len(rates) == 1:
        return rates[0]
    factors = [Counter(sign_and_factors(rate)[1]) for rate in rates]
    common = factors[0].copy()
    for each in factors:
        common &= each
    return product_of([add(*(product_of(list((each - common).elements())) for each in factors)), *common.elements()])


def _flows_in(terms: Sequence[Term]) -> list[Flow]:
    by_route: dict[Route, list[Expr]] = defaultdict(list)
    for term in terms:
        for sign, partner, rate in _rates(term):
            if sign > 0:
                by_route[partner, term.state].append(rate)
            elif partner is None:  # a pair is listed once, as its gain
                by_route[term.state, None].append(rate)
    flows = []
    for (source, target), rates in by_route.items():
        # Arrivals from outside stay apart, since some may be new infections and others not.
        flows += [Flow(source, target, rate) for rate in ([_merged(rates)] if source else rates)]
    return flows


def paired_flows(
    states: Sequence[str],
    definitions: Mapping[str, Expr],
    written: Sequence[Flow],
    equations: Mapping[str, Expr],
    preferred: Collection[Route],
    infected: Collection[str],
    counters: Sequence[Collection[str]],
    unpaired: Collection[str] = (),
) -> tuple[list[Flow], dict[Route, Route]]:
    """All the flows, and for each doubtful pairing one that could have been taken in its place.

    The `counters` come in tiers, of which the first is the likeliest to receive people. Nobody moves into or out of an
    `unpaired` state.
    """
    if not equations:
        return list(written), {}
    expander = Expander(states, definitions, list(equations.values()))
    terms = [expander.term(state, formula) for state, formula in equations.items() if formula is not ZERO]
    # A written flow with one end outside may have its other end in an equation.
    open_ended = {
        expander.term(flow.source or flow.target or "", flow.rate, -1 if flow.source else 1, is_written_flow=True): flow
        for flow in written
        if None in flow.route
    }
    pairing = _Pairing(expander, [*terms, *open_ended], preferred, infected, counters, set(unpaired))
    pairing.pair()

    as_written = [term for term in open_ended if not any(leaf.partners for leaf in term.leaves())]
    flows = [flow for flow in written if None not in flow.route] + [open_ended[term] for term in as_written]
    return flows + _flows_in([term for term in pairing.terms if term not in as_written]), pairing.doubts
