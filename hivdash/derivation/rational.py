"""Exact arithmetic on small rational functions, kept as products of polynomials so that they cancel and read well.

A value is c · p₁^n₁ · p₂^n₂ · …, where c is a fraction, each p is a polynomial with whole coefficients, and each n is a
whole number of either sign. General factoring and greatest common divisors can run for minutes, so neither is used.
A sum is multiplied out, within limits, and then divided on trial by the factors that the calculation has met before.
"""

import math
import operator
import statistics
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, reduce
from typing import Any, NamedTuple

from hivdash.derivation.work import spend
from hivdash.models.formulas.expression import (
    Expr,
    add,
    factors_of_product,
    inv,
    mul,
    neg,
    number,
    power,
    subexpressions,
)

_MOST_SYMBOLS = 64
_MOST_TERMS = 300  # in one polynomial
_MOST_WORK = 120_000  # in one calculation, counted roughly in products of two terms
_HIGHEST_POWER = 8
_LARGEST_COEFFICIENT = 1e60
# An element of SymPy's sparse polynomial ring. It is a dictionary from tuples of exponents to coefficients.
Polynomial = Any


class TooLong(Exception):
    """The algebra gives up, because a formula is too long to derive or to read, or has a form that it cannot use."""


@cache
def _ring() -> Any:
    from sympy import QQ, ring  # slow to load, and only a derivation needs it

    return ring([f"x{i}" for i in range(_MOST_SYMBOLS)], QQ)[0]


def _as_fraction(coefficient: Any) -> Fraction:
    return Fraction(int(coefficient.numerator), int(coefficient.denominator))


@dataclass(frozen=True)
class Rational:
    """A rational function, as a coefficient times powers of polynomials. It is false if it is 0."""

    coefficient: Fraction
    factors: dict[Polynomial, int]  # each with its exponent, which is negative in the denominator

    def __mul__(self, other: "Rational") -> "Rational":
        exponents = Counter(self.factors)
        exponents.update(other.factors)
        coefficient = self.coefficient * other.coefficient
        if max(abs(coefficient.numerator), coefficient.denominator) > _LARGEST_COEFFICIENT:
            raise TooLong
        if any(abs(n) > _HIGHEST_POWER for n in exponents.values()):
            raise TooLong
        if not coefficient:
            return _ZERO
        return Rational(coefficient, {factor: n for factor, n in exponents.items() if n})

    def __neg__(self) -> "Rational":
        return Rational(-self.coefficient, self.factors)

    def __bool__(self) -> bool:
        return bool(self.coefficient)

    @property
    def term_count(self) -> int:
        """The most terms that the numerator could have if it were multiplied out."""
        if not self:
            return 0
        return math.prod(len(factor) ** n for factor, n in self.factors.items() if n > 0)

    def inverse(self) -> "Rational":
        """Return the reciprocal. That of 0 raises `TooLong`, on which every caller gives up the calculation."""
        if not self:
            raise TooLong
        return Rational(1 / self.coefficient, {factor: -n for factor, n in self.factors.items()})


_ZERO = Rational(Fraction(0), {})


def product_of(factors: dict[Polynomial, int]) -> Rational:
    """Return the product of some polynomials, each raised to its exponent."""
    return Rational(Fraction(1), factors)


class _Term(NamedTuple):
    is_negative: bool
    ranks: list[int]  # of its symbols, in the order of writing
    magnitude: Expr


class _Factor(NamedTuple):
    sort_key: list[int]
    formula: Expr
    exponent: int


