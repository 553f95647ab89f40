"""Proves inequalities at the present values, where the endemic state is known only approximately.

Krawczyk's test shows that a small box X around the computed state c holds a true equilibrium. It does if

    c − Y·f(c) + (1 − Y·J(X))·(X − c)

lies inside X, where J(X) bounds the Jacobian on the box and Y is any matrix, best an approximate inverse of J. The
inequalities are then bounded over the whole box. All of this is done in fractions, so nothing is rounded.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.derivation.endemic_stability.polynomials import Polynomial
from hivdash.derivation.endemic_stability.system import System, starred

_RELATIVE_RADIUS = Fraction(1, 2**27)


class Interval(NamedTuple):
    """The numbers from `low` to `high`."""

    low: Fraction
    high: Fraction


def bounds(polynomial: Polynomial, box: Mapping[str, Interval]) -> Interval:
    """Return bounds on a polynomial over a box in which every symbol is positive."""
    check_deadline()
    low = high = Fraction(0)
    for monomial, coefficient in polynomial.terms.items():
        nearest = furthest = coefficient  # to and from 0
        for symbol, power in monomial:
            smaller, larger = sorted(end**power for end in box[symbol])
            nearest *= smaller
            furthest *= larger
        low += min(nearest, furthest)
        high += max(nearest, furthest)
    return Interval(low, high)


def _equations(system: System) -> dict[str, Polynomial]:
    """Return one equation for each constant whose exact value is not known, as a polynomial that is 0."""
    present = [state for state in system.states if state not in system.absent]
    equations = {starred(state): system.at_equilibrium(system.rates[state]) for state in present}
    for symbol, value in system.definitions_at_equilibrium().items():
        equations[symbol] = Polynomial.symbol(symbol) - value
    starts = dict(zip(system.sheet.model.state_names, system.sheet.scenario.start, strict=True))
    for population in system.held:
        if population.is_conserved:  # one balance follows from the others, and the start gives the total
            size = sum(Fraction(repr(float(starts[state]))) for state in population.states)
            redundant = next(state for state in population.states if state in present)
            equations[starred(redundant)] = Polynomial.symbol(starred(population.symbol)) - Polynomial.of((), size)
    return equations


def _box_with_equilibrium(system: System) -> dict[str, Interval] | None:
    """Return a box that is proved to hold the endemic state at the present values, or None if the test fails."""
    equations = _equations(system)
    unknowns = list(equations)
    centre = system.exact_values | {symbol: Fraction(system.numbers[symbol]) for symbol in unknowns}
    if any(not equation.symbols <= centre.keys() for equation in equations.values()):
        return None  # a function such as exp has no exact value
    radii = np.array([centre[symbol] * _RELATIVE_RADIUS for symbol in unknowns])
    point = {symbol: Interval(value, value) for symbol, value in centre.items()}
    box = dict(point)
    for symbol, radius in zip(unknowns, radii, strict=True):
        box[symbol] = Interval(centre[symbol] - radius, centre[symbol] + radius)

    residuals = np.array([bounds(equation, point).low for equation in equations.values()])
    jacobian = np.array([[bounds(equation.derivative(x), box) for x in unknowns] for equation in equations.values()])
    middle = (jacobian[..., 0] + jacobian[..., 1]) / 2
    spread = (jacobian[..., 1] - jacobian[..., 0]) / 2
    try:
        inverse = np.linalg.inv(middle.astype(float))
    except np.linalg.LinAlgError:
        return None
    if not np.isfinite(inverse).all():
        return None
    Y = np.vectorize(Fraction, otypes=[object])(inverse)
    identity = np.eye(len(unknowns), dtype=int).astype(object)
    reach = abs(Y @ residuals) + abs(identity - Y @ middle) @ radii + abs(Y) @ (spread @ radii)
    return box if (reach < radii).all() else None


def hold_at_present_values(system: System, conditions: Sequence[Polynomial]) -> bool:
    """Return whether an endemic state is proved to exist at the present values, with all the conditions positive."""
    box = _box_with_equilibrium(system)
    if box is None:
        return False
    return all(condition.symbols <= box.keys() and bounds(condition, box).low > 0 for condition in conditions)
