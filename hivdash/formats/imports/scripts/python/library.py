"""Python's operators, NumPy's arithmetic and interpolation, and the table of all functions that need no scope."""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from hivdash.formats.imports.operations import plus
from hivdash.formats.imports.scripts import arrays, gaps
from hivdash.formats.imports.scripts.arrays import Library, elementwise
from hivdash.formats.imports.scripts.interpolation import (
    EXTRAPOLATED,
    UNDEFINED,
    Interpolator,
    interpolated,
    is_ascending,
)
from hivdash.formats.imports.scripts.positions import changes_in_time
from hivdash.formats.imports.scripts.python import containers, numpy_arrays
from hivdash.formats.imports.scripts.python.containers import SET, Range, is_same, is_sequence, iterated
from hivdash.formats.imports.scripts.python.dtypes import FLOAT
from hivdash.formats.imports.scripts.python.numpy_arrays import as_array, holds_truths, rearranged
from hivdash.formats.imports.scripts.quantities import constant_of
from hivdash.formats.imports.scripts.rounding import heaviside, rounded
from hivdash.formats.imports.scripts.values import (
    Array,
    Grid,
    Listing,
    Unfollowed,
    Value,
    amount,
    cells_of,
    check_nested_size,
    check_size,
    checked_text,
    is_mask,
    listed,
    scalar,
    text_of,
    truth,
    whole,
    whole_cells,
)
from hivdash.models.formulas.expression import COMPARISONS, ONE, ZERO, Expr, call, number
from hivdash.models.formulas.logic import both, compared, whether

_SHARED = arrays.arithmetic()
_SAME = "exp log log2 log10 log1p expm1 sqrt sin cos tan sinh cosh tanh atan asin acos sign"
_OTHER_NAMES = {
    **{"**": "^", "pow": "^", "power": "^", "%": "%%", "mod": "%%", "//": "%/%", "expit": "logistic", "divide": "/"},
    **{"fabs": "abs", "arctan": "atan", "arcsin": "asin", "arccos": "acos"},
    **{"logical_and": "&", "logical_or": "|", "logical_not": "!x"},
}
# Each of these gives truths if its operands are truths.
_KEEP_TRUTHS = {"maximum": "max", "minimum": "min", "fmax": "max of numbers", "fmin": "min of numbers", "multiply": "*"}


def _keeping_truths(name: str, a: Value, b: Value) -> Value:
    """Apply an operation under which two arrays of truths give truths."""
    result = _SHARED[name](a, b)
    return Array(cells_of(result), is_mask=True) if holds_truths(a) and holds_truths(b) else result


def _unless_truths(name: str, x: Value) -> Value:
    """Apply a function that leaves truths as they are, such as abs() or floor()."""
    return as_array(x) if holds_truths(x) else _SHARED[name](x)


def _as_floats(x: Value) -> Value:
    """Return a number as it is, and anything else as an array of floats."""
    return as_array(x, FLOAT) if isinstance(x, Array | Listing) else _SHARED["+x"](x)


def _numpy_sum_of_two(a: Value, b: Value) -> Value:
    """Add as NumPy does, for which the sum of two truths is their "or"."""
    return _SHARED["|" if holds_truths(a) and holds_truths(b) else "+"](a, b)


def _check_ranges(left: Value, right: Value) -> None:
    """Refuse to pair a range with a list, which Python 2 would treat as two lists."""
    if any(isinstance(each, Range) for each in (left, right)) and any(map(is_sequence, (left, right))):
        raise Unfollowed("a range in the place of a list (use list())")


def _added(left: Value, right: Value) -> Value:
    """Return the result of +, which joins two strings or two lists."""
    if isinstance(left, str) and isinstance(right, str):
        return checked_text(left + right)
    _check_ranges(left, right)
    if is_sequence(left) and is_sequence(right):
        check_size(len(left.entries) + len(right.entries))
        return Listing(listed(iterated(left) + iterated(right)).entries, classes=left.classes)
    if is_mask(left) and is_mask(right) and not left.cells.ndim and not right.cells.ndim:
        if constant_of(both(scalar(left), scalar(right))) != 0:
            raise Unfollowed("a sum of two comparisons, which is at most 1 in NumPy but not in Python (use int())")
        return _SHARED["+"](left, right)
    return _numpy_sum_of_two(left, right)


def _multiplied(left: Value, right: Value) -> Value:
    """Return the result of *, which repeats a list."""
    sequence, count = (left, right) if is_sequence(left) else (right, left)
    if not is_sequence(sequence) or (isinstance(count, Array) and count.cells.ndim):
        is_of_arrays = any(isinstance(each, Array) and each.cells.ndim for each in (left, right))
        return _keeping_truths("*", left, right) if is_of_arrays else _SHARED["*"](left, right)
    if amount(count) % 1:
        raise TypeError
    check_size(len(sequence.entries) * whole(count))
    return Listing(listed(iterated(sequence) * whole(count)).entries, classes=sequence.classes)


