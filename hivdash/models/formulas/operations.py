"""The functions of the language on NumPy's arrays, and their derivatives."""

from collections.abc import Callable
from typing import Any

import numpy as np

ON_ARRAYS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "floor")},
    "atan": np.arctan,
    "min": np.minimum,
    "max": np.maximum,
    "step": lambda x: np.heaviside(x, 1.0),
    "pow": np.power,
    "inv": np.reciprocal,
    "choose": np.where,
}
# Each takes the result and then the arguments, and gives the derivative by each argument. Corners and jumps are
# taken as `expression.jacobian` takes them.
PARTIALS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "exp": lambda y, x: (y,),
    "log": lambda y, x: (1 / x,),
    "sqrt": lambda y, x: (0.5 / y,),
    "sin": lambda y, x: (np.cos(x),),
    "cos": lambda y, x: (-np.sin(x),),
    "tanh": lambda y, x: (1 - y * y,),
    "atan": lambda y, x: (1 / (1 + x * x),),
    "abs": lambda y, x: (np.where(x >= 0, 1.0, -1.0),),
    "inv": lambda y, x: (-y * y,),
    "min": lambda y, a, b: (1.0 * (a <= b), 1.0 * (a > b)),
    "max": lambda y, a, b: (1.0 * (a >= b), 1.0 * (a < b)),
    "pow": lambda y, a, b: (b * a ** (b - 1), y * np.log(np.maximum(a, 1e-300))),
    "choose": lambda y, test, then, otherwise: (0 * test, 1.0 * (test != 0), 1.0 * (test == 0)),
}
