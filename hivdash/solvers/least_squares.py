"""Minimise a sum of squares |r(x)|² within the unit cube by the Levenberg–Marquardt method, from many points at once.

Each step solves (JᵀJ + λ·s·I)·d = −Jᵀr, where J is the Jacobian of r, λ is the damping, and s is the mean of the
diagonal of JᵀJ. A step that lowers the cost is taken and reduces λ. Any other is refused and raises λ. All points and
their finite differences go into one call of r, so that a caller can integrate them as one batch.

Points have the shape [point, unknown], residuals [point, residual], and Jacobians [point, residual, unknown].

Source: Marquardt, "An algorithm for least-squares estimation of nonlinear parameters", 1963.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Residuals = Callable[[np.ndarray], np.ndarray]  # returns NaN for a point at which there are none
Tie = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

FIRST_DAMPING = 1e-2
_MIN_DAMPING = 1e-13
_LEAST_RESOLVED = 1e-14  # the smallest share of a matrix's trace that still counts when added to its diagonal
_MAX_DAMPING = 1e3  # a point whose damping has risen to this is stuck
_LIGHT_DAMPING = 1e-6  # below this, a step is nearly a Gauss–Newton step
_DAMPING_AFTER_SUCCESS = 1 / 6
_DAMPING_AFTER_FAILURE = 8
_DIFFERENCE_STEP = 2e-5
_MAX_STEP = 0.25  # in any one unknown
_MAX_ACTIVE_SET_ROUNDS = 4


def linearised(residuals: Residuals, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the residuals at some points, and their Jacobians.

    The differences are taken towards the middle of the cube, so they never leave it. A derivative of NaN becomes 0.
    """
    point_count, unknown_count = points.shape
    shifts = np.where(points > 0.5, -_DIFFERENCE_STEP, _DIFFERENCE_STEP)
    stencil = np.vstack([np.zeros(unknown_count), np.eye(unknown_count)])
    shifted_points = points[:, None] + stencil * shifts[:, None]
    values = residuals(shifted_points.reshape(-1, unknown_count)).reshape(point_count, unknown_count + 1, -1)
    derivatives = np.nan_to_num((values[:, 1:] - values[:, :1]) / shifts[..., None])
    return values[:, 0], derivatives.swapaxes(1, 2)


@dataclass
class Descent:
    """A minimisation in progress. Each call of `step` updates `points`, `damping` and the residuals, `misfits`.

    With a `tie`, each point gets one further residual of its own, which holds some quantity near a level, as a profile
    likelihood needs. The tie is given the points, their indices, and the values and Jacobians of `residuals` there. It
    returns the residuals and Jacobians to use in their place, with the further one last.
    """

    residuals: Residuals
    points: np.ndarray
    damping: np.ndarray  # [point]
    tie: Tie | None = None

    def __post_init__(self) -> None:
        self.misfits, self.jacobians = self._linearise(self.points, np.arange(len(self.points)))
        self.gains = np.full(len(self.points), np.inf)  # the share of the cost that the last step removed

    @property
    def costs(self) -> np.ndarray:
        """The sum of squares at each point, which is infinite where there are no residuals."""
        return np.nan_to_num((self.misfits**2).sum(1), nan=np.inf)

    def _linearise(self, points: np.ndarray, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the residuals and Jacobians at `points`, with the ties of the points that have these indices."""
        misfits, jacobians = linearised(self.residuals, points)
        return (misfits, jacobians) if self.tie is None else self.tie(points, indices, misfits, jacobians)

    def _bounded_steps(self, indices: np.ndarray) -> np.ndarray:
        """Return the damped steps. An unknown that would leave the cube stops at its face, and the others adjust."""
        points = self.points[indices]
        jacobians = self.jacobians[indices]
        identity = np.eye(points.shape[1])
        without_ties = jacobians if self.tie is None else jacobians[:, :-1]
        damping = self.damping[indices] * ((without_ties**2).sum((1, 2)) / len(identity) + 1e-30)
        undamped = jacobians.swapaxes(1, 2) @ jacobians
        # Beside a stiff tie, a light damping would be lost in rounding and leave the matrix singular.
        damping = np.maximum(damping, _LEAST_RESOLVED * np.trace(undamped, axis1=1, axis2=2))
        curvature = undamped + damping[:, None, None] * identity
        downhill = -(self.misfits[indices][:, None] @ jacobians)[:, 0]

        is_held = ((points <= 0) & (downhill < 0)) | ((points >= 1) & (downhill > 0))
        clipped_steps = 0 * points
        for _ in range(_MAX_ACTIVE_SET_ROUNDS):
            # The equation of a held unknown is replaced by one that fixes its step.
            matrix = np.where(is_held[..., None], identity, curvature)
            steps = np.linalg.solve(matrix, np.where(is_held, clipped_steps, downhill)[..., None])[..., 0]
            clipped_steps = np.clip(points + steps, 0, 1) - points
            leaves_cube = ~is_held & (np.abs(clipped_steps - steps) > 1e-12)
            if not leaves_cube.any():
                break
            is_held |= leaves_cube
        return clipped_steps / np.maximum(np.abs(clipped_steps).max(1, keepdims=True) / _MAX_STEP, 1)

    def step(self, least_gain: float) -> bool:
        """Try one step from each point whose last step removed more than the share `least_gain` of its cost.

        Return False, without a step, once every point has converged or is stuck.
        """
        costs = self.costs
        can_improve = (costs > 0) & (costs < np.inf) & (self.damping < _MAX_DAMPING)
        active = np.flatnonzero(can_improve & (self.gains > least_gain))
        if not len(active):
            return False
        trials = np.clip(self.points[active] + self._bounded_steps(active), 0, 1)
        misfits, jacobians = self._linearise(trials, active)
        gains = 1 - (misfits**2).sum(1) / (costs[active] + 1e-300)
        is_better = gains > 0
        moved = active[is_better]
        self.points[moved] = trials[is_better]
        self.misfits[moved] = misfits[is_better]
        self.jacobians[moved] = jacobians[is_better]
        # A small gain under heavy damping does not show that the minimum is near, so such a point stays active.
        is_damped = self.damping[moved] > _LIGHT_DAMPING
        self.gains[moved] = np.where(is_damped, np.maximum(gains[is_better], 2 * least_gain), gains[is_better])
        factors = np.where(is_better, _DAMPING_AFTER_SUCCESS, _DAMPING_AFTER_FAILURE)
        self.damping[active] = np.maximum(self.damping[active] * factors, _MIN_DAMPING)
        return True
