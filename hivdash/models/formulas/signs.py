"""What the form of a rate shows without any numbers: its sign, its gains and losses, and when it vanishes.

Each analysis passes once over a list of `subexpressions`, called `order`. States and parameters are taken to be
non-negative, other than those that are listed as `signed`. What is shown is certain, but not all that is true is shown.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import reduce
from operator import and_, or_

import numpy as np

from hivdash.models.formulas.expression import (
    ONE,
    TABLES,
    ZERO,
    Expr,
    add,
    call,
    choice,
    dependents,
    mul,
    neg,
    power,
    rebuilt,
    subexpressions,
)

_NEVER_NEGATIVE = ("exp", "sqrt", "abs", "step")
_NONNEGATIVE_IF_ARGUMENTS_ARE = ("add", "mul", "inv", "min", "tanh", "atan", "floor")
_ZERO_AT_ZERO = ("sqrt", "abs", "tanh", "sin", "neg", "atan", "floor")
_ALL_CASES = -1  # as an integer, this has every bit set


def nonnegative_subexpressions(
    order: Sequence[Expr], signed: Collection[Expr], known: Collection[Expr] = ()
) -> set[Expr]:
    """Return the subexpressions that cannot be negative, together with those that are already `known` not to be."""
    nonnegative = set(known)
    for part in order:
        if not part.args:
            is_shown = part not in signed if part.op == "name" else part.value >= 0
        elif part.op in _NONNEGATIVE_IF_ARGUMENTS_ARE:
            is_shown = nonnegative.issuperset(part.args)
        elif part.op == "pow":
            base, exponent = part.args
            is_shown = base in nonnegative or (exponent.op == "number" and exponent.value % 2 == 0)
        elif part.op == "past":
            is_shown = part.args[0] in nonnegative
        elif part.op == "if":
            is_shown = nonnegative.issuperset(part.args[1:])
        elif part.op in TABLES:
            is_shown = nonnegative.issuperset(part.args[2::2])
        elif part.op == "max":
            is_shown = not nonnegative.isdisjoint(part.args)
        else:
            is_shown = part.op in _NEVER_NEGATIVE
        if is_shown:
            nonnegative.add(part)
    return nonnegative


def gains_and_losses(
    rates: Sequence[Expr], states: Sequence[Expr], signed: Collection[Expr]
) -> tuple[list[Expr], list[Expr]]:
    """Write each rate as a gain minus a loss, neither of which is ever negative. Return the gains and the losses."""
    order = subexpressions(rates)
    nonnegative = nonnegative_subexpressions(order, signed)
    with_states = dependents(order, states)
    gains: dict[Expr, Expr] = {}
    losses: dict[Expr, Expr] = {}
    for part in order:
        if part in nonnegative:
            gain, loss = part, ZERO
        elif part.op == "number":
            gain, loss = ZERO, neg(part)
        elif part.op == "neg":
            gain, loss = losses[part.args[0]], gains[part.args[0]]
        elif part.op == "add" and part in with_states and _argument_of_saturation(part) is None:
            # 1 − exp(−βI) stays whole, since its two terms would not show that it vanishes with I.
            gain = add(*(gains[term] for term in part.args))
            loss = add(*(losses[term] for term in part.args))
        elif part.op == "if" and part in with_states:
            test, then, otherwise = part.args
            gain = choice(test, gains[then], gains[otherwise])
            loss = choice(test, losses[then], losses[otherwise])
        elif part.op == "mul" and part in with_states:
            gain, loss = mul(*(factor for factor in part.args if factor in nonnegative)), ZERO
            for factor in part.args:
                if factor not in nonnegative:  # (a − b)(c − d) = (ac + bd) − (ad + bc)
                    c, d = gains[factor], losses[factor]
                    gain, loss = add(mul(gain, c), mul(loss, d)), add(mul(gain, d), mul(loss, c))
        else:
            gain, loss = call("max", part, ZERO), call("max", neg(part), ZERO)
        gains[part], losses[part] = gain, loss
    return [gains[rate] for rate in rates], [losses[rate] for rate in rates]


def _argument_of_saturation(formula: Expr) -> Expr | None:
    """Return y if the formula is 1 − exp(y) or log(1 + y), both of which are 0 where y is."""
    total = formula.args[0] if formula.op == "log" else formula
    if total.op != "add" or len(total.args) != 2 or ONE not in total.args:
        return None
    other = total.args[1] if total.args[0] is ONE else total.args[0]
    if formula.op == "log":
        return other
    if other.op == "neg" and other.args[0].op == "exp":
        return other.args[0].args[0]
    return None


def as_bits(marks: np.ndarray) -> list[int]:
    """Return each row of a matrix of truth values as the bits of an integer, lowest first."""
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(marks, axis=1, bitorder="little")]


def from_bits(numbers: Sequence[int], count: int) -> np.ndarray:
    """Return the lowest `count` bits of each integer as a row of truth values. This undoes `as_bits`."""
    byte_count = count // 8 + 1
    mask = (1 << count) - 1
    packed = np.frombuffer(b"".join((bits & mask).to_bytes(byte_count, "little") for bits in numbers), np.uint8)
    return np.unpackbits(packed.reshape(len(numbers), byte_count), axis=1, count=count, bitorder="little").astype(bool)


def where_nonzero(order: Sequence[Expr], given: Mapping[Expr, int]) -> dict[Expr, int]:
    """Return the cases in which each subexpression can differ from 0, given the cases in which some names can.

    Each case is one bit of an integer, so that one pass treats them all. A name that is not given can always differ.
    """
    nonzero = dict(given)
    nonnegative = nonnegative_subexpressions(order, ()) if any(part.op == "min" for part in order) else ()
    for part in order:
        if part in nonzero:
            continue
        cases = [nonzero[arg] for arg in part.args]
        saturated = _argument_of_saturation(part) if part.op in ("add", "log") else None
        if saturated is not None:
            nonzero[part] = nonzero[saturated]
        elif part.op in ("add", "max") or (part.op == "min" and part not in nonnegative):
            nonzero[part] = reduce(or_, cases, 0)
        elif part.op in ("mul", "min"):
            nonzero[part] = reduce(and_, cases, _ALL_CASES)
        elif part.op == "if":
            test, then, otherwise = cases
            nonzero[part] = (test & then) | otherwise
        elif part.op in _ZERO_AT_ZERO:
            nonzero[part] = cases[0]
        elif part.op == "pow" and part.args[1].op != "neg":
            base, exponent = cases
            nonzero[part] = base | ~exponent  # 0 to the power of 0 is 1
        else:
            nonzero[part] = 0 if part is ZERO else _ALL_CASES
    return nonzero


def vanishing_subexpressions(order: Sequence[Expr], zeros: Iterable[Expr]) -> set[Expr]:
    """Return the subexpressions that are 0 whenever the `zeros` are."""
    return {part for part, cases in where_nonzero(order, dict.fromkeys(zeros, 0)).items() if not cases}


def vanishes(formula: Expr, zeros: Iterable[Expr]) -> bool:
    """Return whether a formula is 0 whenever the `zeros` are."""
    return formula in vanishing_subexpressions(subexpressions([formula]), zeros)


def per_unit(rates: Sequence[Expr], shares: Mapping[Expr, Expr]) -> list[Expr] | None:
    """Return the rates divided by s, where some states are s times their `shares`, or None unless s cancels in all."""
    divided = {ZERO: ZERO, **shares}
    for part in subexpressions(rates):
        args = part.args
        divisible = [i for i, arg in enumerate(args) if arg in divided]
        if part in divided or not divisible:
            continue
        if part.op in ("add", "neg") and len(divisible) == len(args):
            divided[part] = rebuilt(part, [divided[arg] for arg in args])
        elif part.op == "if" and args[1] in divided and args[2] in divided:
            divided[part] = choice(args[0], divided[args[1]], divided[args[2]])
        elif part.op == "mul":
            divided[part] = mul(*(divided[arg] if i == divisible[0] else arg for i, arg in enumerate(args)))
        elif part.op == "pow" and args[0] in divided and args[1].op == "number" and args[1].value >= 1:
            divided[part] = mul(divided[args[0]], power(args[0], add(args[1], neg(ONE))))
    return [divided[rate] for rate in rates] if all(rate in divided for rate in rates) else None


def _arguments_with_effect(part: Expr, vanishing: set[Expr]) -> Sequence[Expr]:
    """Return the arguments by which an operation's derivative can differ from 0, where those `vanishing` are 0."""
    if part.op in ("step", "steps", "floor"):
        return ()
    if part.op == "if":
        return part.args[1:]
    if part.op == "mul":
        zero_factors = [factor for factor in part.args if factor in vanishing]
        if zero_factors:
            return zero_factors if len(zero_factors) == 1 else ()
    if part.op == "pow":
        base, exponent = part.args
        if base in vanishing and exponent.op == "number" and exponent.value > 1:
            return ()
    return part.args


def jacobian_pattern(rates: Sequence[Expr], variables: Sequence[Expr], zeros: Iterable[Expr] = ()) -> np.ndarray:
    """Return whether each derivative can differ from 0 where the `zeros` are 0, in the shape (rates, variables)."""
    order = subexpressions(rates)
    vanishing = vanishing_subexpressions(order, zeros)
    depends_on = {variable: 1 << k for k, variable in enumerate(variables)}  # one bit for each variable
    for part in order:
        if part not in depends_on:
            depends_on[part] = reduce(or_, [depends_on[arg] for arg in _arguments_with_effect(part, vanishing)], 0)
    return from_bits([depends_on[rate] for rate in rates], len(variables))
