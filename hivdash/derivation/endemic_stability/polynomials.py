"""Laurent polynomials with exact coefficients: sums of products of symbols, whose powers may be negative."""

import math
from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from typing import TypeAlias

from hivdash.derivation.rational import TooLong
from hivdash.derivation.work import spend

_MOST_PRODUCTS = 4000  # of two terms, in one multiplication
_HIGHEST_POWER = 12
_MOST_BITS = 400  # in a coefficient
Monomial: TypeAlias = tuple[tuple[str, int], ...]  # each symbol with its power, in alphabetical order


def product(*monomials: Monomial) -> Monomial:
    """Return the product of some monomials."""
    powers: dict[str, int] = {}
    for monomial in monomials:
        for symbol, power in monomial:
            powers[symbol] = powers.get(symbol, 0) + power
    return tuple(sorted((symbol, power) for symbol, power in powers.items() if power))


def reciprocal(monomial: Monomial) -> Monomial:
    """Return 1 over a monomial."""
    return tuple((symbol, -power) for symbol, power in monomial)


def symbols_of(monomial: Monomial) -> set[str]:
    """Return the symbols in a monomial."""
    return {symbol for symbol, _ in monomial}


def divisors_of(monomial: Monomial) -> set[str]:
    """Return the symbols that have a negative power in a monomial."""
    return {symbol for symbol, power in monomial if power < 0}


def monomial_value(monomial: Monomial, numbers: Mapping[str, float]) -> float:
    """Return the value of a monomial in floating point."""
    return math.prod(numbers[symbol] ** power for symbol, power in monomial)


class Polynomial:
    """A sum of monomials with rational coefficients. It is false if it is 0, and is never changed once it is made."""

    def __init__(self, terms: Iterable[tuple[Monomial, Fraction]] = ()) -> None:
        collected: dict[Monomial, Fraction] = {}
        for monomial, coefficient in terms:
            collected[monomial] = collected[monomial] + coefficient if monomial in collected else coefficient
        self.terms = {monomial: coefficient for monomial, coefficient in collected.items() if coefficient}
        spend(len(collected) + 1)

    @classmethod
    def of(cls, monomial: Monomial = (), coefficient: Fraction | int = 1) -> "Polynomial":
        """Return a polynomial with one term."""
        return cls([(monomial, Fraction(coefficient))])

    @classmethod
    def symbol(cls, symbol: str, power: int = 1) -> "Polynomial":
        """Return a power of one symbol."""
        return cls.of(((symbol, power),))

    @classmethod
    def sum(cls, polynomials: Iterable["Polynomial"]) -> "Polynomial":
        """Return the sum of some polynomials."""
        return cls(term for polynomial in polynomials for term in polynomial.terms.items())

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __len__(self) -> int:
        return len(self.terms)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and self.terms == other.terms

    def __hash__(self) -> int:
        return hash(frozenset(self.terms))

    def __neg__(self) -> "Polynomial":
        return Polynomial((monomial, -coefficient) for monomial, coefficient in self.terms.items())

    def __add__(self, other: "Polynomial") -> "Polynomial":
        return Polynomial.sum([self, other])

    def __sub__(self, other: "Polynomial") -> "Polynomial":
        return self + -other

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        if len(self) * len(other) > _MOST_PRODUCTS:
            raise TooLong
        result = Polynomial((product(m, n), a * b) for m, a in self.terms.items() for n, b in other.terms.items())
        for monomial, coefficient in result.terms.items():
            bits = coefficient.numerator.bit_length() + coefficient.denominator.bit_length()
            if bits > _MOST_BITS or any(abs(power) > _HIGHEST_POWER for _, power in monomial):
                raise TooLong
        return result

    @property
    def symbols(self) -> set[str]:
        """The symbols that occur in it."""
        return {symbol for monomial in self.terms for symbol, _ in monomial}

    @property
    def has_only_positive_terms(self) -> bool:
        """Whether it has terms and all are positive, so that it is positive wherever its symbols are."""
        return bool(self) and all(coefficient > 0 for coefficient in self.terms.values())

    def sides(self) -> tuple["Polynomial", "Polynomial"]:
        """Return the positive terms, and the negative ones without their sign."""
        positive = Polynomial(term for term in self.terms.items() if term[1] > 0)
        return positive, positive - self

    def without(self, zeros: Collection[str]) -> "Polynomial":
        """Return the polynomial with some symbols set to 0. None of them may have a negative power."""
        return Polynomial(term for term in self.terms.items() if symbols_of(term[0]).isdisjoint(zeros))

    def renamed(self, names: Mapping[str, str]) -> "Polynomial":
        """Return the polynomial with some symbols replaced by others."""
        return Polynomial(
            (product(tuple((names.get(symbol, symbol), power) for symbol, power in monomial)), coefficient)
            for monomial, coefficient in self.terms.items()
        )

    def collected(self, variables: Collection[str]) -> dict[Monomial, "Polynomial"]:
        """Return the coefficient of each monomial in some variables, as a polynomial in the other symbols."""
        groups: dict[Monomial, list[tuple[Monomial, Fraction]]] = {}
        for monomial, coefficient in self.terms.items():
            in_variables = tuple(factor for factor in monomial if factor[0] in variables)
            in_others = tuple(factor for factor in monomial if factor[0] not in variables)
            groups.setdefault(in_variables, []).append((in_others, coefficient))
        return {monomial: Polynomial(terms) for monomial, terms in groups.items()}

    def derivative(self, symbol: str) -> "Polynomial":
        """Return the partial derivative by one symbol."""
        return Polynomial(
            (product(monomial, ((symbol, -1),)), coefficient * dict(monomial).get(symbol, 0))
            for monomial, coefficient in self.terms.items()
        )

    def value(self, numbers: Mapping[str, float], tolerance: float = 1e-11) -> float:
        """Return the value in floating point, or 0 if the terms cancel to within a share `tolerance` of their size."""
        values = [
            float(coefficient) * monomial_value(monomial, numbers) for monomial, coefficient in self.terms.items()
        ]
        total = sum(values)
        return total if abs(total) > tolerance * sum(map(abs, values)) else 0.0
