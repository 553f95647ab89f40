"""Finds which states can be present together at an equilibrium, with all the others at 0.

Such a set of states is a face of the non-negative orthant. It can hold an equilibrium only if it feeds no state outside
itself, and if each of its states either gains and loses, or does neither. The form of the rates shows that. Many faces
are treated at once, as an array of truth values with the shape (faces, states).
"""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.models.formulas import signs
from hivdash.models.formulas.expression import Expr, subexpressions

MAX_FACES = 32
_MOST_TRIED = 400
Face = frozenset[int]  # the positions of the states that are present


class Faces(NamedTuple):
    """The faces that may hold an equilibrium."""

    possible: list[Face]  # the largest first
    complete: bool  # false if there were too many to list
    always: Face  # the states that are fed from outside, and so never empty


class _Flows:
    """Tells from the form of the rates which states gain and lose on a face."""

    def __init__(
        self, states: Sequence[Expr], gains: Sequence[Expr], losses: Sequence[Expr], zeros: Iterable[Expr]
    ) -> None:
        self._states = states
        self._gains = gains
        self._losses = losses
        self._order = subexpressions([*gains, *losses])
        self._zeros = dict.fromkeys(zeros, 0)

    def gaining_and_losing(self, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return whether each state can gain on each face, and whether it can lose."""
        check_deadline()
        present = dict(zip(self._states, signs.as_bits(faces.T), strict=True))
        nonzero = signs.where_nonzero(self._order, self._zeros | present)
        gaining = signs.from_bits([nonzero[gain] for gain in self._gains], len(faces)).T
        losing = signs.from_bits([nonzero[loss] for loss in self._losses], len(faces)).T
        return gaining, losing

    def filled(self, faces: np.ndarray) -> np.ndarray:
        """Add to each face all the states that it feeds, directly or through others."""
        while True:
            gaining, _ = self.gaining_and_losing(faces)
            if not (gaining & ~faces).any():
                return faces
            faces = faces | gaining

    def drained(self, faces: np.ndarray) -> np.ndarray:
        """Remove from each face the states that only lose, until there are none."""
        while True:
            gaining, losing = self.gaining_and_losing(faces)
            emptying = faces & losing & ~gaining
            if not emptying.any():
                return faces
            faces = faces & ~emptying


def _distinct(faces: np.ndarray) -> np.ndarray:
    return np.array(list({face.tobytes(): face for face in faces}.values()))


def _as_face(is_present: np.ndarray) -> Face:
    return frozenset(np.flatnonzero(is_present).tolist())


def faces_of(
    states: Sequence[Expr], gains: Sequence[Expr], losses: Sequence[Expr], zeros: Iterable[Expr], uninfected: Face
) -> Faces:
    """Return the faces that may hold an equilibrium. `zeros` are the coefficients that vanish at the given values.

    The search grows faces from the smallest, by one state at a time. The whole orthant and the face without infection
    are always tried, even if the search is cut short.
    """
    flows = _Flows(states, gains, losses, zeros)
    single_states = np.eye(len(states), dtype=bool)
    nothing = np.zeros(len(states), bool)
    is_uninfected = [i in uninfected for i in range(len(states))]
    smallest, disease_free = flows.filled(np.array([nothing, is_uninfected]))
    tried = _distinct(np.array([~nothing, disease_free, smallest]))
    frontier = smallest[None]
    while len(frontier) and len(tried) < _MOST_TRIED:
        larger = (face | state for face in frontier for state in single_states[~face])
        filled = flows.filled(np.array([smallest, *islice(larger, 4 * _MOST_TRIED)]))
        known_count = len(tried)
        tried = _distinct(np.vstack([tried, filled]))
        frontier = tried[known_count:]

    candidates = _distinct(flows.drained(tried))
    gaining, losing = flows.gaining_and_losing(candidates)
    grows_for_ever = (gaining & ~losing).any(axis=1)
    faces = [_as_face(face) for face in candidates[~grows_for_ever]]
    return Faces(
        possible=sorted(faces[:MAX_FACES], key=lambda face: (-len(face), sorted(face))),
        complete=not len(frontier) and len(faces) <= MAX_FACES,
        always=_as_face(smallest),
    )
