"""The equations linearised about an equilibrium, in symbols, and the coefficients of their characteristic equation.

A small disturbance follows u′ = A·u + Σₖ Bₖ·u(t − τₖ), and grows as exp(zt) for the roots z of

    det(zI − A − Σₖ Bₖ·exp(−zτₖ)) = 0.

Without delays, A is the Jacobian. One state of each conserved total is left out, which removes a root at 0.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.derivation.disease_free import DiseaseFree
from hivdash.derivation.faces import EndemicFace
from hivdash.derivation.generation import Rows
from hivdash.derivation.rational import TooLong
from hivdash.derivation.region import conserved_totals
from hivdash.derivation.sheet import Sample, Sheet, check, entries, length
from hivdash.models.formulas.expression import ONE, ZERO, Expr, add, evaluate, inv, jacobian, mul, neg, substitute
from hivdash.solvers.graphs import strong_components

_MOST_TERMS = 1500  # in a determinant that is multiplied out
Powers = tuple[int, ...]  # of z, and then of exp(−zτₖ) for each delay


class Linearisation(NamedTuple):
    """The matrices A and Bₖ, with one row and one column for each of the `states`."""

    states: list[Expr]
    matrices: list[Rows]  # A, and then one for each delay if the lags are kept

    def blocks(self) -> list[list[int]]:
        """Return the rows of each set of states that act on one another. Each set has roots of its own."""
        pattern = np.array([[[entry is not ZERO for entry in row] for row in rows] for rows in self.matrices])
        return strong_components(np.logical_or.reduce(pattern))

    def among(self, rows: Sequence[int]) -> "Linearisation":
        """Return the part that belongs to some of the rows."""
        matrices = [[[matrix[i][j] for j in rows] for i in rows] for matrix in self.matrices]
        return Linearisation([self.states[i] for i in rows], matrices)

    @property
    def entries(self) -> list[Expr]:
        """The entries of all the matrices."""
        return [entry for matrix in self.matrices for entry in entries(matrix)]


def left_out_states(sheet: Sheet) -> dict[Expr, list[Expr]]:
    """Return the state that is left out of each conserved total, with all the states of that total."""
    totals = [[state for state in total if state in sheet.states] for total in conserved_totals(sheet)]
    return {min(total, key=lambda state: state in sheet.infected): total for total in totals}


def _without_conserved_totals(sheet: Sheet, matrices: list[Rows]) -> Linearisation:
    left_out = left_out_states(sheet)
    rows = [i for i, state in enumerate(sheet.states) if state not in left_out]
    # A disturbance of a state is balanced by the opposite one of the state that is left out of its total.
    balancing = {sheet.states.index(x): sheet.states.index(other) for other, total in left_out.items() for x in total}

    def entry(row: list[Expr], j: int) -> Expr:
        return sheet.tidy(add(row[j], neg(row[balancing[j]]))) if j in balancing else row[j]

    reduced = [[[entry(matrix[i], j) for j in rows] for i in rows] for matrix in matrices]
    return Linearisation([sheet.states[i] for i in rows], reduced)


def derivatives(sheet: Sheet, rates: dict[Expr, Expr], keeps_lags: bool) -> list[Rows]:
    """Return A and each Bₖ at any state that is at rest. `rates` are the sheet's, perhaps with abbreviations."""
    total = jacobian(list(rates.values()), sheet.states)
    if not keeps_lags:
        return [total]
    delayed = []
    for past in sheet.past_states:
        rows = jacobian(list(sheet.delayed_rates.values()), list(past.values()))
        delayed.append([sheet.model.equations.without_past(row) for row in rows])
    present = [
        [add(entry, *(neg(matrix[i][j]) for matrix in delayed)) for j, entry in enumerate(row)]
        for i, row in enumerate(total)
    ]
    return [present, *delayed]


def at_disease_free(
    sheet: Sheet, free: DiseaseFree, rates: dict[Expr, Expr], keeps_lags: bool = False
) -> Linearisation:
    """Linearise about the disease-free state."""
    matrices = [
        [[entry if entry is ZERO else free.substituted_into(sheet, entry) for entry in row] for row in matrix]
        for matrix in derivatives(sheet, rates, keeps_lags)
    ]
    return _without_conserved_totals(sheet, matrices)


