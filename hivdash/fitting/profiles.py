"""Find by profile likelihood how far each quantity can be pushed, with all else refitted, before the fit is clearly
worse.

A point p is within the 95% region if its sum of squares S(p) is at most S(best) + allowance. A profile along a unit
direction d minimises S while a stiff extra residual holds d·(p − best) at some distance, the push. Its usage,
√((S − S(best))/allowance), grows about in proportion to the push, and the profile ends where the usage is 1.
Points and directions have the shape [profile, unknown], and all profiles are refitted together.

Source: Raue and others, "Structural and practical identifiability analysis of partially observed dynamical models by
exploiting the profile likelihood", 2009.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hivdash.fitting.problem import FitProblem
from hivdash.solvers.least_squares import Descent, linearised

ROUNDS = 9
ON_BOUND = 2e-3  # A point this near to a face of the cube counts as being on it.
_AXIS_ROUNDS = 6
_STEPS_IN_A_ROUND = 3
_USAGE_TOLERANCE = 0.025
_STIFFNESS = 30  # Missing a push entirely would cost the square of this many allowances.
_NO_LIMIT = 1e9  # stands for the push and the usage outside the region until one is known
_FAILED_SQUARES = 1e30  # stands for the sum of squares of a run that failed
_TRACED_PUSHES = (-1.5, -1.0, -0.5, 0.5, 1.0, 1.5)  # as shares of the way to the ends of an unknown's interval


class Region(NamedTuple):
    """The 95% region: the points whose sum of squares is within `allowance` of the `least`, which `best` has."""

    best: np.ndarray
    least: float
    allowance: float


def _refitted(
    problem: FitProblem,
    region: Region,
    points: np.ndarray,
    directions: np.ndarray,
    levels: np.ndarray,
    pushes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Refit each point with direction·point held at its level. Return the points and their sums of squares."""
    weights = _STIFFNESS * np.sqrt(region.allowance) / pushes
    damping = np.full(len(points), 1e-5)
    descent = Descent(problem.residuals, points, damping, directions * weights[:, None], levels * weights)
    least_gain = 0.004 * region.allowance / (region.least + region.allowance)
    for _ in range(_STEPS_IN_A_ROUND):
        descent.step(least_gain)
    return descent.points, (descent.misfits[:, :-1] ** 2).sum(1)


@dataclass
class Profiles:
    """The profiles that have not yet found their ends, with one row for each.

    Attributes:
        directions: The unit vector along which each one is pushed.
        points: Where each will be refitted next.
        pushes: How far it is pushed then.
        inside: The farthest push that was within the region, and its usage, as [profile, 2].
        outside: The same for the nearest push that was not.
        accepted: Every point of any profile that was within the region.
    """

    directions: np.ndarray
    points: np.ndarray
    pushes: np.ndarray
    inside: np.ndarray
    outside: np.ndarray
    accepted: np.ndarray

    @classmethod
    def begin(cls, region: Region, jacobian: np.ndarray, gradients: np.ndarray) -> "Profiles":
        """Start two opposite profiles for each quantity's gradient, from the Jacobian of the residuals."""
        best = region.best
        gradients = gradients[np.abs(gradients).max(1) > 1e-9]
        directions = np.vstack([gradients, -gradients])
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        # They start on the ellipsoid of the linearised fit, which the added diagonal keeps smaller than the cube.
        ellipsoid = jacobian.T @ jacobian / region.allowance + 25 * np.eye(len(best))
        moves = np.linalg.solve(ellipsoid, directions.T).T
        pushes = np.sqrt((moves * directions).sum(1))
        points = np.clip(best + moves / pushes[:, None], 0, 1)
        count = len(directions)
        return cls(directions, points, pushes, np.zeros((count, 2)), np.full((count, 2), _NO_LIMIT), best[None])

    def _next_pushes(self) -> np.ndarray:
        """Interpolate to a usage of 1 between the inside and the outside, or extrapolate if no outside is known."""
        near, near_usage = self.inside.T
        far, far_usage = self.outside.T
        share = np.clip((1 - near_usage) / np.maximum(far_usage - near_usage, 1e-9), 0.25, 0.9)
        return np.where(far < _NO_LIMIT, near + (far - near) * share, near / np.maximum(near_usage, 0.3))

    def advance(self, problem: FitProblem, region: Region) -> None:
        """Refit each profile at its push and choose the next. Those that have found their ends are dropped."""
        best = region.best
        levels = self.directions @ best + self.pushes
        points, squares = _refitted(problem, region, self.points, self.directions, levels, self.pushes)
        reached = ((points - best) * self.directions).sum(1)
        usage = np.sqrt(np.maximum(np.nan_to_num(squares, nan=_FAILED_SQUARES) - region.least, 0) / region.allowance)
        is_within = usage <= 1 + _USAGE_TOLERANCE

        self.accepted = np.vstack([self.accepted, points[is_within]])
        outcomes = np.column_stack([reached, usage])
        self.inside[is_within] = outcomes[is_within]
        self.outside[~is_within] = outcomes[~is_within]
        # A refit that stopped short makes a push look too far, so an old limit is forgotten once it is near.
        self.outside[is_within & (self.outside[:, 0] < 1.1 * reached)] = _NO_LIMIT

        to_farthest_corner = (np.where(self.directions > 0, 1 - best, -best) * self.directions).sum(1)
        pushes = np.minimum(self._next_pushes(), to_farthest_corner)
        is_at_corner = is_within & (reached > 0.995 * to_farthest_corner)
        goes_on = (np.abs(usage - 1) > _USAGE_TOLERANCE) & (pushes > 1e-9) & ~is_at_corner
        stretch = (pushes / np.maximum(reached, 1e-9)).clip(0, 4)
        self.points = np.clip(best + (points - best) * stretch[:, None], 0, 1)[goes_on]
        self.directions = self.directions[goes_on]
        self.pushes = pushes[goes_on]
        self.inside = self.inside[goes_on]
        self.outside = self.outside[goes_on]


