"""Finds the flows in a set of equations, by pairing each term with its equal and opposite.

Runs and equilibria use the equations as written. The pairing gives the diagram, incidence and R0.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from hivdash.deadline import check_deadline
from hivdash.models.declaration import Flow, Route
from hivdash.models.equations import Inliner
from hivdash.models.formulas.expression import ONE, TIME, ZERO, Expr, add, mul, name, neg, node, number, parts

_MOST_WORK = 40_000  # factors handled; beyond that, terms are left whole
_DEEPEST = 12
Powers = frozenset[tuple[Expr, float]]


@dataclass(eq=False)
class _Term:
    """A product in one state's equation, and the terms that it opens into where it holds a sum."""

    state: str
    sign: int
    factors: tuple[Expr, ...]
    fixed: bool = False  # from a written flow, which pairs only with an equation
    depth: int = 0
    children: list["_Term"] = field(default_factory=list)
    size: float = 1.0  # the product of its numbers
    powers: Powers = frozenset()  # and the rest
    partners: dict[str | None, float] = field(default_factory=dict)  # the share that each has taken
    remainder: Expr | None = None  # what leaves the model, where the partners take a part given by a formula

    @property
    def left(self) -> float:
        return round(1 - sum(self.partners.values()), 12)

    def leaves(self) -> list["_Term"]:
        return [leaf for child in self.children for leaf in child.leaves()] if self.children else [self]


def _flattened(x: Expr) -> tuple[int, list[Expr]]:
    """A formula's sign and its factors."""
    sign, factors, waiting = 1, [], [x]
    while waiting:
        each = waiting.pop()
        if each.op == "neg" or (each.op == "number" and each.value < 0):
            sign = -sign
            waiting.append(neg(each))
        elif each.op == "mul":
            waiting += reversed(each.args)
        elif each is not ONE:
            factors.append(each)
    return sign, factors


def _product(factors: Sequence[Expr]) -> Expr:
    return mul(*sorted(factors, key=lambda factor: factor.op == "inv"))


class _Pairing:
    def __init__(self, states: Sequence[str], definitions: Mapping[str, Expr], formulas: Sequence[Expr]) -> None:
        self.states, self.definitions, self.inline = set(map(name, states)), definitions, Inliner(definitions, states)
        self.work = 0
        self._normal: dict[Expr, Expr] = {}
        self._moving = {*self.states, TIME}
        self.doubts: dict[Route, Route] = {}  # each pairing that was taken, and one that could have been
        for formula in formulas:
            self.normal(formula)

    def normal(self, formula: Expr) -> Expr:
        """A formula without definitions, the same for any order of its sums and products."""
        inlined = self.inline(formula)
        if inlined not in self._normal:
            for x in parts([inlined]):
                if x not in self._normal:
                    args = [self._normal[arg] for arg in x.args]
                    if x.op in ("add", "mul"):
                        args = [each for a in args for each in (a.args if a.op == x.op and len(a.args) < 99 else [a])]
                        args.sort(key=id)
                    self._normal[x] = node(x.op, args, x.value)
                    self._moving |= {self._normal[x]} if not self._moving.isdisjoint(args) else set()
        return self._normal[inlined]

    def moves(self, formula: Expr) -> bool:
        return self.normal(formula) in self._moving

    def term(self, parent: _Term, factors: Sequence[Expr], formula: Expr, after: Sequence[Expr] = ()) -> _Term:
        check_deadline()
        sign, inner = _flattened(formula)
        term = _Term(parent.state, parent.sign * sign, (*factors, *inner, *after), parent.fixed, parent.depth + 1)
        powers: dict[Expr, float] = defaultdict(float)
        waiting = [(self.normal(factor), 1.0) for factor in term.factors]
        while waiting:
            x, exponent = waiting.pop()
            self.work += 1
            opens = self.work < _MOST_WORK
            if x.op == "number" and 1e-100 < x.value < 1e100 and abs(exponent) <= 2:
                term.size *= x.value**exponent
            elif opens and x.op in ("mul", "inv"):
                waiting += [(arg, -exponent if x.op == "inv" else exponent) for arg in x.args]
            elif opens and x.op == "pow" and x.args[1].op == "number":
                waiting.append((x.args[0], exponent * x.args[1].value))
            else:
                powers[x] += exponent
        term.powers = frozenset(item for item in powers.items() if item[1])
        term.size = term.size if 0 < term.size < math.inf else 1.0
        return term

    def _is_birth(self, term: _Term, total: Expr) -> bool:
        """Whether a gain is a constant times the population, which is no flow from each of its members."""
        members = self.normal(total).args
        others = sum(map(self.moves, term.factors)) - 1
        return term.sign > 0 and not others and name(term.state) in members and self.states >= set(members)

    def opened(self, term: _Term, differences: bool) -> list[_Term]:
        """The terms that come of multiplying out one bracket or definition. Differences are opened only if asked."""
        if term.depth > _DEEPEST or self.work > _MOST_WORK:
            return []
        for i, factor in sorted(enumerate(term.factors), key=lambda each: each[1].op != "add"):
            formula = self.definitions.get(factor.value, factor) if factor.op == "name" else factor
            pieces = formula.args if formula.op == "add" else [formula]
            if formula.op == "add":
                is_difference = len({_flattened(piece)[0] for piece in pieces}) > 1
                if len(term.factors) > 1 and is_difference and not (differences and self.moves(formula)):
                    continue
                if self._is_birth(term, formula):
                    continue
            elif formula is factor or formula.op not in ("mul", "neg", "name"):
                continue
            return [self.term(term, term.factors[:i], piece, term.factors[i + 1 :]) for piece in pieces]
        return []

    def open_fully(self, term: _Term, differences: bool = False) -> None:
        term.children = self.opened(term, differences)
        for child in term.children:
            self.open_fully(child, differences)

    def is_capacity(self, term: _Term) -> bool:
        """Whether a gain holds a difference such as 1 − N/K, which slows it and is no loss."""
        formulas = [self.normal(factor) for factor in term.factors]
        pieces = [piece for x in formulas if x.op == "add" and x in self._moving for piece in x.args]
        return term.sign > 0 and any(piece not in self._moving and _flattened(piece)[0] > 0 for piece in pieces)

    def shape(self, term: _Term) -> Powers:
        return frozenset(item for item in term.powers if item[0] in self._moving)

    def multiplied_out(self, terms: Sequence[_Term]) -> dict[Powers, float]:
        """The sum of some terms, with differences of parameters such as 1 − p opened too."""
        total: dict[Powers, float] = defaultdict(float)
        waiting = [self.term(_Term("", 1, ()), term.factors, ONE) for term in terms]
        while waiting:
            term = waiting.pop()
            factors = [factor for each in term.factors for factor in _flattened(self.normal(each))[1]]
            sums = [i for i, x in enumerate(factors) if x.op == "add" and x not in self._moving]
            if sums and self.work < _MOST_WORK:
                chosen = factors.pop(sums[0])
                waiting += [self.term(term, factors, piece) for piece in chosen.args]
            else:
                total[term.powers] += term.sign * term.size
        return {powers: float(f"{size:.11g}") for powers, size in total.items() if abs(size) > 1e-14}


