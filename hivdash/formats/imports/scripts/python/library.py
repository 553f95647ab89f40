"""The functions of Python, NumPy and SciPy, as far as models use them."""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce

import numpy as np

from hivdash.formats.imports.operations import plus
from hivdash.formats.imports.scripts import arrays
from hivdash.formats.imports.scripts.arrays import Library, elementwise, filled, reduced, whole_numbers
from hivdash.formats.imports.scripts.functions import constructor
from hivdash.formats.imports.scripts.interpolation import EXTRAPOLATED, Interpolator, interpolated
from hivdash.formats.imports.scripts.values import (
    NOTHING,
    Array,
    Entry,
    Grid,
    Key,
    Listing,
    Missing,
    Unfollowed,
    Value,
    amount,
    cells_of,
    check_size,
    evenly,
    from_cells,
    is_hidden,
    is_mask,
    key_of,
    listed,
    scalar,
    single,
    stepped,
    text_of,
    truth,
    unusable,
    whole,
    whole_cells,
)
from hivdash.models.formulas.expression import ONE, ZERO, Expr, number
from hivdash.models.formulas.logic import compared

_SAME = "exp log log2 log10 log1p expm1 sqrt sin cos tan sinh cosh tanh abs floor ceil atan asin acos sign trunc where"
_SIGNS = "- / < <= > >= == != & | -x +x"
_OTHER_NAMES = {
    **{"**": "^", "pow": "^", "power": "^", "%": "%%", "mod": "%%", "//": "%/%", "~x": "!x", "expit": "logistic"},
    **{"fabs": "abs", "absolute": "abs", "arctan": "atan", "arcsin": "asin", "arccos": "acos", "int": "trunc"},
    **{"logical_and": "&", "logical_or": "|", "logical_not": "!x"},
}
_OF_TWO = {"maximum": "max", "minimum": "min", "fmax": "max", "fmin": "min", "multiply": "*", "divide": "/", "add": "+"}


def key_value(key: Key) -> Value:
    return key if isinstance(key, str) else number(key)


def iterated(value: Value) -> list[Value]:
    if isinstance(value, Listing):
        return list(map(key_value, value.names)) if value.is_record else value.values
    if isinstance(value, str):
        return list(value)
    if not isinstance(value, Array) or not value.cells.ndim:
        raise unusable(value, "a list")
    return [Array(each) if isinstance(each, np.ndarray) else each for each in value.cells]


def shape_of(value: Value) -> tuple[int, ...]:
    return (value.size,) if isinstance(value, Grid) else whole_cells(value).shape


def _is_sequence(value: Value) -> bool:
    return isinstance(value, Listing) and not value.is_record


@constructor
def dictionary(entries: Sequence[Entry]) -> Listing:
    found: dict[Key, Value] = {}
    for key, value in entries:
        if key:
            found[key] = value
        elif isinstance(value, Listing) and value.is_record:
            found.update(value.entries)
        else:
            found.update((key_of(name), each) for name, each in map(iterated, iterated(value)))
    return Listing(tuple(found.items()), is_record=True)


def _array(x: Value, dtype: Value = None, copy: Value = None) -> Value:
    if isinstance(x, Missing | Grid):
        return x
    if getattr(dtype, "label", "").startswith("int"):
        raise Unfollowed("an array of whole numbers")
    elements = x.values if isinstance(x, Listing) else [x]
    return Array(cells_of(x).copy(), is_mask=all(is_mask(each) for each in elements))


def _full(shape: Value, fill_value: Value, dtype: Value = None) -> Array:
    return filled(whole_numbers(shape).ravel().tolist(), fill_value)


def _stacked(join: Callable[..., np.ndarray], parts: Value, axis: Value = NOTHING) -> Array:
    blocks = list(map(cells_of, iterated(parts)))
    check_size(sum(each.size for each in blocks))
    return Array(join(blocks) if axis is NOTHING else join(blocks, None if axis is None else whole(axis)))


def _range(first: Value, bound: Value = None, step: Value = ONE, dtype: Value = None) -> Value:
    first, bound = (ZERO, first) if bound is None else (first, bound)
    return stepped(amount(first), amount(bound), amount(step), reaches_bound=False)


def _linspace(start: Value, stop: Value, num: Value = None, endpoint: Value = ONE) -> Value:
    first, last, size = amount(start), amount(stop), 50 if num is None else whole(num)
    return evenly(first, last if amount(endpoint) else last - (last - first) / size, size)


