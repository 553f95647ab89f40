"""R's own functions, as far as models use them."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import cycle

import numpy as np

from hivdash.formats.imports.operations import plus
from hivdash.formats.imports.scripts import arrays
from hivdash.formats.imports.scripts.arrays import Library, elementwise, filled, reduced, whole_numbers
from hivdash.formats.imports.scripts.functions import constructor
from hivdash.formats.imports.scripts.interpolation import Interpolator, interpolated
from hivdash.formats.imports.scripts.positions import ALL, end_of
from hivdash.formats.imports.scripts.scopes import Scope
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
    cells_from,
    cells_of,
    check_size,
    evenly,
    is_mask,
    is_undefined,
    key_of,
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
from hivdash.models.formulas.expression import ONE, ZERO, Expr, number
from hivdash.models.formulas.logic import compared
from hivdash.numbers import exact

_SAME = "exp log log2 log10 log1p expm1 sqrt sin cos tan sinh cosh tanh abs floor atan asin acos sign trunc round"
_SIGNS = "+ - * / ^ %% %/% < <= > >= == != & | !x -x +x"
_OTHER_NAMES = {"ceiling": "ceil", "**": "^", "if_else": "where", "plogis": "logistic"}
_UNCHANGED = (
    "invisible identity suppressWarnings suppressMessages try tryCatch cmpfun force as.matrix as.data.frame "
    "cleanEventTimes"
)


def recycled(*given: np.ndarray) -> Sequence[np.ndarray]:
    """A shorter vector repeats, down the columns of a matrix."""
    shape = max(given, key=lambda each: (each.size, each.ndim)).shape
    if any(not each.size for each in given):
        raise Unfollowed("an empty vector")
    return [np.resize(each.ravel("F"), shape[::-1]).T if each.shape != shape else each for each in given]


def entries_of(value: Value) -> list[Entry]:
    if isinstance(value, Listing):
        return list(value.entries)
    if isinstance(value, Array):
        return list(zip(value.names or [""] * value.cells.size, value.cells.ravel("F"), strict=True))
    if isinstance(value, Scope):
        return list(value.variables.items())
    if isinstance(value, Grid):
        raise unusable(value, "a short one")
    return [] if value is None else [("", value)]


def _joined(entries: Sequence[Entry]) -> list[Entry]:
    found: list[Entry] = []
    for key, value in entries:
        inner = entries_of(value)
        for place, (name, each) in enumerate(inner, 1):
            ending = "" if len(inner) == 1 else f".{name}" if name else str(place)
            found.append((f"{key}{ending}" if key else name, each))
        check_size(len(found))
    return found


def _as_vector(entries: Sequence[Entry]) -> Array:
    return vector([value for _, value in entries], [key for key, _ in entries])


@constructor
def combined(entries: Sequence[Entry]) -> Value:
    given = [value for _, value in entries if value is not None]
    if len(given) == 1 and isinstance(given[0], Grid):
        return given[0]
    if any(isinstance(each, Listing) or callable(each) for each in given):
        return Listing(tuple(_joined(entries)))
    found = _as_vector(_joined(entries))
    found.is_mask = all(is_mask(each) for each in given)
    return found if given else None


def unlisted(x: Value, use_names: Value = ONE) -> Value:
    if isinstance(x, Missing):
        return x
    entries = _joined([(key, unlisted(each) if isinstance(each, Listing) else each) for key, each in entries_of(x)])
    return _as_vector(entries if amount(use_names) else [("", each) for _, each in entries])


def _bare(x: Value) -> Value:
    return x if isinstance(x, Expr | Missing | Grid) else unlisted(x, ZERO)


def with_names(x: Value, nm: Value) -> Value:
    names = [] if nm is None else [text_of(each) for _, each in entries_of(nm)]
    values = [x.part(i + 1) for i in range(len(names))] if isinstance(x, Missing) else [v for _, v in entries_of(x)]
    entries = list(zip(names or [""] * len(values), values, strict=True))
    return Listing(tuple(entries)) if isinstance(x, Listing) else _as_vector(entries)


def _length(x: Value) -> int:
    if isinstance(x, Grid | Listing) or x is None:
        return x.size if isinstance(x, Grid) else len(entries_of(x))
    return whole_cells(x).size


def _colon(first: Value, last: Value) -> Value:
    return stepped(amount(first), amount(last), 1 if amount(last) >= amount(first) else -1)


def _seq(from_: Value = ONE, to: Value = None, by: Value = None, length_out: Value = None) -> Value:
    if length_out is None:
        if to is None:
            return _colon(ONE, from_ if _length(from_) == 1 else number(_length(from_)))
        return _colon(from_, to) if by is None else stepped(amount(from_), amount(to), amount(by))
    size = whole(length_out)
    last = amount(from_) + (size - 1) * amount(ONE if by is None else by) if to is None else amount(to)
    return evenly(amount(from_), last, size)


def _rep(x: Value, times: Value = ONE, length_out: Value = None, each: Value = ONE) -> Value:
    counts, size = whole_numbers(times).ravel(), len(entries := entries_of(x)) * whole(each)
    check_size(size * counts.max() if length_out is None else max(size, whole(length_out)))
    order = np.repeat(np.arange(len(entries)), whole(each))
    order = np.tile(order, counts[0]) if counts.size == 1 else np.repeat(order, counts)
    return _as_vector([entries[i] for i in (order if length_out is None else np.resize(order, whole(length_out)))])


def _matrix(
    data: Value = ZERO, nrow: Value = None, ncol: Value = None, byrow: Value = ZERO, dimnames: Value = None
) -> Array:
    cells = whole_cells(data).ravel("F")
    rows = whole(nrow) if nrow is not None else -(-cells.size // (1 if ncol is None else whole(ncol)))
    columns = -(-cells.size // rows) if ncol is None else whole(ncol)
    check_size(rows * columns)
    return Array(np.resize(cells, rows * columns).reshape((rows, columns), order="C" if amount(byrow) else "F"))


def _as_rows(entries: Sequence[Entry], is_turned: bool) -> Array:
    given = [cells_of(value).T if is_turned else cells_of(value) for _, value in entries if value is not None]
    check_size(len(given) * max(each.size for each in given))
    width = max(each.shape[-1] if each.ndim else 1 for each in given)
    rows = np.vstack([each if each.ndim == 2 else np.resize(each, width) for each in given])
    return Array(rows.T if is_turned else rows)


def _product(left: Value, right: Value) -> Value:
    found = cells_of(arrays.matrix_product(left, right))
    is_row = whole_cells(left).ndim < 2
    return Array(found if found.ndim == 2 else found.reshape((1, -1) if is_row else (-1, 1)))


def _reduced(kind: str, *values: Value, na_rm: Value = None) -> Value:
    if kind == "mean" and len(values) > 1:
        raise TypeError
    return reduced(kind, _bare(values[0]) if len(values) == 1 else unlisted(Listing(tuple(("", x) for x in values))))


def _text(value: Value) -> str:
    return key if isinstance(key := key_of(value), str) else exact(key)


def _paste(*values: Value, sep: Value = " ") -> Value:
    columns = [[_text(each) for _, each in entries_of(value)] for value in values]
    rows = zip(range(max(map(len, columns))), *map(cycle, columns), strict=False)
    return single(vector([text_of(sep).join(row[1:])[:200] for row in rows]))


def _end(x: Value, n: Value, is_tail: bool) -> Value:
    if isinstance(x, Grid) and whole(n) == 1:
        return end_of(x, -is_tail)
    entries = entries_of(Array(whole_cells(x), getattr(x, "names", ())))
    return _as_vector(entries[-whole(n) :] if is_tail else entries[: whole(n)])


def _approxfun(
    x: Value,
    y: Value = None,
    method: Value = "linear",
    yleft: Value = None,
    yright: Value = None,
    rule: Value = None,
    f: Value = ZERO,
) -> Callable[[Value], Value]:
    """`rule` does not matter: where it gives NA, the script's own run fails."""
    if y is None:
        x, y = x.values[:2] if isinstance(x, Listing) else map(Array, whole_cells(x).T)
    if amount(f):
        raise Unfollowed("approxfun() with f other than 0")
    kind = "constant" if "constant".startswith(text_of(method)) else "linear"
    return Interpolator(elementwise(lambda at: interpolated(at, x, y, kind, yleft, yright)))


