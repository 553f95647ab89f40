"""The steps from L′ ≤ 0 to the limit of every state. Each function raises `NoProof` if its step cannot be made.

Solutions stay positive. L bounds the states in it, which are called the core, so each solution has a compact limit set.
By LaSalle's principle that set is invariant and has L′ = 0, from which the core's states are deduced one after another.
The states that feed nothing back obey linear equations, and follow.
"""

from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from hivdash.derivation.endemic_stability.candidates import Dissipation, Summand, VanishingTerm
from hivdash.derivation.endemic_stability.polynomials import (
    Monomial,
    Polynomial,
    divisors_of,
    product,
    reciprocal,
    symbols_of,
)
from hivdash.derivation.endemic_stability.positive_forms import Hypotheses, PositiveForms
from hivdash.derivation.endemic_stability.system import NoProof, System, sum_of


def check_states_stay_positive(hypotheses: Hypotheses) -> None:
    """Check that each term of a state's rate either is a multiple of that state, or is not negative."""
    system = hypotheses.system
    for state, rate in system.rates.items():
        for monomial, coefficient in rate.collected({*system.variables, *system.settling_constants}).items():
            if divisors_of(monomial).intersection(system.states):
                raise NoProof("A rate divides by a single state, so it is not defined where that state is 0.")
            if state not in symbols_of(monomial) and hypotheses.proved_form(coefficient) is None:
                symbol = system.sheet.symbols[state]
                raise NoProof(f"The form of the rates does not show that {symbol} cannot turn negative.")


# The states that are left out of L.


def _signs_for_following(system: System, block: Sequence[str]) -> tuple[list[Polynomial], list[Polynomial]] | None:
    """Return the rates of transfer and of loss at x* in a block with linear equations, or None if they are not linear.

    If no transfer is negative and every loss is positive, the block's matrix is dominated by its negative diagonal,
    column by column. It is then stable, and the block converges once the states that drive it do.
    """
    matrix = {(target, source): system.rates[target].derivative(source) for target in block for source in block}
    if any(not system.variables_behind(entry).isdisjoint(block) for entry in matrix.values()):
        return None
    for state in block:
        if not system.variables_behind(system.rates[state].without(block)).isdisjoint(block):
            return None
    transfers = [system.at_equilibrium(entry) for (target, source), entry in matrix.items() if target != source]
    losses = [-system.at_equilibrium(system.rate_of(block).derivative(source)) for source in block]
    return transfers, losses


def split_off_followers(prover: PositiveForms) -> tuple[list[str], list[list[str]]]:
    """Return the core, and the blocks of other states in an order in which each is driven only by earlier ones."""
    system = prover.system
    drivers = {state: system.variables_behind(rate) for state, rate in system.rates.items()}
    links = np.array([[source in drivers[target] for source in system.states] for target in system.states])
    count, labels = connected_components(links, connection="strong")
    blocks = [[state for state, label in zip(system.states, labels, strict=True) if label == i] for i in range(count)]
    core = list(system.states)
    followers: list[list[str]] = []

    def follows(block: list[str]) -> bool:
        others = [state for state in core if state not in block]
        if block in followers or not others or any(not drivers[state].isdisjoint(block) for state in others):
            return False
        signs = _signs_for_following(system, block)
        if signs is None:
            return False
        transfers, losses = signs
        are_transfers_shown = all(prover.positive_form(transfer) is not None for transfer in transfers)
        return are_transfers_shown and all(loss.value(system.numbers) > 0 for loss in losses)

    while block := next(filter(follows, reversed(blocks)), None):
        followers.insert(0, block)
        core = [state for state in core if state not in block]
    return core, followers


def check_followers(hypotheses: Hypotheses, followers: Sequence[Sequence[str]]) -> None:
    """Enter the signs by which the states that are left out of L converge."""
    for block in followers:
        signs = _signs_for_following(hypotheses.system, block)
        if signs is None:
            raise NoProof
        transfers, losses = signs
        for transfer in transfers:
            hypotheses.require_not_negative(transfer)
        if not all(hypotheses.require_not_negative(loss) for loss in losses):
            raise NoProof


