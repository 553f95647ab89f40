"""Levenberg and Marquardt's method within the unit cube, from many points at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Residuals = Callable[[np.ndarray], np.ndarray]  # one row for each point; NaN where there are none
_DIFFERENCE, _LONGEST_STEP = 2e-5, 0.25
FIRST_DAMPING = 1e-2


def linearised(residuals: Residuals, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The residuals as [point, residual], and their derivatives as [point, residual, unknown]."""
    count, size = points.shape
    shifts = np.where(points > 0.5, -_DIFFERENCE, _DIFFERENCE)
    around = points[:, None] + np.vstack([np.zeros(size), np.eye(size)]) * shifts[:, None]
    found = residuals(around.reshape(-1, size)).reshape(count, size + 1, -1)
    return found[:, 0], np.nan_to_num((found[:, 1:] - found[:, :1]) / shifts[..., None]).swapaxes(1, 2)


@dataclass
class Descent:
    """With `ties`, each point also has the residual ties·x − targets."""

    residuals: Residuals
    points: np.ndarray
    damping: np.ndarray
    ties: np.ndarray | None = None
    targets: np.ndarray | None = None

    def __post_init__(self) -> None:
        self.misfits, self.slopes = self._at(self.points, slice(None))
        self.gains = np.full(len(self.points), np.inf)  # the share of the cost that the last step removed

    def _at(self, points: np.ndarray, which: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        misfits, slopes = linearised(self.residuals, points)
        if self.ties is None or self.targets is None:
            return misfits, slopes
        gaps = (self.ties[which] * points).sum(1) - self.targets[which]
        return np.column_stack([misfits, gaps]), np.concatenate([slopes, self.ties[which, None]], 1)

    @property
    def costs(self) -> np.ndarray:
        return np.nan_to_num((self.misfits**2).sum(1), nan=np.inf)

    def _steps(self, which: np.ndarray) -> np.ndarray:
        """An unknown that would leave the cube stops at its face, and the others make up for it."""
        points, slopes, misfits = self.points[which], self.slopes[which], self.misfits[which]
        own = slopes[:, : -1 if self.ties is not None else None]
        unit = np.eye(points.shape[1])
        damping = self.damping[which] * ((own**2).sum((1, 2)) / len(unit) + 1e-30)
        curvature = slopes.swapaxes(1, 2) @ slopes + damping[:, None, None] * unit
        descent = -(misfits[:, None] @ slopes)[:, 0]
        held, fixed = ((points <= 0) & (descent < 0)) | ((points >= 1) & (descent > 0)), 0 * points
        for _ in range(4):
            matrix = np.where(held[..., None], unit, curvature)
            steps = np.linalg.solve(matrix, np.where(held, fixed, descent)[..., None])[..., 0]
            fixed = np.clip(points + steps, 0, 1) - points
            if not (outside := ~held & (np.abs(fixed - steps) > 1e-12)).any():
                break
            held |= outside
        return fixed / np.maximum(np.abs(fixed).max(1, keepdims=True) / _LONGEST_STEP, 1)

    def step(self, least_gain: float) -> bool:
        """One step from each point that is still gaining. False once none is."""
        costs = self.costs
        if not len(which := np.flatnonzero((self.gains > least_gain) & (costs < np.inf) & (self.damping < 1e3))):
            return False
        trial = np.clip(self.points[which] + self._steps(which), 0, 1)
        misfits, slopes = self._at(trial, which)
        gains = 1 - (misfits**2).sum(1) / (costs[which] + 1e-300)
        taken = which[better := gains > 0]
        self.points[taken], self.misfits[taken], self.slopes[taken] = trial[better], misfits[better], slopes[better]
        # A small gain under heavy damping does not show that the bottom is near.
        self.gains[taken] = np.where(
            self.damping[taken] > 1e-6, np.maximum(gains[better], 2 * least_gain), gains[better]
        )
        self.damping[which] = np.maximum(self.damping[which] * np.where(better, 1 / 6, 8), 1e-13)
        return True
