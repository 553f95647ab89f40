"""Profile likelihood: how far each quantity can be pushed, with all else refitted, before the fit is clearly worse."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from hivdash.fitting.problem import FitProblem
from hivdash.solvers.least_squares import Descent

ROUNDS = 9
_STEPS_IN_A_ROUND, _CLOSE = 3, 0.025
_STRONGEST_ECHO = 0.9


def allowance(problem: FitProblem, misfits: np.ndarray) -> float:
    """By how much the sum of squares may rise within a 95% interval.

    Neighbouring errors that run together count as fewer, and published bounds are not overruled by a close fit.
    """
    misfits, spare = misfits[: problem.size], problem.size - len(problem.unknowns)
    parts = np.split(misfits, np.cumsum([each.count for each in problem.data])[:-1])
    squares = max(float(misfits @ misfits), 1e-14 * problem.size)  # the solver is no more exact than that
    echo, count = sum(part[1:] @ part[:-1] for part in parts) / squares, len(problem.unknowns)
    # The fit itself absorbs the slowest errors, so those that are left run together less than the true ones.
    echo = min(max(echo + (count + (count + 2) * echo) / problem.size, 0), _STRONGEST_ECHO)
    variance = squares / spare * (1 + echo) / (1 - echo)
    return float(stats.f.ppf(0.95, 1, spare) * max(variance, all(each.has_bounds for each in problem.data)))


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
