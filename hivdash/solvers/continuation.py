"""Follows a curve F(y) = 0 by pseudo-arclength, through folds. The last variable is the parameter."""

from collections.abc import Callable

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.errors import WorkLimitError

System = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # F, and its Jacobian with one more column than rows
MAX_STEPS = 3000
_LONGEST, _SHORTEST, _STRAIGHT = 0.4, 1e-7, 0.985


def corrected(system: System, guess: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The curve's point in the plane through `guess`, and its tangent on the side of `normal`."""
    y, right = guess, np.zeros((len(guess), 2))
    right[-1, 1] = 1.0
    for _ in range(8):
        residual, jacobian = system(y)
        right[:-1, 0] = -residual
        try:
            step, tangent = np.linalg.solve(np.vstack([jacobian, normal]), right).T
        except np.linalg.LinAlgError:
            return None
        if not (size := np.abs(step).max()) < 2:
            return None
        y = y + step
        if size < 1e-8 or (size < 1e-5 and np.abs(residual).max() < 1e-14):
            return y, tangent / np.linalg.norm(tangent)
    return None


class Curve:
    """Points in order. A position counts them from 0, and may lie between two."""

    def __init__(self, system: System, points: list[np.ndarray]) -> None:
        self.system, self.points = system, np.array(points)

    def at(self, position: float) -> tuple[np.ndarray, np.ndarray]:
        """The point, and the tangent there."""
        i = min(int(position), len(self.points) - 2)
        chord = self.points[i + 1] - self.points[i]
        if not (found := corrected(self.system, self.points[i] + (position - i) * chord, chord)):
            raise WorkLimitError("a branch of equilibria was lost between two of its points; choose another range")
        return found

    def holds(self, y: np.ndarray) -> bool:
        chords = np.diff(self.points, axis=0)
        lengths = np.linalg.norm(chords, axis=1)
        shares = ((y - self.points[:-1]) * chords).sum(1) / lengths**2
        feet = self.points[:-1] + shares[:, None] * chords
        near = (np.abs(shares - 0.5) < 0.6) & (np.linalg.norm(feet - y, axis=1) < 0.1 * lengths + 1e-6)
        found = (corrected(self.system, feet[i], chords[i]) for i in np.flatnonzero(near))
        return any(each is not None and np.abs(each[0] - y).max() < 1e-5 for each in found)


def _trace(
    system: System, y: np.ndarray, tangent: np.ndarray, low: float, high: float
) -> tuple[list[np.ndarray], bool]:
    """The points after `y`, and whether they came round to it again."""
    first, points, length = y, list[np.ndarray](), 0.05
    across = np.eye(len(y))[-1]
    for _ in range(MAX_STEPS):
        check_deadline()
        length = min(length, (high - low) / 12 / max(abs(tangent[-1]), 1e-300))
        guess = y + length * tangent
        found = corrected(system, guess, tangent) if low <= guess[-1] <= high else (guess, tangent)
        if leaves := found is not None and not low <= found[0][-1] <= high:
            assert found is not None
            share = (min(max(found[0][-1], low), high) - y[-1]) / (found[0][-1] - y[-1])
            if share < 1e-9:
                return points, False
            guess = y + share * (found[0] - y)
            found = corrected(system, guess, across * np.sign(found[0][-1] - y[-1]))
        if not found or found[1] @ tangent < _STRAIGHT or np.linalg.norm(found[0] - guess) > 0.2 * length:
            if (length := length / 2) < _SHORTEST:
                return points, False
            continue
        if len(points) > 3 and Curve(system, [y, found[0]]).holds(first):
            return [*points, first], True
        points.append(found[0])
        # The parameter stands still where the other variables run off towards ±∞.
        stands = length > _LONGEST / 2 and max(abs(tangent[-1]), abs(found[1][-1])) < 1e-8
        if leaves or stands or np.abs(found[0] - first).max() > 150:
            return points, False
        (y, tangent), length = found, min(1.6 * length, _LONGEST)
    raise WorkLimitError(f"a branch of equilibria needs more than {MAX_STEPS} steps; choose a narrower range")


def curve_through(system: System, y: np.ndarray, low: float, high: float) -> Curve | None:
    """The whole curve through a point, as far as the parameter stays between `low` and `high`."""
    jacobian = system(y)[1]
    if not np.isfinite(jacobian).all():
        return None
    tangent = np.linalg.svd(jacobian)[2][-1]
    tangent = -tangent if tangent[-1] < 0 else tangent
    ahead, closed = _trace(system, y, tangent, low, high)
    behind = [] if closed else _trace(system, y, -tangent, low, high)[0]
    return Curve(system, [*behind[::-1], y, *ahead]) if ahead or behind else None