def _approx(x: Value, y: Value = None, xout: Value = None, method: Value = "linear", **options: Value) -> Listing:
    return Listing((("x", xout), ("y", _approxfun(x, y, method, **options)(xout))))


def _stepfun(x: Value, y: Value) -> Callable[[Value], Value]:
    heights = whole_cells(y)
    return Interpolator(elementwise(lambda at: interpolated(at, x, Array(heights[1:]), "constant", below=heights[0])))


def _interval(x: Value, vec: Value) -> Expr:
    return plus(*(compared(scalar(x), ">=", scalar(each)) for each in whole_cells(vec).flat))


def _modified(x: Listing, val: Value) -> Listing:
    for key, value in entries_of(val):
        is_nested = isinstance(value, Listing) and isinstance(x.get(key), Listing)
        x = Listing(x.entries_with(key, _modified(x.get(key), value) if is_nested else value))
    return x


def _is_null(x: Value) -> Array:
    if isinstance(x, Missing) and not x.is_undefined and x.cause:
        raise x.unfollowed("")
    return truth(x is None or is_undefined(x))


def _names(x: Value) -> Value:
    names: list[Key] = [key for key, _ in entries_of(x if isinstance(x, Listing | Array) else Array(whole_cells(x)))]
    return Array(cells_from(names)) if any(names) else None


