"""Find by profile likelihood how far each quantity can be pushed, with all else refitted, before the fit is clearly
worse.

A point p is within the 95% region if its sum of squares S(p) is at most S(best) + allowance. The profile of a quantity
q minimises S while a stiff extra residual holds q(p) − q(best) at some distance, the push. Its usage,
√((S − S(best))/allowance), grows about in proportion to the push, and the profile ends where the usage is 1.
Points have the shape [profile, unknown], and all profiles are refitted together.

Source: Raue and others, "Structural and practical identifiability analysis of partially observed dynamical models by
exploiting the profile likelihood", 2009.
"""

import itertools
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from hivdash.fitting.problem import FitProblem
from hivdash.fitting.quantities import ProfiledQuantities
from hivdash.solvers.least_squares import Descent, linearised

ROUNDS = 20
ON_BOUND = 2e-3  # A point this near to a face of the cube counts as being on it.
_AXIS_ROUNDS = 6
_STEPS_IN_A_ROUND = 3
_MOST_RETRIES = 2
_FIRST_DAMPING = 1e-5
_LIGHTEST_DAMPING = 1e-8
_HEAVIEST_DAMPING = 1e-2  # with which a refit at a new push begins
_LEAST_PROGRESS = 0.5  # the share of the way to its new push that a quantity must go, or it has met a limit
_NARROWEST_BRACKET = 1.1  # the outer push over the inner one
_FARTHEST_EXTRAPOLATION = 4  # in multiples of the last move
_PUSH = 0  # the column of `Profiles.inside` and `Profiles.outside` that holds the push; the other holds the usage
_FASTEST_GROWTH = 3.0  # of a push, from one round to the next
_LEAST_GRADIENT = 1e-6  # A quantity with a smaller one does not depend on the unknowns.
_LEAST_PUSH = 1e-9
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


class _Refit(NamedTuple):
    """The outcome of refitting some points, each with one quantity held at a level."""

    points: np.ndarray
    squares: np.ndarray
    levels: np.ndarray  # those that the quantities have reached
    damping: np.ndarray
    is_settled: np.ndarray


