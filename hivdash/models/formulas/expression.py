"""Formulas as graphs in which equal subexpressions are one object.

SymPy is not used here because texts come from strangers: it can run for minutes where no deadline reaches it.
Every operation below visits each distinct subexpression once, so a definition that doubles sixty times costs sixty
steps. Since equal formulas are the same object, they are compared with `is`.
"""

import math
import threading
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from typing import Any
from weakref import WeakValueDictionary

from hivdash.deadline import check_deadline
from hivdash.errors import WorkLimitError
from hivdash.models.formulas.lookup import Lookup

MAX_SUBEXPRESSIONS = 80_000
_MOST_DERIVATIVE_OPERATIONS = 48_000  # in the derivatives that are written out as formulas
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
    "table": lambda x, *points: float(Lookup(True, points)(x)),
    "steps": lambda x, *points: float(Lookup(False, points)(x)),
}


class Expr:
    """An immutable formula: the operation `op` applied to `args`. Make one with the functions of this module.

    `op` is number, name, past (a value and its delay), add, neg, mul, inv, pow, if or a function's name. The arguments
    of an `if` are a step, the value where that is 1, and the value elsewhere. The one not taken need have no value.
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


_nodes: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()
_nodes_lock = threading.Lock()


# Making formulas.


def node(op: str, args: Iterable[Expr] = (), value: Any = None) -> Expr:
    """Return a formula exactly as given. The functions that follow also simplify it, as by dropping a factor of 1."""
    args = tuple(args)
    # The key holds identities. If it held the arguments it would keep a chain of them alive, to be freed recursively.
    key = (op, value, *map(id, args))
    with _nodes_lock:
        formula = _nodes.get(key)
        if formula is None:
            formula = _nodes[key] = Expr()
            object.__setattr__(formula, "op", op)
            object.__setattr__(formula, "args", args)
            object.__setattr__(formula, "value", value)
    return formula


def number(value: float) -> Expr:
    """Return a number as a formula."""
    return node("number", (), float(value) + 0.0)  # adding 0 turns −0 into 0


def name(text: str) -> Expr:
    """Return the formula that stands for a state, a parameter, a definition or the time."""
    return node("name", (), text)


ZERO = number(0)
ONE = number(1)
TIME = name("t")


def neg(x: Expr) -> Expr:
    """Return −x."""
    if x.op == "number":
        return number(-x.value)
    return x.args[0] if x.op == "neg" else node("neg", [x])


def add(*terms: Expr) -> Expr:
    """Return the sum of the terms that are not 0."""
    kept = [term for term in terms if term is not ZERO]
    if len(kept) > 1:
        return node("add", kept)
    return kept[0] if kept else ZERO


def mul(*factors: Expr) -> Expr:
    """Return the product of the factors that are not 1, with their signs taken out in front."""
    if ZERO in factors:
        return ZERO
    kept = []
    is_negated = False
    for factor in factors:
        if factor.op == "neg":
            is_negated = not is_negated
            factor = factor.args[0]
        if factor is not ONE:
            kept.append(factor)
    if len(kept) > 1:
        product = node("mul", kept)
    elif kept:
        product = kept[0]
    else:
        product = ONE
    return neg(product) if is_negated else product


def inv(x: Expr) -> Expr:
    """Return 1/x."""
    if x is ONE:
        return ONE
    return x.args[0] if x.op == "inv" else node("inv", [x])


def power(base: Expr, exponent: Expr) -> Expr:
    """Return the base raised to the exponent."""
    if exponent is ZERO:
        return ONE
    if exponent is ONE:
        return base
    if base is ZERO and exponent.op == "number" and exponent.value > 0:
        return ZERO
    return node("pow", [base, exponent])


def call(function: str, *args: Expr) -> Expr:
    """Return one of the `FUNCTIONS` applied to some arguments. If those are all 0, it is evaluated at once."""
    if all(arg is ZERO for arg in args) and function not in ("log", "mod"):
        return number(FUNCTIONS[function](*[0.0] * len(args)))
    return node(function, args)


def choice(test: Expr, then: Expr, otherwise: Expr) -> Expr:
    """Return the formula that is `then` where the step `test` is 1, and `otherwise` where it is 0."""
    if test.op == "number" or then is otherwise:
        return then if test.value else otherwise
    return node("if", [test, then, otherwise])


_BUILDERS: dict[str, Callable[..., Expr]] = {"add": add, "neg": neg, "mul": mul, "inv": inv, "pow": power, "if": choice}


def rebuilt(x: Expr, args: Sequence[Expr]) -> Expr:
    """Return the operation of x applied to other arguments."""
    if tuple(args) == x.args:
        return x
    if x.op in _BUILDERS:
        return _BUILDERS[x.op](*args)
    return call(x.op, *args) if x.op in FUNCTIONS else node(x.op, args)


# Looking into formulas.


def too_large() -> WorkLimitError:
    """Return the error for formulas that exceed a limit on their size."""
    return WorkLimitError("the model's equations and their derivatives come to too many operations; simplify the rates")


def terms_of_sum(formula: Expr) -> tuple[Expr, ...]:
    """Return the terms of a sum. Any other formula is its own only term."""
    return formula.args if formula.op == "add" else (formula,)


def factors_of_product(formula: Expr) -> tuple[Expr, ...]:
    """Return the factors of a product. Any other formula is its own only factor."""
    return formula.args if formula.op == "mul" else (formula,)


def lookup_of(table: Expr) -> Lookup:
    """Return the numerical function of one of the `TABLES`, whose points must be numbers, as they are once inlined."""
    return Lookup(table.op == "table", [point.value for point in table.args[1:]])


def subexpressions(roots: Iterable[Expr], known: Container[Expr] = ()) -> list[Expr]:
    """Return every distinct subexpression of some formulas, each after its arguments. Skip those that are `known`.

    Other functions call such a list `order`. The search does not recurse, because a formula can be very deep.
    """
    check_deadline()
    order: dict[Expr, None] = {}
    stack: list[tuple[Expr, Iterator[Expr]]] = []  # each open operation, with its siblings that are still to visit
    waiting = iter(roots)
    while True:
        for part in waiting:
            if part in order or part in known:
                continue
            if part.args:
                stack.append((part, waiting))
                waiting = iter(part.args)
                break
            order[part] = None
        else:  # all arguments of the innermost open operation have been listed
            if not stack:
                break
            part, waiting = stack.pop()
            order[part] = None
    if len(order) > MAX_SUBEXPRESSIONS:
        raise too_large()
    return list(order)


def names_in(*roots: Expr) -> set[str]:
    """Return the names that occur in some formulas."""
    return {part.value for part in subexpressions(roots) if part.op == "name"}


def names_through(definitions: Mapping[str, Expr], *roots: Expr) -> set[str]:
    """Return the names in some formulas and in the definitions behind them. Each definition follows those it uses."""
    names = names_in(*roots)
    for label, definition in reversed(list(definitions.items())):
        if label in names:
            names |= names_in(definition)
    return names


def dependents(order: Iterable[Expr], on: Iterable[Expr]) -> set[Expr]:
    """Return the formulas `on`, and all those in a list of `subexpressions` that contain any of them."""
    dependent = set(on)
    for part in order:
        if not dependent.isdisjoint(part.args):
            dependent.add(part)
    return dependent


def substitute(roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    """Return the formulas with all replacements made at once. Nothing is replaced within a replacement."""
    if not replacements:
        return list(roots)
    replaced = dict(replacements)
    changed = replaced.keys()  # a view, which grows with the dictionary
    for part in subexpressions(roots, replacements):
        if not changed.isdisjoint(part.args):
            replaced[part] = rebuilt(part, [replaced.get(arg, arg) for arg in part.args])
    return [replaced.get(root, root) for root in roots]


def evaluate(roots: Sequence[Expr], values: Mapping[str, float]) -> list[float]:
    """Return the values of some formulas, with any delay taken as 0. Whatever has no value, such as 1/0, is NaN.

    This is simple but slow. For repeated use, `codegen` makes functions.
    """
    results: dict[Expr, float] = {}
    for part in subexpressions(roots):
        if not part.args:
            results[part] = values[part.value] if part.op == "name" else part.value
        elif part.op == "past":
            results[part] = results[part.args[0]]
        else:
            try:
                results[part] = _OPERATIONS[part.op](*(results[arg] for arg in part.args))
            except (ArithmeticError, ValueError):
                results[part] = math.nan
    return [results[root] for root in roots]


# Derivatives. A step has the derivative 0. At a corner, abs takes its right side, and min and max their first argument.


def _slope_of_table(table: Expr) -> Expr:
    """Return the derivative of a table of numbers by its first argument."""
    first_key = table.args[1].value
    keys = [number(first_key - abs(first_key) - 1), *table.args[1::2]]  # any earlier key serves for the flat start
    slopes = map(number, lookup_of(table).slopes)
    return node("steps", [table.args[0], *(part for point in zip(keys, slopes, strict=True) for part in point)])


def _partial(y: Expr, i: int) -> Expr:
    """Return the derivative of the single operation y by its argument number i."""
    if y.op == "add":
        return ONE
    x = y.args[i]
    match y.op:
        case "neg":
            return node("neg", [ONE])
        case "mul":
            return mul(*y.args[:i], *y.args[i + 1 :])
        case "pow" if i == 0:
            exponent = y.args[1]
            one_less = number(exponent.value - 1) if exponent.op == "number" else add(exponent, neg(ONE))
            return mul(exponent, power(x, one_less))
        case "pow":  # the base is kept above 0, so that a power of 0 has the derivative 0 and not NaN
            return mul(y, call("log", call("max", y.args[0], number(1e-300))))
        case "exp":
            return y
        case "log":
            return inv(x)
        case "sqrt":
            return mul(number(0.5), inv(y))
        case "sin":
            return call("cos", x)
        case "cos":
            return neg(call("sin", x))
        case "tanh":
            return add(ONE, neg(mul(y, y)))
        case "atan":
            return inv(add(ONE, mul(x, x)))
        case "table" if i == 0:
            return _slope_of_table(y)
        case "abs":
            return add(mul(number(2), call("step", x)), neg(ONE))
        case "min" | "max":
            a, b = y.args
            takes_first = call("step", add(a, neg(b)) if y.op == "max" else add(b, neg(a)))
            return takes_first if i == 0 else add(ONE, neg(takes_first))
    return ZERO


def _chain_rule(y: Expr, derivatives: Mapping[Expr, Expr]) -> Expr:
    """Return the derivative of y, given those of its arguments. One that is not given is 0."""
    if y.op == "inv":  # in this order the square of a tiny denominator does not overflow
        return neg(mul(derivatives[y.args[0]], y, y))
    if y.op == "if":
        test, then, otherwise = y.args
        return choice(test, derivatives.get(then, ZERO), derivatives.get(otherwise, ZERO))
    return add(*(mul(_partial(y, i), derivatives[arg]) for i, arg in enumerate(y.args) if arg in derivatives))


def jacobian(roots: Sequence[Expr], variables: Sequence[Expr]) -> list[list[Expr]]:
    """Return the derivatives as a matrix, with one row for each formula and one column for each variable.

    This is forward-mode differentiation, with one pass over the subexpressions for each variable.
    """
    order = subexpressions(roots)
    columns = []
    operations = 0
    for variable in variables:
        check_deadline()
        derivatives = {variable: ONE}
        for part in order:
            if part is variable or derivatives.keys().isdisjoint(part.args):
                continue
            term_count = sum(arg in derivatives for arg in part.args)
            # Each term of the product rule repeats the other factors.
            operations += term_count * (1 + len(part.args) // 8 if part.op == "mul" else 1)
            if operations > _MOST_DERIVATIVE_OPERATIONS:
                raise too_large()
            derivatives[part] = _chain_rule(part, derivatives)
        columns.append([derivatives.get(root, ZERO) for root in roots])
    return [[column[i] for column in columns] for i in range(len(roots))]


def gradient(root: Expr, variables: Sequence[Expr]) -> list[Expr]:
    """Return the derivative of one formula by each variable.

    This is reverse-mode differentiation. The results together are only a few times as long as the formula, however
    many variables there are (Griewank and Walther, "Evaluating Derivatives", 2008).
    """
    order = subexpressions([root])
    varying = dependents(order, variables)
    terms = defaultdict[Expr, list[Expr]](list, {root: [ONE]})  # of the root's derivative by each subexpression
    for part in reversed(order):
        if part not in varying:
            continue
        adjoint = add(*terms[part])
        for i, arg in enumerate(part.args):
            if arg not in varying:
                continue
            if part.op == "inv":
                terms[arg].append(neg(mul(adjoint, part, part)))
            elif part.op != "if":
                terms[arg].append(mul(adjoint, _partial(part, i)))
            elif i == 1:
                terms[arg].append(choice(part.args[0], adjoint, ZERO))
            elif i == 2:
                terms[arg].append(choice(part.args[0], ZERO, adjoint))
    return [add(*terms[variable]) for variable in variables]


def slope_in_time(formula: Expr) -> Expr | None:
    """Return the slope of a formula that is a straight line in time, and None for any other formula."""
    slope = jacobian([formula], [TIME])[0][0]
    with_time = dependents(subexpressions([formula]), [TIME])
    is_polynomial = all(x.op in ("name", "add", "neg", "mul") for x in with_time)
    return slope if is_polynomial and TIME not in subexpressions([slope]) else None


# Comparisons.


def conditional(left: Expr, sign: str, right: Expr, then: Expr, otherwise: Expr) -> Expr:
    """Return the formula that is `then` where a comparison holds, and `otherwise` elsewhere.

    Every comparison is written as step(gap), which means gap ≥ 0, so that solvers can locate where it changes.
    """
    if sign in ("<=", ">"):
        left, right = right, left
    gap = left if right is ZERO else node("add", [left, node("neg", [right])])
    if sign in ("==", "!="):
        gap = node("neg", [node("abs", [gap])])
    if sign in ("<", ">", "!="):  # these are the opposites of ≥, ≤ and ==
        then, otherwise = otherwise, then
    return node("if", [node("step", [gap]), then, otherwise])


def is_equality(step: Expr) -> bool:
    """Return whether a step stands for == or !=, which `conditional` writes as the step of −|gap|."""
    return step.op == "step" and step.args[0].op == "neg" and step.args[0].args[0].op == "abs"


def _sides_of(gap: Expr) -> tuple[Expr, Expr]:
    """Return a and b if the gap is a − b, and otherwise the gap and 0."""
    if gap.op == "add" and len(gap.args) == 2:
        first, second = gap.args
        if second.op == "neg" and second.args[0] is not ZERO:
            return first, second.args[0]
    return gap, ZERO


def comparison(choice: Expr) -> tuple[Expr, str, Expr]:
    """Return the left side, the sign and the right side of the test in an `if`, as a person would write them."""
    test = choice.args[0]
    if test.op != "step":
        return test, ">", ZERO
    if is_equality(test):
        absolute_gap = test.args[0].args[0]
        left, right = _sides_of(absolute_gap.args[0])
        return left, "==", right
    left, right = _sides_of(test.args[0])
    if right is TIME or (left.op == "number" and right is not ZERO):
        return right, "<=", left
    return left, ">=", right
