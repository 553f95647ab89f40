"""Finds weights for which the candidate terms add up to 0: first as numbers, and then exactly, as formulas."""

from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hivdash.derivation.endemic_stability.candidates import Candidate, Summand, VanishingTerm, logarithm_of
from hivdash.derivation.endemic_stability.polynomials import Monomial, Polynomial, monomial_value
from hivdash.derivation.endemic_stability.programs import cheapest_solution
from hivdash.derivation.endemic_stability.system import NoProof, System
from hivdash.derivation.rational import Algebra, Rational, TooLong
from hivdash.models.formulas.expression import name

_MOST_CANDIDATES = 2500
_NEGLIGIBLE = 1e-10  # in the scaled matrix and its solution


class Quotient(NamedTuple):
    """A weight, as a number times powers of polynomials in the constants."""

    coefficient: Fraction
    factors: dict[Polynomial, int]


class Equations:
    """The linear equations for the weights of some candidates: one for each monomial in the variables."""

    def __init__(self, system: System, candidates: Sequence[Candidate]) -> None:
        if len(candidates) > _MOST_CANDIDATES:
            raise TooLong
        self.system = system
        self.candidates = candidates
        logarithms = dict.fromkeys(map(logarithm_of, system.variables), 1.0)
        variables = {*system.variables, *logarithms}
        self.columns = [candidate.polynomial.collected(variables) for candidate in candidates]
        self.monomials = list(dict.fromkeys(monomial for column in self.columns for monomial in column))
        row_of = {monomial: row for row, monomial in enumerate(self.monomials)}
        numbers = system.numbers | logarithms
        matrix = np.zeros((len(self.monomials), len(candidates)))
        for index, column in enumerate(self.columns):
            for monomial, coefficient in column.items():
                matrix[row_of[monomial], index] = coefficient.value(numbers) * monomial_value(monomial, numbers)
        if not np.isfinite(matrix).all():
            raise NoProof
        self.scales = np.abs(matrix).max(axis=0, initial=0)
        self.scales[self.scales == 0] = 1
        self.matrix = matrix / self.scales

    def numerical_weights(self, required: Sequence[Sequence[int]], costs: Sequence[float]) -> dict[int, float]:
        """Return the weights that are not 0, by the index of their candidates. Raise `NoProof` if there are none.

        Of each group in `required`, at least one weight is positive. `costs` says how much to avoid each candidate.
        """
        # A term that is 0 may have either sign, so it gets a second column.
        zeros = [index for index, candidate in enumerate(self.candidates) if isinstance(candidate, VanishingTerm)]
        matrix = np.hstack([self.matrix, -self.matrix[:, zeros]])
        groups = np.zeros((len(required), matrix.shape[1]))
        for row, group in enumerate(required):
            groups[row, group] = 1
        solution = cheapest_solution(
            [*costs, *(costs[index] for index in zeros)],
            A_ub=-groups,
            b_ub=-np.ones(len(required)),
            A_eq=matrix,
            b_eq=np.zeros(len(matrix)),
            tolerance=1e-9,
        )
        if solution is None:
            raise NoProof
        weights = solution[: len(self.candidates)]
        weights[zeros] -= solution[len(self.candidates) :]
        return {int(i): weights[i] / self.scales[i] for i in np.flatnonzero(np.abs(weights) > _NEGLIGIBLE)}

    def freedom(self, indices: Collection[int]) -> int:
        """Return how many weights of some candidates the equations leave open. It is 1 if only their scale is."""
        return len(indices) - len(_independent(self.matrix.T, list(indices)))

    def exact_weights(self, numerical: Mapping[int, float], digits: int) -> dict[int, Quotient]:
        """Return formulas for the weights that the program chose, for which the sum is exactly 0.

        The first weight of L is 1. Any other that the equations leave open keeps its present ratio to that one,
        rounded to so many `digits`.
        """
        summands_last = sorted(numerical, key=lambda index: (isinstance(self.candidates[index], Summand), -index))
        unknowns = _independent(self.matrix.T, summands_last)
        open_weights = [index for index in reversed(summands_last) if index not in unknowns]
        if not open_weights:
            raise NoProof
        arithmetic = _Arithmetic(self.system)
        rows: dict[Monomial, dict[int, Rational]] = {}
        for index in numerical:
            for monomial, coefficient in self.columns[index].items():
                if monomial:
                    rows.setdefault(monomial, {})[index] = arithmetic.read(coefficient)
        sparsest_first = sorted(map(self.monomials.index, rows), key=lambda row: len(rows[self.monomials[row]]))
        chosen = [rows[self.monomials[row]] for row in _independent(self.matrix[:, unknowns], sparsest_first)]
        unit = abs(numerical[open_weights[0]])
        fixed = {index: Rational(Fraction(f"{numerical[index] / unit:.{digits}g}"), {}) for index in open_weights}
        weights = arithmetic.solve(chosen, unknowns, fixed)

        # This is the check on which the proof rests. The constant terms need none of their own: since every candidate
        # is 0 at the endemic state, a sum that is constant is 0.
        logarithms = set(map(logarithm_of, self.system.variables))
        for index in weights:
            if self.system.at_equilibrium(self.candidates[index].polynomial.without(logarithms)):
                raise NoProof
        for row in rows.values():
            if arithmetic.algebra.sum(*(entry * weights[index] for index, entry in row.items())):
                raise NoProof
        return {index: arithmetic.quotient(weights[index]) for index in sorted(weights) if weights[index]}