def _bitwise(sign: str, left: Value, right: Value) -> Value:
    """Return the result of & or |, which is a plain "and" or "or" only between truths."""
    for each in (left, right):
        cells_of(each)  # an unknown operand is the true cause
    if not (holds_truths(left) and holds_truths(right)):
        raise Unfollowed(f"“{sign}” on the bits of numbers")
    return _SHARED[sign](left, right)


def _inverted(x: Value) -> Value:
    """Return the result of ~, which is a plain "not" only on an array of truths."""
    if not cells_of(x).ndim or not is_mask(x):
        raise Unfollowed("“~” on something other than an array of truths (use “not”)")
    return _SHARED["!x"](x)


def _sequences_compared(sign: str, left: Listing, right: Listing) -> Array:
    """Compare two lists or tuples of numbers by the first place at which they differ."""
    if left.classes != right.classes:
        return truth(sign == "!=")
    result = scalar(_SHARED[sign](number(len(left.entries)), number(len(right.entries))))
    for a, b in reversed(list(zip(iterated(left), iterated(right), strict=False))):
        result = whether(scalar(_compared("==", a, b)), result, scalar(_compared(sign, a, b)))
    return truth(result)


def _compared(sign: str, left: Value, right: Value) -> Value:
    """Return the result of a comparison."""
    if is_sequence(left) and is_sequence(right):
        check_nested_size(left)
        return _sequences_compared(sign, left, right)
    _check_ranges(left, right)
    if sign in ("==", "!="):
        if left is None or right is None:
            return truth(is_same(left, right) == (sign == "=="))
        operands = (left, right)
        if any(isinstance(x, Expr | str) for x in operands) and not any(isinstance(x, Array) for x in operands):
            kinds = {kind for kind in (Expr, str, Listing) for each in operands if isinstance(each, kind)}
            if len(kinds) == 2 and not any(map(changes_in_time, operands)):
                return truth(sign == "!=")
            if len(kinds) == 2:
                raise Unfollowed("a comparison of a number with a list, on which Python and NumPy differ")
    return _SHARED[sign](left, right)


def _is_among(x: Value, container: Value) -> Value:
    """Return the result of `in`."""
    if isinstance(container, str):
        return truth(text_of(x) in container)
    is_set = isinstance(container, Listing) and SET in container.classes
    tests = (_compared("==", x, each) for each in (container.values if is_set else iterated(container)))
    return truth(scalar(reduce(_SHARED["|"], tests, truth(False))))


def _extreme(kind: str, *values: Value) -> Value:
    """Return the result of Python's own min() or max(), which keeps its earlier value if the next is NaN."""
    if len(values) == 1 and isinstance(values[0], Grid):
        return arrays.reduced(kind, values[0])
    result, *others = map(scalar, iterated(values[0]) if len(values) == 1 else values)
    for each in others:
        result = whether(gaps.nan_condition(each), result, call(kind, result, each))
    return result


def _quantified(kind: str, iterable: Value) -> Array:
    """Return the result of Python's own any() or all(), for numbers and truths."""
    elements = iterated(iterable)
    if any(isinstance(each, Listing) for each in elements):
        raise Unfollowed(f"{kind}() of a list of lists")
    return truth(arrays.reduced(kind, listed(map(scalar, elements))))


def _select(condlist: Value, choicelist: Value, default: Value = ZERO) -> Value:
    """Return the choice of the first condition that holds."""
    for test, choice in reversed(list(zip(iterated(condlist), iterated(choicelist), strict=True))):
        default = _SHARED["where"](test, choice, default)
    return default


def _piecewise(x: Value, condlist: Value, funclist: Value) -> Value:
    """Return the piece of the last condition that holds, for one number that changes in time."""
    if not changes_in_time(scalar(x)):  # the result would have the type of x, which may be whole
        raise Unfollowed("piecewise() of a constant")
    tests = iterated(condlist)
    pieces = [each(x) if callable(each) else each for each in iterated(funclist)]
    return _select(listed(tests[::-1]), listed(pieces[: len(tests)][::-1]), *pieces[len(tests) :])


def _clip(a: Value, a_min: Value = None, a_max: Value = None, *, min: Value = None, max: Value = None) -> Value:
    """Keep values between two bounds, either of which may be left out."""
    for kind, bound in (("max", a_min), ("max", min), ("min", a_max), ("min", max)):
        if bound is not None and not (kind == "min" and bound is arrays.INFINITY):
            a = _SHARED[kind](a, bound)
    return _SHARED["+x"](a)


