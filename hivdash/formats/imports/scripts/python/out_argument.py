"""Finds NumPy's `out` argument, through which a call such as np.multiply(a, 2, a) changes an array in place."""

import inspect
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import special

from hivdash.formats.imports.scripts.values import Entry, Listing, Value

# These are written in C, and older versions of NumPy cannot tell their signatures.
_KNOWN_POSITIONS = {"dot": 2, "concatenate": 2}
_FUNCTIONS = {name: value for module in (special, np) for name, value in vars(module).items() if callable(value)}


@cache
def _position_of_out(name: str) -> int | None:
    """Return where `out` stands among the arguments of a function in `_FUNCTIONS`, or None if it has no place."""
    function = _FUNCTIONS[name]
    if isinstance(function, np.ufunc):
        return function.nin
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return _KNOWN_POSITIONS.get(name)
    if "out" not in parameters or parameters["out"].kind is inspect.Parameter.KEYWORD_ONLY:
        return None
    return list(parameters).index("out")


def output_arrays(name: str, entries: Sequence[Entry], is_method: bool) -> list[Value]:
    """Return the values that a call of the NumPy function with this name would write its result into.

    A method such as a.clip(0, 1, a) has the function's arguments without the first.
    """
    outputs = [value for key, value in entries if key == "out"]
    position = _position_of_out(name) if name in _FUNCTIONS else None
    if position is not None:
        positional = [value for key, value in entries if not key]
        if is_method:
            position -= 1
        outputs += positional[position : position + 1]
    if outputs and isinstance(outputs[0], Listing):  # as in out=(a,)
        outputs = outputs[0].values
    return [output for output in outputs if output is not None]
