"""What the form of a rate shows without any numbers: its gains and losses, and when it vanishes."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import reduce
from operator import or_

import numpy as np

from hivdash.models.formulas.expression import (
    ONE,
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
_ZERO_AT_ZERO = ("sqrt", "abs", "tanh", "sin", "neg", "atan", "floor")


def nonnegative_subexpressions(
    order: Sequence[Expr], signed: Collection[Expr], known: Collection[Expr] = ()
) -> set[Expr]:
    """Those of some `subexpressions` that cannot be negative while no name is, other than the `signed` ones."""
    found = set(known)
    for x in order:
        if not x.args:
            sure = x not in signed if x.op == "name" else x.value >= 0
        elif x.op in ("pow", "past"):
            sure = x.args[0] in found or (x.op == "pow" and x.args[1].op == "number" and x.args[1].value % 2 == 0)
        elif x.op == "if":
            sure = found >= set(x.args[1:])
        elif x.op == "max":
            sure = not found.isdisjoint(x.args)
        else:
            sure = x.op in _NEVER_NEGATIVE or (
                x.op in ("add", "mul", "inv", "min", "tanh", "atan", "floor") and found >= set(x.args)
            )
        if sure:
            found.add(x)
    return found


def gains_and_losses(
    rates: Sequence[Expr], states: Sequence[Expr], signed: Collection[Expr]
) -> tuple[list[Expr], list[Expr]]:
    """Each rate as the difference of two formulas that are never negative."""
    order = subexpressions(rates)
    sure, moving = nonnegative_subexpressions(order, signed), dependents(order, states)
    split: dict[Expr, tuple[Expr, Expr]] = {}
    for x in order:
        if x in sure:
            split[x] = x, ZERO
        elif x.op == "number":
            split[x] = ZERO, neg(x)
        elif x.op == "neg":
            split[x] = split[x.args[0]][::-1]
        elif x.op == "add" and x in moving:
            split[x] = add(*(split[arg][0] for arg in x.args)), add(*(split[arg][1] for arg in x.args))
        elif x.op == "if" and x in moving:
            up, down = (choice(x.args[0], split[x.args[1]][side], split[x.args[2]][side]) for side in (0, 1))
            split[x] = up, down
        elif x.op == "mul" and x in moving:
            up, down = mul(*(arg for arg in x.args if arg in sure)), ZERO
            for more, less in (split[arg] for arg in x.args if arg not in sure):
                up, down = add(mul(up, more), mul(down, less)), add(mul(up, less), mul(down, more))
            split[x] = up, down
        else:
            split[x] = call("max", x, ZERO), call("max", neg(x), ZERO)
    return [split[rate][0] for rate in rates], [split[rate][1] for rate in rates]


def _argument_of_saturation(x: Expr) -> Expr | None:
    """y, in 1 − exp(y) and log(1 + y), which are 0 where y is."""
    total = x.args[0] if x.op == "log" else x
    if total.op != "add" or len(total.args) != 2 or ONE not in total.args:
        return None
    other = total.args[total.args[0] is ONE]
    if x.op == "log":
        return other
    return other.args[0].args[0] if other.op == "neg" and other.args[0].op == "exp" else None


def as_bits(marks: np.ndarray) -> list[int]:
    """Each row of truth values as the bits of an integer."""
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(marks, 1, "little")]


def from_bits(numbers: Sequence[int], count: int) -> np.ndarray:
    size, mask = count // 8 + 1, (1 << count) - 1
    packed = np.frombuffer(b"".join((each & mask).to_bytes(size, "little") for each in numbers), np.uint8)
    return np.unpackbits(packed.reshape(len(numbers), size), 1, count, "little").astype(bool)


def where_nonzero(order: Sequence[Expr], given: Mapping[Expr, int]) -> dict[Expr, int]:
    """Return the cases in which each subexpression can differ from 0. Each case is one bit of an integer."""
    found = dict(given)
    sure = nonnegative_subexpressions(order, ()) if any(x.op == "min" for x in order) else ()
    for x in order:
        if x in found:
            continue
        cases = [found[arg] for arg in x.args]
        if x.op in ("add", "log") and (argument := _argument_of_saturation(x)) is not None:
            found[x] = found[argument]
        elif x.op in ("add", "max") or (x.op == "min" and x not in sure):
            found[x] = 0
            for each in cases:
                found[x] |= each
        elif x.op in ("mul", "min"):
            found[x] = -1
            for each in cases:
                found[x] &= each
        elif x.op == "if":
            found[x] = (cases[0] & cases[1]) | cases[2]
        elif x.op in _ZERO_AT_ZERO:
            found[x] = cases[0]
        elif x.op == "pow" and x.args[1].op != "neg":
            found[x] = cases[0] | ~cases[1]
        else:
            found[x] = 0 if x is ZERO else -1
    return found


def vanishing_subexpressions(order: Sequence[Expr], zeros: Iterable[Expr]) -> set[Expr]:
    """Those of some `subexpressions` that are 0 whenever the `zeros` are."""
    return {x for x, cases in where_nonzero(order, dict.fromkeys(zeros, 0)).items() if not cases}


def vanishes(formula: Expr, zeros: Iterable[Expr]) -> bool:
    return formula in vanishing_subexpressions(subexpressions([formula]), zeros)


def per_unit(rates: Sequence[Expr], shares: Mapping[Expr, Expr]) -> list[Expr] | None:
    """The rates divided by s, where some states are s times their `shares`. None unless s cancels in them all."""
    divided = {ZERO: ZERO, **shares}
    for x in subexpressions(rates):
        found = [i for i, arg in enumerate(x.args) if arg in divided]
        if x in divided or not found:
            continue
        if x.op in ("add", "neg") and len(found) == len(x.args):
            divided[x] = rebuilt(x, [divided[arg] for arg in x.args])
        elif x.op == "if" and found[-2:] == [1, 2]:
            divided[x] = choice(x.args[0], divided[x.args[1]], divided[x.args[2]])
        elif x.op == "mul":
            divided[x] = mul(*(divided[arg] if i == found[0] else arg for i, arg in enumerate(x.args)))
        elif x.op == "pow" and found[0] == 0 and x.args[1].op == "number" and x.args[1].value >= 1:
            divided[x] = mul(divided[x.args[0]], power(x.args[0], add(x.args[1], neg(ONE))))
    return [divided[rate] for rate in rates] if all(rate in divided for rate in rates) else None


def jacobian_pattern(rates: Sequence[Expr], variables: Sequence[Expr], zeros: Iterable[Expr] = ()) -> np.ndarray:
    """[rate, variable]: whether that derivative can differ from 0 where the `zeros` are 0."""
    order = subexpressions(rates)
    vanishing = vanishing_subexpressions(order, zeros)
    acting = {x: 1 << k for k, x in enumerate(variables)}  # one bit for each variable
    for x in (x for x in order if x not in acting):
        args = x.args[1:] if x.op == "if" else () if x.op in ("step", "floor") else x.args
        if x.op == "mul" and (empty := [arg for arg in args if arg in vanishing]):
            args = tuple(empty) if len(empty) == 1 else ()
        elif x.op == "pow" and args[0] in vanishing and args[1].op == "number" and args[1].value > 1:
            args = ()
        acting[x] = reduce(or_, map(acting.__getitem__, args), 0)
    return from_bits([acting[rate] for rate in rates], len(variables))
