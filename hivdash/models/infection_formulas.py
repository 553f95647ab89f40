"""The epidemiological quantities of a model as formulas: population, incidence, deaths and the next generation.

Over the m states x of the infectious subsystem, the rates are split as

    x′ = 𝓕(x) − 𝓥(x),

where 𝓕 holds the new infections and 𝓥 the net outflow by all other transitions. Their m × m Jacobians without
infection are F and V, and R0 is the spectral radius of F·V⁻¹ (van den Driessche and Watmough, “Reproduction numbers
and sub-threshold endemic equilibria for compartmental models of disease transmission”, 2002).
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hivdash.caches import frozen_lazy, lazy
from hivdash.immutable import Sealed
from hivdash.models.equations import Equations
from hivdash.models.flows import Flow, balances
from hivdash.models.formulas import signs
from hivdash.models.formulas.expression import (
    ZERO,
    Expr,
    add,
    call,
    inv,
    jacobian,
    mul,
    name,
    names_in,
    neg,
    subexpressions,
    substitute,
)
from hivdash.models.groups import stem_of
from hivdash.models.reading.result import DEATHS
from hivdash.models.roles import Roles
from hivdash.solvers.graphs import reachable, strong_components


def _per_case(rate: Expr, weights: Mapping[Expr, Expr]) -> Expr:
    """Return a rate as a linear form in the cases' weights, whose coefficients keep the present states.

    `weights` holds the weight of each state of the infectious subsystem, and 0 for the other infected states.
    """
    if divided := signs.per_unit([rate], weights):
        return divided[0]
    # A rate such as 1 − exp(−I) is not a multiple of the cases. It is shared out as it would be among the first few.
    cases = [x for x in subexpressions([rate]) if weights.get(x, ZERO) is not ZERO]
    derivatives = substitute(jacobian([rate], cases)[0], dict.fromkeys(weights, ZERO))
    weighted = add(*(mul(derivative, weights[case]) for derivative, case in zip(derivatives, cases, strict=True)))
    return mul(weighted, rate, inv(add(*map(mul, derivatives, cases))))


class InfectionFormulas(Sealed):
    """The formulas that follow from a model's equations together with the roles of its states."""

    def __init__(self, equations: Equations, roles: Roles) -> None:
        self._equations = equations
        self._dynamics = equations.dynamics
        self._roles = roles
        self._seal()

    def _names(self, positions: list[int]) -> list[str]:
        return [self._dynamics.state_names[i] for i in positions]

    def _variables(self, positions: list[int]) -> list[Expr]:
        return [self._equations.states[i] for i in positions]

    @property
    def nobody_infected(self) -> dict[Expr, Expr]:
        """The replacements that set every infected state to 0."""
        return dict.fromkeys(self._variables(self._roles.infected), ZERO)

    # The population, and the rates that are counted along a run.

    @lazy
    def population(self) -> Expr:
        """The number of hosts. If that cannot be told, it is the number in the model's states."""
        size = self._roles.reading.size
        if size is None:
            return add(*map(name, self._roles.population))
        return self._equations.inline(size)

    @lazy
    def is_population_summed(self) -> bool:
        """Whether N is the sum of the population's states, and not a size that includes a class without a state."""
        reading, population = self._roles.reading, self._roles.population
        if reading.size is None:
            return True
        defined = self._dynamics.definitions.get("N")
        if defined is not None and names_in(self._equations.inline(defined)) == set(population):
            return True
        return reading.size is add(*map(name, population)) and not reading.is_size_at_start

    @lazy
    def focus(self) -> int:
        """The position of the state that charts and cycles speak of: the first of the cases, or else the first."""
        candidates = self._equations.non_accumulators
        return next(i for i in (*self._roles.cases, *candidates) if i in candidates)

    @property
    def focus_name(self) -> str:
        """The name of the compartment that holds the `focus`."""
        return stem_of(self._dynamics.state_names[self.focus])

    @frozen_lazy
    def flows(self) -> list[Flow]:
        """The flows that count as new infections in R0."""
        return [self._dynamics.flows[position] for position in self._roles.reading.infections]

    @lazy
    def incidence(self) -> Expr:
        """The rate at which hosts become infected, in the present and past states."""
        cases = set(self._names(self._roles.cases))
        new_cases = [flow for flow in self.flows if flow.target in cases and flow.source not in cases]
        new_cases += [
            flow
            for flow in self._dynamics.flows
            if flow.target in cases and flow.source is not None and flow.source not in cases
        ]
        wasted = self._equations.inline_undelayed(add(*self._roles.reading.wasted_contacts))
        return add(self._equations.delayed_rate(dict.fromkeys(new_cases)), neg(wasted))

    @lazy
    def deaths(self) -> Expr:
        """The rate at which infected hosts die of any cause, as far as the reading shows it."""
        deaths = self._roles.reading.exits_with(*DEATHS)
        ill = {*self._names(self._roles.cases), *(death.state for death in deaths if death.fate == "disease death")}
        return self._equations.inline_undelayed(add(*(death.rate for death in deaths if death.state in ill)))

    @lazy
    def disease_deaths(self) -> Expr:
        """The rate of the deaths that the infection adds to the natural ones."""
        reading = self._roles.reading
        disease_deaths = reading.exits_with("disease death")
        with_natural_term = {death.state for death in reading.exits_with("natural death")}
        rates = []
        for state in self._dynamics.state_names:
            rate = add(*(death.rate for death in disease_deaths if death.state == state))
            natural_rate = reading.natural_rates.get(state, ZERO)
            includes_natural_deaths = natural_rate is not ZERO and state not in with_natural_term
            if rate is not ZERO and includes_natural_deaths:
                rate = call("max", add(rate, neg(mul(natural_rate, name(state)))), ZERO)
            rates.append(rate)
        return self._equations.inline_undelayed(add(*rates))

    @frozen_lazy
    def disease_free_parameters(self) -> list[int]:
        """The positions of the parameters that still matter when nobody is infected."""
        used = set(subexpressions(substitute(self._equations.rhs, self.nobody_infected)))
        return [position for position, parameter in enumerate(self._equations.parameters) if parameter in used]

    # The next-generation matrix.

    @lazy
    def _new_infections(self) -> dict[int, Expr]:
        """The rate of new infections into each infected state, by the state's position."""
        entering: dict[str | None, list[Flow]] = defaultdict(list)
        for flow in self.flows:
            entering[flow.target].append(flow)
        return {i: self._equations.rate(entering[self._dynamics.state_names[i]]) for i in self._roles.infected}

    @lazy
    def _patterns(self) -> tuple[np.ndarray, np.ndarray]:
        """Which entries of F, and of the Jacobian F − V, can differ from 0. Both are over all infected states."""
        infected = self._variables(self._roles.infected)
        rates = [*self._new_infections.values(), *(self._equations.rhs[i] for i in self._roles.infected)]
        pattern = signs.jacobian_pattern(rates, infected, infected)
        return pattern[: len(infected)], pattern[len(infected) :]

    @frozen_lazy
    def infectious_subsystem(self) -> list[int]:
        """The positions of the infected states that pass the infection on, or that lead to one which does."""
        infects, acts_on = self._patterns
        infected = self._roles.infected
        if infects.any():
            transmits = infects.any(0)
        else:  # transmission is not linear in the cases, as with I², so F does not show who transmits
            used = names_in(self._equations.rate(self.flows))
            transmits = np.array([state in used for state in self._names(infected)], bool)
        leads_to_transmission = np.logical_or.reduce(reachable(acts_on)[transmits])
        return [
            i
            for i, leads in zip(infected, leads_to_transmission, strict=True)
            if leads and i in self._equations.non_accumulators
        ]

    @frozen_lazy
    def strains(self) -> list[list[int]]:
        """The positions of each strain's states, or an empty list unless there are at least two strains."""
        infects, acts_on = self._patterns
        infected = self._roles.infected
        infectious = set(self._dynamics.positions(self._roles.reading.infectious))
        strains = []
        for component in strong_components(acts_on):
            states = [infected[i] for i in component]
            if infects[np.ix_(component, component)].any() and not infectious.isdisjoint(states):
                strains.append(states)
        return strains if len(strains) > 1 else []

    @frozen_lazy
    def generation_rates(self) -> list[Expr]:
        """The m formulas of 𝓕, followed by the m formulas of 𝓥."""
        equations, subsystem = self._equations, self.infectious_subsystem
        infections = set(self.flows)
        # A flow that counts as a new infection still drains its source.
        transitions = [replace(flow, target=None) if flow in infections else flow for flow in self._dynamics.flows]
        net_inflows = balances(self._dynamics.state_names, transitions, {})
        net_outflows = equations.with_past([neg(equations.inline(net_inflows[i])) for i in subsystem])
        return [*(self._new_infections[i] for i in subsystem), *equations.without_past(net_outflows)]

    @frozen_lazy
    def next_generation(self) -> tuple[list[list[Expr]], list[list[Expr]]]:
        """F and V as formulas. Reading it raises `WorkLimitError` if the model is too large for that."""
        count = len(self.infectious_subsystem)
        nobody_infected = self.nobody_infected
        rows = jacobian(self.generation_rates, self._variables(self.infectious_subsystem))
        rows = [substitute(row, nobody_infected) for row in rows]
        return rows[:count], rows[count:]

    @frozen_lazy
    def case_weights(self) -> list[Expr]:
        """A variable for each state of the infectious subsystem, which stands for a few cases in that state."""
        return [name(f"case {i}") for i in self.infectious_subsystem]

    @frozen_lazy
    def present_generation_rates(self) -> list[Expr]:
        """𝓕 and 𝓥 as linear forms in the `case_weights`.

        Their Jacobians by those weights are F and V at any state, which give the effective reproduction number.
        """
        weights = self.nobody_infected
        weights.update(zip(self._variables(self.infectious_subsystem), self.case_weights, strict=True))
        subsystem = self._names(self.infectious_subsystem)
        new_infections: dict[str | None, list[Expr]] = {state: [] for state in subsystem}
        net_outflows: dict[str | None, list[Expr]] = {state: [] for state in subsystem}
        infections = set(self.flows)
        for flow in self._dynamics.flows:
            leaves, enters = flow.source in net_outflows, flow.target in net_outflows
            if not (leaves or enters):
                continue
            rate = _per_case(self._equations.rate([flow]), weights)
            if leaves:
                net_outflows[flow.source].append(rate)
            if enters and flow in infections:
                new_infections[flow.target].append(rate)
            elif enters:
                net_outflows[flow.target].append(neg(rate))
        return [add(*terms) for terms in (*new_infections.values(), *net_outflows.values())]
