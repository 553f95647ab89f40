"""Step 5: the normalised sensitivity indices of R0."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hivdash.analysis.equilibria.sources import r0_values
from hivdash.derivation.content import Inapplicable, Item, Line
from hivdash.derivation.reproduction import Reproduction
from hivdash.derivation.sheet import Sheet, check, length, slope
from hivdash.models.formulas.expression import ONE, ZERO, Expr, add, evaluate, inv, mul, name, names_in, neg, number

_LONGEST_SHOWN, _STEP, _AGREEMENT = 70, 1e-4, 1e-5


class Indices(NamedTuple):
    formulas: dict[str, Expr]
    items: list[Item]


def _index(sheet: Sheet, x: Expr, parameter: str) -> Expr:
    """That of a product is the sum of its factors', which keeps it short."""
    if parameter not in names_in(sheet.expanded(x)):
        return ZERO
    definition = sheet.abbreviations.get(x.value, ZERO) if x.op == "name" else ZERO
    if x is name(parameter):
        return ONE
    if definition.op in ("mul", "sqrt", "inv"):
        return _index(sheet, definition, parameter)
    if x.op in ("mul", "inv", "neg"):
        total = add(*(_index(sheet, each, parameter) for each in x.args))
        return neg(total) if x.op == "inv" else total
    if x.op == "sqrt" or (x.op == "pow" and not names_in(x.args[1])):
        return mul(inv(number(2)) if x.op == "sqrt" else x.args[1], _index(sheet, x.args[0], parameter))
    return sheet.tidy(mul(name(parameter), slope(x, parameter, sheet.abbreviations), inv(x)))


def _as_a_constant(values: list[float]) -> Expr | None:
    """If it is the same simple fraction at every sample."""
    if not all(map(math.isfinite, values)):
        return None
    fraction = Fraction(values[0]).limit_denominator(6)
    is_constant = all(abs(each - fraction) < 1e-11 for each in values)
    return mul(number(fraction.numerator), inv(number(fraction.denominator))) if is_constant else None


def derive(sheet: Sheet, reproduction: Reproduction) -> Indices:
    if not sheet.present(reproduction.r0):
        raise Inapplicable("R₀ is 0 at these values, so it has no relative change.")
    formulas = {}
    for parameter in sheet.model.parameter_names:
        found = _index(sheet, reproduction.leading, parameter)
        constant = _as_a_constant([evaluate([found], each.numbers)[0] for each in sheet.samples])
        formulas[parameter] = constant or sheet.tidy(found)
    for sample in sheet.samples:
        whole, leading = evaluate([reproduction.r0, reproduction.leading], sample.numbers)
        if whole == leading and sample.steady.r0:
            factors = np.exp(_STEP * np.vstack([np.eye(len(formulas)), -np.eye(len(formulas))]))
            up, down = np.log(r0_values(sheet.scenario, list(map(tuple, (factors * sample.values).tolist())))).reshape(
                2, -1
            )
            wanted, found_here = (up - down) / (2 * _STEP), np.array(evaluate(list(formulas.values()), sample.numbers))
            # Where a step leaves the values at which there is an R0, there is nothing to hold the formula against.
            check(found_here[np.isfinite(wanted)], wanted[np.isfinite(wanted)], _AGREEMENT, size=1)
    letter, lines = sheet.letter("Upsilon", "Gamma", "Xi"), []
    for parameter, formula in sorted(formulas.items(), key=lambda each: -abs(sheet.present(each[1]))):
        if formula is not ZERO:
            shown = f"{sheet.symbols[sheet.symbol(letter).value][0]}_{sheet.symbols[parameter].replace('_', '')}"
            left, value = sheet.symbol(f"{letter}_{parameter}", shown), sheet.present(formula)
            is_short = length(formula) <= _LONGEST_SHOWN
            lines.append(
                Line(left, formula, value)
                if is_short
                else Line(left, number(float(f"{value:.4g}")), sign="≈", remark="its formula is too long to show")
            )
    said = "The index of a parameter p is (p/R₀)·∂R₀/∂p: the percentage by which R₀ changes when p grows by 1%."
    said += " These are of the strain that now has the largest number." * (reproduction.leading is not reproduction.r0)
    idle = ", ".join(sheet.symbols[parameter] for parameter, formula in formulas.items() if formula is ZERO)
    return Indices(formulas, [said, *lines, *[f"It is 0 for {idle}."] * bool(idle)])