def _reduced(kind: str, a: Value, axis: Value = None) -> Value:
    found = reduced(kind, a, None if axis is None else whole(axis))
    return truth(found) if kind in ("any", "all") and isinstance(found, Expr) else found


def _reshape(a: Value, *shape: Value) -> Array:
    return Array(whole_cells(a).reshape([size for each in shape for size in whole_numbers(each).ravel()]))


def _interp(x: Value, xp: Value, fp: Value, left: Value = None, right: Value = None) -> Value:
    return elementwise(lambda at: interpolated(at, xp, fp, "linear", left, right))(x)


def _interp1d(
    x: Value, y: Value, kind: Value = "linear", *, bounds_error: Value = None, fill_value: Value = None
) -> Callable[[Value], Value]:
    """Without a `fill_value` there is no value past the ends, where the script's own run would fail."""
    beyond = [EXTRAPOLATED if fill_value == "extrapolate" else fill_value] * 2
    below, above = fill_value.values if _is_sequence(fill_value) else beyond
    return Interpolator(elementwise(lambda at: interpolated(at, x, y, text_of(kind), below, above)))


def _searchsorted(a: Value, v: Value, side: Value = "left") -> Expr:
    sign = ">" if side == "left" else ">="
    return plus(*(compared(scalar(v), sign, scalar(each)) for each in whole_cells(a).flat))


def _is_same(left: Value, right: Value) -> bool:
    for each in (left, right):
        if is_hidden(each):
            raise unusable(each, "a value")
    if left is None or right is None:
        return left is right
    return key_of(left) == key_of(right)


def copied(x: Value, is_deep: bool = False) -> Value:
    if isinstance(x, Listing):
        return Listing(tuple((k, copied(v, True) if is_deep else v) for k, v in x.entries), x.is_record, x.members)
    return Array(x.cells.copy(), is_mask=x.is_mask) if isinstance(x, Array) else x


def _containers() -> Library:
    return {
        "[]": constructor(lambda entries: Listing(tuple(entries))),
        **dict.fromkeys(("dict", "SimpleNamespace", "OrderedDict"), dictionary),
        **dict.fromkeys(("list", "tuple"), lambda x=None: listed([] if x is None else iterated(x))),
        "vars": lambda x: Listing(x.entries, is_record=True),
        "slice": lambda *ends: slice(*(None if each is None else whole(each) for each in ends)),
        "len": lambda x: number(len(x.entries) if isinstance(x, Listing) else shape_of(x)[0]),
        "zip": lambda *lists, strict=None: listed(map(listed, zip(*map(iterated, lists), strict=False))),
        "enumerate": lambda x, start=ZERO: listed(
            listed([number(i), v]) for i, v in enumerate(iterated(x), whole(start))
        ),
        "reversed": lambda x: listed(iterated(x)[::-1]),
        **dict.fromkeys(("range", "xrange", "arange"), _range),
        "copy": copied,
        "deepcopy": partial(copied, is_deep=True),
        "is": lambda a, b: truth(_is_same(a, b)),
        "is not": lambda a, b: truth(not _is_same(a, b)),
    }


def _numpy() -> Library:
    return {
        "array": _array,
        "asarray": lambda a, dtype=None: a if isinstance(a, Array) else _array(a, dtype),
        "linspace": _linspace,
        **dict.fromkeys(("zeros", "empty"), lambda shape, dtype=None: _full(shape, ZERO)),
        **dict.fromkeys(("zeros_like", "empty_like"), lambda a, dtype=None: filled(shape_of(a), ZERO)),
        "ones": lambda shape, dtype=None: _full(shape, ONE),
        "ones_like": lambda a, dtype=None: filled(shape_of(a), ONE),
        "full": _full,
        **dict.fromkeys(("eye", "identity"), lambda size: arrays.diagonal(filled([whole(size)], ONE))),
        "diag": arrays.diagonal,
        **{each.__name__: partial(_stacked, each) for each in (np.concatenate, np.hstack, np.vstack, np.stack)},
        "append": lambda a, b: _stacked(np.concatenate, listed([a, b]), None),
        "split": lambda a, parts: listed(map(Array, np.array_split(whole_cells(a), _sections(a, parts)))),
        "reshape": _reshape,
        **dict.fromkeys(("ravel", "flatten"), lambda a: Array(whole_cells(a).flatten())),
        "transpose": lambda a: from_cells(whole_cells(a).T),
        "tolist": lambda a: listed(iterated(a)),
        "size": lambda a: number(math.prod(shape_of(a))),
        "shape": lambda a: listed(map(number, shape_of(a))),
        "cumsum": arrays.running_sum,
        **dict.fromkeys(("@", "matmul", "dot"), arrays.matrix_product),
        **{f"numpy.{kind}": partial(_reduced, kind) for kind in arrays.REDUCTIONS},
        **{kind: partial(_reduced, kind) for kind in ("prod", "mean", "any", "all")},
        "interp": _interp,
        "interp1d": _interp1d,
        "searchsorted": _searchsorted,
    }