# The limit set is compact.


def kept_positive(system: System, logarithmic: Collection[str]) -> set[str]:
    """Return the variables that stay away from 0 while L is bounded, given those with Volterra's terms."""
    positive = set(logarithmic)
    for symbol, definition in system.denominators.items():
        terms = definition.collected(system.variables)
        is_bounded = all(divisors_of(monomial) <= positive for monomial in terms)
        if is_bounded and any(symbols_of(monomial) <= positive for monomial in terms):
            positive.add(symbol)
    return positive


def check_function_is_proper(
    system: System, core: Sequence[str], summands: Sequence[Summand], terms: Sequence[Dissipation]
) -> set[str]:
    """Check that L is 0 only at x*, and that the rates and L′ are smooth on a compact set wherever L is bounded.

    Return the variables that stay away from 0 there.
    """
    bounded = {summand.quantity for summand in summands if summand.divisor is None}
    bounded |= {summand.quantity for summand in summands if (summand.divisor,) in bounded}
    for population in system.populations:
        has_bounded_total = population in system.held or not bounded.isdisjoint(
            [population.states, (population.symbol,)]
        )
        others = [state for state in population.states if (state,) not in bounded]
        if has_bounded_total and len(others) == 1:
            bounded.add((others[0],))
    positive = kept_positive(system, [summand.quantity[0] for summand in summands if summand.kind == "volterra"])
    needed = {summand.divisor for summand in summands if summand.divisor}
    for state in core:
        needed |= system.variables_behind(system.rates[state]) - set(system.states)
    for term in terms:
        if term.kind == "saturation":
            needed.update(term.quantity)
        for monomial in term.monomials:
            needed |= symbols_of(monomial) if term.kind in ("logarithm", "means") else divisors_of(monomial)
    if any((state,) not in bounded for state in core) or not needed <= positive:
        raise NoProof
    return positive


def _held_states(system: System) -> set[str]:
    """Return the states of the held totals, which are bounded whatever L does."""
    return {state for population in system.held for state in population.states}


def _grows_at_most_linearly(system: System, monomial: Monomial) -> bool:
    """Return whether a monomial is at most a multiple of 1 + x for some state x, and so of 1 + L."""
    bounded = _held_states(system)
    unbounded = [(variable, power) for variable, power in monomial if power > 0 and variable not in bounded]
    degree = sum(power for _, power in unbounded)
    is_in_states = all(variable in system.states for variable, _ in unbounded)
    return divisors_of(monomial) <= kept_positive(system, ()) and is_in_states and degree <= 1


def _solutions_last(system: System) -> bool:
    """Return whether no solution can blow up or divide by 0 before the totals have settled.

    That is so if each denominator has a positive lower bound, and each unbounded state has x′ ≤ C(1 + Σx).
    """
    if not set(system.denominators) <= kept_positive(system, ()):
        return False
    for state in set(system.states) - _held_states(system):
        gains, _ = system.rates[state].sides()
        if not all(_grows_at_most_linearly(system, monomial) for monomial in gains.collected(system.variables)):
            return False
    return True


def _error_monomials(system: System, summands: Sequence[Summand], zeros: Sequence[VanishingTerm]) -> list[Monomial]:
    """Return monomials M for which the true L′ exceeds that of the limiting system by at most ε(t)·C·ΣM.

    They come from each use of N = N* in regrouping L′, and from each term of a rate that holds N, times the gradient
    of L. Raise `NoProof` if N lies within a denominator or L, where this does not bound the error.
    """
    with_totals = system.settling_constants
    if any(not definition.symbols.isdisjoint(with_totals) for definition in system.denominators.values()):
        raise NoProof
    errors = [zero.monomial for zero in zeros if zero.symbol not in system.denominators]
    for summand in summands:
        if summand.divisor or not set(summand.quantity) <= set(system.states):
            raise NoProof
        rate = system.rate_of(summand.quantity)
        gradient = Polynomial.of()
        if summand.kind == "volterra":
            gradient += Polynomial.symbol(summand.quantity[0], -1)
        elif summand.kind == "quadratic":
            gradient += sum_of(summand.quantity)
        for monomial in (rate - rate.without(with_totals)).collected(system.variables):
            errors += (gradient * Polynomial.of(monomial)).terms
    return errors


