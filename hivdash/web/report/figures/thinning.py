"""Drop the points of a curve that print cannot show, since TeX is slow and has little memory."""

import numpy as np

_FINEST_DETAIL = 0.05  # points


def _corners(points: np.ndarray, tolerance: float) -> np.ndarray:
    """Return which points to keep so that none of the rest is farther than `tolerance` from the line through them.

    This is the method of Ramer, Douglas and Peucker. In each round, every segment that is too far from the curve is
    divided at the point that is farthest from it.
    """
    is_kept = np.zeros(len(points), bool)
    is_kept[[0, -1]] = True
    while True:
        kept = np.flatnonzero(is_kept)
        segments = np.minimum(is_kept.cumsum() - 1, len(kept) - 2)
        starts = points[kept[segments]]
        chords = points[kept[segments + 1]] - starts
        offsets = points - starts
        along = (offsets * chords).sum(1) / np.maximum((chords**2).sum(1), 1e-12)
        distances = np.hypot(*(offsets - along.clip(0, 1)[:, None] * chords).T)
        farthest = np.maximum.reduceat(distances, kept[:-1])[segments]
        is_new = (distances == farthest) & (distances > tolerance)
        if not is_new.any():
            return is_kept
        is_kept |= is_new


def thinned(pieces: list[np.ndarray], most_points: int) -> list[np.ndarray]:
    """Return the pieces of a curve with only the points that shape them. Positions are in points, as [point, 2].

    If more than `most_points` remain, apart from the pieces' ends, larger details are dropped too.
    """
    tolerance = _FINEST_DETAIL
    while True:
        pieces = [piece[_corners(piece, tolerance)] if len(piece) > 2 else piece for piece in pieces]
        if sum(len(piece) - 2 for piece in pieces) <= most_points:
            return pieces
        tolerance *= 2
