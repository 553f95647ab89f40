"""MATLAB's own functions, as far as models use them. Every array has two dimensions."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from hivdash.formats.imports.scripts import arrays
from hivdash.formats.imports.scripts.arrays import Library, elementwise, filled, reduced, whole_numbers
from hivdash.formats.imports.scripts.functions import constructor
from hivdash.formats.imports.scripts.interpolation import EXTRAPOLATED, interpolated
from hivdash.formats.imports.scripts.positions import ALL
from hivdash.formats.imports.scripts.values import (
    NOTHING,
    Array,
    Entry,
    Grid,
    Listing,
    Missing,
    Several,
    Unfollowed,
    Unknown,
    Value,
    amount,
    cells_from,
    cells_of,
    check_size,
    evenly,
    is_mask,
    listed,
    single,
    stepped,
    text_of,
    truth,
    whole,
    whole_cells,
)
from hivdash.models.formulas.expression import ONE, ZERO, Expr, conditional, number

_SAME = "exp log log2 log10 log1p expm1 sqrt sin cos tan sinh cosh tanh abs floor ceil atan asin acos sign"
_SIGNS = "+ - < <= > >= == != & | !x -x +x"
_OTHER_NAMES = {".*": "*", "./": "/", ".^": "^", "power": "^", "~=": "!=", "mod": "%%", "fix": "trunc"}
_OTHER_NAMES |= {"and": "&", "or": "|", "not": "!x", "times": "*", "double": "+x", "real": "+x"}
_HALF = number(0.5)


def matrix_of(value: Value) -> np.ndarray:
    return np.atleast_2d(whole_cells(value))


def _two_dimensional(value: Value) -> Value:
    return Array(np.atleast_2d(value.cells)) if isinstance(value, Array) else value


def shape_of(value: Value) -> tuple[int, ...]:
    if isinstance(value, Listing):
        return (1, 1 if value.is_record else len(value.entries))
    return (1, value.size) if isinstance(value, Grid) else matrix_of(value).shape


def _concatenated(entries: Sequence[Entry], axis: int) -> Value:
    values = [value for _, value in entries]
    if len(values) == 1 and not isinstance(values[0], Expr):
        return values[0]
    if values and all(isinstance(each, str) for each in values):
        return "".join(values)[:200]
    blocks = [np.atleast_2d(cells_from([each]) if isinstance(each, Unknown) else cells_of(each)) for each in values]
    check_size(sum(each.size for each in blocks))
    if not (blocks := [each for each in blocks if each.size]):
        return filled([0, 0], ZERO)
    return Array(np.concatenate(blocks, axis), is_mask=all(is_mask(each) for each in values))


def _dimensions(sizes: Sequence[Value]) -> list[int]:
    found = [int(size) for each in sizes for size in whole_numbers(each).flat]
    return found * 2 if len(found) == 1 else found or [1, 1]


def _colon(first: Value, second: Value, last: Value = None) -> Value:
    step, last = (ONE, second) if last is None else (second, last)
    return _two_dimensional(stepped(amount(first), amount(last), amount(step)))


def _reduced(kind: str, x: Value, dimension: Value = None) -> Value:
    if isinstance(x, Grid) or dimension == "all" or (dimension is None and 1 in shape_of(x)):
        return reduced(kind, x)
    axis = 0 if dimension is None else whole(dimension) - 1
    return Array(np.expand_dims(cells_of(reduced(kind, Array(matrix_of(x)), axis)), axis))


def _size(x: Value, dimension: Value = None) -> Value:
    sizes = list(map(number, shape_of(x)))
    return Array(cells_from(sizes).reshape(1, -1)) if dimension is None else sizes[whole(dimension) - 1]


def _reshape(x: Value, *sizes: Value) -> Array:
    wanted = [int(size) for each in sizes for size in (whole_numbers(each).ravel() if cells_of(each).size else [-1])]
    return Array(matrix_of(x).reshape(wanted, order="F").copy())


def _repmat(x: Value, *sizes: Value) -> Array:
    check_size(cells_of(x).size * np.prod(_dimensions(sizes), dtype=float))
    return Array(np.tile(np.atleast_2d(cells_of(x)), _dimensions(sizes)))


def _diag(x: Value) -> Array:
    found = arrays.diagonal(x).cells
    return Array(found if found.ndim == 2 else found.reshape(-1, 1))


def _interp1(x: Value, v: Value, at: Value, kind: Value = "linear", beyond: Value = None) -> Value:
    """Without `beyond` it is NaN past the ends, where the script's own run would fail."""
    outside = EXTRAPOLATED if beyond == "extrap" else beyond
    return elementwise(lambda each: interpolated(each, x, v, text_of(kind), outside, outside))(at)


