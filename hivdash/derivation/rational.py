"""Exact arithmetic on small formulas, kept as products of polynomials so that they cancel and read well.

There is no factoring and no greatest common divisor, which can run for minutes: only bounded products, and
trial division by factors that have been seen.
"""

import math
import statistics
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

from hivdash.deadline import check_deadline
from hivdash.models.formulas.expression import Expr, add, inv, mul, neg, number, power, subexpressions

_MOST_SYMBOLS, _MOST_TERMS, _MOST_WORK, _HIGHEST_POWER = 64, 300, 120_000, 8
Polynomial = Any


class TooLong(Exception):
    """The formula is not short."""


@cache
def _ring() -> Any:
    from sympy import QQ, ring  # slow to load, and only a derivation needs it

    return ring([f"x{i}" for i in range(_MOST_SYMBOLS)], QQ)[0]


@dataclass(frozen=True)
class Rational:
    size: Fraction
    factors: dict[Polynomial, int]  # each with its power

    def __mul__(self, other: "Rational") -> "Rational":
        powers = Counter(self.factors)
        powers.update(other.factors)
        size = self.size * other.size
        if max(abs(size.numerator), size.denominator) > 1e60 or any(abs(n) > _HIGHEST_POWER for n in powers.values()):
            raise TooLong
        return Rational(size, {factor: n for factor, n in powers.items() if n and size})

    def __neg__(self) -> "Rational":
        return Rational(-self.size, self.factors)

    def __bool__(self) -> bool:
        return bool(self.size)

    @property
    def terms(self) -> int:
        """In its numerator, if that were multiplied out."""
        return math.prod(len(factor) ** n for factor, n in self.factors.items() if n > 0) * bool(self)

    def inverse(self) -> "Rational":
        if not self:
            raise TooLong
        return Rational(1 / self.size, {factor: -n for factor, n in self.factors.items()})


