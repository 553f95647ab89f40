"""Formulas as graphs in which equal parts are one object.

SymPy is not used here because texts come from strangers: it can run for minutes where no deadline reaches it.
Every operation below visits each distinct part once, so a definition that doubles sixty times costs sixty steps.
"""

import math
import threading
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from typing import Any
from weakref import WeakValueDictionary

from hivdash.deadline import check_deadline
from hivdash.errors import WorkLimitError

MAX_SUBEXPRESSIONS = 80_000
_MOST_SLOPES = 48_000  # operations in the derivatives that are written out as formulas
FUNCTIONS: dict[str, Callable[..., float]] = {
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "sin": math.sin,
    "cos": math.cos,
    "tanh": math.tanh,
    "abs": abs,
    "min": min,
    "max": max,
    "step": lambda x: float(x >= 0),
}
RESERVED = ("t", "if", *FUNCTIONS)
# A text may also use these words as names. `shorthand.py` writes all but the first two in terms of others.
FUNCTIONS |= {"floor": lambda x: x // 1, "atan": math.atan, "ceil": lambda x: -(-x // 1), "mod": lambda a, b: a % b}
TABLES = ("table", "steps")  # each takes a value, and then its points as key, value, key, value …
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_OPERATIONS: dict[str, Any] = {
    **FUNCTIONS,
    "add": lambda *terms: sum(terms),
    "neg": lambda x: -x,
    "mul": lambda *factors: math.prod(factors),
    "inv": lambda x: 1 / x,
    "pow": lambda base, exponent: math.pow(base, exponent),
    "if": lambda test, then, otherwise: then if test else otherwise,
}


class Expr:
    """`op` is number, name, past (a value and its delay), add, neg, mul, inv, pow, if or a function's name.

    An `if` takes a step, its value where that is 1, and its value elsewhere. The one not taken need have no value.
    """

    __slots__ = ("__weakref__", "args", "op", "value")
    op: str
    args: tuple["Expr", ...]
    value: Any  # of a number or a name

    def __setattr__(self, attribute: str, _value: Any) -> None:
        raise AttributeError(f"cannot assign to {attribute!r}, because formulas are shared")

    def __delattr__(self, attribute: str) -> None:
        raise AttributeError(f"cannot delete {attribute!r}, because formulas are shared")

    def __reduce__(self) -> tuple[Any, ...]:
        return node, (self.op, self.args, self.value)

    def __deepcopy__(self, _memo: Any) -> "Expr":
        return self

    def __repr__(self) -> str:
        return f"<{self.op if self.args else self.value}>"


_known: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()
_adding = threading.Lock()


def node(op: str, args: Iterable[Expr] = (), value: Any = None) -> Expr:
    """A formula exactly as given. The functions below also tidy it."""
    args = tuple(args)
    # Identities, because a key that held the parts would keep a chain of them alive, to be freed recursively.
    key = (op, value, *map(id, args))
    with _adding:
        if (found := _known.get(key)) is None:
            found = _known[key] = Expr()
            object.__setattr__(found, "op", op)
            object.__setattr__(found, "args", args)
            object.__setattr__(found, "value", value)
    return found


def number(value: float) -> Expr:
    return node("number", (), float(value) + 0.0)


def name(text: str) -> Expr:
    return node("name", (), text)


ZERO, ONE, TIME = number(0), number(1), name("t")


def neg(x: Expr) -> Expr:
    return number(-x.value) if x.op == "number" else x.args[0] if x.op == "neg" else node("neg", [x])


def add(*terms: Expr) -> Expr:
    kept = [term for term in terms if term is not ZERO]
    return node("add", kept) if len(kept) > 1 else kept[0] if kept else ZERO


def mul(*factors: Expr) -> Expr:
    if ZERO in factors:
        return ZERO
    negated = sum(factor.op == "neg" for factor in factors) % 2
    kept = [bare for factor in factors if (bare := factor.args[0] if factor.op == "neg" else factor) is not ONE]
    product = node("mul", kept) if len(kept) > 1 else kept[0] if kept else ONE
    return neg(product) if negated else product


def inv(x: Expr) -> Expr:
    return x if x is ONE else x.args[0] if x.op == "inv" else node("inv", [x])


def power(base: Expr, exponent: Expr) -> Expr:
    if exponent is ZERO or exponent is ONE:
        return ONE if exponent is ZERO else base
    return ZERO if base is ZERO and exponent.op == "number" and exponent.value > 0 else node("pow", [base, exponent])


def call(function: str, *args: Expr) -> Expr:
    if all(arg is ZERO for arg in args) and function not in ("log", "mod"):
        return number(FUNCTIONS[function](*[0.0] * len(args)))
    return node(function, args)


def choice(test: Expr, then: Expr, otherwise: Expr) -> Expr:
    if test.op == "number" or then is otherwise:
        return then if test.value else otherwise
    return node("if", [test, then, otherwise])


def terms_of_sum(formula: Expr) -> tuple[Expr, ...]:
    """Return the terms of a sum. Any other formula is its own only term."""
    return formula.args if formula.op == "add" else (formula,)


def factors_of_product(formula: Expr) -> tuple[Expr, ...]:
    """Return the factors of a product. Any other formula is its own only factor."""
    return formula.args if formula.op == "mul" else (formula,)


_BUILDERS: dict[str, Callable[..., Expr]] = {"add": add, "neg": neg, "mul": mul, "inv": inv, "pow": power, "if": choice}


def rebuilt(x: Expr, args: Sequence[Expr]) -> Expr:
    """The same operation on other arguments."""
    if tuple(args) == x.args:
        return x
    if x.op in _BUILDERS:
        return _BUILDERS[x.op](*args)
    return call(x.op, *args) if x.op in FUNCTIONS else node(x.op, args)


def too_large() -> WorkLimitError:
    return WorkLimitError("the model's equations and their derivatives come to too many operations; simplify the rates")


def subexpressions(roots: Iterable[Expr], known: Container[Expr] = ()) -> list[Expr]:
    """Every distinct part of some formulas, each after its arguments. Those that are `known` are not entered."""
    check_deadline()
    order: dict[Expr, None] = {}
    path: list[tuple[Expr, Iterator[Expr]]] = []
    waiting = iter(roots)
    while True:
        for x in waiting:
            if x in order or x in known:
                continue
            if x.args:
                path.append((x, waiting))
                waiting = iter(x.args)
                break
            order[x] = None
        else:
            if not path:
                break
            x, waiting = path.pop()
            order[x] = None
    if len(order) > MAX_SUBEXPRESSIONS:
        raise too_large()
    return list(order)


def names_in(*roots: Expr) -> set[str]:
    return {x.value for x in subexpressions(roots) if x.op == "name"}


def dependents(order: Iterable[Expr], on: Iterable[Expr]) -> set[Expr]:
    """Those of some `subexpressions` that contain any of `on`."""
    found = set(on)
    for x in order:
        if not found.isdisjoint(x.args):
            found.add(x)
    return found


def substitute(roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    if not replacements:
        return list(roots)
    new = dict(replacements)
    changed = new.keys()
    for x in subexpressions(roots, replacements):
        if not changed.isdisjoint(x.args):
            new[x] = rebuilt(x, [new.get(arg, arg) for arg in x.args])
    return [new.get(root, root) for root in roots]


def evaluate(roots: Sequence[Expr], values: Mapping[str, float]) -> list[float]:
    """Slow but simple, for single uses. Whatever has no value, such as 1/0, is NaN."""
    found: dict[Expr, float] = {}
    for x in subexpressions(roots):
        if not x.args:
            found[x] = values[x.value] if x.op == "name" else x.value
            continue
        try:
            found[x] = found[x.args[0]] if x.op == "past" else _OPERATIONS[x.op](*(found[arg] for arg in x.args))
        except (ArithmeticError, ValueError):
            found[x] = math.nan
    return [found[root] for root in roots]


def _partial(x: Expr, i: int) -> Expr:
    """The derivative of one operation by its argument number i."""
    if x.op == "add":
        return ONE
    a, others = x.args[i], x.args[:i] + x.args[i + 1 :]
    match x.op:
        case "neg":
            return node("neg", [ONE])
        case "mul":
            return mul(*others)
        case "pow" if i == 0:
            lower = number(others[0].value - 1) if others[0].op == "number" else add(others[0], neg(ONE))
            return mul(others[0], power(a, lower))
        case "pow":
            return mul(x, call("log", call("max", others[0], number(1e-300))))
        case "exp":
            return x
        case "log":
            return inv(a)
        case "sqrt":
            return mul(number(0.5), inv(x))
        case "sin":
            return call("cos", a)
        case "cos":
            return neg(call("sin", a))
        case "tanh":
            return add(ONE, neg(mul(x, x)))
        case "atan":
            return inv(add(ONE, mul(a, a)))
        case "abs":
            return add(mul(number(2), call("step", a)), neg(ONE))
        case "min" | "max":
            first, second = x.args if x.op == "max" else x.args[::-1]
            takes_first = call("step", add(first, neg(second)))
            return add(ONE, neg(takes_first)) if i else takes_first
    return ZERO


def _chain(x: Expr, slopes: Mapping[Expr, Expr]) -> Expr:
    if x.op == "inv":  # in this order the square of a tiny denominator does not overflow
        return neg(mul(slopes[x.args[0]], x, x))
    if x.op == "if":
        return choice(x.args[0], *(slopes.get(arg, ZERO) for arg in x.args[1:]))
    return add(*(mul(_partial(x, i), slopes[arg]) for i, arg in enumerate(x.args) if arg in slopes))


def jacobian(roots: Sequence[Expr], variables: Sequence[Expr]) -> list[list[Expr]]:
    """One row for each formula and one column for each variable."""
    order, columns, work = subexpressions(roots), [], 0
    for variable in variables:
        check_deadline()
        slopes = {variable: ONE}
        for x in order:
            if x is not variable and not slopes.keys().isdisjoint(x.args):
                moving = sum(arg in slopes for arg in x.args)
                work += moving * (1 + len(x.args) // 8 if x.op == "mul" else 1)
                if work > _MOST_SLOPES:
                    raise too_large()
                slopes[x] = _chain(x, slopes)
        columns.append([slopes.get(root, ZERO) for root in roots])
    return [[column[i] for column in columns] for i in range(len(roots))]


def gradient(root: Expr, variables: Sequence[Expr]) -> list[Expr]:
    """Of one formula, from the result backwards. It is only a few times as long, however many variables there are."""
    order = subexpressions([root])
    moving, terms = dependents(order, variables), defaultdict[Expr, list[Expr]](list, {root: [ONE]})
    for x in (x for x in reversed(order) if x in moving):
        weight = add(*terms[x])
        for i, arg in ((i, arg) for i, arg in enumerate(x.args) if arg in moving):
            if x.op == "if":
                terms[arg] += [choice(x.args[0], *((weight, ZERO) if i == 1 else (ZERO, weight)))] if i else []
            else:
                terms[arg].append(neg(mul(weight, x, x)) if x.op == "inv" else mul(weight, _partial(x, i)))
    return [add(*terms[x]) for x in variables]


def conditional(left: Expr, sign: str, right: Expr, then: Expr, otherwise: Expr) -> Expr:
    """Every comparison becomes the step of one formula, so that solvers can land on it."""
    if sign in ("<=", ">"):
        left, right = right, left
    gap = left if right is ZERO else node("add", [left, node("neg", [right])])
    gap = node("neg", [node("abs", [gap])]) if sign in ("==", "!=") else gap
    return node("if", [node("step", [gap]), *((otherwise, then) if sign in ("<", ">", "!=") else (then, otherwise))])


def is_equality(step: Expr) -> bool:
    """Whether a step stands for == or !=, which `conditional` writes as the step of −|gap|."""
    return step.op == "step" and step.args[0].op == "neg" and step.args[0].args[0].op == "abs"


def comparison(choice: Expr) -> tuple[Expr, str, Expr]:
    """The two sides and the sign of the test in an `if`."""
    if choice.args[0].op != "step":
        return choice.args[0], ">", ZERO
    gap = choice.args[0].args[0]
    is_equal = is_equality(choice.args[0])
    gap = gap.args[0].args[0] if is_equal else gap
    is_difference = gap.op == "add" and len(gap.args) == 2 and gap.args[1].op == "neg" and gap.args[1].args[0] != ZERO
    left, right = (gap.args[0], gap.args[1].args[0]) if is_difference else (gap, ZERO)
    if is_equal:
        return left, "==", right
    return (right, "<=", left) if right is TIME or (left.op == "number" and right is not ZERO) else (left, ">=", right)
