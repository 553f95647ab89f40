"""The dynamical system that a model's text declares, without any epidemiological meaning.

Its formulas are in the names of the text, so they may use definitions. `equations.py` writes those out.

A text with groups is expanded to one state for each group, such as I[women,young]. A *total* is a name for the sum of
several of them, such as I[women]. A *compartment* is the total over all groups, I, or else a state without groups.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from hivdash.caches import frozen_lazy, lazy
from hivdash.immutable import PickledByFields
from hivdash.models.flows import Flow, Reaction, Route
from hivdash.models.formulas.expression import Expr, add, name, names_through
from hivdash.models.groups import Family, Groups, Index, entry_name, stem_of
from hivdash.models.in_time.events import Event
from hivdash.models.quantities import Output, Parameter, State

LARGE = 40  # states, above which a model is worth methods of its own
_FEW_ENTRIES = 10  # of a vector or matrix, up to which a list of parameters offers each of them


@dataclass(frozen=True, repr=False)
class Dynamics(PickledByFields):
    """A model's states and parameters, and the flows, equations and events that change the states."""

    states: tuple[State, ...]
    parameters: tuple[Parameter, ...]
    definitions: Mapping[str, Expr]  # each comes after those that it uses
    starts: Mapping[str, Expr]  # only the starts that depend on parameters
    written_flows: tuple[Flow, ...]
    written_equations: Mapping[str, Expr]
    pairs: tuple[Route, ...]  # the routes to prefer when the terms of equations are paired into flows
    flows: tuple[Flow, ...]  # both the written flows and the paired terms
    reactions: tuple[Reaction, ...]  # their flows are the last of the `written_flows`
    volumes: Mapping[str, Expr]  # of the states that are concentrations
    events: tuple[Event, ...]
    period: Expr | None  # of the rates, if the text gives it
    outputs: tuple[Output, ...]
    groups: Groups  # empty unless the text has indices
    t_end: float  # the default horizon

    @lazy
    def state_names(self) -> tuple[str, ...]:
        """The names of the states, in the order of every array of states."""
        return tuple(state.name for state in self.states)

    @lazy
    def parameter_names(self) -> tuple[str, ...]:
        """The names of the parameters, in the order of every array of values."""
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def all_names(self) -> list[str]:
        """The names of the states, the parameters and the definitions."""
        return [*self.state_names, *self.parameter_names, *self.definitions]

    @property
    def is_large(self) -> bool:
        """Whether there are so many states that quicker or coarser methods are used."""
        return len(self.states) > LARGE

    @property
    def plain_flows(self) -> tuple[Flow, ...]:
        """The flows that are written as flows, and not as reactions."""
        from_reactions = sum(len(reaction.flows) for reaction in self.reactions)
        return self.written_flows[: len(self.written_flows) - from_reactions]

    def names_behind(self, *formulas: Expr) -> set[str]:
        """Return the names in some formulas, and in all the definitions on which they depend."""
        return names_through(self.definitions, *formulas)

    @lazy
    def _position_of_state(self) -> dict[str, int]:
        return {state: position for position, state in enumerate(self.state_names)}

    @frozen_lazy
    def _compartment_members(self) -> Mapping[str, list[int]]:
        members: dict[str, list[int]] = {}
        for position, state in enumerate(self.state_names):
            members.setdefault(stem_of(state), []).append(position)
        return members

    def positions(self, states: Iterable[str]) -> list[int]:
        """Return the positions of the named states."""
        return list(map(self._position_of_state.__getitem__, states))

    def members(self, label: str) -> list[int]:
        """Return the position of a state, or the positions of the states in a total. Any other name has none."""
        compartment = self._compartment_members.get(label)
        return compartment or self.positions(self.groups.members(label, self._position_of_state))

    def formula_of(self, label: str) -> Expr:
        """Return the formula that a name stands for: the name itself, or the sum over its groups."""
        if not self.groups:
            return name(label)
        return add(*map(name, self.groups.members(label, self.all_names) or [label]))

    def total(self, label: str) -> State:
        """Return the state of this name, or a `State` that stands for the total of this name."""
        first, *others = (self.states[i] for i in self.members(label))
        if first.name == label:
            return first
        subscript = label.removeprefix(stem_of(label)).replace(",", ", ")
        symbol = first.symbol.partition("[")[0] + subscript
        return replace(first, name=label, symbol=symbol, start=first.start + sum(state.start for state in others))

    @lazy
    def compartments(self) -> tuple[State, ...]:
        """The states, with the groups of each added up."""
        return tuple(map(self.total, self._compartment_members))

    @property
    def _families_of_states(self) -> list[Family]:
        return [family for family in self.groups.families.values() if family.name in self._compartment_members]

    @lazy
    def totals(self) -> tuple[str, ...]:
        """The names of the totals over all groups, such as I, and over all indices but one, such as I[women]."""
        families = self._families_of_states
        names = [family.name for family in families]
        for family in families:
            if len(family.axes) > 1:
                names += [entry_name(family.name, [label]) for axis in family.axes for label in axis.labels]
        return tuple(dict.fromkeys(names))

    @frozen_lazy
    def indices_of_states(self) -> list[Index]:
        """The indices, such as age and sex, by which at least one state is divided."""
        families = self._families_of_states
        return [index for index in self.groups.indices if any(index in family.axes for family in families)]

    @lazy
    def main_parameters(self) -> tuple[Parameter, ...]:
        """The parameters, with each vector or matrix represented by its scale alone."""
        return tuple(parameter for parameter in self.parameters if "[" not in parameter.name)

    @lazy
    def offered_parameters(self) -> tuple[Parameter, ...]:
        """The parameters for a list to choose from: the main ones, and the entries of small vectors and matrices."""
        sizes = Counter(map(stem_of, self.parameter_names))
        return tuple(
            parameter
            for parameter in self.parameters
            if "[" not in parameter.name or sizes[stem_of(parameter.name)] <= _FEW_ENTRIES
        )