class Algebra:
    """One calculation, with its symbols and its limit of work. Whatever is not rational stands as a symbol."""

    def __init__(self, order: list[Expr], present: Callable[[Expr], float]) -> None:
        """Symbols are written in their `order`, and factors so that they are positive at their `present` values."""
        self._order, self._present = order, present
        self._symbols: list[Expr] = []
        self._seen: dict[Polynomial, None] = {}
        self._work = 0

    def _spend(self, work: int) -> None:
        check_deadline()
        self._work += work
        if self._work > _MOST_WORK:
            raise TooLong

    def _symbol(self, x: Expr) -> Rational:
        if x not in self._symbols:
            self._symbols.append(x)
        if len(self._symbols) > _MOST_SYMBOLS:
            raise TooLong
        return Rational(Fraction(1), {_ring().gens[self._symbols.index(x)]: 1})

    def _factored(self, polynomial: Polynomial) -> Rational:
        ring = _ring()
        if not polynomial:
            return Rational(Fraction(0), {})
        lowest = tuple(map(min, zip(*polynomial, strict=True)))
        factors = Counter({ring.gens[i]: n for i, n in enumerate(lowest) if n})
        polynomial = polynomial.quo_term((lowest, ring.domain.one))
        for known in self._seen:
            while len(polynomial) >= len(known) and ring.monomial_div(polynomial.LM, known.LM):
                self._spend(len(polynomial) * len(known))
                quotient, remainder = polynomial.div(known)
                if remainder:
                    break
                polynomial = quotient
                factors[known] += 1
        size, polynomial = polynomial.primitive()
        if sum(c < 0 for c in polynomial.values()) * 2 > len(polynomial) or (-polynomial) in self._seen:
            size, polynomial = -size, -polynomial
        if len(polynomial) > 1:
            factors[polynomial] += 1
            self._seen[polynomial] = None
        return Rational(Fraction(int(size.numerator), int(size.denominator)), dict(factors))

    def sum(self, *terms: Rational) -> Rational:
        terms = tuple(filter(None, terms))
        if len(terms) < 2:
            return terms[0] if terms else Rational(Fraction(0), {})
        ring = _ring()
        common = {f: min(each.factors.get(f, 0) for each in terms) for term in terms for f in term.factors}
        total = ring.zero
        for term in terms:
            product = ring(ring.domain(term.size.numerator, term.size.denominator))
            for factor, least in common.items():
                for _ in range(term.factors.get(factor, 0) - least):
                    self._spend(len(product) * len(factor) + 10)
                    if len(product := product * factor) > _MOST_TERMS:
                        raise TooLong
            total += product
        if len(total) > _MOST_TERMS:
            raise TooLong
        return self._factored(total) * Rational(Fraction(1), common)

    def read(self, formula: Expr, given: dict[Expr, Rational] | None = None) -> Rational:
        found = dict(given or {})
        for x in subexpressions([formula]):
            self._spend(5)
            args = [found[arg] for arg in x.args]
            if x in found:
                continue
            if x.op == "number":
                found[x] = Rational(Fraction(repr(x.value)), {})
            elif x.op == "add":
                found[x] = self.sum(*args)
            elif x.op == "mul":
                found[x] = math.prod(args[1:], start=args[0])
            elif x.op in ("neg", "inv"):
                found[x] = -args[0] if x.op == "neg" else args[0].inverse()
            elif x.op == "pow" and x.args[1].value in (2, 3):
                found[x] = math.prod(args[:1] * int(x.args[1].value - 1), start=args[0])
            else:
                found[x] = self._symbol(x)
        return found[formula]

    def symbols_in(self, polynomial: Polynomial) -> set[Expr]:
        return {x for x, degree in zip(self._symbols, map(max, zip(*polynomial, strict=True)), strict=False) if degree}

    def degree(self, value: Rational, x: Expr) -> int:
        """Of its numerator."""
        if x not in self._symbols:
            return 0
        place = self._symbols.index(x)
        return sum(n * max(powers[place] for powers in factor) for factor, n in value.factors.items() if n > 0)

    def is_rational_in(self, value: Rational, unknowns: Collection[Expr]) -> bool:
        """Whether no function, such as exp, hides one of them."""
        hidden = [x for factor in value.factors for x in self.symbols_in(factor) if x.args]
        return set(subexpressions(hidden)).isdisjoint(unknowns)

    def _by_power(self, polynomial: Polynomial, place: int) -> list[Rational]:
        self._spend(len(polynomial))
        found: list[dict[tuple[int, ...], Any]] = [{} for _ in range(1 + max(powers[place] for powers in polynomial))]
        for powers, size in polynomial.items():
            found[powers[place]][(*powers[:place], 0, *powers[place + 1 :])] = size
        return [self._factored(_ring().from_dict(each)) for each in found]

    def coefficients(self, value: Rational, x: Expr) -> list[Rational]:
        """Of a polynomial in x, from the constant term up."""
        place, product, rest = self._symbols.index(x), _ring().one, {}
        for factor, n in value.factors.items():
            if x not in self.symbols_in(factor):
                rest[factor] = n
                continue
            for _ in range(n):
                self._spend(len(product) * len(factor))
                product *= factor
        return [each * Rational(value.size, rest) for each in self._by_power(product, place)]

    def put(self, value: Rational, x: Expr, replacement: Rational) -> Rational:
        found = Rational(value.size, {})
        for factor, n in value.factors.items():
            if x not in self.symbols_in(factor):
                found *= Rational(Fraction(1), {factor: n})
                continue
            *lower, new = self._by_power(factor, self._symbols.index(x))
            for coefficient in reversed(lower):
                new = self.sum(new * replacement, coefficient)
            found = math.prod([new if n > 0 else new.inverse()] * abs(n), start=found)
        return found

    def _place(self, x: Expr) -> int:
        return self._order.index(x) if x in self._order else len(self._order)

    def _polynomial(self, polynomial: Polynomial, unit: Fraction) -> tuple[list[int], Expr]:
        """The places of its symbols, for sorting, and the formula of the polynomial over the `unit`."""
        terms = []
        for powers, coefficient in polynomial.items():
            size = Fraction(int(coefficient.numerator), int(coefficient.denominator)) / unit
            held = sorted(((self._symbols[i], n) for i, n in enumerate(powers) if n), key=lambda x: self._place(x[0]))
            product = mul(number(abs(float(size))), *(power(x, number(n)) for x, n in held))
            terms.append((size < 0, [self._place(x) for x, _ in held], product))
        terms.sort(key=lambda term: term[:2])
        return [len(terms) > 1, *terms[-1][1]], add(*(neg(x) if negative else x for negative, _, x in terms))

    def write(self, value: Rational, shortened: Callable[[Expr], Expr] = lambda x: x) -> Expr:
        """`shortened` may give a factor a name."""
        size, written = value.size, []
        for factor, n in value.factors.items():
            sizes = [abs(int(each)) for each in factor.values()]
            unit = Fraction(statistics.mode(sizes) if max(sizes) > 9 else 1)  # I + 0.04*C, not 25*I + C
            if len(factor) > 1 and self._present(self._polynomial(factor, unit)[1]) < 0:
                unit = -unit
            size *= unit**n
            places, formula = self._polynomial(factor, unit)
            written.append((places, shortened(formula) if len(factor) > 1 else formula, n))
        written.sort(key=lambda each: each[0])
        ends = (abs(size.numerator), size.denominator) if size.denominator < 10 else (abs(float(size)), 1)
        top, bottom = (
            mul(number(each), *(power(x, number(sign * n)) for _, x, n in written if sign * n > 0))
            for sign, each in zip((1, -1), ends, strict=True)
        )
        quotient = mul(*(top.args if top.op == "mul" else [top]), inv(bottom))
        return neg(quotient) if size < 0 else quotient