def traced(problem: FitProblem, region: Region, within: np.ndarray) -> np.ndarray:
    """Refit a few points along each unknown's own profile, so that it can be drawn.

    Each row of the result has the unknown's index, then the point, and last the share of the allowance that it takes.
    """
    best = region.best
    indices, starts, should_be_inside = [], [], []
    for index, push in itertools.product(range(len(best)), _TRACED_PUSHES):
        farthest = within[np.argmax(push * within[:, index])]
        if abs(farthest[index] - best[index]) > 1e-7:
            indices.append(index)
            should_be_inside.append(abs(push) <= 1 or farthest[index] in (0, 1))
            starts.append(np.clip(best + abs(push) * (farthest - best), 0, 1))
    if not indices:
        return np.empty((0, len(best) + 2))
    points = np.array(starts)
    levels = points[np.arange(len(indices)), indices]
    directions = np.eye(len(best))[indices]
    points, squares = _refitted(problem, region, points, directions, levels, np.abs(levels - best[indices]))
    rise = (squares - region.least) / region.allowance
    # A point inside the interval that seems to be outside it has only not been refitted well.
    has_failed = ~np.isfinite(rise) | ((rise > 1 + 2 * _USAGE_TOLERANCE) & should_be_inside)
    return np.column_stack([indices, points, rise])[~has_failed]


def axis_ends(problem: FitProblem, region: Region) -> np.ndarray:
    """Return both ends of each principal axis of the region, one after the other, as [end, unknown].

    The unknowns' own extremes all lie along a ridge, and miss a quantity that changes across it.
    """
    best, least, allowance = region
    interior = np.flatnonzero(np.minimum(best, 1 - best) > ON_BOUND)
    if not len(interior):
        return np.empty((0, len(best)))
    _, (jacobian,) = linearised(problem.residuals, best[None])
    jacobian = jacobian[:, interior]
    curvatures, axes = np.linalg.eigh(jacobian.T @ jacobian / allowance + np.eye(len(interior)))
    moves = np.zeros((2 * len(interior), len(best)))
    moves[::2, interior] = (axes / np.sqrt(curvatures)).T
    moves[1::2] = -moves[::2]

    # Each end is bracketed between multiples of its move that are inside and outside the region.
    inside = np.zeros(len(moves))
    outside = np.full(len(moves), 2.0)
    trial = np.ones(len(moves))
    for _ in range(_AXIS_ROUNDS):
        squares = np.nan_to_num(problem.squares(np.clip(best + trial[:, None] * moves, 0, 1)), nan=_FAILED_SQUARES)
        usage = np.sqrt(np.maximum(squares - least, 1e-12 * allowance) / allowance)
        is_within = usage <= 1 + _USAGE_TOLERANCE
        inside = np.where(is_within, trial, inside)
        outside = np.where(is_within, outside, trial)
        # Where the valley curves, the allowance is used up faster than in proportion.
        width = outside - inside
        next_trial = np.clip(trial / usage, inside + 0.2 * width, outside - 0.02 * width)
        trial = np.where(np.abs(usage - 1) <= _USAGE_TOLERANCE, trial, next_trial)
    return np.clip(best + inside[:, None] * moves, 0, 1)