def _refitted(
    problem: FitProblem,
    region: Region,
    points: np.ndarray,
    damping: np.ndarray,
    indices: np.ndarray,
    levels: np.ndarray,
    pushes: np.ndarray,
) -> _Refit:
    """Refit each point with the quantity of the given index at its level, which is `pushes` from the best."""
    quantities = ProfiledQuantities(problem, region.best)
    weights = _STIFFNESS * np.sqrt(region.allowance) / np.abs(pushes)

    def tie(
        at: np.ndarray, rows: np.ndarray, values: np.ndarray, jacobians: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        reached, gradients = quantities.picked(at, indices[rows], values, jacobians)
        gaps = weights[rows] * (reached - levels[rows])
        slopes = weights[rows, None, None] * gradients[:, None]
        count = quantities.count
        return np.column_stack([values[:, :-count], gaps]), np.concatenate([jacobians[:, :-count], slopes], 1)

    descent = Descent(quantities.with_residuals, points, damping, tie)
    least_gain = 0.004 * region.allowance / (region.least + region.allowance)
    for _ in range(_STEPS_IN_A_ROUND):
        descent.step(least_gain)
    squares = (descent.misfits[:, :-1] ** 2).sum(1)
    is_settled = (descent.gains <= 2 * least_gain) | ~np.isfinite(squares)
    return _Refit(descent.points, squares, levels + descent.misfits[:, -1] / weights, descent.damping, is_settled)


@dataclass
class Profiles:
    """The profiles that have not yet found their ends, with one row for each.

    Attributes:
        quantity_indices: The index of each one's quantity.
        signs: 1 if it pushes that quantity up, and −1 if down.
        centres: The quantity at the best point.
        points: Where each will be refitted next.
        damping: The damping with which that refit begins.
        pushes: How far it is pushed then.
        retries: For how many rounds it has stayed at this push, because its refit had not settled.
        inside: The farthest push that was within the region, and its usage, as [profile, 2].
        outside: The same for the nearest push that was not.
        anchors: The point at that farthest push within the region.
        accepted: Every point of any profile that was within the region.
    """

    quantity_indices: np.ndarray
    signs: np.ndarray
    centres: np.ndarray
    points: np.ndarray
    damping: np.ndarray
    pushes: np.ndarray
    retries: np.ndarray
    inside: np.ndarray
    outside: np.ndarray
    anchors: np.ndarray
    accepted: np.ndarray

    @classmethod
    def begin(cls, problem: FitProblem, region: Region, jacobian: np.ndarray) -> "Profiles":
        """Start two opposite profiles for each quantity that can move, from the Jacobian of the residuals."""
        best = region.best
        centres, gradients = ProfiledQuantities(problem, best).at_best()
        indices = np.tile(np.flatnonzero(np.abs(gradients).max(1) > _LEAST_GRADIENT), 2)
        count = len(indices)
        signs = np.repeat([1.0, -1.0], count // 2)
        directions = signs[:, None] * gradients[indices]
        # They start on the ellipsoid of the linearised fit, which the added diagonal keeps smaller than the cube.
        ellipsoid = jacobian.T @ jacobian / region.allowance + 25 * np.eye(len(best))
        moves = (np.linalg.pinv(ellipsoid, hermitian=True) @ directions.T).T
        pushes = np.sqrt(np.maximum((moves * directions).sum(1), _LEAST_PUSH**2))
        return cls(
            quantity_indices=indices,
            signs=signs,
            centres=centres[indices],
            points=np.clip(best + moves / pushes[:, None], 0, 1),
            damping=np.full(count, _FIRST_DAMPING),
            pushes=pushes,
            retries=np.zeros(count),
            inside=np.zeros((count, 2)),
            outside=np.full((count, 2), _NO_LIMIT),
            anchors=np.tile(best, (count, 1)),
            accepted=best[None],
        )

    def _next_pushes(self) -> np.ndarray:
        """Interpolate to a usage of 1 between the inside and the outside, or extrapolate if no outside is known."""
        near, near_usage = self.inside.T
        far, far_usage = self.outside.T
        share = np.clip((1 - near_usage) / np.maximum(far_usage - near_usage, 1e-9), 0.25, 0.9)
        growth = np.clip(1 / np.maximum(near_usage, 1e-9), 1 + _USAGE_TOLERANCE, _FASTEST_GROWTH)
        return np.where(far < _NO_LIMIT, near + (far - near) * share, near * growth)

    def _keep(self, goes_on: np.ndarray) -> None:
        for field in fields(self):
            if field.name != "accepted":
                setattr(self, field.name, getattr(self, field.name)[goes_on])

    def _is_at_a_limit(self, refit: _Refit, reached: np.ndarray) -> np.ndarray:
        """Tell which quantities have settled well short of their push, as they do when the unknowns meet a bound."""
        last_push = self.inside[:, _PUSH]
        return refit.is_settled & (reached < last_push + _LEAST_PROGRESS * (self.pushes - last_push))

    def _update_brackets(
        self, refit: _Refit, reached: np.ndarray, usage: np.ndarray, is_inside: np.ndarray, is_outside: np.ndarray
    ) -> None:
        """Record each refit as the new inner or outer end of the bracket round its profile's end."""
        self.inside[is_inside] = np.column_stack([reached, usage])[is_inside]
        self.anchors[is_inside] = refit.points[is_inside]
        self.outside[is_outside] = np.column_stack([np.where(reached > 0, reached, self.pushes), usage])[is_outside]
        # An outer end that the inner one has nearly caught up with may have come from a poor refit, so it is forgotten.
        self.outside[is_inside & (self.outside[:, _PUSH] < _NARROWEST_BRACKET * reached)] = _NO_LIMIT

    def _prepare_next_round(
        self, refit: _Refit, reached: np.ndarray, is_retried: np.ndarray, last_push: np.ndarray, last_points: np.ndarray
    ) -> None:
        """Choose each profile's next push, and the point from which it is refitted.

        That point lies on the line through this refit and the last one inside before it, which follows a curved valley.
        """
        self.pushes = np.where(is_retried, self.pushes, self._next_pushes())
        along_line = (self.pushes - last_push) / np.maximum(reached - last_push, _LEAST_PUSH)
        along_line = np.where(is_retried, 1, along_line.clip(0, _FARTHEST_EXTRAPOLATION))
        self.points = np.clip(last_points + (refit.points - last_points) * along_line[:, None], 0, 1)
        self.damping = np.where(is_retried, refit.damping, refit.damping.clip(_LIGHTEST_DAMPING, _HEAVIEST_DAMPING))
        self.retries = np.where(is_retried, self.retries + 1, 0)

    def advance(self, problem: FitProblem, region: Region) -> None:
        """Refit each profile at its push and choose the next. Those that have found their ends are dropped."""
        levels = self.centres + self.signs * self.pushes
        refit = _refitted(
            problem, region, self.points, self.damping, self.quantity_indices.astype(int), levels, self.pushes
        )
        reached = np.nan_to_num(self.signs * (refit.levels - self.centres))
        rise = np.maximum(np.nan_to_num(refit.squares, nan=_FAILED_SQUARES) - region.least, 0)
        usage = np.sqrt(rise / region.allowance)
        is_within = usage <= 1 + _USAGE_TOLERANCE
        self.accepted = np.vstack([self.accepted, refit.points[is_within]])

        # A refit that has not settled makes its push look too far, so it gets more steps before it is believed.
        is_retried = ~refit.is_settled & (usage > 1 - _USAGE_TOLERANCE) & (self.retries < _MOST_RETRIES)
        is_inside = is_within & ~is_retried
        is_at_the_edge = ~is_retried & (np.abs(usage - 1) <= _USAGE_TOLERANCE)
        has_ended = is_at_the_edge | (is_inside & self._is_at_a_limit(refit, reached))

        last_push, last_points = self.inside[:, _PUSH].copy(), self.anchors.copy()
        self._update_brackets(refit, reached, usage, is_inside, is_outside=~is_within & ~is_retried)
        self._prepare_next_round(refit, reached, is_retried, last_push, last_points)
        self._keep(~has_ended & (self.pushes > _LEAST_PUSH))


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
    log_values = np.log(problem.real_values(np.vstack([best, points])))
    levels = log_values[1 + np.arange(len(indices)), indices]
    pushes = np.maximum(np.abs(levels - log_values[0, indices]), _LEAST_PUSH)
    damping = np.full(len(indices), _FIRST_DAMPING)
    points, squares, *_ = _refitted(problem, region, points, damping, np.array(indices), levels, pushes)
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
