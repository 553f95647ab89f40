"""Step 8: Castillo-Chavez and Song's a and b, which tell a forward bifurcation from a backward one."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq

from hivdash.derivation.content import Inapplicable, Item, Line
from hivdash.derivation.disease_free import DiseaseFree
from hivdash.derivation.elimination import eliminated
from hivdash.derivation.generation import Generation
from hivdash.derivation.rational import TooLong
from hivdash.derivation.region import hosts, is_conserved
from hivdash.derivation.reproduction import Reproduction
from hivdash.derivation.sheet import Numbers, Sheet, check, length, slope, worked_out
from hivdash.models.formulas.expression import ONE, ZERO, Expr, add, evaluate, jacobian, mul, name, names_in, substitute
from hivdash.models.model import Model
from hivdash.models.support import Capability
from hivdash.numbers import readable

_LONGEST, _STEP, _AGREEMENT = 400, 1e-5, 1e-4
_FACTORS = np.logspace(-8, 8, 129)  # of the present value, among which a threshold is sought
_DEGENERATE, _MOST_TRIED = 1e-10, 20


class Direction(NamedTuple):
    kind: Literal["forward", "backward"] | None
    vary: str
    threshold: float
    items: list[Item]


def _at_threshold(sheet: Sheet, r0: Expr, vary: str, numbers: Numbers) -> Numbers | None:
    """The numbers where R0 is 1, as near as can be to those given."""
    parameter, now, whole = sheet.model.parameter(vary), numbers[vary], sheet.expanded(r0)

    def excess(value: float) -> float:
        return evaluate([whole], numbers | {vary: value})[0] - 1

    grid = np.unique([0, *((now or 1) * _FACTORS)]).clip(parameter.minimum, parameter.maximum).tolist()
    signs = np.sign(list(map(excess, grid)))
    roots = [
        brentq(excess, *grid[i : i + 2], xtol=1e-300, rtol=1e-14) for i in np.flatnonzero(signs[:-1] * signs[1:] <= 0)
    ]
    roots = [each for each in roots if abs(excess(each)) < 1e-9]
    return worked_out(sheet.abbreviations, numbers | {vary: min(roots, key=lambda x: abs(x - now))}) if roots else None


def _null_vector(
    sheet: Sheet, letter: str, rows: dict[Expr, dict[Expr, Expr]], pivot: Expr, total: list[Expr]
) -> tuple[dict[Expr, Expr], dict[str, Expr]]:
    """Its components by state, and their formulas. The pivot's is 1, and its own row follows from R0 = 1."""
    named = {x: sheet.for_state(letter, x) for x in rows}
    components = named | {pivot: ONE}
    equations = [
        add(*(mul(entry, components[x]) for x, entry in row.items()))
        for state, row in rows.items()
        if state is not pivot
    ]
    algebra = sheet.algebra()
    equations += [add(*map(components.__getitem__, total))] * bool(total)
    solved, _ = eliminated(
        algebra, map(algebra.read, equations), [x for state, x in named.items() if state is not pivot]
    )
    if len(solved) < len(rows) - 1:
        raise TooLong
    formulas = {named[pivot].value: ONE}
    zeros: dict[Expr, Expr] = {}
    for x, value in reversed(solved.items()):
        if (formula := substitute([algebra.write(value, sheet.shortened)], zeros)[0]) is ZERO:
            zeros[x] = ZERO
        else:
            formulas[x.value] = formula
    return {state: zeros.get(x, x) for state, x in components.items()}, formulas


def _check(
    sheet: Sheet,
    free: DiseaseFree,
    generation: Generation,
    numbers: Numbers,
    vectors: list[dict[Expr, Expr]],
    found: list[Expr],
    vary: str,
) -> float:
    """Against differences of the computed Jacobian. Gives a, as a share of the terms that it is the sum of."""
    model, outflow = sheet.model, abs(evaluate([generation.moves[0][0]], numbers)[0])
    right, left = (np.array(evaluate([each.get(x, ZERO) for x in free.named], numbers)) for each in vectors)

    def slopes(step: float = 0.0, change: float = 0.0) -> np.ndarray:
        moved = worked_out(sheet.abbreviations, numbers | {vary: numbers[vary] + change})
        state = np.array(evaluate(list(free.named.values()), moved)) + step * right
        return np.array(model.compiled.jacobian(state.tolist(), [moved[p] for p in model.parameter_names]))

    at_rest = slopes()
    size = max(np.abs(at_rest.diagonal()).max(), outflow)  # the model's quickest rate
    check((at_rest @ right)[model.equations.non_accumulators], [0], size=size + np.abs(at_rest * right).max())
    check(left @ at_rest, [0], size=size + np.abs(at_rest.T * left).max())
    a, b = evaluate(found, numbers)
    step, change = _STEP * size / (abs(a) or size), _STEP * (numbers[vary] or 1)
    step = min(step, _STEP * max(*evaluate(list(free.named.values()), numbers), 1e-3) / np.abs(right).max())
    bends = (4 * slopes(step) - slopes(2 * step) - 3 * at_rest) / (2 * step)
    terms = np.abs(left) @ np.abs(bends) @ np.abs(right)
    check([a], [left @ bends @ right], _AGREEMENT, size=terms + 1e-9 * size / step)
    check([b], [left @ (slopes(change=change) - slopes(change=-change)) @ right / (2 * change)], _AGREEMENT)
    return a / (terms or 1)