def _may_pair(loss: _Term, gain: _Term) -> bool:
    return loss.state != gain.state and not (loss.fixed and gain.fixed) and loss.left > 0 and gain.left > 0


def _give(term: _Term, partner: str, share: float) -> None:
    term.partners[partner] = term.partners.get(partner, 0) + share


def _by_sign(terms: Sequence[_Term]) -> tuple[list[_Term], list[_Term]]:
    return [term for term in terms if term.sign < 0], [term for term in terms if term.sign > 0]


def _pair_equals(
    pairing: _Pairing, terms: Sequence[_Term], preferred: Collection[Route], infected: Collection[str], idle: set[str]
) -> None:
    groups: dict[Powers, list[_Term]] = defaultdict(list)
    for term in terms:
        groups[term.powers].append(term)

    def rank(pair: tuple[_Term, _Term]) -> tuple[bool, ...]:
        """People, not the pathogen, become infected; and a state that only counts takes what is left."""
        loss, gain = pair
        route = loss.state, gain.state
        return route not in preferred, gain.state in idle, loss.state in infected, gain.state not in infected

    for group in groups.values():
        losses, gains = _by_sign(group)
        pairs = sorted(itertools.product(losses[:40], gains[:40]), key=rank)
        taken = []
        for loss, gain in pairs:
            if _may_pair(loss, gain):
                amount = min(loss.left * loss.size, gain.left * gain.size)
                _give(loss, gain.state, amount / loss.size)
                _give(gain, loss.state, amount / gain.size)
                taken.append((loss.state, gain.state))
        for source, target in taken:
            rivals = [
                (loss.state, target) for loss in losses if not loss.partners and loss.state not in (source, target)
            ]
            rivals += [(source, g.state) for g in gains if not g.partners and g.state not in (source, target, *idle)]
            if rivals and (source, target) not in preferred:
                pairing.doubts[source, target] = rivals[0]


def _subsets(terms: Sequence[_Term]) -> Iterator[tuple[_Term, ...]]:
    return itertools.chain.from_iterable(itertools.combinations(terms[:7], size) for size in range(1, 5))


