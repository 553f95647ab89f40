"""Step 7: the Jacobian, its characteristic polynomial, and the Routh–Hurwitz conditions.

An equilibrium is locally stable if all roots of det(zI − J) = zⁿ + a₁zⁿ⁻¹ + … + aₙ have negative real parts, where J is
the n × n Jacobian. That holds if and only if the n leading minors of the Hurwitz matrix of the coefficients are
positive (Gantmacher, "The Theory of Matrices", 1959, chapter 15).
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hivdash.analysis.equilibria.stability import Equilibrium, analyse, full_state
from hivdash.deadline import check_deadline
from hivdash.derivation.content import FailedCheck, Inapplicable, Item, Line, Matrix, to_four_digits
from hivdash.derivation.disease_free import DiseaseFree, computed_state
from hivdash.derivation.generation import Generation
from hivdash.derivation.rational import TooLong
from hivdash.derivation.sheet import Sheet, check, entries, length
from hivdash.models.formulas.expression import ONE, Expr, add, evaluate, jacobian, mul, neg, number, power
from hivdash.models.support import Capability
from hivdash.numbers import readable

_MOST_STATES = 12
_MOST_EQUILIBRIA = 4
_LONGEST_ENTRY = 60  # symbols
_ROUND_OFF = 1e-14  # an entry that is smaller than this, relative to its row, is printed as 0
_LARGEST = 1e300  # an exact number beyond this, or below its reciprocal, may not fit into a float
_TOLERANCE = 1e-5


class _Symbols(NamedTuple):
    jacobian: Expr
    variable: Expr  # of the characteristic polynomial
    determinants: list[Expr]


def characteristic(matrix: np.ndarray) -> list[Fraction]:
    """Return the coefficients of the characteristic polynomial from the leading 1 down, by Faddeev and LeVerrier.

    Fractions keep the recursion exact where the rates span many orders of magnitude.
    """
    exact = np.array([[Fraction(entry) for entry in row] for row in matrix.tolist()], object)
    identity = np.eye(len(matrix), dtype=int).astype(object)
    coefficients = [Fraction(1)]
    product = 0 * exact
    for k in range(1, len(matrix) + 1):
        check_deadline()
        product = exact @ (product + coefficients[-1] * identity)
        coefficients.append(-product.trace() / k)
    return coefficients


def hurwitz_determinants(coefficients: list[Fraction]) -> list[Fraction]:
    """Return the Hurwitz determinants, up to the first that is 0.

    They are the running products of the first column of Routh's table, of which only the last two rows are kept.
    """
    upper, lower = coefficients[::2], coefficients[1::2]
    determinant = Fraction(1)
    determinants = []
    while lower:
        determinant *= lower[0]
        determinants.append(determinant)
        if not determinant:
            break
        ratio = upper[0] / lower[0]
        upper, lower = lower, [a - ratio * b for a, b in zip(upper[1:], [*lower[1:], Fraction(0)], strict=False)]
    return determinants


def _shown(value: float | Fraction) -> Expr:
    if value and not 1 / _LARGEST < max(value, -value) < _LARGEST:
        raise TooLong
    return to_four_digits(float(value))


def _polynomial(coefficients: list[Fraction], variable: Expr) -> Expr:
    degree = len(coefficients) - 1
    terms = []
    for k, coefficient in enumerate(coefficients):
        term = mul(ONE if k == 0 else _shown(abs(coefficient)), power(variable, number(degree - k)))
        terms.append(neg(term) if coefficient < 0 else term)
    return add(*terms)


def _computed_jacobian(sheet: Sheet, state: Sequence[float], values: Sequence[float]) -> np.ndarray:
    """Return the numerical Jacobian without the accumulators' rows and columns."""
    return np.array(sheet.model.compiled.jacobian(state, values), float)[np.ix_(sheet.positions, sheet.positions)]


def _verdict(sheet: Sheet, equilibrium: Equilibrium, determinants: list[Fraction], symbols: list[Expr]) -> str:
    """Say what the determinants show. Raise `FailedCheck` if the eigenvalues show otherwise."""
    if equilibrium.verdict == "marginal":
        return "A root lies on the imaginary axis, so the conditions do not decide."
    failing = [symbol for symbol, determinant in zip(symbols, determinants, strict=False) if determinant <= 0]
    if bool(failing) == (equilibrium.verdict == "stable"):
        raise FailedCheck
    if failing:
        return f"{sheet.symbols[failing[0].value]} is not positive, so this state is unstable."
    return "All are positive, so this state is locally stable."


