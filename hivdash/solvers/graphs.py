"""Work out which variables act on which, from the pattern of a Jacobian.

A pattern is a square matrix of truth values, whose entry [i, j] says whether variable j acts directly on variable i.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

_MIN_SIZE_FOR_FLOATS = 24  # from this size on, a product of floats is quicker than one of truth values


def reachable(pattern: np.ndarray) -> np.ndarray:
    """Return the matrix whose entry [i, j] says whether j is i, or acts on i directly or through others.

    This is the transitive closure, by repeated squaring. Every R0 needs it, and on such small matrices a few products
    are far quicker than `scipy.sparse.csgraph`.
    """
    closure = pattern | np.eye(len(pattern), dtype=bool)
    for _ in range(len(pattern).bit_length()):
        if len(closure) < _MIN_SIZE_FOR_FLOATS:
            closure = closure @ closure
        else:
            as_floats = closure.astype(np.float32)
            closure = as_floats @ as_floats > 0
    return closure


def strong_components(pattern: np.ndarray) -> list[list[int]]:
    """Return the sets of variables that all act on each other, in the order of their first members."""
    if not len(pattern):
        return []
    _, labels = connected_components(pattern, connection="strong")
    return [np.flatnonzero(labels == label).tolist() for label in dict.fromkeys(labels.tolist())]
