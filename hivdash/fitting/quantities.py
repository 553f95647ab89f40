"""List the quantities that are profiled, each on a scale on which it is not far from linear in the unknowns.

In their order, they are the logarithm of each unknown, some points of each curve, and last the logarithm of R0.
"""

import numpy as np

from hivdash.fitting.implied import r0_of
from hivdash.fitting.problem import FitProblem
from hivdash.solvers.least_squares import linearised

_BAND_TIMES = 12  # So many points of the curves are profiled, to give the bands their width.
_LINEAR_BELOW = 0.05  # the share of a series' largest value below which its scale is no longer logarithmic


class ProfiledQuantities:
    """The quantities of one problem, near its best point.

    Attributes:
        count: How many there are. R0 has the index count − 1.
    """

    def __init__(self, problem: FitProblem, best: np.ndarray) -> None:
        self._best = best
        self._problem = problem
        self._time_count = max(3, _BAND_TIMES // len(problem.data))
        self.count = len(problem.unknowns) + self._time_count * len(problem.data) + 1

    def with_residuals(self, points: np.ndarray) -> np.ndarray:
        """Return each point's residuals and then its quantities, from one run. R0 is slow, and is left at 0."""
        problem = self._problem
        curves, runs = problem.curves(points, problem.sampling, problem.tolerance)
        columns = [problem.misfits(curves, runs), np.log(problem.real_values(points))]
        for data, curve in zip(problem.data, curves, strict=True):
            chosen = np.linspace(0, curve.shape[1] - 1, self._time_count).round().astype(int)
            columns.append(np.arcsinh(curve[:, chosen] / (_LINEAR_BELOW * data.largest)))
        return np.column_stack([*columns, np.zeros(len(points))])

    def _log_r0(self, points: np.ndarray) -> np.ndarray:
        # The first point decides how R0 is found, and a far point of a profile may not be fit for that.
        r0 = r0_of(self._problem, np.vstack([self._best, points]))[1:]
        with np.errstate(invalid="ignore"):
            return np.log(r0 + 1e-300)[:, None]

    def picked(
        self, points: np.ndarray, chosen: np.ndarray, values: np.ndarray, jacobians: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the value and the gradient of one `chosen` quantity at each point.

        `values` and `jacobians` are those of `with_residuals` at the points.
        """
        rows = np.arange(len(points))
        from_the_end = chosen - self.count  # The quantities are the last columns, after the residuals.
        picked_values = values[rows, from_the_end]
        gradients = jacobians[rows, from_the_end]
        is_r0 = chosen == self.count - 1
        if is_r0.any():
            r0_values, r0_gradients = linearised(self._log_r0, points[is_r0])
            picked_values[is_r0] = r0_values[:, 0]
            gradients[is_r0] = r0_gradients[:, 0]
        return picked_values, gradients

    def at_best(self) -> tuple[np.ndarray, np.ndarray]:
        """Return every quantity at the best point, and their gradients as [quantity, unknown]."""
        point = self._best
        values, jacobians = linearised(self.with_residuals, point[None])
        points, values, jacobians = (np.repeat(x, self.count, 0) for x in (point[None], values, jacobians))
        return self.picked(points, np.arange(self.count), values, jacobians)