def usual_parameters(model: Model) -> list[str]:
    """Papers vary the rate of transmission, where there is one."""
    of_infection = model.dynamics.names_behind(model.equations.rate(model.infection.flows))
    first = model.parameter_names[:_MOST_TRIED]
    transmitting = [x for x in first if x in of_infection and x.lower().startswith("beta")]
    return list(dict.fromkeys([*transmitting, *model.presentation.key_parameters, *first]))


def _threshold(sheet: Sheet, reproduction: Reproduction, vary: Sequence[str]) -> tuple[str, Numbers]:
    used = names_in(sheet.expanded(reproduction.r0))
    for each in vary or usual_parameters(sheet.model):
        if each in used and (numbers := _at_threshold(sheet, reproduction.r0, each, sheet.samples[0].numbers)):
            return each, numbers
    raise Inapplicable(
        f"No value of {sheet.symbols[vary[0]] if len(vary) == 1 else 'any one parameter'} brings R₀ to 1."
    )


def derive(
    sheet: Sheet, free: DiseaseFree, generation: Generation, reproduction: Reproduction, among: Sequence[str]
) -> Direction:
    sheet.require(Capability.DERIVED_STABILITY)
    if free.is_at_start:
        raise Inapplicable("The model has no isolated disease-free state from which endemic ones could branch.")
    free.need_fixed_size(sheet)
    vary, numbers = _threshold(sheet, reproduction, among)
    pivot = max(reproduction.strains, key=lambda x: evaluate([reproduction.strains[x]], numbers)[0])
    live, spreading = sheet.live, generation.states
    slopes = dict(zip(live, jacobian(list(generation.rates.values()), live), strict=True))
    rows = {x: {y: free.put_in(sheet, entry) for y, entry in zip(live, row, strict=True)} for x, row in slopes.items()}
    total = hosts(sheet) if is_conserved(sheet, hosts(sheet)) else []
    right, right_formulas = _null_vector(sheet, sheet.letter("w", "x", "omega"), rows, pivot, total)
    columns = {y: {x: rows[x][y] for x in spreading} for y in spreading}
    left, left_formulas = _null_vector(sheet, sheet.letter("v", "y", "nu"), columns, pivot, [])
    along = add(*(mul(left[x], entry, right[y]) for x in spreading for y, entry in zip(live, slopes[x], strict=True)))
    a = free.put_in(sheet, add(*map(mul, jacobian([along], live)[0], right.values())))
    linear = add(*(mul(left[x], rows[x][y], right[y]) for x in spreading for y in live))
    b = sheet.tidy(slope(linear, vary, sheet.abbreviations))
    if length(a) + length(b) > _LONGEST:
        raise TooLong
    formulas, shares = right_formulas | left_formulas, []
    for sample in sheet.samples:
        there = _at_threshold(sheet, reproduction.r0, vary, sample.numbers)
        if there and abs(evaluate([reproduction.strains[pivot]], there)[0] - 1) < 1e-8:
            shares.append(_check(sheet, free, generation, worked_out(formulas, there), [right, left], [a, b], vary))
    numbers = worked_out(formulas, _at_threshold(sheet, reproduction.r0, vary, sheet.samples[0].numbers) or {})
    kind: Literal["forward", "backward"] | None = None
    verdict = "Here a is 0, so this theorem does not decide the direction."
    if abs(shares[0]) > _DEGENERATE and math.isfinite(shares[0]):
        kind = "forward" if shares[0] < 0 else "backward"
        verdict = {
            "forward": "As a < 0, the bifurcation is forward: small endemic states exist just where R₀ is above 1.",
            "backward": "As a > 0, the bifurcation is backward: endemic states exist while R₀ is still below 1.",
        }[kind]
    shown, (a_value, b_value) = sheet.symbols[vary], evaluate([a, b], numbers)
    verdict += f" Here b < 0, because R₀ falls as {shown} grows." * (b_value < 0)
    items: list[Item] = [
        f"R₀ is 1 at {shown} = {readable(numbers[vary], 6)}, and the values in this step are taken there. The Jacobian "
        "then has the root 0. These are its right and left eigenvectors, without the components that are 0:",
        *(Line(name(label), formula, numbers[label]) for label, formula in formulas.items()),
        f"With them, a sums the rates' second derivatives by the states, and b those by a state and by {shown}:",
        Line(sheet.symbol("a"), a, a_value),
        Line(sheet.symbol("b"), b, b_value),
        *(each._replace(value=numbers[each.left.value]) for each in sheet.new_lines([a, b, *formulas.values()])),
        verdict,
    ]
    return Direction(kind, vary, numbers[vary], items)