def _vectors() -> Library:
    return {
        "c": combined,
        **dict.fromkeys(("list", "data.frame", "tibble"), constructor(lambda entries: Listing(tuple(entries)))),
        **dict.fromkeys(("as.numeric", "as.double", "as.vector", "unname"), _bare),
        **dict.fromkeys(("numeric", "double"), lambda length=ZERO: filled([whole(length)], ZERO)),
        **dict.fromkeys(("seq", "seq.int"), _seq),
        "as.list": lambda x: x if isinstance(x, Missing) else Listing(tuple(entries_of(x))),
        "unlist": unlisted,
        "setNames": lambda object, nm: with_names(object, nm),
        "names": _names,
        "modifyList": _modified,
        "vector": lambda mode, length: filled([whole(length)], ZERO) if mode == "numeric" else Listing(()),
        "length": lambda x: number(_length(x)),
        ":": _colon,
        "all": lambda *values: _reduced("all", *values) if values else ALL,
        "seq_len": lambda size: stepped(1, whole(size), 1),
        "seq_along": lambda x: stepped(1, _length(x), 1),
        "rep": _rep,
        "sort": lambda x: vector(sorted(whole_cells(x).flat, key=amount)),
        "unique": lambda x: vector(list({key_of(each): each for each in whole_cells(x).flat}.values())),
        "rev": lambda x: _as_vector(entries_of(x)[::-1]),
        "head": lambda x, n: _end(x, n, is_tail=False),
        "tail": lambda x, n: _end(x, n, is_tail=True),
        "cumsum": arrays.running_sum,
        "paste": _paste,
        "paste0": partial(_paste, sep=""),
        "is.null": _is_null,
    }


def _matrices() -> Library:
    return {
        "matrix": _matrix,
        "rbind": constructor(partial(_as_rows, is_turned=False)),
        "cbind": constructor(partial(_as_rows, is_turned=True)),
        "t": lambda x: Array(np.atleast_2d(whole_cells(x).T)),
        "diag": lambda x: arrays.diagonal(filled([whole(x)], ONE) if _length(x) == 1 else x),
        "%*%": _product,
        "nrow": lambda x: number(whole_cells(x).shape[0]),
        "ncol": lambda x: number(whole_cells(x).shape[1]),
        "rowSums": lambda x: reduced("sum", x, 1),
        "colSums": lambda x: reduced("sum", x, 0),
    }


def functions() -> Library:
    shared = arrays.arithmetic(recycled)

    def is_among(x: Value, table: Value) -> Value:
        return reduce(shared["|"], (shared["=="](x, each) for _, each in entries_of(table)))

    def ifelse(test: Value, yes: Value, no: Value) -> Value:
        """Its result is only as long as the test."""
        sides = (
            Array(each.cells.ravel("F")[: _length(test)]) if isinstance(each, Array) else each for each in (yes, no)
        )
        return shared["where"](test, *sides)

    return {
        **{kind: partial(_reduced, kind) for kind in arrays.REDUCTIONS},
        **{name: shared[name] for name in (*_SAME.split(), *_SIGNS.split())},
        **{name: shared[ours] for name, ours in _OTHER_NAMES.items()},
        **dict.fromkeys(_UNCHANGED.split(), lambda expr, *_, **__: expr),
        **dict.fromkeys(("stop", "quit"), lambda *_, **__: NOTHING),
        **_vectors(),
        **_matrices(),
        "pmin": lambda *values, na_rm=None: shared["min"](*values),
        "pmax": lambda *values, na_rm=None: shared["max"](*values),
        "log": lambda x, base=None: shared["log"](x) if base is None else shared["log"](x, base),
        "round": lambda x, digits=ZERO: shared["round"](x, digits),
        "ifelse": ifelse,
        "as.integer": shared["trunc"],
        "isTRUE": lambda x: truth(False) if x is None else x,
        "%in%": is_among,
        "approxfun": _approxfun,
        "approx": _approx,
        "stepfun": _stepfun,
        "findInterval": _interval,
    }
