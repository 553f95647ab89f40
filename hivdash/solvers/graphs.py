"""Which variables act on which, from the pattern of a square matrix."""

import numpy as np
from scipy.sparse.csgraph import connected_components

_MANY = 24  # variables, from which a product of numbers is quicker than one of truth values


def reachable(pattern: np.ndarray) -> np.ndarray:
    """Entry [i, j] says whether j acts on i, directly or through others. Each reaches itself.

    Every R0 needs this, and on such small matrices a few products are far quicker than `scipy.sparse.csgraph`.
    """
    found = pattern | np.eye(len(pattern), dtype=bool)
    for _ in range(len(pattern).bit_length()):
        found = found @ found if len(found) < _MANY else (numbers := found.astype(np.float32)) @ numbers > 0
    return found


def strong_components(pattern: np.ndarray) -> list[list[int]]:
    """The sets of variables that all act on each other, in the order of their first members."""
    labels = connected_components(pattern, connection="strong")[1] if len(pattern) else np.empty(0)
    return [np.flatnonzero(labels == label).tolist() for label in dict.fromkeys(labels.tolist())]
