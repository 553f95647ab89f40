"""R's arithmetic, summaries and interpolation, and the table of all its functions that need no scope."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from hivdash.formats.imports.operations import plus
from hivdash.formats.imports.scripts import arrays
from hivdash.formats.imports.scripts.arrays import Library, elementwise, reduced, whole_numbers
from hivdash.formats.imports.scripts.interpolation import UNDEFINED, Interpolator, interpolated
from hivdash.formats.imports.scripts.positions import ALL
from hivdash.formats.imports.scripts.quantities import constant_of
from hivdash.formats.imports.scripts.r import elements, strings, tables, vectors
from hivdash.formats.imports.scripts.r.tables import as_array
from hivdash.formats.imports.scripts.r.vectors import (
    all_entries,
    as_numbers,
    as_vector,
    entries_of,
    is_frame,
    is_matrix,
    is_na,
    length_of,
    unlisted,
)
from hivdash.formats.imports.scripts.rounding import rounded
from hivdash.formats.imports.scripts.sizes import first_unsized
from hivdash.formats.imports.scripts.values import (
    NOTHING,
    Array,
    Listing,
    Missing,
    Unfollowed,
    Unknown,
    Value,
    amount,
    cells_from,
    cells_of,
    is_mask,
    require_known_size,
    scalar,
    single,
    stepped,
    text_of,
    truth,
    unusable,
    vector,
    whole,
    whole_cells,
)
from hivdash.models.formulas.expression import ONE, ZERO, Expr
from hivdash.models.formulas.logic import compared, whether

_SAME = "exp log2 log10 log1p expm1 sqrt sin cos tan sinh cosh tanh abs floor atan asin acos sign trunc"
_SIGNS = "+ - * / ^ %% %/% < <= > >= == != & | !x -x +x"
_OTHER_NAMES = {"ceiling": "ceil", "**": "^", "Re": "+x"}
_UNCHANGED = "invisible identity suppressWarnings suppressMessages cmpfun force"


def recycled(*operands: np.ndarray) -> Sequence[np.ndarray]:
    """Repeat the shorter vectors, down the columns of a matrix. An empty vector makes the result empty."""
    if any(not each.size for each in operands):
        return [cells_from([])] * len(operands)
    shape = max(operands, key=lambda each: (each.size, each.ndim)).shape
    return [np.resize(each.ravel("F"), shape[::-1]).T if each.shape != shape else each for each in operands]


_SHARED = arrays.arithmetic(recycled)


def _as_operand(value: Value) -> Value:
    """Return a data frame as a matrix and NULL as an empty vector. Arithmetic takes no other lists."""
    if is_frame(value):
        return as_array(value)
    if isinstance(value, Listing):
        raise unusable(value, "numbers")
    return as_numbers(value) if value is None else value


def _on_tables(operation: Callable[..., Value], *operands: Value) -> Value:
    """Apply arithmetic to operands that may be data frames, in which case numbers come back as a data frame."""
    if not any(isinstance(each, Listing) or each is None for each in operands):
        return operation(*operands)
    converted = list(map(_as_operand, operands))
    if len({each.cells.shape for each in converted if is_matrix(each)}) > 1:
        raise Unfollowed("arithmetic between tables of different shapes")
    result = operation(*converted)
    if is_matrix(result):
        result.dimnames = as_array(next(filter(is_frame, operands))).dimnames
    return tables.as_frame(result) if is_matrix(result) and not result.is_mask else result


def _nearest(value: float, digits: int) -> float:
    """Round as R does from version 4: to the nearer of the two candidates as they are stored, or to the even one."""
    scale = 10.0**digits
    steps = math.floor(abs(value) * scale)
    lower = steps / scale
    upper = math.ceil(abs(value) * scale) / scale
    below = abs(value) - lower
    above = upper - abs(value)
    return math.copysign(lower if below < above or (below == above and steps % 2 == 0) else upper, value)


def _are_na(x: Value) -> Array:
    """Return which elements are NA."""
    array = as_array(x)
    cells = cells_from(list(map(is_na, array.cells.flat))).reshape(array.cells.shape)
    return replace(array, cells=cells, is_mask=True)


def _without_na(kind: str, x: Value) -> Value:
    """Reduce a vector and leave out its NA."""
    cells = [each for each in whole_cells(x).flat if is_na(each) is not ONE]
    if kind in ("min", "max"):
        return reduced(f"{kind} of numbers", vector(cells))
    if kind == "mean" and any(is_na(each) is not ZERO for each in cells):
        raise Unfollowed("a mean that leaves out NA only at times")
    neutral = ONE if kind in ("prod", "all") else ZERO
    return reduced(kind, vector([whether(is_na(each), neutral, scalar(each)) for each in cells]))


def _summary(kind: str, *values: Value, na_rm: Value = ZERO) -> Value:
    """Reduce all the elements of all the arguments to one value, as sum() and max() do."""
    if kind == "mean" and (len(values) > 1 or isinstance(values[0], Listing)):
        raise Unfollowed("mean() of a list or with a second argument")
    if len(values) == 1 and values[0] is not None:
        joined = unlisted(values[0])
    else:  # as in max(0, x), where x is meant as one number
        joined = vector([single(cell) for each in values for _, cell in entries_of(unlisted(each))])
        for each in values:
            if isinstance(each, Array) and each.unsized:
                raise Unfollowed(each.unsized.cause)
    result = _without_na(kind, joined) if amount(na_rm) else reduced(kind, joined)
    return truth(result) if kind in ("any", "all") else result


def _all(*values: Value, na_rm: Value = ZERO) -> Value:
    """Return whether every element is TRUE. The parser also writes an empty argument, as in M[1, ], as all()."""
    return _summary("all", *values, na_rm=na_rm) if values else ALL


def _parallel(kind: str, first: Value, *others: Value, na_rm: Value = ZERO) -> Value:
    """Return the least or greatest value at each position, with the names and shape of the first argument."""
    operation = _SHARED[f"{kind} of numbers" if amount(na_rm) else kind]
    return reduce(partial(_on_tables, operation), map(as_numbers, others), first)


def _chosen(test: Value, yes: Value, no: Value) -> Value:
    """Choose between two single values. A side that a constant test rules out need have no value."""
    if isinstance(test, Unknown):
        return test
    is_constant = constant_of(scalar(test)) is not None
    if is_constant and not (isinstance(yes, Expr | Missing) and isinstance(no, Expr | Missing)):
        return yes if amount(test) else no
    return whether(scalar(test), scalar(yes), scalar(no))


def _ifelse(test: Value, yes: Value, no: Value) -> Value:
    """Choose element by element. The result has the length, the names and the shape of the test."""
    tests = cells_of(test)
    sides = []
    for side in (yes, no):
        if tests.size > 1 and not (isinstance(side, Missing) and not side.cause):
            require_known_size(side)
        sides.append(np.resize(cells_from([single(each) for _, each in entries_of(side)]), tests.size))
    cells = cells_from(list(map(_chosen, tests.ravel("F"), *sides))).reshape(tests.shape, order="F")
    outcomes = {None if isinstance(each, Unknown) else constant_of(scalar(each)) for each in tests.flat}
    is_logical = (is_mask(yes) or outcomes == {0}) and (is_mask(no) or outcomes == {1})
    if not cells.ndim and not is_logical:
        return cells.item()
    return replace(test, cells=cells, is_mask=is_logical) if isinstance(test, Array) else Array(cells, (), is_logical)


def _is_true(x: Value) -> Value:
    """Return whether a value is a single TRUE. A number is not, and a value that the script leaves unset may be."""
    if isinstance(x, Missing | Unknown) or (is_mask(x) and x.cells.size == 1):
        return truth(whether(scalar(x)))
    return truth(False)


def _is_among(x: Value, table: Value) -> Array:
    """Return whether each element is equal to one of those in a table."""
    candidates = [each for _, each in all_entries(table)]
    tests = [
        reduce(_SHARED["|"], (_SHARED["=="](element, each) for each in candidates), truth(False))
        for _, element in entries_of(x)
    ]
    return replace(as_vector([("", each) for each in tests]), unsized=first_unsized([(x, 0)]))


def _end(x: Value, n: Value = None, *, is_tail: bool) -> Value:
    """Return the first or last n elements or rows, or all but −n of them if n is negative."""
    size = len(as_array(x).cells) if is_frame(x) or is_matrix(x) else length_of(x)
    count = 6 if n is None else whole(n)
    count = min(count, size) if count >= 0 else max(size + count, 0)
    first = size - count + 1 if is_tail else 1
    positions = stepped(first, first + count - 1, 1)
    keys = [positions, ALL, elements.KEEP_AXES] if is_frame(x) or is_matrix(x) else [positions]
    if isinstance(x, Listing):
        return elements.from_listing(x, "[", keys)
    return elements.from_array(x, "[", keys)


def _table_of(x: Value, y: Value) -> tuple[Value, Value]:
    """Return the two columns of a table, which may also be given as one list, matrix, data frame or vector."""
    if y is not None:
        return x, y
    if isinstance(x, Listing) and not is_frame(x):
        return x.get("x"), x.get("y")
    if is_frame(x) and len(x.entries) > 1:
        return x.values[0], x.values[1]
    columns = tables.as_matrix(x).cells.T
    if len(columns) == 1:
        return stepped(1, columns.size, 1), Array(columns[0])
    return Array(columns[0]), Array(columns[1])


def _approxfun(
    x: Value,
    y: Value = None,
    method: Value = "linear",
    yleft: Value = None,
    yright: Value = None,
    rule: Value = ONE,
    f: Value = ZERO,
    ties: Value = None,
) -> Callable[[Value], Value]:
    """Return a function that interpolates a table. `ties` has no effect, since a repeated time is refused."""
    keys, heights = _table_of(x, y)
    kind = "constant" if "constant".startswith(text_of(method)) else "linear"
    if kind == "constant" and amount(f):
        raise Unfollowed("approxfun() with f other than 0")
    rules = whole_numbers(rule).ravel()
    if yleft is None and rules[0] == 1:
        yleft = UNDEFINED
    if yright is None and rules[-1] == 1:
        yright = UNDEFINED
    at_each = elementwise(lambda at: interpolated(at, keys, heights, kind, yleft, yright))
    return Interpolator(lambda at: at_each(as_numbers(at)))


def _approx(x: Value, y: Value = None, xout: Value = None, method: Value = "linear", **options: Value) -> Listing:
    """Interpolate a table at the points `xout`."""
    if xout is None:
        raise Unfollowed("approx() without xout")
    return Listing((("x", xout), ("y", _approxfun(x, y, method, **options)(xout))))


def _stepfun(x: Value, y: Value) -> Callable[[Value], Value]:
    """Return a step function, which has one more height than it has jumps."""
    heights = whole_cells(y)
    at_each = elementwise(lambda at: interpolated(at, x, Array(heights[1:]), "constant", below=heights[0]))
    return Interpolator(lambda at: at_each(as_numbers(at)))


def _interval(x: Value, vec: Value) -> Value:
    """Return how many of some sorted bounds each element has reached."""
    bounds = list(map(scalar, whole_cells(vec).flat))
    return elementwise(lambda at: plus(*(compared(at, ">=", each) for each in bounds)))(as_numbers(x))


def _plogis(q: Value, location: Value = ZERO, scale: Value = ONE) -> Value:
    """Return the logistic distribution function."""
    return _on_tables(lambda x: _SHARED["logistic"](_SHARED["/"](_SHARED["-"](x, location), scale)), q)


def _tried(expr: Value, *, silent: Value = None, error: Value = None, finally_: Value = None) -> Value:
    """Return the value of try() or tryCatch(). The handler has no effect unless the expression fails."""
    if expr is NOTHING:
        raise Unfollowed("an error that the script catches")
    return expr


def functions() -> Library:
    """Return the functions that need no scope, under their names in R."""
    round_each = elementwise(partial(rounded, _nearest), recycled)
    return {
        **{kind: partial(_summary, kind) for kind in arrays.REDUCTIONS},
        **{name: partial(_on_tables, _SHARED[name]) for name in (*_SAME.split(), *_SIGNS.split())},
        **{name: partial(_on_tables, _SHARED[ours]) for name, ours in _OTHER_NAMES.items()},
        **dict.fromkeys(_UNCHANGED.split(), lambda x=None: x),
        **dict.fromkeys(("try", "tryCatch"), _tried),
        **dict.fromkeys(("stop", "quit"), lambda *_, **__: NOTHING),
        **vectors.functions(),
        **tables.functions(),
        **strings.functions(),
        "all": _all,
        "pmin": partial(_parallel, "min"),
        "pmax": partial(_parallel, "max"),
        "log": lambda x, base=None: _on_tables(_SHARED["log"], *([x] if base is None else [x, base])),
        "round": lambda x, digits=ZERO: _on_tables(round_each, x, digits),
        **dict.fromkeys(("ifelse", "if_else"), _ifelse),
        "as.integer": lambda x: _SHARED["trunc"](as_numbers(x)),
        "plogis": _plogis,
        "isTRUE": _is_true,
        "is.na": _are_na,
        "%in%": _is_among,
        "head": lambda x, n=None: _end(x, n, is_tail=False),
        "tail": lambda x, n=None: _end(x, n, is_tail=True),
        "approxfun": _approxfun,
        "approx": _approx,
        "stepfun": _stepfun,
        "findInterval": _interval,
    }
