"""The terms from which a Lyapunov function L and its derivative are put together.

Each is a polynomial in the variables and in the logarithms log(x/x*), which count as further variables.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations, islice
from typing import Literal, NamedTuple

from hivdash.derivation.endemic_stability.polynomials import (
    Monomial,
    Polynomial,
    divisors_of,
    product,
    reciprocal,
    symbols_of,
)
from hivdash.derivation.endemic_stability.system import System, starred, sum_of

_BASE = 64  # in which a monomial is coded as an integer; a clash of codes only costs an exact check
_MOST_SUBSETS = 70_000  # that are tried in the search for ratios whose product is 1
_ONE = Polynomial.of()


class Summand(NamedTuple):
    """A term of L, before it is weighted. Its quantity q is a variable, or the sum of several states.

    The kinds are q − q* − q*·log(q/q*), then (q − q*)²/2 over any `divisor`, and q itself if q* is 0.
    """

    kind: Literal["volterra", "quadratic", "linear"]
    quantity: tuple[str, ...]
    polynomial: Polynomial  # its derivative in time
    divisor: str | None = None


class Dissipation(NamedTuple):
    """A term of −L′ that is never negative, before it is weighted.

    Write r for the ratio of a monomial to its value at x*. The kinds are:

    logarithm   r − 1 − log r
    means       r₁ + … + rₙ − n, where the product of the ratios is 1
    square      the monomial times (q − q*)², where q is the sum of the `quantity`
    saturation  (1 − 1/r₁)(r₂ − r₁), where r₁ = D(S, I)/D(S, I*) lies between 1 and r₂ = I/I*
    absent      the monomial itself, which holds a state that is 0 at x*
    """

    kind: Literal["logarithm", "means", "square", "absent", "saturation"]
    monomials: tuple[Monomial, ...]
    polynomial: Polynomial
    quantity: tuple[str, ...] = ()


class VanishingTerm(NamedTuple):
    """A monomial times a polynomial that is 0 by the definition of a denominator, or because a total is held."""

    monomial: Monomial
    polynomial: Polynomial
    symbol: str  # of the denominator or the total
    kind: Literal["zero"] = "zero"


Candidate = Summand | Dissipation | VanishingTerm


def logarithm_of(variable: str) -> str:
    """Return the symbol for log(x/x*)."""
    return f"log {variable}"


def _ratio(system: System, monomial: Monomial) -> Polynomial:
    return Polynomial.of(monomial) * system.at_equilibrium(Polynomial.of(reciprocal(monomial)))


def _own_summand(system: System, state: str, is_logarithmic: bool) -> Summand:
    """Return a state's term of L. A multiple of its rate at x*, which is 0, is subtracted from its rate."""
    rate = system.rates[state]
    if state in system.absent:
        return Summand("linear", (state,), rate)
    if not is_logarithmic:
        return Summand("quadratic", (state,), system.deviation(Polynomial.symbol(state)) * system.deviation(rate))
    balanced_rate = rate - _ratio(system, ((state, 1),)) * system.at_equilibrium(rate)
    return Summand("volterra", (state,), (_ONE - _ratio(system, ((state, -1),))) * balanced_rate)


def own_summands(system: System, core: Sequence[str], logarithmic: Collection[str]) -> list[Summand]:
    """Return one term for each state: Volterra's for those that are `logarithmic`, and otherwise a square."""
    return [_own_summand(system, state, state in logarithmic) for state in core]


def total_summands(system: System, core: Sequence[str], logarithmic: Collection[str]) -> list[Summand]:
    """Return the terms in the totals of the populations, and those that divide by a total."""
    summands = []
    for population in system.populations:
        if population in system.held or not set(population.states) <= set(core):
            continue
        total, rate = population.symbol, system.rate_of(population.states)
        if total not in system.denominators:
            derivative = system.deviation(sum_of(population.states)) * system.deviation(rate)
            summands.append(Summand("quadratic", population.states, derivative))
            continue
        summands.append(Summand("volterra", (total,), (_ONE - _ratio(system, ((total, -1),))) * system.deviation(rate)))
        for state in population.states:
            if state not in logarithmic and state not in system.absent:
                quotient = system.deviation(Polynomial.symbol(state)) * Polynomial.symbol(total, -1)
                derivative = quotient * system.deviation(system.rates[state])
                derivative -= Polynomial.of((), Fraction(1, 2)) * quotient * quotient * rate
                summands.append(Summand("quadratic", (state,), derivative, total))
    return summands


def _monomials_in(system: System, candidates: Iterable[Candidate]) -> dict[Monomial, None]:
    """Return the monomials in the variables that occur in some terms, as a set that keeps its order."""
    variables = set(system.variables)
    return dict.fromkeys([(), *(monomial for each in candidates for monomial in each.polynomial.collected(variables))])


def _squares(system: System, core: Sequence[str], monomials: Collection[Monomial]) -> Iterator[Dissipation]:
    """Yield the squares that could absorb some of the monomials.

    M·(x − x*)² multiplies out to terms in M·x², M·x and M, so a factor M is tried if L′ holds both M and M·x². The
    factor 1/x is always tried, since Volterra's term turns x′ = Λ − μx into −μ(x − x*)²/x. So is 1 over a denominator.
    """
    denominators = [symbol for symbol in system.denominators if any(symbol in symbols_of(m) for m in monomials)]
    totals = {population.symbol for population in system.populations}
    usual_factors: list[Monomial] = [(), *(((symbol, -1),) for symbol in denominators)]
    factors: dict[tuple[str, ...], list[Monomial]] = {}
    for variable in [*core, *denominators]:
        if variable not in system.absent:
            matching = [monomial for monomial in monomials if product(monomial, ((variable, 2),)) in monomials]
            for symbol in denominators:  # a rate that saturates in this variable leaves its other factors
                if symbol not in totals and variable in system.denominators[symbol].symbols:
                    saturating = [monomial for monomial in monomials if symbol in divisors_of(monomial)]
                    matching += [tuple(each for each in monomial if each[0] != variable) for monomial in saturating]
            factors[(variable,)] = [*usual_factors, ((variable, -1),), *matching]
    for population in system.populations:
        if set(population.states) <= set(core):
            factors[population.states] = usual_factors
            for others in combinations(population.states, len(population.states) - 1):
                factors.setdefault(others, usual_factors)
    for quantity, quantity_factors in factors.items():
        deviation = system.deviation(sum_of(quantity))
        square = deviation * deviation
        for factor in dict.fromkeys(quantity_factors):
            yield Dissipation("square", (factor,), Polynomial.of(factor) * square, quantity)


