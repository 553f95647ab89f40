"""Tells the classes of the dead from those of the living.

The equations alone cannot do that: in an SIRD model, R and D both fill from I and are never left. So this step weighs
what the text says and how it names things, and leaves a class undecided where that is not enough.
"""

from collections.abc import Iterable
from typing import Literal

from hivdash.caches import lazy
from hivdash.models.formulas.expression import names_in
from hivdash.models.reading import declared as hints
from hivdash.models.reading.pieces import Piece
from hivdash.models.reading.structure import Structure

Status = Literal["living", "dead", "undecided"]


def _agreed(statuses: Iterable[Status | None]) -> Status | None:
    """Return the status on which all the evidence agrees, "undecided" if it conflicts, and None if there is none."""
    distinct = set(filter(None, statuses))
    if len(distinct) > 1:
        return "undecided"
    return distinct.pop() if distinct else None


def status_from_words(words: str) -> Status | None:
    """Return what a label says of the people it describes. A label that speaks of both outcomes says nothing."""
    dies, lives = hints.DEATH_WORDS.search(words), hints.RECOVERY_WORDS.search(words)
    if dies and not lives:
        return "dead"
    if lives and not dies:
        return "living"
    return None


def _status_from_rate_name(parameter: str) -> Status | None:
    if hints.DEATH_NAME.match(parameter):
        return "dead"
    if hints.RECOVERY_NAME.match(parameter) or hints.CONTROL_NAME.match(parameter):
        return "living"
    return None


def _is_complement(piece: Piece, parameter: str) -> bool:
    """Return whether a term holds a parameter p in a factor such as 1 − p."""
    sums = (factor for factor, _ in piece.constant if factor.op == "add")
    return any(term.op == "neg" and parameter in names_in(term) for factor in sums for term in factor.args)


