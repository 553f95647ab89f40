"""Which states can be present together at an equilibrium, with all the others at 0."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.models.formulas import signs
from hivdash.models.formulas.expression import Expr, subexpressions

MAX_FACES = 32
_MOST_TRIED = 400
Face = frozenset[int]


class Faces(NamedTuple):
    possible: list[Face]  # the largest first
    complete: bool  # false if there were too many to list
    always: Face  # the states that are fed from outside, and so never empty


class _Logic:
    def __init__(
        self, states: Sequence[Expr], gains: Sequence[Expr], losses: Sequence[Expr], zeros: Iterable[Expr]
    ) -> None:
        self.states, self.gains, self.losses = states, gains, losses
        self.order, self.zeros = subexpressions([*gains, *losses]), dict.fromkeys(zeros, 0)

    def active(self, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On each face, the states that gain and those that lose. All are truth values, as [face, state]."""
        check_deadline()
        bits = dict(zip(self.states, signs.as_bits(faces.T), strict=True))
        nonzero = signs.where_nonzero(self.order, self.zeros | bits)
        gain, lose = (signs.from_bits([nonzero[x] for x in rates], len(faces)).T for rates in (self.gains, self.losses))
        return gain, lose

    def filled(self, faces: np.ndarray) -> np.ndarray:
        """Each with the states that it feeds."""
        while (faces != (more := faces | self.active(faces)[0])).any():
            faces = more
        return faces

    def drained(self, faces: np.ndarray) -> np.ndarray:
        """Each without the states that only lose."""
        while (doomed := faces & np.less(*self.active(faces))).any():
            faces = faces & ~doomed
        return faces


def _distinct(faces: np.ndarray) -> np.ndarray:
    return np.array(list({face.tobytes(): face for face in faces}.values()))


def _as_face(marks: np.ndarray) -> Face:
    return frozenset(np.flatnonzero(marks).tolist())


def faces_of(
    states: Sequence[Expr], gains: Sequence[Expr], losses: Sequence[Expr], zeros: Iterable[Expr], uninfected: Face
) -> Faces:
    """`zeros` are the coefficients that vanish at the values in question."""
    logic, singles = _Logic(states, gains, losses, zeros), np.eye(len(states), dtype=bool)
    always, healthy = logic.filled(np.array([[False] * len(states), [i in uninfected for i in range(len(states))]]))
    tried, latest = _distinct(np.array([singles.any(0), healthy, always])), always[None]
    while len(latest) and len(tried) < _MOST_TRIED:
        larger = (face | single for face in latest for single in singles[~face])
        found = logic.filled(np.array([always, *islice(larger, 4 * _MOST_TRIED)]))
        known, tried = len(tried), _distinct(np.vstack([tried, found]))
        latest = tried[known:]
    marks = _distinct(logic.drained(tried))
    # A state that gains but never loses has no rest.
    faces = list(map(_as_face, marks[~np.greater(*logic.active(marks)).any(1)]))
    complete = not len(latest) and len(faces) <= MAX_FACES
    return Faces(sorted(faces[:MAX_FACES], key=lambda face: (-len(face), sorted(face))), complete, _as_face(always))