def _zeros(system: System, core: Sequence[str], monomials: Collection[Monomial]) -> Iterator[VanishingTerm]:
    """Yield the multiples of the definitions that join at least two of the monomials.

    With D = 1 + hI, the term (D − D* − hI + hI*)·S/D is 0. Adding a multiple of it trades S·I/D for S and S/D, which
    other terms may then absorb. A multiple that holds only one monomial of L′ could only bring in new ones.
    """
    definitions = {symbol: Polynomial.symbol(symbol) - value for symbol, value in system.denominators.items()}
    definitions |= {population.symbol: sum_of(population.states) for population in system.held}
    for symbol, definition in definitions.items():
        if not system.variables_behind(definition).intersection(system.states) <= set(core):
            continue
        zero = system.deviation(definition)
        terms = list(zero.collected(system.variables))
        factors: dict[Monomial, None] = {}
        for monomial in monomials:
            for term in terms:
                factor = product(monomial, reciprocal(term))
                if divisors_of(factor).intersection(system.states) <= divisors_of(monomial):
                    factors[factor] = None
        for factor in factors:
            if sum(product(factor, term) in monomials for term in terms) > 1:
                yield VanishingTerm(factor, Polynomial.of(factor) * zero, symbol)


def _logarithm(system: System, monomial: Monomial) -> Dissipation:
    logarithm = Polynomial((((logarithm_of(variable), 1),), Fraction(power)) for variable, power in monomial)
    return Dissipation("logarithm", (monomial,), _ratio(system, monomial) - _ONE - logarithm)


def _saturations(system: System, positive: set[str]) -> Iterator[Dissipation]:
    """Yield the term by which each saturating rate is concave. Its quantity is the variables that it needs above 0."""
    for denominator, frozen, state in system.saturations:
        needed = system.variables_behind(Polynomial.symbol(denominator))
        if needed | {frozen} <= positive:
            growth, level = product(((denominator, 1), (frozen, -1))), ((state, 1),)
            polynomial = (_ONE - _ratio(system, reciprocal(growth))) * (_ratio(system, level) - _ratio(system, growth))
            yield Dissipation("saturation", (growth, level), polynomial, tuple(sorted(needed | {frozen})))


def derivative_terms(
    system: System, core: Sequence[str], summands: Sequence[Summand], positive: set[str]
) -> list[Dissipation | VanishingTerm]:
    """Return the terms into which L′ may be split. Only the `positive` variables may divide, or have a logarithm."""
    # A held total can replace one state by the others, which brings further monomials for squares to absorb.
    by_totals = [
        zero for zero in _zeros(system, core, _monomials_in(system, summands)) if zero.symbol not in system.denominators
    ]
    squares = _squares(system, core, _monomials_in(system, [*summands, *by_totals]))
    terms: list[Dissipation | VanishingTerm] = [
        square for square in squares if divisors_of(square.monomials[0]) <= positive
    ]
    terms += _saturations(system, positive)
    zeros = _zeros(system, core, _monomials_in(system, [*summands, *terms]))
    terms += [zero for zero in zeros if divisors_of(zero.monomial) <= positive]
    for monomial in filter(None, _monomials_in(system, [*summands, *terms])):
        if symbols_of(monomial) <= positive:
            terms.append(_logarithm(system, monomial))
        elif divisors_of(monomial) <= positive and not symbols_of(monomial).isdisjoint(system.absent):
            terms.append(Dissipation("absent", (monomial,), Polynomial.of(monomial)))
    return terms


def inequalities_of_means(system: System, monomials: Sequence[Monomial]) -> list[Dissipation]:
    """Return a term for each smallest set of the monomials whose product is 1. A set x and 1/x makes a square."""
    # Each monomial becomes one integer, with a digit for each variable, so that a product is a quick sum.
    places = {variable: _BASE**position for position, variable in enumerate(system.variables)}
    codes = {monomial: sum(places[variable] * power for variable, power in monomial) for monomial in monomials}
    subsets = (subset for size in range(2, len(monomials) + 1) for subset in combinations(monomials, size))
    cycles: list[tuple[Monomial, ...]] = []
    for subset in islice(subsets, _MOST_SUBSETS):
        if (
            not sum(map(codes.__getitem__, subset))
            and not product(*subset)
            and not any(set(cycle) <= set(subset) for cycle in cycles)
        ):
            cycles.append(subset)
    terms = []
    for cycle in cycles:
        (variable, power), *other_factors = cycle[0]
        if len(cycle) == 2 and abs(power) == 1 and not other_factors:
            deviation = Polynomial.symbol(variable) - Polynomial.symbol(starred(variable))
            square = deviation * deviation * Polynomial.symbol(variable, -1)
            terms.append(Dissipation("square", (((variable, -1),),), square, (variable,)))
        else:
            terms.append(Dissipation("means", cycle, Polynomial.sum(_ratio(system, each) - _ONE for each in cycle)))
    return terms
