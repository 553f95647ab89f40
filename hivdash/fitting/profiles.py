"""Profile likelihood: how far each quantity can be pushed, with all else refitted, before the fit is clearly worse."""

import itertools
from dataclasses import dataclass

import numpy as np

from hivdash.fitting.problem import FitProblem
from hivdash.solvers.least_squares import Descent, linearised

ROUNDS, _AXIS_ROUNDS = 9, 6
ON_BOUND = 2e-3
_STEPS_IN_A_ROUND, _CLOSE = 3, 0.025
_PUSHES = (-1.5, -1.0, -0.5, 0.5, 1.0, 1.5)  # of the way to the ends of an unknown's interval


@dataclass
class Profiles:
    """One for each row of `directions`, which weighs the unknowns as some quantity does."""

    directions: np.ndarray
    points: np.ndarray  # where each will be refitted next
    targets: np.ndarray  # how far it is pushed then
    inside: np.ndarray  # the farthest push that was within the allowance, and how much of that it took
    outside: np.ndarray  # the nearest that was not
    found: np.ndarray  # every point that was within

    @classmethod
    def begun(cls, best: np.ndarray, slopes: np.ndarray, room: float, directions: np.ndarray) -> "Profiles":
        directions = directions[np.abs(directions).max(1) > 1e-9]
        directions = np.vstack([directions, -directions])
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        # The linearised fit's ellipsoid, but no larger than the cube.
        moves = np.linalg.solve(slopes.T @ slopes / room + 25 * np.eye(len(best)), directions.T).T
        reach = np.sqrt((moves * directions).sum(1))
        points, count = np.clip(best + moves / reach[:, None], 0, 1), len(directions)
        return cls(directions, points, reach, np.zeros((count, 2)), np.full((count, 2), 1e9), best[None])

    def advance(self, problem: FitProblem, best: np.ndarray, least: float, room: float) -> None:
        """One round: refit each at its push, and choose the next push. Those that have found their end are dropped."""
        weight = 30 * np.sqrt(room) / self.targets
        ties, targets = self.directions * weight[:, None], (self.directions @ best + self.targets) * weight
        descent = Descent(problem.residuals, self.points, np.full(len(targets), 1e-5), ties, targets)
        for _ in range(_STEPS_IN_A_ROUND):
            descent.step(0.004 * room / (least + room))
        points, pushes = descent.points, ((descent.points - best) * self.directions).sum(1)
        squares = np.nan_to_num((descent.misfits[:, :-1] ** 2).sum(1), nan=1e30)
        used = np.sqrt(np.maximum(squares - least, 0) / room)  # which grows about in proportion to the push
        within, both = used <= 1 + _CLOSE, np.column_stack([pushes, used])
        self.found = np.vstack([self.found, points[within]])
        self.inside[within], self.outside[~within] = both[within], both[~within]
        # A refit that stopped short makes a push look too far, so an old limit is forgotten once it is near.
        self.outside[within & (self.outside[:, 0] < 1.1 * pushes)] = 1e9
        (near, low), (far, high) = self.inside.T, self.outside.T
        between = near + (far - near) * np.clip((1 - low) / np.maximum(high - low, 1e-9), 0.25, 0.9)
        farthest = np.where(self.directions > 0, 1 - best, -best)
        limit = (farthest * self.directions).sum(1)
        wanted = np.minimum(np.where(far < 1e9, between, near / np.maximum(low, 0.3)), limit)
        going = (np.abs(used - 1) > _CLOSE) & (wanted > 1e-9) & ~(within & (pushes > 0.995 * limit))
        points = np.clip(best + (points - best) * (wanted / np.maximum(pushes, 1e-9)).clip(0, 4)[:, None], 0, 1)
        self.directions, self.points, self.targets = self.directions[going], points[going], wanted[going]
        self.inside, self.outside = self.inside[going], self.outside[going]


def traced(problem: FitProblem, best: np.ndarray, within: np.ndarray, least: float, room: float) -> np.ndarray:
    """Each unknown's own profile, to be drawn: rows of its place, a refitted point, and the share of the room used."""
    places, starts, are_inside = [], [], []
    for place, push in itertools.product(range(len(best)), _PUSHES):
        farthest = within[np.argmax(push * within[:, place])]
        if abs(farthest[place] - best[place]) > 1e-7:
            places.append(place)
            are_inside.append(abs(push) <= 1 or farthest[place] in (0, 1))
            starts.append(np.clip(best + abs(push) * (farthest - best), 0, 1))
    if not places:
        return np.empty((0, len(best) + 2))
    points, rows = np.array(starts), np.arange(len(places))
    weight = 30 * np.sqrt(room) / np.abs(points[rows, places] - best[places])
    ties, targets = np.eye(len(best))[places] * weight[:, None], points[rows, places] * weight
    descent = Descent(problem.residuals, points, np.full(len(places), 1e-5), ties, targets)
    for _ in range(_STEPS_IN_A_ROUND):
        descent.step(0.004 * room / (least + room))
    used = ((descent.misfits[:, :-1] ** 2).sum(1) - least) / room
    # A point inside the interval that seems to be outside it has only not been refitted well.
    has_failed = ~np.isfinite(used) | ((used > 1 + 2 * _CLOSE) & are_inside)
    return np.column_stack([places, descent.points, used])[~has_failed]


def axis_ends(problem: FitProblem, best: np.ndarray, least: float, room: float) -> np.ndarray:
    """Both ends of each principal axis of the region that fits, one after the other.

    The unknowns' own extremes all lie along a ridge, and miss a quantity that changes across it.
    """
    inner = np.flatnonzero(np.minimum(best, 1 - best) > ON_BOUND)
    slopes = linearised(problem.residuals, best[None])[1][0][:, inner]
    curvatures, axes = np.linalg.eigh(slopes.T @ slopes / room + np.eye(len(inner)))
    moves = np.zeros((2 * len(inner), len(best)))
    moves[::2, inner] = (axes / np.sqrt(curvatures)).T
    moves[1::2] = -moves[::2]
    inside, outside, tried = np.zeros(len(moves)), np.full(len(moves), 2.0), np.ones(len(moves))
    for _ in range(_AXIS_ROUNDS if len(moves) else 0):
        squares = (problem.residuals(np.clip(best + tried[:, None] * moves, 0, 1)) ** 2).sum(1)
        used = np.sqrt(np.maximum(np.nan_to_num(squares, nan=1e30) - least, 1e-12 * room) / room)
        is_within = used <= 1 + _CLOSE
        inside, outside = np.where(is_within, tried, inside), np.where(is_within, outside, tried)
        # Where the valley curves, the allowance is used up faster than in proportion.
        gap = outside - inside
        wanted = np.clip(tried / used, inside + 0.2 * gap, outside - 0.02 * gap)
        tried = np.where(np.abs(used - 1) <= _CLOSE, tried, wanted)
    return np.clip(best + inside[:, None] * moves, 0, 1)