def _pair_shares(pairing: _Pairing, terms: Sequence[_Term]) -> None:
    """A loss that divides among several gains, such as p·x and (1 − p)·x, or of which (1 − p)·x arrives."""
    groups: dict[Powers, list[_Term]] = defaultdict(list)
    for term in terms:
        if not term.partners:
            groups[pairing.shape(term)].append(term)
    for losses, gains in map(_by_sign, groups.values()):
        for loss in losses:
            open_gains = [gain for gain in gains if _may_pair(loss, gain)]
            whole = pairing.multiplied_out([loss]) if open_gains else {}
            subsets = itertools.takewhile(lambda _: pairing.work < _MOST_WORK, _subsets(open_gains))
            chosen = next((each for each in subsets if pairing.multiplied_out(each) == whole), ())
            for gain in () if chosen else open_gains:
                extra = [x for x, exponent in gain.powers - loss.powers if exponent == 1]
                if gain.size == loss.size and gain.powers - loss.powers == {(x, 1) for x in extra[:1]} and extra:
                    lost = [neg(piece) for piece in extra[0].args if piece.op == "neg"]
                    if loss.powers < gain.powers and set(extra[0].args) == {ONE, *map(neg, lost[:1])} and lost:
                        chosen, loss.remainder = (gain,), _product([lost[0], *loss.factors])
                        break
            for gain in chosen:
                _give(gain, loss.state, 1.0)
                _give(loss, gain.state, 1 / len(chosen))


def _rates(term: _Term) -> Iterator[tuple[int, str | None, Expr]]:
    """The sign, partner and rate of each flow in a term. A term whose parts all go one way stays whole."""
    leaves, rate = term.leaves(), _product(term.factors)
    ways = {tuple((k, round(share, 12)) for k, share in leaf.partners.items()) or ((None, 1),) for leaf in leaves}
    if term.children and not (len(ways) == 1 and all(leaf.sign == term.sign and not leaf.remainder for leaf in leaves)):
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
    factors = [Counter(_flattened(rate)[1]) for rate in rates]
    common = factors[0].copy()
    for each in factors:
        common &= each
    return _product([add(*(_product(list((each - common).elements())) for each in factors)), *common.elements()])


def products_in(
    states: Sequence[str], definitions: Mapping[str, Expr], flows: Sequence[Flow]
) -> list[tuple[Flow, Expr, float, Powers]]:
    """The terms of each flow's rate, each with the product of its numbers and its other factors."""
    pairing, found = _Pairing(states, definitions, [flow.rate for flow in flows]), []
    for flow in flows:
        pairing.open_fully(term := pairing.term(_Term(flow.target or "", 1, ()), (), flow.rate))
        found += [(flow, _product(leaf.factors), leaf.size, leaf.powers) for leaf in term.leaves() if leaf.sign > 0]
    return found


def paired_flows(
    states: Sequence[str],
    definitions: Mapping[str, Expr],
    written: Sequence[Flow],
    equations: Mapping[str, Expr],
    preferred: Collection[Route],
    infected: Collection[str],
    idle: set[str],
) -> tuple[list[Flow], dict[Route, Route]]:
    """All the flows, and for each doubtful pairing one that could have been taken in its place."""
    if not equations:
        return list(written), {}
    pairing = _Pairing(states, definitions, list(equations.values()))
    terms = [pairing.term(_Term(state, 1, ()), (), x) for state, x in equations.items() if x is not ZERO]
    open_ended = {
        pairing.term(_Term(flow.source or flow.target or "", -1 if flow.source else 1, (), True), (), flow.rate): flow
        for flow in written
        if None in flow.route
    }
    terms += open_ended
    for term in terms:
        pairing.open_fully(term)

    def leaves() -> list[_Term]:
        return [leaf for term in terms for leaf in term.leaves()]

    _pair_equals(pairing, leaves(), preferred, infected, idle)
    _pair_shares(pairing, leaves())
    # What is left may be a net rate, such as (βS − γ)·I, whose parts pair.
    unpaired = [leaf for leaf in leaves() if not leaf.partners]
    wanted = {(-leaf.sign, leaf.powers) for leaf in unpaired}
    for leaf in unpaired:
        pairing.open_fully(leaf, differences=True)
        if pairing.is_capacity(leaf) and wanted.isdisjoint((each.sign, each.powers) for each in leaf.leaves()):
            leaf.children = []
    _pair_equals(pairing, leaves(), preferred, infected, idle)
    _pair_shares(pairing, leaves())

    untouched = [term for term in open_ended if not any(leaf.partners for leaf in term.leaves())]
    by_route: dict[Route, list[Expr]] = defaultdict(list)
    for term in terms:
        for sign, partner, rate in () if term in untouched else _rates(term):
            if sign > 0 or partner is None:  # a pair is listed once, as its gain
                by_route[(partner, term.state) if sign > 0 else (term.state, None)].append(rate)
    flows = [flow for flow in written if None not in flow.route] + [open_ended[term] for term in untouched]
    for (source, target), rates in by_route.items():
        # Arrivals from outside stay apart, since some may be new infections and others not.
        flows += [Flow(source, target, rate) for rate in ([_merged(rates)] if source else rates)]
    return flows, pairing.doubts
