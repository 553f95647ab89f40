"""The characteristic equation of the states on which a delay acts, as polynomials in z times powers of exp(−zτ)."""

import itertools
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hivdash.derivation.content import Item, Line, Matrix, to_four_digits
from hivdash.derivation.linearisation import Linearisation, characteristic_coefficients, starred, with_named_entries
from hivdash.derivation.rational import TooLong
from hivdash.derivation.routh_hurwitz import characteristic
from hivdash.derivation.sheet import Numbers, Sheet, check, length
from hivdash.models.formulas.expression import ONE, ZERO, Expr, add, call, evaluate, mul, names_in, neg, number, power

_LONGEST_ENTRY = 60  # symbols
_LONGEST_COEFFICIENT = 60  # symbols; a longer one is given in terms of the matrices' entries
_LONGEST_IN_ENTRIES = 130
_MOST_STATES_IN_SYMBOLS = 7
_MOST_DETERMINANTS = 40  # from which the coefficients are interpolated
_ROUNDING = 1e-12  # a coefficient counts as 0 if it is less than this share of the largest of the same power of z
_LETTERS = (*"pqrsughmlPQRSUGH", "alpha", "eta", "zeta", "rho")
Lags = tuple[int, ...]  # the power of exp(−zτ) for each delay


class Characteristic(NamedTuple):
    """The equation Σ P(z)·exp(−z·Σₖ jₖτₖ) = 0, with a polynomial P for each tuple of powers j. The first is monic."""

    symbols: dict[Lags, list[Expr]]  # the coefficients of each P from the constant up: 0, 1 or a symbol
    values: dict[Lags, np.ndarray]  # the same at the present values
    items: list[Item]

    @property
    def numbers(self) -> Numbers:
        """The present value of each coefficient that has a symbol."""
        pairs = (zip(self.symbols[lags], self.values[lags].tolist(), strict=True) for lags in self.symbols)
        return {symbol.value: value for symbol, value in itertools.chain(*pairs) if symbol.op == "name"}


def delayed_rows(whole: Linearisation) -> list[int]:
    """Return the rows of the blocks within which a delay acts. The roots of the others do not depend on any lag."""
    rows = []
    for block in whole.blocks():
        if any(matrix[i][j] is not ZERO for matrix in whole.matrices[1:] for i in block for j in block):
            rows += block
    return sorted(rows)


def _inverse_vandermonde(degree: int) -> np.ndarray:
    """Return the exact matrix that turns a polynomial's values at 0, 1, …, degree into its coefficients."""
    columns = []
    for point in range(degree + 1):
        lagrange = np.array([Fraction(1)], object)
        for other in set(range(degree + 1)) - {point}:
            lagrange = np.convolve(lagrange, np.array([Fraction(-other), Fraction(1)], object)) / (point - other)
        columns.append(lagrange)
    return np.array(columns, object).T


def computed_polynomials(matrices: np.ndarray) -> dict[Lags, np.ndarray]:
    """Return each polynomial that is not 0, from the constant up, given A and the Bₖ.

    The determinant is a polynomial in each exp(−zτₖ), of a degree no higher than the rank of Bₖ. It is interpolated
    exactly from its values where those are whole numbers.
    """
    present, *delayed = np.vectorize(Fraction, otypes=[object])(matrices)
    degrees = [min(matrix.any(0).sum(), matrix.any(1).sum()) for matrix in matrices[1:]]
    shape = [degree + 1 for degree in degrees]
    if np.prod(shape) > _MOST_DETERMINANTS:
        raise TooLong
    table = np.empty((*shape, len(present) + 1), object)
    for point in np.ndindex(*shape):
        table[point] = characteristic(present + sum(y * matrix for y, matrix in zip(point, delayed, strict=True)))[::-1]
    for axis, degree in enumerate(degrees):
        table = np.moveaxis(np.tensordot(_inverse_vandermonde(degree), table, (1, axis)), 0, axis)
    coefficients = table.astype(float)
    largest = np.abs(coefficients).reshape(-1, len(present) + 1).max(0)
    coefficients[np.abs(coefficients) <= _ROUNDING * largest] = 0
    return {lags: coefficients[lags] for lags in sorted(np.ndindex(*shape), key=sum) if coefficients[lags].any()}


def _formulas(sheet: Sheet, block: Linearisation, named: Linearisation) -> dict[tuple[int, ...], Expr]:
    """Return those coefficients that have a formula of readable length, by the powers of z and of the exponentials."""
    if len(block.states) > _MOST_STATES_IN_SYMBOLS:
        return {}
    formulas = {}
    with suppress(TooLong):
        in_entries = characteristic_coefficients(named)
        for powers, coefficient in characteristic_coefficients(block).items():
            formula = sheet.tidy(coefficient)
            if length(formula) > _LONGEST_COEFFICIENT:
                formula = in_entries[powers]
            if length(formula) <= _LONGEST_IN_ENTRIES:
                formulas[powers] = formula
    return formulas