def _sections(a: Value, parts: Value) -> int | list[int]:
    return whole_numbers(parts).tolist() if _is_sequence(parts) else min(whole(parts), shape_of(a)[0])


def functions() -> Library:
    shared = arrays.arithmetic()

    def added(left: Value, right: Value) -> Value:
        if isinstance(left, str) and isinstance(right, str):
            return (left + right)[:200]
        if not (_is_sequence(left) and _is_sequence(right)):
            return shared["+"](left, right)
        check_size(len(left.entries) + len(right.entries))
        return Listing(left.entries + right.entries)

    def multiplied(left: Value, right: Value) -> Value:
        sequence, count = (left, right) if _is_sequence(left) else (right, left)
        if not _is_sequence(sequence) or isinstance(single(count), Array):
            return shared["*"](left, right)
        if amount(count) % 1:
            raise TypeError
        check_size(len(sequence.entries) * whole(count))
        return Listing(sequence.entries * whole(count))

    def equal(sign: str, left: Value, right: Value) -> Value:
        if left is None or right is None:
            return truth(_is_same(left, right) == (sign == "=="))
        return shared[sign](left, right)

    def is_among(x: Value, container: Value) -> Value:
        return reduce(shared["|"], (equal("==", x, each) for each in iterated(container)), truth(False))

    def extreme(kind: str, *values: Value) -> Value:
        return reduced(kind, values[0] if len(values) == 1 else listed(map(single, values)))

    def select(condlist: Value, choicelist: Value, default: Value = ZERO) -> Value:
        for test, choice in reversed(list(zip(iterated(condlist), iterated(choicelist), strict=True))):
            default = shared["where"](test, choice, default)
        return default

    def piecewise(x: Value, condlist: Value, funclist: Value) -> Value:
        """Unlike in select(), the last condition that holds counts."""
        tests, pieces = iterated(condlist), [each(x) if callable(each) else each for each in iterated(funclist)]
        return select(listed(tests[::-1]), listed(pieces[: len(tests)][::-1]), *pieces[len(tests) :])

    def clip(a: Value, a_min: Value = None, a_max: Value = None, *, min: Value = None, max: Value = None) -> Value:
        for kind, bound in (("max", a_min), ("max", min), ("min", a_max), ("min", max)):
            a = a if bound is None or bound is arrays.INFINITY else shared[kind](a, bound)
        return a

    return {
        **{name: shared[name] for name in (*_SAME.split(), *_SIGNS.split())},
        **{name: shared[ours] for name, ours in _OTHER_NAMES.items()},
        **{name: lambda a, b, ours=ours: shared[ours](a, b) for name, ours in _OF_TWO.items()},
        **dict.fromkeys(("float", "float64", "double"), shared["+x"]),
        **_containers(),
        **_numpy(),
        "+": added,
        "*": multiplied,
        "==": partial(equal, "=="),
        "!=": partial(equal, "!="),
        "in": is_among,
        "not in": lambda x, container: shared["!x"](is_among(x, container)),
        "min": partial(extreme, "min"),
        "max": partial(extreme, "max"),
        "sum": lambda x: reduce(added, iterated(x), ZERO),
        "round": lambda x, digits=ZERO: shared["round"](x, digits),
        "numpy.square": lambda x: shared["^"](x, number(2)),
        "heaviside": lambda x, at_0: shared["where"](shared[">=" if amount(at_0) else ">"](x, ZERO), ONE, ZERO),
        "outer": lambda a, b: shared["*"](Array(whole_cells(a).reshape(-1, 1)), Array(whole_cells(b).ravel())),
        "clip": clip,
        "select": select,
        "piecewise": piecewise,
    }
