"""Find the value of a parameter at which R0 is 1."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from hivdash.analysis.equilibria.sources import r0_values
from hivdash.derivation.content import Inapplicable
from hivdash.derivation.sheet import Numbers, Sheet, with_definitions
from hivdash.derivation.transmission import rates_of_all_routes, transmission_parameters
from hivdash.models.formulas.expression import Expr, evaluate

_MULTIPLES = np.logspace(-8, 8, 129)  # of the present value, among which a threshold is sought
_MOST_PARAMETERS_TRIED = 20
R0Function = Callable[[list[Numbers]], list[float]]  # gives R0 for each set of values


class Threshold(NamedTuple):
    """Values at which R0 is 1, and the parameters that were moved to reach them."""

    moved: tuple[str, ...]  # several are moved by one common factor
    numbers: Numbers
    is_in_transmission: bool


def _by_effect_on_r0(sheet: Sheet, r0: R0Function, labels: list[str]) -> list[str]:
    """Return some parameters in order of how far R0 falls when each is lowered a little."""
    numbers = sheet.samples[0].numbers
    lowered = r0([numbers | {label: 0.99 * numbers[label]} for label in labels])
    return [labels[i] for i in np.argsort(lowered, kind="stable")]


def r0_by_formula(sheet: Sheet, r0: Expr) -> R0Function:
    """Return the function that evaluates a formula for R0."""
    formula = sheet.expanded(r0)
    return lambda rows: [evaluate([formula], numbers)[0] for numbers in rows]


def r0_by_numbers(sheet: Sheet) -> R0Function:
    """Return the function that computes R0 numerically."""
    return lambda rows: r0_values(sheet.scenario, [sheet.values_in(numbers) for numbers in rows])


def at_threshold(sheet: Sheet, r0: R0Function, moved: Sequence[str], numbers: Numbers) -> Numbers | None:
    """Return the nearest numbers at which R0 is 1 if only some parameters move, or None if there are none."""
    first, *others = moved
    parameter = sheet.model.parameter(first)
    current = numbers[first]

    def with_value(value: float) -> Numbers:
        return numbers | {label: numbers[label] * value / current for label in others} | {first: value}

    def excess(value: float) -> float:
        return r0([with_value(value)])[0] - 1

    grid = np.unique(np.clip([0, *((current or 1) * _MULTIPLES)], parameter.minimum, parameter.maximum)).tolist()
    signs = np.sign(np.array(r0([with_value(value) for value in grid])) - 1)
    brackets = sorted(np.flatnonzero(signs[:-1] * signs[1:] <= 0), key=lambda i: abs(grid[i] - current))
    for i in brackets:
        try:
            root = brentq(excess, grid[i], grid[i + 1], xtol=1e-300, rtol=1e-14)
        except (ValueError, RuntimeError):  # R0 has no value somewhere between the two
            continue
        if abs(excess(root)) < 1e-9:  # the sign also changes at a pole or a jump
            return with_definitions(sheet.abbreviations, with_value(root))
    return None


def find_threshold(sheet: Sheet, r0: R0Function, vary: str | None) -> Threshold:
    """Bring R0 to 1 by the parameter `vary`, or else by transmission.

    If each of several routes or strains alone keeps R0 above 1, their rates are lowered together. Another parameter is
    tried only if transmission cannot be moved far enough, or has no parameter.
    """
    model = sheet.model
    transmission = transmission_parameters(sheet)
    if vary:
        candidates = [[vary]]
    else:
        all_routes = rates_of_all_routes(sheet, transmission)
        others = dict.fromkeys([*transmission, *model.presentation.key_parameters, *model.parameter_names])
        candidates = [[label] for label in dict.fromkeys([*transmission[:1], *all_routes])][:_MOST_PARAMETERS_TRIED]
        if len(all_routes) > 1:
            candidates.append(_by_effect_on_r0(sheet, r0, all_routes))
        candidates += [[label] for label in others if [label] not in candidates][:_MOST_PARAMETERS_TRIED]
    for moved in candidates:
        if numbers := at_threshold(sheet, r0, moved, sheet.samples[0].numbers):
            return Threshold(tuple(moved), numbers, moved[0] in transmission)
    tried = sheet.symbols[vary] if vary else "any one parameter"
    raise Inapplicable(f"No value of {tried} brings R₀ to 1.")