def _conditions(sheet: Sheet, equilibrium: Equilibrium, symbols: _Symbols, show_matrix: bool) -> list[Item]:
    """Return the characteristic equation and the Hurwitz determinants at one equilibrium, in numbers."""
    J = _computed_jacobian(sheet, full_state(sheet.model, equilibrium), sheet.scenario.values)
    if not np.isfinite(J).all():
        return ["A rate has no slope there."]
    eigenvalues = np.array(equilibrium.eigenvalues)  # without the 0 of each conserved total
    coefficients = characteristic(J)[: len(eigenvalues) + 1]
    errors = np.array(coefficients, float) - np.poly(eigenvalues).real
    check(errors / (np.poly(-np.abs(eigenvalues)) + 1e-300), [0], _TOLERANCE, scale=1)
    determinants = hurwitz_determinants(coefficients)
    verdict = _verdict(sheet, equilibrium, determinants, symbols.determinants)

    items: list[Item] = []
    if show_matrix:
        cleaned = np.where(np.abs(J) > _ROUND_OFF * np.abs(J).max(1, keepdims=True), J, 0)
        items.append(Matrix(symbols.jacobian, [[_shown(entry) for entry in row] for row in cleaned]))
    text = "Its characteristic equation and Hurwitz determinants are these."
    if len(eigenvalues) < len(J):
        text += " A root at 0, which only says that a total is constant, is divided out."
    items += [text, Line(number(0), _polynomial(coefficients, symbols.variable), sign="≈")]
    for symbol, determinant in zip(symbols.determinants, determinants, strict=False):
        items.append(Line(symbol, _shown(determinant), sign="≈"))
    return [*items, verdict]


def _symbolic_jacobian(sheet: Sheet, free: DiseaseFree, generation: Generation) -> list[list[Expr]] | None:
    """Return the Jacobian at the disease-free state as formulas, or None if they are too long to show."""
    derivatives = jacobian(list(generation.rates.values()), sheet.states)
    rows = [[free.substituted_into(sheet, entry) for entry in row] for row in derivatives]
    for sample in sheet.samples:
        if sample.steady.disease_free:
            computed = _computed_jacobian(sheet, computed_state(sheet, sample), sample.values)
            check(evaluate(entries(rows), sample.numbers), computed.ravel())
    return rows if max(map(length, entries(rows))) <= _LONGEST_ENTRY else None


def _heading(sheet: Sheet, equilibrium: Equilibrium) -> str:
    values = [f"{sheet.symbols[label]} = {readable(value, 4)}" for label, value in equilibrium.state.items() if value]
    if values:
        return f"At the {equilibrium.kind} state, where {', '.join(values)}:"
    return f"At the {equilibrium.kind} state:"


def derive(sheet: Sheet, free: DiseaseFree | None, generation: Generation | None) -> list[Item]:
    """Apply the Routh–Hurwitz conditions to each equilibrium at the present values."""
    sheet.require(Capability.DERIVED_STABILITY)
    if len(sheet.rates) > _MOST_STATES:
        raise TooLong
    equilibria = analyse(sheet.scenario).equilibria
    if not equilibria:
        raise Inapplicable("The model has no isolated equilibrium at these values.")
    letter = sheet.free_letter("H", "Delta", "Q")
    symbols = _Symbols(
        jacobian=sheet.new_symbol("J"),
        variable=sheet.new_symbol(sheet.free_letter("z", "s", "xi")),
        determinants=[sheet.new_symbol(f"{letter}{k}") for k in range(1, len(sheet.states) + 1)],
    )
    items: list[Item] = [
        "An equilibrium is stable if all roots of its Jacobian's characteristic polynomial lie on the left. "
        "That is so just when all the Hurwitz determinants are positive. "
        f"Rows and columns are {sheet.listed(sheet.states)}."
    ]
    for equilibrium in equilibria[:_MOST_EQUILIBRIA]:
        rows = None
        if equilibrium.kind == "disease-free" and free and generation and not free.is_at_start:
            rows = _symbolic_jacobian(sheet, free, generation)
        if rows:
            items += ["At the disease-free state:", Matrix(symbols.jacobian, rows), *sheet.new_lines(entries(rows))]
        else:
            items.append(_heading(sheet, equilibrium))
        items += _conditions(sheet, equilibrium, symbols, show_matrix=not rows)
    return items
