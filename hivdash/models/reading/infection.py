"""Which states carry infection, and which flows are new infections."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from hivdash.caches import lazy
from hivdash.models.flows import Flow
from hivdash.models.reading.declared import AIDS_NAME, DEAD_NAME, INFECTED_NAME, RECOVERED_NAME, STILL_ILL_NAME
from hivdash.models.reading.pieces import Piece
from hivdash.models.reading.result import Kind
from hivdash.models.reading.structure import Contact, Structure
from hivdash.solvers.graphs import reachable, strong_components


class Spread:
    """Who gives rise to whom while infection is rare. Entry [i, j] of a matrix says that j gives rise to i."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.declared, self.states = structure, structure.declared, list(structure.states)
        self._directly, self._by_contact = np.zeros((2, len(self.states), len(self.states)), bool)
        place, in_contact = self.states.index, {each.piece for each in structure.contacts}
        for piece in structure.pieces:
            if piece.target and piece not in in_contact:
                self._directly[place(piece.target), list(map(place, piece.drivers))] = True
        for contact in structure.contacts:
            self._by_contact[place(contact.target), list(map(place, contact.agents))] = True
        always_there = list(map(place, self._always_there()))
        self._directly[always_there] = self._directly[:, always_there] = False
        self._by_contact[always_there] = self._by_contact[:, always_there] = False

    def _named(self, marks: Any) -> frozenset[str]:
        return frozenset(state for state, mark in zip(self.states, marks, strict=True) if mark)

    def _marks(self, states: Collection[str]) -> np.ndarray:
        return np.array([state in states for state in self.states])

    def _always_there(self) -> frozenset[str]:
        """The states that are filled without any infection."""
        structure, declared = self.structure, self.declared
        victims = declared.in_order({each.victim for each in structure.contacts if each.victim} - declared.infected)
        sources = {piece.target for piece in structure.pieces if piece.is_supply and piece.target}
        sources |= {*structure.totals, *sorted(victims, key=declared.start.__getitem__)[-1:]}
        sources |= {state for state, role in declared.roles.items() if role == "susceptible"}
        may_be = ~self._marks({*declared.infected, *(each.target for each in structure.contacts)})
        among = self._directly & may_be & may_be[:, None]
        return self._named(reachable(among)[:, self._marks(sources) & may_be].any(1))

    @lazy
    def contagions(self) -> list[frozenset[str]]:
        """The sets of states that multiply through contacts. An infection is one; so are predators, and rumours."""
        parts = strong_components(self._directly | self._by_contact)
        return [frozenset(self.states[i] for i in part) for part in parts if self._by_contact[np.ix_(part, part)].any()]

    def downstream(self, states: Collection[str]) -> frozenset[str]:
        return self._named(reachable(self._directly)[:, self._marks(states)].any(1))

    def upstream(self, states: Collection[str]) -> frozenset[str]:
        return self._named(reachable(self._directly)[self._marks(states)].any(0))

    def _on_the_way_to(self, infected: frozenset[str]) -> frozenset[str]:
        """Return the states that people pass between an infection, or an infected state, and an infected state."""
        entered = {contact.target for contact in self.structure.contacts if contact.agents & infected}
        return self.downstream(infected | entered) & self.upstream(infected)

    def completed(self, listed: frozenset[str]) -> frozenset[str]:
        """With every state through which the infection passes on its way to a listed one."""
        found = listed.union(*(each for each in self.contagions if each & listed))
        if not any(each & listed for each in self.contagions):  # only a late stage is listed
            before = self.upstream(listed)
            agents = [each.agents for each in self.structure.contacts if each.target in before]
            found = found.union(*(each for each in self.contagions if each & before.union(*agents)))
        between = self._on_the_way_to(found)
        has_other_role = {state for state, role in self.declared.roles.items() if role not in ("infected", "aids")}
        return (found | between) - has_other_role

    def _is_late_stage(self, state: str) -> bool:
        """Of a state that cases move into: whether they are still ill there, as with AIDS or on treatment."""
        structure = self.structure
        is_over = RECOVERED_NAME.match(state) or DEAD_NAME.match(state) or state in self.declared.counters
        is_moved_into = any(piece.source or structure.transfer_from(piece) for piece in structure.gains[state])
        is_at_risk = any(each.victim == state for each in structure.contacts)
        is_healthy = self.declared.roles.get(state) in ("susceptible", "aware", "media")
        is_named_ill = any(pattern.match(state) for pattern in (INFECTED_NAME, AIDS_NAME, STILL_ILL_NAME))
        seems_over = not (is_named_ill or self._shows_illness(state))
        return is_moved_into and not (is_over or seems_over or is_at_risk or is_healthy)

    def _shows_illness(self, state: str) -> bool:
        """Whether people leave it other than by becoming susceptible again, or by dying as the susceptible do."""
        victims = {each.victim for each in self.structure.contacts if each.victim}
        usual = [(x.number, x.per_head) for victim in victims for x in self.structure.outflows(victim) if not x.target]
        others = (each for each in self.structure.outflows(state) if each.target not in victims)
        return any(each.target or (each.number, each.per_head) not in usual for each in others)

    @lazy
    def suggested(self) -> frozenset[str]:
        """The infected states, judged without the text's list. Empty unless the model looks like an epidemic."""
        contacts = self.structure.contacts
        named = [each for each in self.contagions if any(map(INFECTED_NAME.match, each))]
        # An infection turns each victim into a case; a predator does not.
        whole = {each.target for each in contacts if each.remainder or self._loses_nothing(each)}
        likeliest = named or [each for each in self.contagions if each & whole]
        preying = [
            each
            for each in likeliest
            if all(self._preys_on_others(each, c.victim, likeliest) for c in contacts if c.target in each)
        ]
        core = frozenset().union(*(each for each in likeliest if each not in preying))
        spilt_over = {each.target for each in contacts if each.agents & core and INFECTED_NAME.match(each.target)}
        core = (core | spilt_over) or frozenset(filter(self._renews_itself, filter(INFECTED_NAME.match, self.states)))
        with_late_stages = core | frozenset(filter(self._is_late_stage, self.downstream(core)))
        return with_late_stages | self._on_the_way_to(with_late_stages)

    def _renews_itself(self, state: str) -> bool:
        gains = self.structure.gains[state]
        return bool(gains) and all(state in gain.needs for gain in gains)

    def _loses_nothing(self, contact: Contact) -> bool:
        piece = contact.piece
        return bool(piece.source) and all(x.moving != piece.moving for x in self.structure.outflows(piece.source or ""))

    @staticmethod
    def _preys_on_others(contagion: frozenset[str], victim: str | None, all_of_them: list[frozenset[str]]) -> bool:
        return any(victim in each for each in all_of_them if each != contagion)


