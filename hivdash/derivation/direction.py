"""Step 8: the direction of the bifurcation at R0 = 1.

There the Jacobian of x′ = f(x, p) at the disease-free state has the eigenvalue 0, with a right eigenvector w and a left
eigenvector v, each with one component for each state. Let

    a = Σ vₖ wᵢ wⱼ ∂²fₖ/∂xᵢ∂xⱼ        b = Σ vₖ wᵢ ∂²fₖ/∂xᵢ∂p

The bifurcation is forward if a < 0, and backward if a > 0 (Castillo-Chavez and Song, "Dynamical models of tuberculosis
and their applications", 2004, theorem 4.1).
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import brentq

from hivdash.derivation.content import Inapplicable, Item, Line
from hivdash.derivation.disease_free import DiseaseFree
from hivdash.derivation.elimination import eliminate
from hivdash.derivation.generation import Generation
from hivdash.derivation.rational import TooLong
from hivdash.derivation.region import hosts, is_conserved
from hivdash.derivation.reproduction import Reproduction
from hivdash.derivation.sheet import Numbers, Sheet, check, length, total_derivative, with_definitions
from hivdash.models.formulas.expression import ONE, ZERO, Expr, add, evaluate, jacobian, mul, name, names_in, substitute
from hivdash.models.model import Model
from hivdash.models.support import Capability
from hivdash.numbers import readable

_LONGEST = 400  # symbols in a and b together
_RELATIVE_STEP = 1e-5  # of the finite differences against which a and b are checked
_TOLERANCE = 1e-4
_MULTIPLES = np.logspace(-8, 8, 129)  # of the present value, among which a threshold is sought
_DEGENERATE = 1e-10  # a counts as 0 if it is less than this share of the terms that it is the sum of
_MOST_PARAMETERS_TRIED = 20
Kind: TypeAlias = Literal["forward", "backward"]


class Direction(NamedTuple):
    """The direction of the bifurcation where the parameter `vary` reaches its `threshold`. It is None if a is 0."""

    kind: Kind | None
    vary: str
    threshold: float
    items: list[Item]


class _Eigenvector(NamedTuple):
    components: dict[Expr, Expr]  # by state: 0, 1 or a symbol
    formulas: dict[str, Expr]  # of the symbols, each in terms of those before it


class _Coefficients(NamedTuple):
    a: Expr
    b: Expr
    right: _Eigenvector
    left: _Eigenvector


def usual_parameters(model: Model) -> list[str]:
    """Return the parameters to try, in order. Papers vary the rate of transmission, so that comes first."""
    in_infections = model.dynamics.names_behind(model.equations.rate(model.infection.flows))
    candidates = model.parameter_names[:_MOST_PARAMETERS_TRIED]
    transmission_rates = [label for label in candidates if label in in_infections and label.lower().startswith("beta")]
    return list(dict.fromkeys([*transmission_rates, *model.presentation.key_parameters, *candidates]))


def _at_threshold(sheet: Sheet, r0: Expr, vary: str, numbers: Numbers) -> Numbers | None:
    """Return the numbers with `vary` moved to the nearest value at which R0 is 1, or None if there is none."""
    parameter = sheet.model.parameter(vary)
    current = numbers[vary]
    formula = sheet.expanded(r0)

    def excess(value: float) -> float:
        return evaluate([formula], numbers | {vary: value})[0] - 1

    grid = np.unique([0, *((current or 1) * _MULTIPLES)]).clip(parameter.minimum, parameter.maximum).tolist()
    signs = np.sign([excess(value) for value in grid])
    brackets = np.flatnonzero(signs[:-1] * signs[1:] <= 0)
    crossings = [brentq(excess, grid[i], grid[i + 1], xtol=1e-300, rtol=1e-14) for i in brackets]
    roots = [value for value in crossings if abs(excess(value)) < 1e-9]  # the sign also changes at a pole or a jump
    if not roots:
        return None
    nearest = min(roots, key=lambda root: abs(root - current))
    return with_definitions(sheet.abbreviations, numbers | {vary: nearest})


def _first_threshold(sheet: Sheet, r0: Expr, candidates: Sequence[str]) -> tuple[str, Numbers]:
    """Return the first candidate that can bring R0 to 1, and the numbers at which it does."""
    in_r0 = names_in(sheet.expanded(r0))
    for parameter in candidates or usual_parameters(sheet.model):
        if parameter not in in_r0:
            continue
        if numbers := _at_threshold(sheet, r0, parameter, sheet.samples[0].numbers):
            return parameter, numbers
    tried = sheet.symbols[candidates[0]] if len(candidates) == 1 else "any one parameter"
    raise Inapplicable(f"No value of {tried} brings R₀ to 1.")


def _null_vector(
    sheet: Sheet, letter: str, matrix: dict[Expr, dict[Expr, Expr]], pivot: Expr, conserved: list[Expr]
) -> _Eigenvector:
    """Solve matrix·vector = 0 with the pivot's component set to 1. The pivot's own row then follows from R0 = 1.

    The components of the states whose total is `conserved` add up to 0.
    """
    symbols = {state: sheet.symbol_for_state(letter, state) for state in matrix}
    components = symbols | {pivot: ONE}
    others = [state for state in matrix if state is not pivot]
    equations = [add(*(mul(entry, components[column]) for column, entry in matrix[row].items())) for row in others]
    if conserved:
        equations.append(add(*(components[state] for state in conserved)))
    algebra = sheet.algebra()
    solutions, _ = eliminate(algebra, map(algebra.read, equations), [symbols[state] for state in others])
    if len(solutions) < len(others):
        raise TooLong
    formulas = {symbols[pivot].value: ONE}
    zeros: dict[Expr, Expr] = {}
    for symbol, solution in reversed(solutions.items()):
        (formula,) = substitute([algebra.write(solution, sheet.shortened)], zeros)
        if formula is ZERO:
            zeros[symbol] = ZERO
        else:
            formulas[symbol.value] = formula
    return _Eigenvector({state: zeros.get(symbol, symbol) for state, symbol in components.items()}, formulas)


def _coefficients(sheet: Sheet, free: DiseaseFree, generation: Generation, pivot: Expr, vary: str) -> _Coefficients:
    """Derive the eigenvectors, a and b. The left eigenvector is 0 outside the infectious subsystem."""
    states, infectious = sheet.states, generation.states
    rows = jacobian(list(generation.rates.values()), states)
    J = {state: dict(zip(states, row, strict=True)) for state, row in zip(states, rows, strict=True)}
    J0 = {x: {y: free.substituted_into(sheet, J[x][y]) for y in states} for x in states}

    conserved = hosts(sheet) if is_conserved(sheet, hosts(sheet)) else []
    right = _null_vector(sheet, sheet.free_letter("w", "x", "omega"), J0, pivot, conserved)
    transposed = {y: {x: J0[x][y] for x in infectious} for y in infectious}
    left = _null_vector(sheet, sheet.free_letter("v", "y", "nu"), transposed, pivot, [])
    v, w = left.components, right.components

    # a is the derivative of v·J·w in the direction w, and b is its derivative by the parameter.
    vJw = add(*(mul(v[x], J[x][y], w[y]) for x in infectious for y in states))
    a = free.substituted_into(sheet, add(*map(mul, jacobian([vJw], states)[0], w.values())))
    vJ0w = add(*(mul(v[x], J0[x][y], w[y]) for x in infectious for y in states))
    b = sheet.tidy(total_derivative(vJ0w, vary, sheet.abbreviations))
    if length(a) + length(b) > _LONGEST:
        raise TooLong
    return _Coefficients(a, b, right, left)


def _check_coefficients(
    sheet: Sheet, free: DiseaseFree, generation: Generation, coefficients: _Coefficients, vary: str, numbers: Numbers
) -> float:
    """Check the eigenvectors, a and b against the computed Jacobian and its finite differences.

    Return a divided by the sum of the magnitudes of its terms, which shows whether it differs from 0 beyond rounding.
    """
    model = sheet.model
    w = np.array(evaluate([coefficients.right.components.get(state, ZERO) for state in free.named], numbers))
    v = np.array(evaluate([coefficients.left.components.get(state, ZERO) for state in free.named], numbers))

    def jacobian_at(distance: float = 0.0, change: float = 0.0) -> np.ndarray:
        """Compute the Jacobian at a distance along w from the disease-free state, after a change in the parameter."""
        changed = with_definitions(sheet.abbreviations, numbers | {vary: numbers[vary] + change})
        state = np.array(evaluate(list(free.named.values()), changed)) + distance * w
        return np.array(model.compiled.jacobian(state.tolist(), [changed[label] for label in model.parameter_names]))

    J = jacobian_at()
    first_outflow = abs(evaluate([generation.V[0][0]], numbers)[0])
    fastest_rate = max(np.abs(J.diagonal()).max(), first_outflow)
    check((J @ w)[sheet.positions], [0], scale=fastest_rate + np.abs(J * w).max())
    check(v @ J, [0], scale=fastest_rate + np.abs(J.T * v).max())

    a, b = evaluate([coefficients.a, coefficients.b], numbers)
    largest_state = max(*evaluate(list(free.named.values()), numbers), 1e-3)
    h = min(_RELATIVE_STEP * fastest_rate / (abs(a) or fastest_rate), _RELATIVE_STEP * largest_state / np.abs(w).max())
    along_w = (4 * jacobian_at(h) - jacobian_at(2 * h) - 3 * J) / (2 * h)  # one-sided, so no infected state is negative
    magnitude = np.abs(v) @ np.abs(along_w) @ np.abs(w)
    check([a], [v @ along_w @ w], _TOLERANCE, scale=magnitude + 1e-9 * fastest_rate / h)

    change = _RELATIVE_STEP * (numbers[vary] or 1)
    check([b], [v @ (jacobian_at(change=change) - jacobian_at(change=-change)) @ w / (2 * change)], _TOLERANCE)
    return a / (magnitude or 1)


def _verdict(relative_a: float) -> tuple[Kind | None, str]:
    if not math.isfinite(relative_a) or abs(relative_a) <= _DEGENERATE:
        return None, "Here a is 0, so this theorem does not decide the direction."
    if relative_a < 0:
        return "forward", "As a < 0, the bifurcation is forward: small endemic states exist just where R₀ is above 1."
    return "backward", "As a > 0, the bifurcation is backward: endemic states exist while R₀ is still below 1."


def derive(
    sheet: Sheet, free: DiseaseFree, generation: Generation, reproduction: Reproduction, candidates: Sequence[str]
) -> Direction:
    """Derive a and b for the first of the `candidates`, or else of the usual parameters, that can bring R0 to 1."""
    sheet.require(Capability.DERIVED_STABILITY)
    if free.is_at_start:
        raise Inapplicable("The model has no isolated disease-free state from which endemic ones could branch.")
    free.require_fixed_size(sheet)
    r0, strains = reproduction.r0, reproduction.strains
    vary, numbers = _first_threshold(sheet, r0, candidates)
    pivot = max(strains, key=lambda state: evaluate([strains[state]], numbers)[0])
    coefficients = _coefficients(sheet, free, generation, pivot, vary)
    a, b = coefficients.a, coefficients.b
    formulas = coefficients.right.formulas | coefficients.left.formulas

    # The threshold is found anew even for the present values, because there are now more abbreviations.
    thresholds = [_at_threshold(sheet, r0, vary, sample.numbers) for sample in sheet.samples]
    relative_a = [
        _check_coefficients(sheet, free, generation, coefficients, vary, with_definitions(formulas, threshold))
        for threshold in thresholds
        if threshold and abs(evaluate([strains[pivot]], threshold)[0] - 1) < 1e-8  # the same strain is at its threshold
    ]
    numbers = with_definitions(formulas, thresholds[0] or {})
    kind, verdict = _verdict(relative_a[0])
    shown = sheet.symbols[vary]
    a_value, b_value = evaluate([a, b], numbers)
    if b_value < 0:
        verdict += f" Here b < 0, because R₀ falls as {shown} grows."
    items: list[Item] = [
        f"R₀ is 1 at {shown} = {readable(numbers[vary], 6)}, and the values in this step are taken there. The Jacobian "
        "then has the root 0. These are its right and left eigenvectors, without the components that are 0:",
        *(Line(name(label), formula, numbers[label]) for label, formula in formulas.items()),
        f"With them, a sums the rates' second derivatives by the states, and b those by a state and by {shown}:",
        Line(sheet.new_symbol("a"), a, a_value),
        Line(sheet.new_symbol("b"), b, b_value),
        *(line._replace(value=numbers[line.left.value]) for line in sheet.new_lines([a, b, *formulas.values()])),
        verdict,
    ]
    return Direction(kind, vary, numbers[vary], items)