def _is_empty(x: Value) -> Array:
    return truth(not x if isinstance(x, str) else not callable(x) and 0 in shape_of(x))


def _is_one_of(subject: Value, options: Value, equal: Callable[..., Value], either: Callable[..., Value]) -> Value:
    found = truth(False)
    for each in options.values if isinstance(options, Listing) else [options]:
        is_comparable = isinstance(subject, str) == isinstance(each, str) or isinstance(subject, Missing | Unknown)
        found = either(found, equal(subject, each)) if is_comparable else found
    return found


@constructor
def _structure(entries: Sequence[Entry]) -> Listing:
    unnamed = [value for key, value in entries if not key]
    pairs = zip(map(text_of, unnamed[::2]), unnamed[1::2], strict=True)
    return Listing((*pairs, *(each for each in entries if each[0])), is_record=True)


def _arrays() -> Library:
    return {
        "horzcat": constructor(partial(_concatenated, axis=1)),
        "vertcat": constructor(partial(_concatenated, axis=0)),
        "{}": constructor(lambda entries: Listing(tuple(entries))),
        "struct": _structure,
        ":": _colon,
        "linspace": lambda a, b, size=number(100): _two_dimensional(evenly(amount(a), amount(b), whole(size))),  # noqa: B008
        "zeros": lambda *sizes: filled(_dimensions(sizes), ZERO),
        "ones": lambda *sizes: filled(_dimensions(sizes), ONE),
        "eye": lambda size: arrays.diagonal(filled([whole(size)], ONE)),
        "diag": _diag,
        "transpose": lambda x: Array(x.cells.T.copy(), is_mask=x.is_mask) if isinstance(x, Array) else x,
        "reshape": _reshape,
        "repmat": _repmat,
        "size": _size,
        "numel": lambda x: number(math.prod(shape_of(x))),
        "length": lambda x: number(max(shape_of(x)) if min(shape_of(x)) else 0),
        "isempty": _is_empty,
        "isfield": lambda x, name: truth(x.get(text_of(name)) is not NOTHING),
        "cumsum": arrays.running_sum,
        "dot": lambda a, b: arrays.matrix_product(Array(whole_cells(a).ravel()), Array(whole_cells(b).ravel())),
        "num2cell": lambda x: x if isinstance(x, Missing) else listed(matrix_of(x).ravel("F")),
        "deal": lambda *values: Several(tuple(("", each) for each in values * (40 if len(values) == 1 else 1))),
    }


def functions() -> Library:
    shared = arrays.arithmetic()

    def is_single(value: Value) -> bool:
        return not isinstance(single(value), Array)

    def product(left: Value, right: Value) -> Value:
        return shared["*"](left, right) if is_single(left) or is_single(right) else arrays.matrix_product(left, right)

    def of_numbers(sign: str, left: Value, right: Value) -> Value:
        if not is_single(right) or (sign == "^" and not is_single(left)):
            raise Unfollowed(f"“{sign}” on a matrix")
        return shared[sign](left, right)

    def extreme(kind: str, x: Value, other: Value = None, dimension: Value = None) -> Value:
        return _reduced(kind, x, dimension) if other is None or dimension is not None else shared[kind](x, other)

    return {
        **{kind: partial(_reduced, kind) for kind in arrays.REDUCTIONS},
        **{name: shared[name] for name in (*_SAME.split(), *_SIGNS.split())},
        **{name: shared[ours] for name, ours in _OTHER_NAMES.items()},
        **_arrays(),
        "*": product,
        "/": partial(of_numbers, "/"),
        "^": partial(of_numbers, "^"),
        "min": partial(extreme, "min"),
        "max": partial(extreme, "max"),
        "all": lambda *given: _reduced("all", *given) if given else ALL,
        "round": elementwise(partial(arrays.rounded, halves_to_even=False)),
        "rem": lambda a, b: shared["-"](a, shared["*"](b, shared["trunc"](shared["/"](a, b)))),
        "heaviside": elementwise(lambda x: _heaviside(x)),
        "interp1": _interp1,
        "case": partial(_is_one_of, equal=shared["=="], either=shared["|"]),
        "strcmp": lambda a, b: truth(text_of(a) == text_of(b)),
        "strcmpi": lambda a, b: truth(text_of(a).lower() == text_of(b).lower()),
        "error": lambda *_: NOTHING,
    }


def _heaviside(x: Expr) -> Expr:
    """It is a half at 0, which matters only if x can stay there."""
    step = conditional(x, ">=", ZERO, ONE, ZERO)
    return _HALF if arrays.constant_of(x) == 0 else step
