"""Step 7: the Jacobian, its characteristic polynomial, and the Routh–Hurwitz conditions."""

from fractions import Fraction

import numpy as np

from hivdash.analysis.equilibria.stability import Equilibrium, analyse, full_state
from hivdash.deadline import check_deadline
from hivdash.derivation.content import FailedCheck, Inapplicable, Item, Line, Matrix, to_four_digits
from hivdash.derivation.disease_free import DiseaseFree, computed
from hivdash.derivation.generation import Generation
from hivdash.derivation.rational import TooLong
from hivdash.derivation.sheet import Sheet, check, length
from hivdash.models.formulas.expression import ONE, Expr, add, evaluate, jacobian, mul, neg, number, power
from hivdash.models.support import Capability
from hivdash.numbers import readable

_MOST_STATES, _MOST_EQUILIBRIA, _LONGEST_ENTRY = 12, 4, 60
_ROUND_OFF, _LARGEST = 1e-14, 1e300


def characteristic(matrix: np.ndarray) -> list[Fraction]:
    """From the leading 1 down, by Faddeev and LeVerrier. Fractions keep it exact where rates span many decades."""
    exact = np.array([[Fraction(each) for each in row] for row in matrix.tolist()], object)
    coefficients, product = [Fraction(1)], 0 * exact
    for k in range(1, len(matrix) + 1):
        check_deadline()
        product = exact @ (product + coefficients[-1] * np.eye(len(matrix), dtype=int).astype(object))
        coefficients.append(-product.trace() / k)
    return coefficients


def hurwitz_determinants(coefficients: list[Fraction]) -> list[Fraction]:
    """As running products of the first column of Routh's table. They end at the first that is 0."""
    upper, lower, found = coefficients[::2], coefficients[1::2], [Fraction(1)]
    while lower and found[-1]:
        found.append(found[-1] * lower[0])
        ratio = upper[0] / lower[0] if lower[0] else 0
        upper, lower = lower, [a - ratio * b for a, b in zip(upper[1:], [*lower[1:], Fraction(0)], strict=False)]
    return found[1:]


def _shown(value: float | Fraction) -> Expr:
    if value and not 1 / _LARGEST < max(value, -value) < _LARGEST:
        raise TooLong
    return to_four_digits(float(value))


def _at(sheet: Sheet, equilibrium: Equilibrium, symbols: list[Expr], has_matrix: bool) -> list[Item]:
    model, (matrix_symbol, variable, *determinants) = sheet.model, symbols
    slopes = np.array(model.compiled.jacobian(full_state(model, equilibrium), sheet.scenario.values), float)
    slopes, degree = (
        slopes[np.ix_(model.equations.non_accumulators, model.equations.non_accumulators)],
        len(equilibrium.eigenvalues),
    )
    if not np.isfinite(slopes).all():
        return ["A rate has no slope there."]
    coefficients = characteristic(slopes)[: degree + 1]
    roots = np.array(equilibrium.eigenvalues)
    check((np.array(coefficients, float) - np.poly(roots).real) / (np.poly(-np.abs(roots)) + 1e-300), [0], 1e-5, size=1)
    found = hurwitz_determinants(coefficients)
    failing = [k for k, each in enumerate(found) if each <= 0]
    if equilibrium.verdict != "marginal" and bool(failing) == (equilibrium.verdict == "stable"):
        raise FailedCheck
    terms = []
    for k, each in enumerate(coefficients):
        term = mul(ONE if k == 0 else _shown(abs(each)), power(variable, number(degree - k)))
        terms.append(neg(term) if each < 0 else term)
    if equilibrium.verdict == "marginal":
        verdict = "A root lies on the imaginary axis, so the conditions do not decide."
    elif failing:
        verdict = f"{sheet.symbols[determinants[failing[0]].value]} is not positive, so this state is unstable."
    else:
        verdict = "All are positive, so this state is locally stable."
    cleaned = np.where(np.abs(slopes) > _ROUND_OFF * np.abs(slopes).max(1, keepdims=True), slopes, 0)
    conserved = " A root at 0, which only says that a total is constant, is divided out." * (degree < len(slopes))
    return [
        *[Matrix(matrix_symbol, [list(map(_shown, row)) for row in cleaned])] * has_matrix,
        f"Its characteristic equation and Hurwitz determinants are these.{conserved}",
        Line(number(0), add(*terms), sign="≈"),
        *(Line(symbol, _shown(each), sign="≈") for symbol, each in zip(determinants, found, strict=False)),
        verdict,
    ]


def _in_symbols(sheet: Sheet, free: DiseaseFree, generation: Generation) -> list[list[Expr]] | None:
    model, slopes = sheet.model, jacobian(list(generation.rates.values()), sheet.live)
    rows = [[free.put_in(sheet, each) for each in row] for row in slopes]
    for sample in (each for each in sheet.samples if each.steady.disease_free):
        wanted = np.array(model.compiled.jacobian(computed(sheet, sample), sample.values))[
            np.ix_(model.equations.non_accumulators, model.equations.non_accumulators)
        ]
        check(evaluate([each for row in rows for each in row], sample.numbers), wanted.ravel())
    return rows if max(length(each) for row in rows for each in row) <= _LONGEST_ENTRY else None


def step(sheet: Sheet, free: DiseaseFree | None, generation: Generation | None) -> list[Item]:
    sheet.require(Capability.DERIVED_STABILITY)
    if len(sheet.rates) > _MOST_STATES:
        raise TooLong
    if not (equilibria := analyse(sheet.scenario).equilibria):
        raise Inapplicable("The model has no isolated equilibrium at these values.")
    letter = sheet.letter("H", "Delta", "Q")
    symbols = [sheet.symbol("J"), sheet.symbol(sheet.letter("z", "s", "xi"))]
    symbols += [sheet.symbol(f"{letter}{k}") for k in range(1, len(sheet.live) + 1)]
    items: list[Item] = [
        f"An equilibrium is stable if all roots of its Jacobian's characteristic polynomial lie on the left. "
        "That is so just when all the Hurwitz determinants are positive. "
        f"Rows and columns are {sheet.listed(sheet.live)}."
    ]
    for each in equilibria[:_MOST_EQUILIBRIA]:
        is_free = each.kind == "disease-free" and free and not free.is_at_start
        rows = _in_symbols(sheet, free, generation) if is_free and free and generation else None
        where = ", ".join(f"{sheet.symbols[label]} = {readable(x, 4)}" for label, x in each.state.items() if x)
        items.append(f"At the {each.kind} state" + f", where {where}" * bool(where and not rows) + ":")
        if rows:
            items += [Matrix(symbols[0], rows), *sheet.new_lines([x for row in rows for x in row])]
        items += _at(sheet, each, symbols, has_matrix=not rows)
    return items