def _independent(vectors: np.ndarray, order: Sequence[int]) -> list[int]:
    """Return the indices of those vectors that do not depend linearly on the ones before them in the given order."""
    basis = np.zeros((0, vectors.shape[1]))
    indices = []
    for index in order:
        remainder = vectors[index]
        for _ in range(2):  # the second pass removes the rounding of the first
            remainder = remainder - basis.T @ (basis @ remainder)
        if np.linalg.norm(remainder) > _NEGLIGIBLE * np.linalg.norm(vectors[index]):
            basis = np.vstack([basis, remainder / np.linalg.norm(remainder)])
            indices.append(index)
    return indices


class _Arithmetic:
    """Linear algebra on the constants of a system, by the bounded arithmetic of `rational`."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.algebra = Algebra([], lambda _formula: 1.0)
        self._generators: dict[str, Rational] = {}
        self._symbols: dict[int, str] = {}  # by the position of their generators in the algebra's ring

    def _generator(self, symbol: str) -> Rational:
        if symbol not in self._generators:
            self._generators[symbol] = self.algebra.read(name(symbol))
            (generator,) = self._generators[symbol].factors
            self._symbols[generator.LM.index(1)] = symbol
        return self._generators[symbol]

    def read(self, polynomial: Polynomial) -> Rational:
        """Convert a polynomial to the algebra's form."""
        terms = []
        for monomial, coefficient in polynomial.terms.items():
            factors = {generator: power for symbol, power in monomial for generator in self._generator(symbol).factors}
            terms.append(Rational(coefficient, factors))
        return self.algebra.sum(*terms)

    def quotient(self, value: Rational) -> Quotient:
        """Convert a value of the algebra back to polynomials."""
        factors = {}
        for factor, exponent in value.factors.items():
            terms = []
            for powers, coefficient in factor.items():
                monomial = tuple(sorted((self._symbols[i], power) for i, power in enumerate(powers) if power))
                terms.append((monomial, Fraction(int(coefficient.numerator), int(coefficient.denominator))))
            factors[Polynomial(terms)] = exponent
        return Quotient(value.coefficient, factors)

    def _pivot(self, rows: list[dict[int, Rational]], unknowns: set[int]) -> tuple[dict[int, Rational], int]:
        """Return a row and an unknown whose elimination adds few terms, and whose entry is not 0 at present."""
        counts = {unknown: sum(unknown in row for row in rows) for unknown in unknowns}
        entries = [(row, unknown) for row in rows for unknown in row if unknown in unknowns]
        entries.sort(key=lambda entry: ((len(entry[0]) - 1) * (counts[entry[1]] - 1), entry[0][entry[1]].term_count))
        for row, unknown in entries:
            if all(factor.value(self._system.numbers) for factor in self.quotient(row[unknown]).factors):
                return row, unknown
        raise NoProof

    def solve(
        self, equations: list[dict[int, Rational]], unknowns: Sequence[int], given: dict[int, Rational]
    ) -> dict[int, Rational]:
        """Solve homogeneous equations for the unknowns by Gaussian elimination, where the other values are given."""
        rows = [dict(equation) for equation in equations]
        remaining = set(unknowns)
        eliminated = []
        while remaining:
            pivot_row, unknown = self._pivot(rows, remaining)
            rows = [row for row in rows if row is not pivot_row]
            remaining.remove(unknown)
            scale = -pivot_row.pop(unknown).inverse()
            in_terms_of_others = {index: entry * scale for index, entry in pivot_row.items()}
            eliminated.append((unknown, in_terms_of_others))
            for row in rows:
                if unknown not in row:
                    continue
                factor = row.pop(unknown)
                for index, entry in in_terms_of_others.items():
                    total = self.algebra.sum(row.pop(index), factor * entry) if index in row else factor * entry
                    if total:
                        row[index] = total
        values = dict(given)
        for unknown, in_terms_of_others in reversed(eliminated):
            values[unknown] = self.algebra.sum(*(entry * values[index] for index, entry in in_terms_of_others.items()))
        return values
