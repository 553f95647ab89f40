"""The kinds of endemic state that a model can have, by the states that are present in them.

Each strain can persist alone, and an infection can persist with or without an immune response. Each such set of states
is a face of the non-negative orthant, with equations of its own.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hivdash.analysis.equilibria.steady_states import kind_of
from hivdash.derivation.sheet import Sample, Sheet
from hivdash.models.formulas.expression import ZERO, Expr, substitute

_MOST_FACES = 6


class EndemicFace(NamedTuple):
    """One kind of endemic state."""

    present: list[Expr]
    absent: list[Expr]
    optional: list[Expr]  # those of the present states that another kind lacks

    def restricted(self, formulas: Sequence[Expr]) -> list[Expr]:
        """Return some formulas with the absent states at 0."""
        return substitute(formulas, dict.fromkeys(self.absent, ZERO))

    def rates(self, rates: Mapping[Expr, Expr]) -> dict[Expr, Expr]:
        """Return the rates of the present states, with the absent ones at 0."""
        return dict(zip(self.present, self.restricted([rates[state] for state in self.present]), strict=True))

    def description(self, sheet: Sheet) -> str:
        """Return a phrase that tells this kind from the others, such as “with I₁ and without I₂”."""
        phrases = []
        if self.optional:
            phrases.append(f"with {sheet.listed(self.optional)}")
        if self.absent:
            phrases.append(f"without {sheet.listed(self.absent)}")
        return " and ".join(phrases)


def _possible_sets(sheet: Sheet) -> list[set[Expr]]:
    """Return the sets of states that can be present together with infection, smallest first."""
    compiled = sheet.model.compiled
    faces = compiled.faces((False,) * len(compiled.coefficients)).possible
    sets = [{sheet.states[i] for i in face} for face in sorted(faces, key=lambda face: (len(face), sorted(face)))]
    return [states for states in sets if not states.isdisjoint(sheet.infected)] or [set(sheet.states)]


def computed_on(sheet: Sheet, face: EndemicFace, sample: Sample) -> list[list[float]]:
    """Return those computed endemic states of a sample for which this face is the smallest that holds them."""
    sets = _possible_sets(sheet)
    equilibria = []
    for equilibrium in sample.steady.states:
        occupied = {state for state, i in zip(sheet.states, sheet.positions, strict=True) if equilibrium[i]}
        smallest = next((states for states in sets if occupied <= states), None)
        if kind_of(sheet.model, equilibrium) == "endemic" and smallest == set(face.present):
            equilibria.append(equilibrium)
    return equilibria


def endemic_faces(sheet: Sheet) -> tuple[list[EndemicFace], int]:
    """Return the first few kinds of endemic state, and the number that are left out.

    If some must be left out, those that exist at the present values are kept.
    """
    sets = _possible_sets(sheet)
    always_present = set.intersection(*sets)
    faces = []
    for states in sets:
        present = [state for state in sheet.states if state in states]
        absent = [state for state in sheet.states if state not in states]
        faces.append(EndemicFace(present, absent, [state for state in present if state not in always_present]))
    if len(faces) > _MOST_FACES:
        faces.sort(key=lambda face: not computed_on(sheet, face, sheet.samples[0]))
    return faces[:_MOST_FACES], len(faces[_MOST_FACES:])
