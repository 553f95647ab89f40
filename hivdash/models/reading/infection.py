"""Picks the flows that are new infections. They make F in the next-generation matrix, and all others make V."""

from collections.abc import Mapping

from hivdash.caches import lazy
from hivdash.models.reading.pieces import Piece
from hivdash.models.reading.result import Kind
from hivdash.models.reading.structure import Structure


class NewInfections:
    """The new infections of a model, given the kind of each of its states."""

    def __init__(self, structure: Structure, kinds: Mapping[str, Kind]) -> None:
        self._structure = structure
        self._infected = structure.declared.infected
        self._kinds = kinds
        self._contacts = {contact.piece: contact for contact in structure.contacts}

    def _is_made_by_cases(self, piece: Piece) -> bool:
        """Return whether an unpaired gain is new cases that cases make, and neither shedding nor a transfer.

        This is for infected births, I′ = p·bI + …, and for susceptibles without a state, I′ = βI·(N − I) − ….
        """
        involves_cases = not (piece.drivers | piece.needs).isdisjoint(self._infected)
        is_shedding = self._kinds[piece.target or ""] == "pathogen"
        is_transfer = self._structure.transfer_from(piece) or self._repeats_a_progression(piece)
        return involves_cases and not is_shedding and not is_transfer

    def _repeats_a_progression(self, gain: Piece) -> bool:
        """Return whether an unpaired gain is the very term by which cases move on to another stage.

        This is for a misprint that lets one term enter two stages: A1′ = σI − … beside A2′ = σI − ….
        """
        losses = (loss for state in gain.drivers for loss in self._structure.losses[state])
        return any(loss.target in self._infected and loss.has_factors_of(gain) for loss in losses)

    def _is_new(self, piece: Piece) -> bool:
        """Return whether a gain of an infected state is a new infection.

        S → E is one, but E → I is not, nor is a second infection of a case, as by the contact E → I in tuberculosis.
        """
        if piece.source is not None and piece.source not in self._infected:
            return True
        contact = self._contacts.get(piece)
        if contact and contact.victim:
            return contact.victim not in self._infected or self._kinds[contact.victim] == "pathogen"
        if piece.source is not None:
            return False
        return self._is_made_by_cases(piece) or not piece.needs <= self._infected

    @lazy
    def positions(self) -> tuple[int, ...]:
        """The positions of the new infections among the flows. The text's own “new infections:” line comes first."""
        structure = self._structure
        routes = structure.declared.new_infections
        if routes is not None:
            return tuple(i for i, flow in enumerate(structure.flows) if flow.route in routes)
        new = {piece.flow for piece in structure.pieces if piece.target in self._infected and self._is_new(piece)}
        return tuple(i for i, flow in enumerate(structure.flows) if flow in new)

    def births(self) -> tuple[int, ...]:
        """Return the positions of the new infections that cases drive without a contact.

        This is for models with vertical transmission beside contacts: p·bI in I′ = βSI + p·bI − ….
        """
        flows = self._structure.flows
        by_contact = {piece.flow for piece in self._contacts}
        without_contact = [
            i for i in self.positions if flows[i] not in by_contact and flows[i].source not in self._infected
        ]
        if len(without_contact) == len(self.positions):
            return ()
        driven_by_cases = {piece.flow for piece in self._structure.pieces if piece.drivers & self._infected}
        return tuple(i for i in without_contact if flows[i] in driven_by_cases)

    def wasted_contacts(self) -> list[Piece]:
        """Return the losses that only take back contacts with those who are already infected, and so are no exits.

        This is for models in which βI·(N − I) is multiplied out: βI² in I′ = βNI − βI² − γI.
        """
        wasted = []
        for gain in self._structure.gains_from_outside:
            if gain.target not in self._infected or not gain.drivers or gain in self._contacts:
                continue
            for loss in self._structure.outflows(gain.target or ""):
                is_nonlinear = bool(loss.per_capita.varying_factors)
                is_among_cases = gain.drivers <= loss.needs <= self._infected | gain.needs
                if is_nonlinear and is_among_cases and loss.parameters & gain.parameters:
                    wasted.append(loss)
        return wasted