class Algebra:
    """One calculation, with its symbols and its limit of work. Whatever is not rational, such as exp(x), is a symbol.

    Symbols are written in the given `order`. Each factor is written with the sign that makes it positive at the present
    values, which the function `present` supplies. Any method may raise `TooLong`.
    """

    def __init__(self, order: list[Expr], present: Callable[[Expr], float]) -> None:
        self._order = order
        self._present = present
        self._symbols: list[Expr] = []  # what each generator of the ring stands for
        self._known_factors: dict[Polynomial, None] = {}  # a set that keeps its order
        self._work = 0

    def _spend(self, work: int) -> None:
        spend(work)
        self._work += work
        if self._work > _MOST_WORK:
            raise TooLong

    # From formulas to rational functions.

    def read(self, formula: Expr) -> Rational:
        """Convert a formula to a rational function."""
        values: dict[Expr, Rational] = {}
        for part in subexpressions([formula]):
            self._spend(5)
            values[part] = self._read_operation(part, [values[arg] for arg in part.args])
        return values[formula]

    def _read_operation(self, part: Expr, args: list[Rational]) -> Rational:
        match part.op:
            case "number":
                return Rational(Fraction(repr(part.value)), {})  # by its decimal digits, so that 0.1 is 1/10
            case "add":
                return self.sum(*args)
            case "mul":
                return reduce(operator.mul, args)
            case "neg":
                return -args[0]
            case "inv":
                return args[0].inverse()
            case "pow" if part.args[1].value in (2, 3):
                return reduce(operator.mul, [args[0]] * int(part.args[1].value))
        return self._symbol(part)

    def _symbol(self, symbol: Expr) -> Rational:
        if symbol not in self._symbols:
            self._symbols.append(symbol)
        if len(self._symbols) > _MOST_SYMBOLS:
            raise TooLong
        return product_of({_ring().gens[self._symbols.index(symbol)]: 1})

    # Arithmetic.

    def sum(self, *terms: Rational) -> Rational:
        """Add rational functions. Their common factors and their common denominator are not multiplied out."""
        terms = tuple(term for term in terms if term)
        if len(terms) < 2:
            return terms[0] if terms else _ZERO
        ring = _ring()
        all_factors = dict.fromkeys(factor for term in terms for factor in term.factors)
        common = {factor: min(term.factors.get(factor, 0) for term in terms) for factor in all_factors}
        total = ring.zero
        for term in terms:
            product = ring(ring.domain(term.coefficient.numerator, term.coefficient.denominator))
            for factor, common_exponent in common.items():
                for _ in range(term.factors.get(factor, 0) - common_exponent):
                    self._spend(len(product) * len(factor) + 10)
                    product = product * factor
                    if len(product) > _MOST_TERMS:
                        raise TooLong
            total += product
        if len(total) > _MOST_TERMS:
            raise TooLong
        return self._factored(total) * product_of(common)

    def _factored(self, polynomial: Polynomial) -> Rational:
        """Take out single symbols, known factors and a number, and remember what is left as a known factor."""
        if not polynomial:
            return _ZERO
        ring = _ring()
        lowest_exponents = tuple(map(min, zip(*polynomial, strict=True)))
        factors = Counter({ring.gens[i]: n for i, n in enumerate(lowest_exponents) if n})
        polynomial = polynomial.quo_term((lowest_exponents, ring.domain.one))
        for known in self._known_factors:
            # A division can succeed only if one leading monomial divides the other.
            while len(polynomial) >= len(known) and ring.monomial_div(polynomial.LM, known.LM):
                self._spend(len(polynomial) * len(known))
                quotient, remainder = polynomial.div(known)
                if remainder:
                    break
                polynomial = quotient
                factors[known] += 1
        content, polynomial = polynomial.primitive()
        is_mostly_negative = 2 * sum(coefficient < 0 for coefficient in polynomial.values()) > len(polynomial)
        if is_mostly_negative or -polynomial in self._known_factors:
            content, polynomial = -content, -polynomial
        if len(polynomial) > 1:
            factors[polynomial] += 1
            self._known_factors[polynomial] = None
        return Rational(_as_fraction(content), dict(factors))

    def substitute(self, value: Rational, symbol: Expr, replacement: Rational) -> Rational:
        """Return a rational function with one symbol replaced."""
        result = Rational(value.coefficient, {})
        for factor, n in value.factors.items():
            if symbol not in self.symbols_in(factor):
                result *= product_of({factor: n})
                continue
            *lower_coefficients, replaced = self._polynomial_coefficients(factor, self._symbols.index(symbol))
            for coefficient in reversed(lower_coefficients):  # Horner's rule
                replaced = self.sum(replaced * replacement, coefficient)
            if n < 0:
                replaced = replaced.inverse()
            for _ in range(abs(n)):
                result *= replaced
        return result

    # Questions about a value.

    def symbols_in(self, polynomial: Polynomial) -> set[Expr]:
        """Return the symbols that occur in a polynomial."""
        degrees = map(max, zip(*polynomial, strict=True))
        return {symbol for symbol, degree in zip(self._symbols, degrees, strict=False) if degree}

    def degree(self, value: Rational, symbol: Expr) -> int:
        """Return the degree of the numerator in one symbol."""
        if symbol not in self._symbols:
            return 0
        index = self._symbols.index(symbol)
        return sum(n * max(monomial[index] for monomial in factor) for factor, n in value.factors.items() if n > 0)

    def is_rational_in(self, value: Rational, unknowns: Collection[Expr]) -> bool:
        """Return whether none of the unknowns is hidden within a function, such as exp."""
        functions = [symbol for factor in value.factors for symbol in self.symbols_in(factor) if symbol.args]
        return set(subexpressions(functions)).isdisjoint(unknowns)

    def coefficients(self, value: Rational, symbol: Expr) -> list[Rational]:
        """Return the coefficients of a value that is a polynomial in one symbol, from the constant term up."""
        index = self._symbols.index(symbol)
        product = _ring().one
        other_factors = {}
        for factor, n in value.factors.items():
            if symbol not in self.symbols_in(factor):
                other_factors[factor] = n
                continue
            for _ in range(n):
                self._spend(len(product) * len(factor))
                product *= factor
        multiplier = Rational(value.coefficient, other_factors)
        return [coefficient * multiplier for coefficient in self._polynomial_coefficients(product, index)]

    def _polynomial_coefficients(self, polynomial: Polynomial, index: int) -> list[Rational]:
        """Return the coefficient of each power of the symbol with this index, from the constant term up."""
        self._spend(len(polynomial))
        degree = max(monomial[index] for monomial in polynomial)
        terms_by_power: list[dict[tuple[int, ...], Any]] = [{} for _ in range(degree + 1)]
        for monomial, coefficient in polynomial.items():
            without_symbol = (*monomial[:index], 0, *monomial[index + 1 :])
            terms_by_power[monomial[index]][without_symbol] = coefficient
        return [self._factored(_ring().from_dict(terms)) for terms in terms_by_power]

    # From rational functions back to formulas.

    def write(self, value: Rational, shortened: Callable[[Expr], Expr] = lambda formula: formula) -> Expr:
        """Convert a rational function to a formula. Each factor that is a sum goes through `shortened`."""
        coefficient = value.coefficient
        factors = []
        for polynomial, n in value.factors.items():
            divisor = self._natural_divisor(polynomial)
            coefficient *= divisor**n
            sort_key, formula = self._write_polynomial(polynomial, divisor)
            factors.append(_Factor(sort_key, shortened(formula) if len(polynomial) > 1 else formula, n))
        factors.sort(key=lambda factor: factor.sort_key)
        if coefficient.denominator < 10:
            above, below = [number(abs(coefficient.numerator))], [number(coefficient.denominator)]
        else:
            above, below = [number(abs(float(coefficient)))], []
        for factor in factors:
            side = above if factor.exponent > 0 else below
            side.append(power(factor.formula, number(abs(factor.exponent))))
        quotient = mul(*factors_of_product(mul(*above)), inv(mul(*below)))
        return neg(quotient) if coefficient < 0 else quotient

    def write_collected(self, value: Rational, unknowns: Collection[Expr], named: Callable[[Expr], Expr]) -> Expr:
        """Convert a rational function to a formula in which each sum has one term for each product of the unknowns.

        Each coefficient goes through `named`. A function of an unknown, such as exp(x), counts as an unknown.
        """
        variables = {symbol for symbol in self._symbols if not set(subexpressions([symbol])).isdisjoint(unknowns)}
        varying = {factor: n for factor, n in value.factors.items() if self.symbols_in(factor) & variables}
        constant = value * product_of(varying).inverse()
        factors = []
        for polynomial, n in varying.items():
            multiplier = product_of({})
            if n == 1 and len(polynomial) > 1:  # the first such sum takes in the constant, which saves a name
                multiplier, constant = constant, multiplier
            terms = [
                mul(named(self.write(coefficient * multiplier)), monomial)
                for monomial, coefficient in self._by_monomial(polynomial, variables).items()
            ]
            factor = power(add(*sorted(terms, key=lambda term: term.op == "neg")), number(abs(n)))
            factors.append(factor if n > 0 else inv(factor))
        return mul(named(self.write(constant)), *factors)

    def _by_monomial(self, polynomial: Polynomial, variables: set[Expr]) -> dict[Expr, Rational]:
        """Return the coefficient of each product of some variables in a polynomial."""
        self._spend(len(polynomial))
        indices = sorted(map(self._symbols.index, variables), key=lambda i: self._rank(self._symbols[i]))
        groups: dict[Expr, dict[tuple[int, ...], Any]] = {}
        for exponents, coefficient in polynomial.items():
            monomial = mul(*(power(self._symbols[i], number(exponents[i])) for i in indices))
            other_exponents = tuple(0 if i in indices else n for i, n in enumerate(exponents))
            groups.setdefault(monomial, {})[other_exponents] = coefficient
        return {monomial: self._factored(_ring().from_dict(terms)) for monomial, terms in groups.items()}

    def _natural_divisor(self, polynomial: Polynomial) -> Fraction:
        """Return the number to take out of a factor so that it reads I + 0.04·C, not 25·I + C.

        Its sign makes the factor positive at the present values of the symbols.
        """
        magnitudes = [abs(int(coefficient)) for coefficient in polynomial.values()]
        divisor = Fraction(statistics.mode(magnitudes) if max(magnitudes) > 9 else 1)
        if len(polynomial) > 1:
            _, formula = self._write_polynomial(polynomial, divisor)
            if self._present(formula) < 0:
                return -divisor
        return divisor

    def _rank(self, symbol: Expr) -> int:
        return self._order.index(symbol) if symbol in self._order else len(self._order)

    def _write_polynomial(self, polynomial: Polynomial, divisor: Fraction) -> tuple[list[int], Expr]:
        """Return a key that sorts single symbols before sums, and the formula of the polynomial over the divisor."""
        terms = []
        for monomial, ring_coefficient in polynomial.items():
            coefficient = _as_fraction(ring_coefficient) / divisor
            exponents = {self._symbols[i]: n for i, n in enumerate(monomial) if n}
            symbols = sorted(exponents, key=self._rank)
            magnitude = mul(number(abs(float(coefficient))), *(power(x, number(exponents[x])) for x in symbols))
            terms.append(_Term(coefficient < 0, [self._rank(symbol) for symbol in symbols], magnitude))
        terms.sort(key=lambda term: (term.is_negative, term.ranks))
        formula = add(*(neg(term.magnitude) if term.is_negative else term.magnitude for term in terms))
        return [len(terms) > 1, *terms[-1].ranks], formula
