"""Proves that a polynomial in the parameters and the endemic values is positive.

Multiples of the balance equations are 0, so they may be added to it. A linear program looks for multiples that leave
only positive terms, as βS* − γ becomes μ when βS*I* = (γ + μ)I*. The sum is then formed again in exact arithmetic.
"""

from fractions import Fraction

import numpy as np
from scipy.sparse import coo_array, eye_array, hstack

from hivdash.derivation.endemic_stability.polynomials import (
    Monomial,
    Polynomial,
    divisors_of,
    product,
    reciprocal,
    symbols_of,
)
from hivdash.derivation.endemic_stability.programs import cheapest_solution
from hivdash.derivation.endemic_stability.system import NoProof, System, starred
from hivdash.derivation.work import spend

_MOST_ROUNDS = 5  # of substituting one balance equation after another
_MOST_MULTIPLES = 500
_COST_OF_MULTIPLE = 0.01  # where a term of the result costs about 1
_LARGEST_DENOMINATOR = 10**6


class PositiveForms:
    """Finds forms with only positive terms for polynomials in the constants of one system."""

    def __init__(self, system: System) -> None:
        self.system = system
        balances = [system.at_equilibrium(rate) for rate in system.rates.values()]
        definitions = [
            Polynomial.symbol(symbol) - value for symbol, value in system.definitions_at_equilibrium().items()
        ]
        self._relations = [relation for relation in [*balances, *definitions] if relation]
        self._endemic_values = set(map(starred, system.variables))
        self._forms: dict[Polynomial, Polynomial | None] = {}

    def positive_form(self, polynomial: Polynomial) -> Polynomial | None:
        """Return an equal polynomial with no negative term, or None if none is found. It may be 0."""
        if polynomial not in self._forms:
            self._forms[polynomial] = self._search(polynomial)
        return self._forms[polynomial]

    def _search(self, polynomial: Polynomial) -> Polynomial | None:
        if not polynomial or polynomial.has_only_positive_terms:
            return polynomial
        if polynomial.value(self.system.numbers, tolerance=1e-8) < 0:
            return None
        multiples: dict[tuple[int, Monomial], Polynomial] = {}
        seen = set(polynomial.terms)
        newest = list(polynomial.terms)
        for _ in range(_MOST_ROUNDS):
            added = [key for key in self._multiples_that_cancel(newest, seen) if key not in multiples]
            added = added[: _MOST_MULTIPLES - len(multiples)]
            if not added:
                break
            multiples |= {(index, factor): Polynomial.of(factor) * self._relations[index] for index, factor in added}
            form = _combination_without_negative_terms(polynomial, list(multiples.values()))
            if form is not None:
                return form
            newest = list(dict.fromkeys(term for key in added for term in multiples[key].terms if term not in seen))
            seen.update(newest)
        return None

    def _multiples_that_cancel(self, terms: list[Monomial], seen: set[Monomial]) -> list[tuple[int, Monomial]]:
        """Return the relations and their factors that produce one of some terms.

        To keep the program small, a factor divides by a new parameter only if it produces two of the terms `seen`.
        """
        multiples: dict[tuple[int, Monomial], None] = {}
        for term in terms:
            spend(sum(map(len, self._relations)))
            for index, relation in enumerate(self._relations):
                for monomial in filter(None, relation.terms):
                    factor = product(term, reciprocal(monomial))
                    new_divisors = divisors_of(factor) - divisors_of(term)
                    if not new_divisors.isdisjoint(self.system.differences):  # such a constant may be 0
                        continue
                    has_parameter = not symbols_of(monomial) <= self._endemic_values
                    is_plain = not new_divisors or (has_parameter and new_divisors <= self._endemic_values)
                    if is_plain or sum(product(factor, other) in seen for other in relation.terms) > 1:
                        multiples[index, factor] = None
        return list(multiples)


def _combination_without_negative_terms(polynomial: Polynomial, multiples: list[Polynomial]) -> Polynomial | None:
    """Return a short sum of the polynomial and a combination of the multiples that has no negative term, or None."""
    monomials = list(dict.fromkeys(monomial for each in [polynomial, *multiples] for monomial in each.terms))
    row_of = {monomial: row for row, monomial in enumerate(monomials)}
    cells = [(float(a), row_of[m], column) for column, each in enumerate(multiples) for m, a in each.terms.items()]
    values, rows, columns = zip(*cells, strict=True)
    matrix = coo_array((values, (rows, columns)), shape=(len(monomials), len(multiples)))
    # The unknowns are the result's coefficients, and then the positive and the negative parts of the combination.
    term_costs = [1 + sum(0.1 if power > 0 else 0.5 for _, power in monomial) for monomial in monomials]
    solution = cheapest_solution(
        np.concatenate([term_costs, np.full(2 * len(multiples), _COST_OF_MULTIPLE)]),
        A_eq=hstack([eye_array(len(monomials)), -matrix, matrix]),
        b_eq=[float(polynomial.terms.get(monomial, 0)) for monomial in monomials],
    )
    if solution is None:
        return None
    added, subtracted = solution[len(monomials) :].reshape(2, -1)
    form = polynomial
    for amount, multiple in zip(added - subtracted, multiples, strict=True):
        if amount:
            form += Polynomial.of((), Fraction(amount).limit_denominator(_LARGEST_DENOMINATOR)) * multiple
    return form if not form or form.has_only_positive_terms else None


class Hypotheses:
    """What one proof needs beyond positive parameters. Every sign on which it rests is entered here."""

    def __init__(self, prover: PositiveForms) -> None:
        self._prover = prover
        self.system = prover.system
        self.assumed = list(dict.fromkeys(prover.system.assumed))  # constants of the model's text, such as 1 − p
        self.conditions: list[Polynomial] = []  # positive at the present values, but not shown to be so at all values

    def proved_form(self, polynomial: Polynomial) -> Polynomial | None:
        """Return an equal polynomial with no negative term, and note what that assumes; or else None."""
        form = self._prover.positive_form(polynomial)
        if form is not None:
            for symbol in self.system.differences:
                if symbol in form.symbols and symbol not in self.assumed:
                    self.assumed.append(symbol)
        return form

    def require_not_negative(self, polynomial: Polynomial) -> Polynomial:
        """Return an equal polynomial that is 0, has only positive terms, or is entered as a condition."""
        form = self.proved_form(polynomial)
        if form is not None:
            return form
        if polynomial.value(self.system.numbers) <= 0:
            raise NoProof
        if polynomial not in self.conditions:
            self.conditions.append(polynomial)
        return polynomial
