"""Which variables act on which, from the pattern of a square matrix."""

import numpy as np


def reachable(pattern: np.ndarray) -> np.ndarray:
    """Entry [i, j] says whether j acts on i, directly or through others. Each reaches itself."""
    found = pattern | np.eye(len(pattern), dtype=bool)
    for _ in range(len(pattern).bit_length()):
        found = found @ found
    return found


def strong_components(pattern: np.ndarray) -> list[list[int]]:
    found = reachable(pattern)
    return [list(part) for part in dict.fromkeys(tuple(np.flatnonzero(row).tolist()) for row in found & found.T)]