class Mortality:
    """Gives each state of a model a status. `dead` and `undecided` hold the states that are not surely living."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.declared = structure, structure.declared

    @lazy
    def after_infection(self) -> frozenset[str]:
        """The infected states, and those that people enter from them before they can be infected again."""
        structure = self.structure
        reached, waiting = set(self.declared.infected), list(self.declared.infected)
        while waiting:
            targets = {piece.target for piece in structure.losses[waiting.pop()] if piece.target}
            waiting += targets - reached - structure.victims
            reached |= targets - structure.victims
        return frozenset(reached)

    def _could_be_death(self, piece: Piece) -> bool:
        """Return whether a term leads out of the model, or into a last class that is not said to be alive."""
        if piece.target is None:
            return True
        if piece.target in self.structure.sinks:
            return self._hinted_status(piece.target) != "living"
        return self._status_from_name(piece.target) == "dead"

    @lazy
    def _named_by_rate(self) -> frozenset[Piece]:
        """The terms that the parameters in the text's “deaths:” line stand for.

        Several terms may share a parameter, as f·γ·I and (1 − f)·γ·I do. Those that could be deaths are then meant.
        """
        losses = [piece for piece in self.structure.pieces if piece.source]
        named: set[Piece] = set()
        for parameter in self.declared.deaths or ():
            with_it = [piece for piece in losses if parameter in piece.parameters]
            with_it = [piece for piece in with_it if not _is_complement(piece, parameter)] or with_it
            named.update(list(filter(self._could_be_death, with_it)) or with_it)
        return frozenset(named)

    def is_declared_death(self, piece: Piece) -> bool:
        """Return whether the text's “deaths:” line names this term, by a parameter or by the class that it enters."""
        enters_listed_sink = piece.target in (self.declared.deaths or ()) and not self.structure.losses[piece.target]
        return enters_listed_sink or piece in self._named_by_rate

    def _inflows(self, state: str) -> list[Piece]:
        return [piece for piece in self.structure.gains[state] if piece.source in self.after_infection]

    @lazy
    def rates_of_progression(self) -> frozenset[str]:
        """The parameters of the flows from one infected state to the next."""
        onward = (each for each in self.structure.pieces if {each.source, each.target} <= self.declared.infected)
        return frozenset(parameter for piece in onward for parameter in piece.parameters)

    def _own_parameters(self, piece: Piece) -> frozenset[str]:
        """Return the parameters that hint at a flow's meaning, because they do not also lead its people elsewhere."""
        others = (loss for loss in self.structure.losses[piece.source] if loss.target != piece.target)
        own = piece.parameters.difference(*(loss.parameters for loss in others))
        return own if piece.target in self.declared.infected else own - self.rates_of_progression

    def _status_from_name(self, state: str) -> Status | None:
        if hints.DEAD_NAME.match(state):
            return "dead"
        is_named = hints.RECOVERED_NAME.match(state) or hints.AIDS_NAME.match(state)
        return "living" if is_named or self.declared.roles.get(state) == "aids" else None

    def _status_from_inflow_labels(self, state: str) -> Status | None:
        labels = self.declared.labels
        descriptions = (
            " ".join([piece.flow.name, *(labels.get(each, "") for each in self._own_parameters(piece))])
            for piece in self._inflows(state)
        )
        return _agreed(map(status_from_words, descriptions))

    def _status_from_inflow_names(self, state: str) -> Status | None:
        parameters = (each for piece in self._inflows(state) for each in self._own_parameters(piece))
        return _agreed(map(_status_from_rate_name, parameters))

    def _hinted_status(self, state: str) -> Status | None:
        """Return what the state's label says, or else what its name and the labels of its inflows agree on."""
        if status := status_from_words(self.declared.labels.get(state, "")):
            return status
        return _agreed([self._status_from_name(state), self._status_from_inflow_labels(state)])

    def _is_said_to_be_dead(self, state: str) -> bool:
        """Return whether more than an initial says that a state holds the dead."""
        if status_from_words(self.declared.labels.get(state, "")) == "dead" or hints.SURELY_DEAD_NAME.match(state):
            return not self.structure.dies_like_a_host(state)
        return bool(hints.CORPSE_NAME.match(state) and hints.CORPSE_WORDS.search(self.declared.prose))

    def _is_final(self, state: str) -> bool:
        """Return whether a state could hold the dead: nobody in it dies of old age, recovers or is infected again."""
        structure = self.structure
        onward = structure.destinations([state])
        if state in structure.victims or not onward.isdisjoint(structure.victims):
            return False
        if structure.dies_like_a_host(state):
            return False
        return all(self._hinted_status(each) != "living" for each in onward)

    def _declared_status(self, state: str) -> Status:
        """Return the status that follows from the text's “deaths:” line."""
        listed, inflows = self.declared.deaths or (), self._inflows(state)
        is_sink = not self.structure.losses[state]
        if state in listed and is_sink:
            return "dead"
        if inflows and all(map(self.is_declared_death, inflows)):
            return "dead"
        if not is_sink or state in self.declared.infected:
            return "living"
        hint = self._hinted_status(state)
        # A listed state kills by all that leaves it, unless that plainly goes to a class of the living.
        if inflows and all(piece.source in listed or self.is_declared_death(piece) for piece in inflows):
            return "living" if hint == "living" else "dead"
        collects_other_deaths = len(inflows) < len(self.structure.gains[state])
        return "dead" if hint == "dead" and collects_other_deaths else "living"

    def _inferred_status(self, state: str) -> Status:
        """Return the status of a final state that cases enter, in a text without a “deaths:” line."""
        hint, by_rate = self._hinted_status(state), self._status_from_inflow_names(state)
        if state not in self.structure.sinks or state in self.declared.infected:
            # Corpses can infect until they are buried, but a D that is left again may also be the diagnosed.
            if hint != "dead":
                return "living"
            is_labelled = self.declared.labels.get(state) or self._status_from_inflow_labels(state)
            return "dead" if is_labelled or by_rate == "dead" else "undecided"
        if hint:
            return hint
        people = self.declared.people
        if by_rate == "living" or (isinstance(people, tuple) and state in people):
            return "living"
        is_only_outcome = len(self.structure.sinks & self.after_infection) == 1 and not self._cases_can_recover
        if not is_only_outcome:
            return by_rate or "undecided"
        is_summed = any(state in each for each in self.structure.sums)
        return "living" if is_summed or hints.RECOVERED_CLASS_WORDS.search(self.declared.prose) else "undecided"

    @lazy
    def _cases_can_recover(self) -> bool:
        """Whether some of the infected become susceptible again, or enter an uninfected class that they leave later."""
        structure = self.structure
        uninfected = structure.destinations(self.declared.infected) - self.declared.infected
        return bool(uninfected - structure.sinks)

    def _status(self, state: str) -> Status:
        structure = self.structure
        if not self._inflows(state):  # a tally, or a class that only the uninfected enter
            is_tally = not structure.losses[state] and state not in self.declared.infected
            is_listed = state in (self.declared.deaths or ())
            return "dead" if is_tally and (is_listed or self._hinted_status(state) == "dead") else "living"
        if not self._is_final(state):
            # Some models of Ebola send the dead on to the removed, which then holds both the living and the dead.
            return "undecided" if self.declared.deaths is None and self._is_said_to_be_dead(state) else "living"
        if self.declared.deaths is not None:
            return self._declared_status(state)
        return self._inferred_status(state)

    @lazy
    def _statuses(self) -> dict[str, Status]:
        return {state: self._status(state) for state in self.structure.states if state not in self.structure.totals}

    @lazy
    def dead(self) -> frozenset[str]:
        """The classes of the dead, with any that the dead go on to, such as the buried."""
        dead = {state for state, status in self._statuses.items() if status == "dead"}
        return self.structure.destinations(dead).union(dead)

    @lazy
    def undecided(self) -> frozenset[str]:
        """The classes that could hold either the living or the dead."""
        return frozenset(state for state, status in self._statuses.items() if status == "undecided") - self.dead