def _where(condition: Value, x: Value, y: Value) -> Value:
    """Choose element by element."""
    result = _SHARED["where"](condition, x, y)
    return Array(cells_of(result), is_mask=True) if holds_truths(x) and holds_truths(y) else result


def _outer(a: Value, b: Value) -> Value:
    """Return the matrix of the products of each pair of elements."""
    return _keeping_truths("*", rearranged(a, lambda cells: cells.reshape(-1, 1)), rearranged(b, np.ravel))


def _is_nan(value: Value) -> bool:
    """Return whether an argument is np.nan."""
    return getattr(value, "path", "").lower().endswith(".nan")


def _interp(x: Value, xp: Value, fp: Value, left: Value = None, right: Value = None) -> Value:
    """Interpolate linearly, as np.interp() does."""
    if not is_ascending(xp):
        raise Unfollowed("interp() with times that are not in order")
    below, above = (UNDEFINED if _is_nan(each) else each for each in (left, right))
    return elementwise(lambda at: interpolated(at, xp, fp, "linear", below, above))(x)


def _interp1d(
    x: Value, y: Value, kind: Value = "linear", *, bounds_error: Value = None, fill_value: Value = None
) -> Callable[[Value], Value]:
    """Return a function that interpolates a table, as SciPy's interp1d() does."""
    below, above = fill_value.values if is_sequence(fill_value) else [fill_value] * 2
    if fill_value == "extrapolate":
        below = UNDEFINED if kind == "previous" else EXTRAPOLATED
        above = EXTRAPOLATED
    elif bounds_error is None or amount(bounds_error):
        below = above = None  # beyond the ends the script's own run fails
    else:
        below, above = (UNDEFINED if each is None or _is_nan(each) else each for each in (below, above))
    return Interpolator(elementwise(lambda at: interpolated(at, x, y, text_of(kind), below, above)))


def _searchsorted(a: Value, v: Value, side: Value = "left") -> Value:
    """Return how many of some sorted bounds each value has passed."""
    sign = {"left": ">", "right": ">="}[text_of(side)]
    bounds = list(map(scalar, whole_cells(a).flat))
    return elementwise(lambda at: plus(*(compared(at, sign, each) for each in bounds)))(v)


def functions() -> Library:
    """Return the functions that need no scope, under their names in Python, NumPy and SciPy."""
    round_each = elementwise(partial(rounded, round))
    numpy_round_each = elementwise(partial(rounded, np.round))
    return {
        **{name: _SHARED[name] for name in (*_SAME.split(), "-", "/", "-x", "+x")},
        **{name: _SHARED[ours] for name, ours in _OTHER_NAMES.items()},
        **{name: partial(_keeping_truths, ours) for name, ours in _KEEP_TRUTHS.items()},
        **{sign: partial(_compared, sign) for sign in COMPARISONS},
        **dict.fromkeys(("float64", "double"), _as_floats),
        **{name: partial(_unless_truths, name) for name in ("abs", "floor", "ceil", "trunc")},
        "absolute": partial(_unless_truths, "abs"),
        **containers.functions(),
        **numpy_arrays.functions(),
        "float": lambda x: arrays.INFINITY if x == "inf" else scalar(x),
        "int": lambda x: _SHARED["trunc"](scalar(x)),
        "+": _added,
        "add": _numpy_sum_of_two,
        "*": _multiplied,
        "&": partial(_bitwise, "&"),
        "|": partial(_bitwise, "|"),
        "~x": _inverted,
        "in": _is_among,
        "not in": lambda x, container: _SHARED["!x"](_is_among(x, container)),
        "min": partial(_extreme, "min"),
        "max": partial(_extreme, "max"),
        "any": partial(_quantified, "any"),
        "all": partial(_quantified, "all"),
        "sum": lambda iterable, start=ZERO: reduce(_added, iterated(iterable), start),
        "prod": lambda iterable: reduce(_multiplied, iterated(iterable), ONE),
        "round": lambda number, ndigits=ZERO: round_each(number, ndigits),
        "numpy.round": lambda a, decimals=ZERO: numpy_round_each(a, decimals),
        "numpy.square": lambda x: _SHARED["^"](x, number(2)),
        "isnan": elementwise(gaps.nan_condition, gives_truths=True),
        "heaviside": elementwise(heaviside),
        "where": _where,
        "outer": _outer,
        "clip": _clip,
        "select": _select,
        "piecewise": _piecewise,
        "interp": _interp,
        "interp1d": _interp1d,
        "searchsorted": _searchsorted,
    }