def _is_absorbed(system: System, monomial: Monomial, terms: Sequence[Dissipation]) -> bool:
    """Return whether a monomial is at most a multiple of 1 + L + Φ, where Φ is the sum of the terms of −L′.

    It is if it is a product of bounded states and of a monomial that cannot be large unless one of those terms is.
    """
    controlled = {each for term in terms if term.kind in ("logarithm", "means") for each in term.monomials}
    for term in terms:  # M·(x − x*)² is large if M is, unless M·x is large too
        if term.kind == "square" and len(term.quantity) == 1:
            (factor,), (variable,) = term.monomials, term.quantity
            if variable not in system.absent and _grows_at_most_linearly(system, product(factor, ((variable, 1),))):
                controlled.add(factor)
    quotients = (product(monomial, reciprocal(other)) for other in controlled)
    return any(symbols_of(quotient) <= _held_states(system) and not divisors_of(quotient) for quotient in quotients)


def check_totals_may_be_held(
    system: System, summands: Sequence[Summand], terms: Sequence[Dissipation], zeros: Sequence[VanishingTerm]
) -> None:
    """Check that L stays bounded and converges although the held totals only tend to their constants.

    The true L′ then has further terms, each a monomial times a factor ε(t) that fades exponentially. A monomial is
    harmless if it is at most a multiple of 1 + L, or if a term of −L′ grows as fast as it does. If all are harmless,
    L′ ≤ Cε(t)(1 + L) in the end, and Grönwall's inequality applies.
    """
    if not system.settling_constants:
        return
    if not _solutions_last(system):
        raise NoProof
    for monomial in _error_monomials(system, summands, zeros):
        if not (_grows_at_most_linearly(system, monomial) or _is_absorbed(system, monomial, terms)):
            raise NoProof


# LaSalle's principle.


class Deduction(NamedTuple):
    """One step in showing that only x* can stay where L′ = 0."""

    source: tuple[str, ...]  # the variables whose sum is known or has the rate 0; none for L′ = 0 itself
    is_from_rate: bool
    fixed: list[str]  # the variables that are now known to have their endemic values
    monomials: list[Monomial]  # further products that are known to have theirs
    sums: Sequence[tuple[str, ...]] = ()  # and sums of states


class _KnownProducts:
    """The monomials that are known to equal their endemic values. Their exponents span a linear space."""

    def __init__(self) -> None:
        self._basis: dict[str, dict[str, Fraction]] = {}  # in echelon form, by the variable that each eliminates

    def remainder(self, monomial: Monomial) -> frozenset[tuple[str, Fraction]]:
        """Return what is not known of a monomial. Two with the same remainder vary in one proportion."""
        powers = {variable: Fraction(power) for variable, power in monomial}
        for pivot, vector in self._basis.items():
            if amount := powers.get(pivot):
                for variable, power in vector.items():
                    powers[variable] = powers.get(variable, Fraction(0)) - amount * power
        return frozenset((variable, power) for variable, power in powers.items() if power)

    def add(self, monomial: Monomial) -> None:
        """Note that a monomial has its endemic value."""
        if powers := dict(self.remainder(monomial)):
            pivot = min(powers)
            self._basis[pivot] = {variable: power / powers[pivot] for variable, power in powers.items()}


