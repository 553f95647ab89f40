"""Which states can be present together at an equilibrium, with all the others at 0."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hivdash.deadline import check_deadline
from hivdash.models.formulas import signs
from hivdash.models.formulas.expression import Expr, parts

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
        self.order, self.zeros = parts([*gains, *losses]), dict.fromkeys(zeros, 0)

    def active(self, faces: Sequence[Face]) -> list[tuple[Face, Face]]:
        """On each face, the states that gain and those that lose."""
        check_deadline()
        bits = {x: sum(1 << k for k, face in enumerate(faces) if i in face) for i, x in enumerate(self.states)}
        nonzero = signs.where_nonzero(self.order, self.zeros | bits)

        def among(rates: Sequence[Expr], k: int) -> Face:
            return frozenset(i for i, rate in enumerate(rates) if nonzero[rate] >> k & 1)

        return [(among(self.gains, k), among(self.losses, k)) for k in range(len(faces))]

    def filled(self, faces: list[Face]) -> list[Face]:
        """Each with the states that it feeds."""
        while faces != (more := [face | fed for face, (fed, _) in zip(faces, self.active(faces), strict=True)]):
            faces = more
        return faces

    def drained(self, faces: list[Face]) -> list[Face]:
        """Each without the states that only lose."""
        while faces != (less := [f - (lose - gain) for f, (gain, lose) in zip(faces, self.active(faces), strict=True)]):
            faces = less
        return faces


def faces_of(
    states: Sequence[Expr], gains: Sequence[Expr], losses: Sequence[Expr], zeros: Iterable[Expr], uninfected: Face
) -> Faces:
    """`zeros` are the coefficients that vanish at the values in question."""
    logic, everything = _Logic(states, gains, losses, zeros), frozenset(range(len(states)))
    always, healthy = logic.filled([frozenset(), uninfected])
    tried, latest = dict.fromkeys([everything, healthy, always]), [always]
    while latest and len(tried) < _MOST_TRIED:
        larger = logic.filled([face | {i} for face in latest for i in everything - face][: 4 * _MOST_TRIED])
        latest = [face for face in dict.fromkeys(larger) if face not in tried]
        tried |= dict.fromkeys(latest)
    faces = list(dict.fromkeys(logic.drained(list(tried))))
    # A state that gains but never loses has no rest.
    faces = [face for face, (gain, lose) in zip(faces, logic.active(faces), strict=True) if gain <= lose]
    complete = not latest and len(faces) <= MAX_FACES
    return Faces(sorted(faces[:MAX_FACES], key=lambda face: (-len(face), sorted(face))), complete, always)
