"""The sizes of the results of well-known functions that are not followed.

An unknown value cannot meet a vector, because it may be a vector itself. But max(eigen(K)$values) is certainly one
number, and erfc([0.2 0.9]) is two. The user can then be asked for each of them.
"""

import re
from collections.abc import Sequence

from hivdash.formats.imports.scripts.arrays import dimensions, filled
from hivdash.formats.imports.scripts.values import (
    MISUSE,
    NOTHING,
    Array,
    Entry,
    Listing,
    Missing,
    Several,
    Unfollowed,
    Unknown,
    UnknownNumber,
    Value,
    cells_of,
    listed,
    single,
    whole,
    why_size_is_unknown,
)
from hivdash.models.formulas.expression import Expr

_ELEMENTWISE = re.compile(
    r"erfc?(inv)?|l?gamma(ln|inc)?|factorial|choose|a(rc)?(sinh|cosh|tanh)|real|signif"
    r"|[dpq](norm|lnorm|gamma|exp|beta|weibull|binom|pois|unif|logis)|(norm|logn|gam|exp|beta|wbl)(pdf|cdf|inv)"
)

_ONE_NUMBER_IN_R = re.compile(r"sum|prod|(weighted\.)?mean|median|sd|min|max|length|nrow|ncol|det|norm|readline")
_DRAWS_IN_R = re.compile(r"r(unif|norm|lnorm|beta|gamma|exp|binom|pois)")
_RECORDS_IN_R = {
    "uniroot": ("root", "f.root"),
    "integrate": ("value", "abs.error"),
    **dict.fromkeys(("optimize", "optimise"), ("minimum", "maximum", "objective")),
}

_ONE_NUMBER_IN_MATLAB = re.compile(r"numel|length|fzero|fminbnd|norm|det|trace|integral|quad|input|str2double")
_SEARCHES_IN_MATLAB = re.compile(r"fmin(search|unc|con)|fsolve|lsq(nonlin|curvefit)")  # each gives its guess's shape

_ONE_NUMBER_IN_PYTHON = re.compile(r"float|int|len|det|trace|brentq|bisect|item|randint")
_SUMMARIES_IN_PYTHON = re.compile(r"a?(max|min)|sum|mean|median|std|norm")  # of a whole array, unless given an axis
_DRAWS_IN_PYTHON = {"rand": 0, "randn": 0, "random": 0, "exponential": 1, "uniform": 2, "normal": 2, "gauss": 2}


def _has_known_size(value: Value) -> bool:
    """Return whether a value is a number or an array of numbers whose size is known."""
    return isinstance(value, Expr | Array | Missing | UnknownNumber) and not why_size_is_unknown(value)


def _shaped_like(model: Value, number: UnknownNumber) -> Value:
    """Return as many unknown numbers as a value has elements, in its shape."""
    return single(filled(cells_of(model).shape, number))


def _drawn(name: str, line: int) -> UnknownNumber:
    """Return one random number."""
    return UnknownNumber(line, f"the function {name}() (a random draw)")


def _in_r(name: str, entries: Sequence[Entry], number: UnknownNumber) -> Value:
    """Return the result of one of R's functions, or NOTHING if its size is not known."""
    if _ONE_NUMBER_IN_R.fullmatch(name):
        return number
    if _DRAWS_IN_R.fullmatch(name) and entries[0][0] in ("", "n"):
        return single(filled([whole(entries[0][1])], _drawn(name, number.line)))
    if name in _RECORDS_IN_R:
        return Listing(tuple((field, number) for field in _RECORDS_IN_R[name]))
    return NOTHING


def _in_matlab(name: str, entries: Sequence[Entry], number: UnknownNumber) -> Value:
    """Return the first result of one of MATLAB's functions, or NOTHING if its size is not known."""
    values = [value for _, value in entries]
    is_largest_eigenvalue = name == "max" and len(values) == 1 and re.search(r"\beigs?\(", number.what)
    if _ONE_NUMBER_IN_MATLAB.fullmatch(name) or is_largest_eigenvalue:
        return number
    if name in ("rand", "randn"):
        return single(filled(dimensions(values), _drawn(name, number.line)))
    if _SEARCHES_IN_MATLAB.fullmatch(name) and _has_known_size(values[1]):
        return _shaped_like(values[1], UnknownNumber(number.line, f"the function {name}() (a search)"))
    return NOTHING


def _in_python(name: str, entries: Sequence[Entry], number: UnknownNumber) -> Value:
    """Return the result of one of Python's, NumPy's or SciPy's functions, or NOTHING if its size is not known."""
    if any(key in ("axis", "size", "out") for key, _ in entries) or (name == "randint" and len(entries) > 2):
        return NOTHING
    if _ONE_NUMBER_IN_PYTHON.fullmatch(name):
        return number
    has_axis = len(entries) > 1 or any(isinstance(value, Expr) and _has_known_size(value) for _, value in entries)
    if _SUMMARIES_IN_PYTHON.fullmatch(name) and not has_axis:
        return number
    if len(entries) <= _DRAWS_IN_PYTHON.get(name, -1) and all(_has_known_size(value) for _, value in entries):
        return _elementwise(entries, number)
    return NOTHING


def _elementwise(entries: Sequence[Entry], number: UnknownNumber) -> Value:
    """Return one unknown number for each element of the only argument that has several."""
    if not all(_has_known_size(value) for _, value in entries):
        return NOTHING
    arrays = [value for _, value in entries if cells_of(value).size != 1]
    if len(arrays) > 1:
        return NOTHING
    return _shaped_like(arrays[0], number) if arrays else number


_RULES = {"R": _in_r, "MATLAB": _in_matlab, "Python": _in_python}


def result_of_known_size(language: str, function: str, entries: Sequence[Entry], cause: Unknown) -> Value:
    """Return the unknown numbers that a call gives. Raise Unfollowed if it is not known how many they are.

    `function` is the function as the call spells it, such as "np.max", and `cause` is why it is not followed.
    """
    name = function.rpartition(".")[2] if language == "Python" else function
    number = UnknownNumber(cause.line, cause.what)
    try:
        is_a_draw = language == "Python" and name == "gamma" and len(entries) > 1
        if _ELEMENTWISE.fullmatch(name) and not is_a_draw and "out" not in dict(entries):
            result = _elementwise(entries, number)
        else:
            result = _RULES[language](name, entries, number)
    except (Unfollowed, *MISUSE):
        result = NOTHING
    if result is NOTHING:
        raise Unfollowed(cause)
    return Several(listed([result]).entries) if language == "MATLAB" else result