class _LimitSet:
    """What is known so far of an invariant set on which L′ = 0."""

    def __init__(self, hypotheses: Hypotheses, positive: set[str]) -> None:
        self._hypotheses = hypotheses
        self._system = hypotheses.system
        self._positive = positive
        self._products = _KnownProducts()
        self._vanished: set[str] = set()
        self.fixed: list[str] = []
        self.deductions: list[Deduction] = []

    def record(self, source: tuple[str, ...], is_from_rate: bool, monomials: Sequence[Monomial]) -> None:
        """Note that some monomials have their endemic values, which is 0 for one that holds an absent state."""
        products = []
        for monomial in monomials:
            possible_zeros = symbols_of(monomial) - self._positive
            if symbols_of(monomial).isdisjoint(self._system.absent):
                self._products.add(monomial)
                products.append(monomial)
            elif len(possible_zeros) == 1:
                self._vanished |= possible_zeros
        known = [x for x in self._system.variables if x in self._vanished or not self._products.remainder(((x, 1),))]
        newly_fixed = [variable for variable in known if variable not in self.fixed]
        self.fixed += newly_fixed
        unresolved = []
        listed = _KnownProducts()
        for monomial in sorted((tuple(each for each in m if each[0] not in self.fixed) for m in products), key=len):
            if listed.remainder(monomial):
                listed.add(monomial)
                unresolved.append(monomial)
        self.deductions.append(Deduction(source, is_from_rate, newly_fixed, unresolved))

    def consequence(self, constant: Polynomial) -> Monomial | None:
        """Return a monomial that must have its endemic value if a polynomial does, or None if nothing new follows.

        That is so if all the terms that are not yet known vary in one proportion, and do not cancel.
        """
        system = self._system
        groups: dict[frozenset[tuple[str, Fraction]], list[tuple[Monomial, Polynomial]]] = {}
        for monomial, coefficient in constant.without(self._vanished).collected(system.variables).items():
            if remainder := self._products.remainder(monomial):
                groups.setdefault(remainder, []).append((monomial, coefficient))
        if len(groups) != 1:
            return None
        (terms,) = groups.values()
        first, size = terms[0]
        if symbols_of(first).isdisjoint(system.absent):
            size = Polynomial.sum(system.at_equilibrium(Polynomial.of(monomial)) * factor for monomial, factor in terms)
        elif len(terms) > 1 or len(symbols_of(first) - self._positive) > 1:
            return None
        if size.value(system.numbers) < 0:
            size = -size
        return first if self._hypotheses.proved_form(size) else None


def deduce_limit_set(
    hypotheses: Hypotheses, core: Sequence[str], terms: Sequence[Dissipation], positive: set[str]
) -> list[Deduction]:
    """Show that x* is the only invariant set on which all the terms of L′ are 0, and return the steps."""
    system = hypotheses.system
    monomials: list[Monomial] = []
    known_sums: list[tuple[str, ...]] = []
    for term in terms:
        if term.kind != "square":
            monomials += term.monomials
        elif symbols_of(term.monomials[0]) <= positive:
            if len(term.quantity) == 1:
                monomials.append(((term.quantity[0], 1),))
            else:
                known_sums.append(term.quantity)
    limit_set = _LimitSet(hypotheses, positive)
    limit_set.record((), False, monomials)

    # Each of these polynomials has its endemic value throughout the set.
    sums = {states: sum_of(states) for states in known_sums}
    sums |= {(population.symbol,): sum_of(population.states) for population in system.held}
    sums |= {(symbol,): Polynomial.symbol(symbol) - value for symbol, value in system.denominators.items()}
    while not set(core) <= set(limit_set.fixed):
        constants: list[tuple[tuple[str, ...], bool, Polynomial]] = []
        constants += [((state,), True, system.rates[state]) for state in core if state in limit_set.fixed]
        constants += [(states, True, system.rate_of(states)) for states in known_sums]
        for population in system.populations:
            if population.symbol in limit_set.fixed:
                constants.append(((population.symbol,), True, system.rate_of(population.states)))
        constants += [(source, False, polynomial) for source, polynomial in sums.items()]
        constants.sort(key=lambda constant: len(constant[2]))  # the shortest equation gives the plainest argument
        for source, is_from_rate, polynomial in constants:
            is_in_core = system.variables_behind(polynomial).intersection(system.states) <= set(core)
            if is_in_core and (monomial := limit_set.consequence(polynomial)):
                limit_set.record(source, is_from_rate, [monomial])
                break
        else:
            raise NoProof
    first, *others = limit_set.deductions
    return [first._replace(sums=known_sums), *others]