class NewInfections:
    def __init__(self, structure: Structure, infected: frozenset[str], kinds: Mapping[str, Kind]) -> None:
        self.structure, self.infected, self.kinds = structure, infected, kinds
        self._contacts = {each.piece: each for each in structure.contacts}

    def _is_from_cases(self, piece: Piece) -> bool:
        """Whether cases make new ones, by birth or among susceptibles who have no state. Shedding is not that."""
        has_cases_behind = not (piece.drivers | piece.needs).isdisjoint(self.infected)
        is_shed = self.kinds[piece.target or ""] == "pathogen"
        return has_cases_behind and not is_shed and not self.structure.transfer_from(piece)

    def _is_new(self, piece: Piece) -> bool:
        contact = self._contacts.get(piece)
        if piece.source is not None and piece.source not in self.infected:
            return True
        if contact and contact.victim:
            return contact.victim not in self.infected or self.kinds[contact.victim] == "pathogen"
        if piece.source is not None:
            return False
        return self._is_from_cases(piece) or not piece.needs <= self.infected

    def among(self, flows: list[Flow]) -> tuple[int, ...]:
        if (routes := self.structure.declared.new_infections) is not None:
            return tuple(i for i, flow in enumerate(flows) if flow.route in routes)
        new = {piece.flow for piece in self.structure.pieces if piece.target in self.infected and self._is_new(piece)}
        return tuple(i for i, flow in enumerate(flows) if flow in new)

    def births(self, flows: list[Flow], chosen: tuple[int, ...]) -> tuple[int, ...]:
        """Those that need no contact, in a model that also has contacts."""
        by_contact = {piece.flow for piece in self._contacts}
        found = tuple(i for i in chosen if flows[i] not in by_contact and flows[i].source not in self.infected)
        by_cases = {piece.flow for piece in self.structure.pieces if piece.drivers & self.infected}
        return tuple(i for i in found if flows[i] in by_cases) if len(found) < len(chosen) else ()

    def wasted_contacts(self) -> list[Piece]:
        """Where βI(N − I) is multiplied out, the loss βI² only takes back contacts with those already infected."""
        gains = [
            piece for piece in self.structure.gains_from_outside if piece.target in self.infected and piece.drivers
        ]
        return [
            loss
            for gain in gains
            for loss in self.structure.outflows(gain.target or "")
            if loss.per_head[1] and loss.needs <= self.infected | gain.needs and loss.parameters & gain.parameters
            if gain not in self._contacts and gain.drivers <= loss.needs
        ]