def _values_of_entries(block: Linearisation, named: Linearisation, numbers: Numbers) -> Numbers:
    """Return the value of each entry of the matrices, by the name that it has in `named`."""
    values = evaluate(block.entries, numbers)
    return {x.value: value for x, value in zip(named.entries, values, strict=True) if x is not ZERO}


def _scales_of_coefficients(matrices: np.ndarray) -> np.ndarray:
    """Return the size that each coefficient would have if no terms cancelled, by which its rounding is judged."""
    magnitudes = np.abs(np.linalg.eigvals(np.abs(matrices).sum(0)))
    return np.abs(np.poly(-magnitudes))[::-1]


def polynomial_in(variable: Expr, coefficients: list[Expr]) -> Expr:
    """Return a polynomial with its highest power first, given its coefficients from the constant up."""
    return add(*(mul(x, power(variable, number(k))) for k, x in reversed(list(enumerate(coefficients)))))


def delay_symbols(sheet: Sheet) -> list[Expr]:
    """Return what stands for each delay: its parameter, or a new letter if it is a number or a formula."""
    delays = sheet.model.equations.delays
    letter = sheet.free_letter("tau", "theta", "sigma")
    labels = [letter] if len(delays) == 1 else [f"{letter}{k}" for k in range(1, len(delays) + 1)]
    return [x if x.op == "name" else sheet.reusable_symbol(label) for x, label in zip(delays, labels, strict=True)]


def matrix_letters(sheet: Sheet) -> list[str]:
    """Return the letters of the present matrix, and of each delayed one."""
    return sheet.free_letters(len(sheet.past_states) + 1, *"ABCEGMUWXYZ")


def _equation(sheet: Sheet, symbols: Mapping[Lags, list[Expr]]) -> Line:
    z = sheet.root_symbol()
    terms = []
    for lags, coefficients in symbols.items():
        delay = add(*(mul(number(j), tau) for j, tau in zip(lags, delay_symbols(sheet), strict=True)))
        terms.append(mul(polynomial_in(z, coefficients), call("exp", neg(mul(z, delay)))))
    return Line(ZERO, add(*terms))


def characteristic_equation(
    sheet: Sheet, block: Linearisation, matrices: np.ndarray, numbers: Numbers
) -> Characteristic:
    """Write the matrices and the characteristic equation of some states. `matrices` are the computed ones."""
    values = computed_polynomials(matrices)
    letters = matrix_letters(sheet)
    items: list[Item] = []
    formulas = {}
    if max(map(length, block.entries)) <= _LONGEST_ENTRY:
        named = with_named_entries(sheet, block, letters)
        formulas = _formulas(sheet, block, named)
        numbers = numbers | _values_of_entries(block, named, numbers)
        shown = [[[starred(sheet, entry) for entry in row] for row in rows] for rows in block.matrices]
    else:
        shown = [[list(map(to_four_digits, row)) for row in rows] for rows in matrices.tolist()]
    items += [Matrix(sheet.reusable_symbol(letter), rows) for letter, rows in zip(letters, shown, strict=True)]
    items += sheet.new_lines(Linearisation(block.states, shown).entries)

    # A coefficient that is 0 only at the present values keeps its place in the equation.
    size = len(block.states)
    for powers, formula in formulas.items():
        if formula is not ZERO:
            values.setdefault(powers[1:], np.zeros(size + 1))
    scales = _scales_of_coefficients(matrices)
    symbols: dict[Lags, list[Expr]] = {}
    lines = []
    for letter, (lags, coefficients) in zip(sheet.free_letters(len(values), *_LETTERS), values.items(), strict=True):
        symbols[lags] = [ZERO] * size + [ZERO if any(lags) else ONE]
        for k, value in reversed(list(enumerate(coefficients[:-1].tolist()))):
            formula = formulas.get((k, *lags), ZERO)
            if formula is ZERO and not value:
                continue
            symbol = symbols[lags][k] = sheet.reusable_symbol(f"{letter}{k}")
            if formula is ZERO:
                lines.append(Line(symbol, to_four_digits(value), sign="≈"))
                continue
            if np.isfinite(derived := evaluate([formula], numbers)).all():
                check(derived, [value], 1e-6, scale=1e-3 * scales[k])
            lines.append(Line(symbol, starred(sheet, formula), value))
    text = "Its characteristic equation is this:"
    if any(label.startswith(f"{letters[0]}_") for label in names_in(*formulas.values())):
        text = "Its characteristic equation is this, where two subscripts give the row and the column of an entry:"
    return Characteristic(symbols, values, [*items, text, _equation(sheet, symbols), *lines])
