"""A model's rates of change, as formulas in its states, its parameters and the time alone.

With n states x, values p and k distinct delays, the model is

    x′(t) = f(x(t), x(t − τ₁), …, x(t − τₖ), p, t).

`delayed_rhs` holds the n formulas of f. `rhs` holds them with every delay taken as 0, which is what an equilibrium
satisfies. Nothing here depends on which states are infected; for that, see `infection_formulas.py`.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from hivdash.caches import frozen_lazy, kept_with_first, lazy
from hivdash.immutable import Sealed
from hivdash.models.dynamics import Dynamics
from hivdash.models.flows import Flow, balances
from hivdash.models.formulas import signs
from hivdash.models.formulas.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    add,
    dependents,
    name,
    names_in,
    neg,
    number,
    subexpressions,
    substitute,
)
from hivdash.models.formulas.inlining import Inliner
from hivdash.models.groups import stem_of
from hivdash.models.in_time.events import Event, as_formulas_in_time
from hivdash.solvers.graphs import strong_components


def accumulators(states: Sequence[str], rates: Sequence[Expr], events: Iterable[Event] = ()) -> set[str]:
    """Return the states that only count, such as the cumulative number of infections.

    Nothing depends on an accumulator, not even its own rate, except other accumulators. If that is true of every
    state, then none is taken as one.
    """
    names_used = {state: names_in(rate) for state, rate in zip(states, rates, strict=True)}
    for event in events:
        for target, value in event.assignments:
            read_by_event = names_in(value, event.condition or ZERO) - {target}
            affected = [target] if target in names_used else states  # a parameter may act on any state
            for state in affected:
                names_used[state] = names_used[state] | read_by_event

    unused: set[str] = set()
    while True:
        used_by_the_rest = (names_used[state] for state in states if state not in unused)
        newly_unused = set(states).difference(unused, *used_by_the_rest)
        if not newly_unused:
            return set() if len(unused) == len(states) else unused
        unused |= newly_unused


class Equations(Sealed):
    """The differential equations of a model, with all definitions written out.

    `modes` replaces each switch on a state by a formula in further parameters, the `mode_names`, which a run holds
    constant between crossings; see `in_time/switching.py`.

    Attributes:
        states, parameters: The variables of the formulas. The parameters are followed by any mode names.
        signed: The parameters that may be negative.
        delays: The k distinct delays, as formulas in the parameters.
        past: The k·n variables for the delayed states: all the states at the first delay, then at the second, …
        delayed_rhs, rhs: The rates of change, with and without their delays.
        events: The events at which a run must stop. Any others have become part of the rates.
        has_events_as_rates: Whether there are such others.
        in_rates_and_events: The n rates and then the formulas of the events, before delays and modes are replaced.
        is_timed: Whether the time appears in a rate, or in the condition of an event.
        non_accumulators: The positions of the states that take part in equilibria; see `accumulators`.
        size: The number of subexpressions in the rates.
    """

    def __init__(self, dynamics: Dynamics, modes: Mapping[Expr, Expr] = {}, mode_names: Sequence[Expr] = ()) -> None:
        self.dynamics = dynamics
        self._modes = modes
        state_names = dynamics.state_names
        self.states = list(map(name, state_names))
        self.parameters = [*map(name, dynamics.parameter_names), *mode_names]
        self.signed = frozenset(name(parameter.name) for parameter in dynamics.parameters if parameter.minimum < 0)

        set_by_events = {target for event in dynamics.events for target in event.targets}
        constants = {name(parameter) for parameter in dynamics.parameter_names if parameter not in set_by_events}
        self._inline_at_start = Inliner(dynamics.definitions, state_names, constants=constants)
        written_events = [event.rewritten(self._inline_at_start) for event in dynamics.events]
        parameters_in_time, self.events = as_formulas_in_time(written_events, state_names)
        self.has_events_as_rates = bool(parameters_in_time)
        if parameters_in_time:
            self._inline = Inliner(dynamics.definitions, state_names, parameters_in_time, constants)
        else:
            self._inline = self._inline_at_start

        rates = list(map(self._inline, balances(state_names, dynamics.written_flows, dynamics.written_equations)))
        outputs = [self._inline(dynamics.formula_of(output.name)) for output in dynamics.outputs]
        self.in_rates_and_events = [*rates, *(formula for event in self.events for formula in event.formulas)]

        delayed_terms = [x for x in subexpressions([*self.in_rates_and_events, *outputs]) if x.op == "past"]
        self.delays = list(dict.fromkeys(term.args[1] for term in delayed_terms))
        # A name with a colon cannot clash with any in the text.
        self.past = [name(f"{k}:{state}") for k in range(len(self.delays)) for state in state_names]
        self._past_variables = {
            term: name(f"{self.delays.index(term.args[1])}:{term.args[0].value}") for term in delayed_terms
        }
        self._at_rest = dict(zip(self.past, self.states * len(self.delays), strict=True))

        self.delayed_rhs = self.with_past(rates)
        self.rhs = self.without_past(self.delayed_rhs)
        self.size = len(subexpressions(self.rhs))
        conditions = [event.condition for event in self.events if event.condition]
        self.is_timed = TIME in subexpressions([*self.rhs, *conditions])

        # A mode hides the states on which its switch depends, so the accumulators are found without modes.
        rates_with_switches = substitute(rates, {term: term.args[0] for term in delayed_terms}) if modes else self.rhs
        counting = accumulators(state_names, rates_with_switches, self.events)
        self.non_accumulators = [i for i, state in enumerate(state_names) if state not in counting]
        self._seal()

    # Translating formulas from the names of the text.

    def inline(self, formula: Expr) -> Expr:
        """Return a formula of the text with its definitions written out."""
        written_out = self._inline(formula)
        return substitute([written_out], self._modes)[0] if self._modes else written_out

    def inline_at_start(self, formula: Expr) -> Expr:
        """Return a formula of the text written out, with each parameter as it is before any event changes it."""
        return self._inline_at_start(formula)

    def inline_undelayed(self, formula: Expr) -> Expr:
        """Return a formula of the text written out, with every delay taken as 0."""
        written_out = self.inline(formula)
        return substitute([written_out], {x: x.args[0] for x in subexpressions([written_out]) if x.op == "past"})[0]

    def with_past(self, written_out: Sequence[Expr]) -> list[Expr]:
        """Return written-out formulas in terms of the present states, the `past` variables and any modes."""
        return substitute(written_out, {**self._past_variables, **self._modes})

    def without_past(self, formulas: Sequence[Expr]) -> list[Expr]:
        """Return the formulas with each of the `past` variables replaced by the present state."""
        return substitute(formulas, self._at_rest)

    def quantity(self, label: str) -> Expr:
        """Return a state, parameter, definition or total as a formula in the present and past states."""
        return substitute([self.inline(self.dynamics.formula_of(label))], self._past_variables)[0]

    def delayed_rate(self, flows: Iterable[Flow]) -> Expr:
        """Return the total rate of some flows, as a formula in the present and past states."""
        return substitute([add(*(self.inline(flow.rate) for flow in flows))], self._past_variables)[0]

    def rate(self, flows: Iterable[Flow]) -> Expr:
        """Return the total rate of some flows, with every delay taken as 0."""
        return self.without_past([self.delayed_rate(flows)])[0]

    @frozen_lazy
    def start(self) -> list[Expr]:
        """The value of each state at time 0, as a formula in the parameters."""
        starts = self.dynamics.starts
        return [
            self.inline_at_start(starts[state.name]) if state.name in starts else number(state.start)
            for state in self.dynamics.states
        ]

    def parameters_in(self, *formulas: Expr) -> list[str]:
        """Return the names of the parameters in some written-out formulas, in the model's order."""
        used = names_in(*formulas)
        return [parameter for parameter in self.dynamics.parameter_names if parameter in used]

    def parameters_in_start(self, state: str) -> list[str]:
        """Return the names of the parameters on which the start of a state depends."""
        return self.parameters_in(self.start[self.dynamics.state_names.index(state)])

    def coefficients(self, formulas: Sequence[Expr]) -> list[Expr]:
        """Return the largest subexpressions of some formulas that hold no state, other than plain numbers."""
        order = subexpressions(formulas)
        with_states = dependents(order, [*self.states, *self.past])
        operands = [argument for x in order if x in with_states for argument in x.args]
        return [x for x in dict.fromkeys([*formulas, *operands]) if x not in with_states and x.op != "number"]

    # What the form of the rates shows, whatever the values are.

    @lazy
    def non_accumulator_names(self) -> tuple[str, ...]:
        """The names of the states that are not accumulators."""
        return tuple(self.dynamics.state_names[i] for i in self.non_accumulators)

    @lazy
    def non_accumulator_compartments(self) -> tuple[str, ...]:
        """The names of the compartments that hold those states."""
        return tuple(dict.fromkeys(map(stem_of, self.non_accumulator_names)))

    @frozen_lazy
    def gains_and_losses(self) -> tuple[list[Expr], list[Expr]]:
        """The rate of each state that is no accumulator, as a gain less a loss, neither of which is negative."""
        return signs.gains_and_losses([self.rhs[i] for i in self.non_accumulators], self.states, self.signed)

    @frozen_lazy
    def may_turn_negative(self) -> list[int]:
        """The positions of the states whose rate is not plainly 0 or more when they are empty."""
        rates_when_empty = [
            substitute([rate], {state: ZERO})[0] for rate, state in zip(self.delayed_rhs, self.states, strict=True)
        ]
        fractions = (name(parameter.name) for parameter in self.dynamics.parameters if parameter.maximum <= 1)
        complements = [add(ONE, neg(fraction)) for fraction in fractions]
        nonnegative = signs.nonnegative_subexpressions(subexpressions(rates_when_empty), self.signed, complements)
        return [i for i, rate in enumerate(rates_when_empty) if rate not in nonnegative]

    @kept_with_first
    def reached(self, nonzero: tuple[bool, ...]) -> tuple[bool, ...]:
        """Return whether each state can ever differ from 0.

        `nonzero` says whether each of the starts, and then each of the values, differs from 0.
        """
        feeds = [*zip(self.states, self.rhs, strict=True)]
        feeds += [(name(target), value) for event in self.events for target, value in event.assignments]
        order = subexpressions(formula for _, formula in feeds)
        variables = [*self.states, *self.parameters]
        zeros = {variable for variable, is_nonzero in zip(variables, nonzero, strict=True) if not is_nonzero}
        while True:
            vanishing = signs.vanishing_subexpressions(order, zeros)
            fed = {variable for variable, formula in feeds if formula not in vanishing}
            if zeros.isdisjoint(fed):
                return tuple(state not in zeros for state in self.states)
            zeros -= fed

    @frozen_lazy
    def blocks(self) -> list[list[int]]:
        """The positions of the states in each diagonal block of the Jacobian's block-triangular form.

        The states of a block act on each other both ways, and each block has eigenvalues of its own. Accumulators
        are left out.
        """
        names_used = [names_in(self.rhs[i]) for i in self.non_accumulators]
        pattern = np.array([[state in used for state in self.non_accumulator_names] for used in names_used])
        return [[self.non_accumulators[i] for i in component] for component in strong_components(pattern)]

    @kept_with_first
    def is_closed(self, pair: tuple[str, str]) -> bool:
        """Return whether two states alone determine their own rates of change, leaving any delay aside."""
        state_names = self.dynamics.state_names
        if self.is_timed or self.events or not set(pair) <= set(state_names):
            return False
        used = names_in(*(self.rhs[state_names.index(state)] for state in pair))
        return used.isdisjoint(set(state_names) - set(pair))