def at_endemic(
    sheet: Sheet, face: EndemicFace, rates: dict[Expr, Expr], keeps_lags: bool = False, shortens: bool = True
) -> Linearisation:
    """Linearise about any equilibrium of one kind, whose values keep the names of the states.

    A state's rate is 0 there, so the rate per head can be taken from its diagonal entry. With `shortens`, that is done
    wherever it gives a shorter formula, such as −Λ/S for −βI − μ.
    """
    matrices = [
        [[entry if entry is ZERO else sheet.tidy(entry) for entry in face.restricted(row)] for row in matrix]
        for matrix in derivatives(sheet, rates, keeps_lags)
    ]
    if shortens:
        for state, rate in face.rates(rates).items():
            i = sheet.states.index(state)
            entry = matrices[0][i][i]
            alternative = sheet.tidy(add(entry, neg(mul(rate, inv(state)))))
            matrices[0][i][i] = min(entry, alternative, key=lambda formula: (formula is not ZERO, length(formula)))
    return _without_conserved_totals(sheet, matrices)


def starred(sheet: Sheet, formula: Expr) -> Expr:
    """Return a formula with each state marked as its value at an equilibrium, such as S*."""
    return substitute([formula], {state: sheet.starred(state) for state in sheet.states})[0]


def computed_matrices(sheet: Sheet, state: Sequence[float], values: Sequence[float], keeps_lags: bool) -> np.ndarray:
    """Return the numerical matrices of a `Linearisation`, with the shape [matrix, row, column]."""
    compiled = sheet.model.compiled
    if keeps_lags:
        matrices = np.array(compiled.split_jacobian(state, [*state] * len(sheet.past_states), values), float)
    else:
        matrices = np.array([compiled.jacobian(state, values)], float)
    matrices = matrices[:, sheet.positions][:, :, sheet.positions]
    left_out = left_out_states(sheet)
    for other, total in left_out.items():
        matrices[:, :, [sheet.states.index(x) for x in total]] -= matrices[:, :, [sheet.states.index(other)]]
    rows = [i for i, x in enumerate(sheet.states) if x not in left_out]
    return matrices[:, rows][:, :, rows]


def check_at(sheet: Sheet, linearisation: Linearisation, sample: Sample, state: Sequence[float]) -> None:
    """Check the formulas against the computed matrices at an equilibrium, unless they divide by 0 there."""
    computed = computed_matrices(sheet, state, sample.values, len(linearisation.matrices) > 1).ravel()
    derived = np.array(evaluate(linearisation.entries, sheet.numbers_at(sample, state)))
    has_value = np.isfinite(derived)
    check(derived[has_value], computed[has_value], 1e-6)


def with_named_entries(sheet: Sheet, linearisation: Linearisation, letters: Sequence[str]) -> Linearisation:
    """Return the linearisation with a symbol such as J₁₂ in place of each entry that is not 0."""

    def symbol(letter: str, i: int, j: int) -> Expr:
        subscript = f"{i + 1}{j + 1}" if len(linearisation.states) < 10 else f"{i + 1},{j + 1}"
        return sheet.reusable_symbol(f"{letter}_{subscript}")

    matrices = [
        [
            [entry if entry is ZERO else symbol(letter, i, j) for j, entry in enumerate(row)]
            for i, row in enumerate(rows)
        ]
        for letter, rows in zip(letters, linearisation.matrices, strict=True)
    ]
    return Linearisation(linearisation.states, matrices)


def characteristic_coefficients(linearisation: Linearisation) -> dict[Powers, Expr]:
    """Return the coefficient of each product of powers in the characteristic equation, by Leibniz's formula."""
    count = len(linearisation.matrices)
    unit_powers = np.eye(count, dtype=int)

    def choices(i: int, j: int) -> Iterator[tuple[np.ndarray, Expr]]:
        """Yield the terms of one entry of zI − A − Σₖ Bₖ·exp(−zτₖ)."""
        if i == j:
            yield unit_powers[0], ONE
        for k, matrix in enumerate(linearisation.matrices):
            if matrix[i][j] is not ZERO:
                yield unit_powers[k] if k else np.zeros(count, int), neg(matrix[i][j])

    def products(row: int, columns: list[int]) -> Iterator[tuple[np.ndarray, Expr]]:
        check_deadline()
        if not columns:
            yield np.zeros(count, int), ONE
        for position, column in enumerate(columns):
            for powers, factor in choices(row, column):
                for other_powers, product in products(row + 1, columns[:position] + columns[position + 1 :]):
                    term = mul(factor, product)
                    yield powers + other_powers, neg(term) if position % 2 else term

    terms: dict[Powers, list[Expr]] = defaultdict(list)
    for term_count, (powers, term) in enumerate(products(0, list(range(len(linearisation.states))))):
        if term_count > _MOST_TERMS:
            raise TooLong
        terms[tuple(powers.tolist())].append(term)
    return {powers: add(*sorted(each, key=lambda term: term.op == "neg")) for powers, each in terms.items()}
