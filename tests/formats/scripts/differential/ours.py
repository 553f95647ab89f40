"""Follows a differential case with our walkers, and describes its result as `originals` does."""

from functools import cache, wraps

import numpy as np

from hivdash.formats.imports.scripts.quantities import Quantity, dependencies_of, written_out
from hivdash.formats.imports.scripts.reader import LANGUAGES
from hivdash.formats.imports.scripts.syntax import Builtin, nodes_in, words_in
from hivdash.formats.imports.scripts.values import (
    Array,
    Grid,
    Listing,
    Missing,
    Unknown,
    is_mask,
    why_size_is_unknown,
)
from hivdash.models.formulas import shorthand
from hivdash.models.formulas.expression import ONE, Expr, call, evaluate, rebuilt, subexpressions
from tests.formats.scripts.differential.cases import OTHER_FILE, prelude

# In the prelude, `u` is 1 and given() returns its argument. A case is followed in three ways:
CONSTANT = "constant"  # outside the rates, where all values are known
VARYING = "varying"  # within the rates, where `u` is floor(t) at t = 1.5
HIDDEN = "hidden"  # with given() as a function that is not followed, so that `v` and `M` have unknown sizes
MODES = (CONSTANT, VARYING, HIDDEN)
OPEN = "open"  # in the place of a value that is refused, or that the user is asked for


@cache
def _parsed(language, code):
    return LANGUAGES[language].parse(code, 1)


def claimed_functions(language):
    """Return the names of all the functions and operators that we follow."""
    return set(LANGUAGES[language].walker(is_fragment=False).library)


def names_in_code(language, code):
    """Return the names, fields and operators in a piece of code."""
    body = _parsed(language, code).body
    return words_in(body) | {each.name for each in nodes_in(body) if isinstance(each, Builtin)}


def _recorded(name, function, calls):
    @wraps(function, updated=())
    def record(*arguments, **named):
        calls.add(name)
        return function(*arguments, **named)

    if hasattr(function, "takes_entries"):
        record.takes_entries = True
    return record


def follow(language, code, mode, calls=None):
    """Return the description of a case's result. The names of the functions that it calls are added to `calls`."""
    walker, time = LANGUAGES[language].walker(is_fragment=False), Quantity("time", 0)
    walker.unread_files["other"] = _parsed(language, OTHER_FILE)
    walker.top.variables["u"] = ONE
    if mode == VARYING:
        walker.top.variables["u"], walker.namer.states = call("floor", time), [Quantity("state", 0)]
    if mode != HIDDEN:
        walker.library["given"] = lambda x: x
    start = _parsed(language, prelude(language)).body
    walker.declare_functions(start)
    walker.value(start, walker.top)
    if calls is not None:
        walker.library = {name: _recorded(name, function, calls) for name, function in walker.library.items()}
    walker.value(_parsed(language, code).body, walker.top)
    return _described(walker.top.get("result"), language, time)


def _element(cell, time):
    if isinstance(cell, str):
        return cell
    if not isinstance(cell, Expr) or any(each.role == "open" for each in dependencies_of([cell])):
        return OPEN
    plain = {}
    for part in subexpressions([formula := written_out(cell)]):
        operands = [plain[each] for each in part.args]
        is_table = part.op in ("table", "steps")
        plain[part] = shorthand.written_out(part.op, operands) if is_table else rebuilt(part, operands)
    return evaluate([plain[formula]], {time: 1.5})[0]


def _described(value, language, time):
    if value is None:
        return {}
    if not isinstance(value, Expr | Array | Listing | Missing | Unknown | str) or why_size_is_unknown(value):
        return OPEN
    if isinstance(value, Grid | Missing | Unknown):
        return OPEN
    if isinstance(value, Listing):
        names = value.names if any(value.names) else []
        return {"names": names, "items": [_described(each, language, time) for each in value.values]}
    cells = value.cells if isinstance(value, Array) else np.array(value, dtype=object)
    if language == "Python" and cells.size and all(map(why_size_is_unknown, cells.flat)):  # each may be a row
        return OPEN
    description = {
        "values": [_element(each, time) for each in cells.ravel("C" if language == "Python" else "F")],
        "shape": list(np.array(cells, ndmin={"Python": 0, "R": 1, "MATLAB": 2}[language]).shape),
        "logical": is_mask(value),
    }
    if language == "Python" and not cells.ndim and not is_mask(value):  # Python's True is also the number 1
        del description["logical"]
    if language == "MATLAB" and set(description["values"]) == {OPEN}:  # it may be a row or a column
        del description["shape"]
    if language == "R":
        description["names"] = list(getattr(value, "names", ()))
        description["dimnames"] = list(map(list, getattr(value, "dimnames", ())))
    if getattr(value, "dtype", ""):
        description["dtype"] = value.dtype
    return description


def is_complete(description):
    """Return whether every part of a result has a value."""
    if description == OPEN:
        return False
    return OPEN not in description.get("values", []) and all(map(is_complete, description.get("items", [])))


def _same_element(ours, theirs):
    if ours == OPEN or theirs is None:  # with NaN or an infinity the script's own run would fail
        return True
    if isinstance(ours, str) or isinstance(theirs, str):
        return ours == theirs
    return bool(np.isclose(ours, theirs, rtol=1e-12, atol=1e-14))


def agrees(ours, theirs):
    """Return whether all that we claim to know of a result is true."""
    if ours == OPEN:
        return True
    if not ours or not theirs:
        return ours == theirs
    for key, part in ours.items():
        if key not in theirs:
            return False
        if key in ("values", "items"):
            same = _same_element if key == "values" else agrees
            if len(part) != len(theirs[key]) or not all(map(same, part, theirs[key])):
                return False
        elif part != theirs[key]:
            return False
    return True
