"""A model's mathematics as formulas in its states and parameters alone."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from hivdash.caches import kept_with_first, lazy
from hivdash.models.formulas import signs
from hivdash.models.formulas.expression import (
    ONE,
    TABLES,
    TIME,
    ZERO,
    Expr,
    add,
    call,
    dependents,
    inv,
    is_equality,
    jacobian,
    mul,
    name,
    names_in,
    neg,
    node,
    number,
    parts,
    rebuilt,
    substitute,
    too_large,
)
from hivdash.models.formulas.shorthand import SHORTHAND, written_out
from hivdash.models.in_time.events import Event, as_formulas_in_time, only_time
from hivdash.models.reading.result import DEATHS
from hivdash.solvers.graphs import reachable, strong_components

if TYPE_CHECKING:
    from hivdash.models.declaration import Flow, Model


def shifts_back(order: Sequence[Expr], states: Collection[Expr], delay: Expr) -> dict[Expr, Expr]:
    """What to put for some `parts` of a formula, to get its value one delay ago."""
    shifts = {x: node("past", [x, delay]) for x in order if x in states}
    shifts |= {x: node("past", [x.args[0], add(x.args[1], delay)]) for x in order if x.op == "past"}
    return shifts | {TIME: add(TIME, neg(delay))}


class Inliner:
    """Writes out definitions and tables, and moves each delay onto the states within it."""

    def __init__(
        self, definitions: Mapping[str, Expr], states: Iterable[str], in_time: Mapping[Expr, Expr] = {}
    ) -> None:
        """`in_time` gives a formula for each parameter that changes."""
        self._states = set(map(name, states))
        self._done: dict[Expr, Expr] = dict(in_time)
        self._shifted = 0
        for label, formula in definitions.items():
            self._done[name(label)] = self(formula)

    def __call__(self, formula: Expr) -> Expr:
        for x in () if formula in self._done else parts([formula], self._done):
            args = [self._done[arg] for arg in x.args]
            if x.op in SHORTHAND:
                self._done[x] = written_out(x.op, args)
            else:
                self._done[x] = self._earlier(*args) if x.op == "past" else rebuilt(x, args)
        return self._done[formula]

    def _earlier(self, formula: Expr, delay: Expr) -> Expr:
        order = parts([formula])
        self._shifted += len(order)
        if self._shifted > 20_000:
            raise too_large()
        return substitute([formula], shifts_back(order, self._states, delay))[0]


def balances(states: Sequence[str], flows: Iterable["Flow"], equations: Mapping[str, Expr]) -> list[Expr]:
    """Each state's rate of change, in the names of the text."""
    terms: dict[str | None, list[Expr]] = {state: [] for state in (*states, None)}
    for flow in flows:
        terms[flow.source].append(neg(flow.rate))
        terms[flow.target].append(flow.rate)
    return [equations[state] if state in equations else add(*terms[state]) for state in states]


def counters(states: Sequence[str], rates: Sequence[Expr], events: Iterable[Event] = ()) -> set[str]:
    """The states on which nothing depends, not even they themselves, except others of their kind."""
    uses = {state: names_in(rate) for state, rate in zip(states, rates, strict=True)}
    for event in events:
        for target, value in event.assignments:
            users = [target] if target in uses else states  # a parameter may act anywhere
            uses |= {state: uses[state] | names_in(value, event.condition or ZERO) - {target} for state in users}
    found: set[str] = set()
    while more := set(states).difference(found, *(uses[state] for state in states if state not in found)):
        found |= more
    return set() if len(found) == len(states) else found


def slope_in_time(formula: Expr) -> Expr | None:
    """None unless the formula is a straight line in time."""
    slope, in_time = jacobian([formula], [TIME])[0][0], dependents(parts([formula]), [TIME])
    is_straight = all(x.op in ("name", "add", "neg", "mul") for x in in_time) and TIME not in parts([slope])
    return slope if is_straight else None


class Equations:
    def __init__(self, model: "Model", modes: Mapping[Expr, Expr] = {}, mode_names: Sequence[Expr] = ()) -> None:
        """With `modes`, each switch on a state becomes a further parameter, which a run holds between crossings."""
        self.model, self._modes = model, modes
        self.at_first = Inliner(model.definitions, model.state_names)  # with the parameters as they are at first
        in_time, self.events = as_formulas_in_time(
            [x.rewritten(self.at_first) for x in model.events], model.state_names
        )
        self._inline = Inliner(model.definitions, model.state_names, in_time) if in_time else self.at_first
        self.states = list(map(name, model.state_names))
        self.parameters = [*map(name, model.parameter_names), *mode_names]
        self.signed = {name(parameter.name) for parameter in model.parameters if parameter.minimum < 0}
        written = list(map(self._inline, balances(model.state_names, model.written_flows, model.written_equations)))
        shown = [self._inline(model.formula_of(output.name)) for output in model.outputs]
        self.in_rates_and_events = [*written, *(x for event in self.events for x in event.formulas)]
        lagged = [x for x in parts([*self.in_rates_and_events, *shown]) if x.op == "past"]
        self.delays = list(dict.fromkeys(x.args[1] for x in lagged))
        # The states one delay ago, delay by delay. No text can hold such a name.
        self.past = [name(f"{k}:{state}") for k in range(len(self.delays)) for state in model.state_names]
        self._as_past = {x: name(f"{self.delays.index(x.args[1])}:{x.args[0].value}") for x in lagged}
        self.at_rest = dict(zip(self.past, self.states * len(self.delays), strict=True))
        self.delayed_rhs = self.with_past(written)
        self.rhs = substitute(self.delayed_rhs, self.at_rest)  # with no delay, as at an equilibrium
        self.size = len(parts(self.rhs)) + len(model.text) // 2  # roughly, in parts of formulas
        conditions = [event.condition for event in self.events if event.condition]
        self.is_timed = TIME in parts([*self.rhs, *conditions])
        idle = counters(
            model.state_names, substitute(written, {x: x.args[0] for x in lagged}) if modes else self.rhs, self.events
        )
        self.live = [i for i, state in enumerate(model.state_names) if state not in idle]

    def inline(self, formula: Expr) -> Expr:
        written_out = self._inline(formula)
        return substitute([written_out], self._modes)[0] if self._modes else written_out

    def with_past(self, written_out: Sequence[Expr]) -> list[Expr]:
        """Formulas in the present and the past states."""
        return substitute(written_out, {**self._as_past, **self._modes})

    def delayed_rate(self, flows: Iterable["Flow"]) -> Expr:
        return substitute([add(*(self.inline(flow.rate) for flow in flows))], self._as_past)[0]

    def present(self, formula: Expr) -> Expr:
        """A formula in the text's names, with any delay taken as 0."""
        written_out = self.inline(formula)
        return substitute([written_out], {x: x.args[0] for x in parts([written_out]) if x.op == "past"})[0]

    def quantity(self, label: str) -> Expr:
        """A state, parameter or definition, in the present and past states."""
        return substitute([self.inline(self.model.formula_of(label))], self._as_past)[0]

    def rate(self, flows: Iterable["Flow"]) -> Expr:
        return substitute([self.delayed_rate(flows)], self.at_rest)[0]

    @lazy
    def start(self) -> list[Expr]:
        starts = self.model.starts
        return [self.at_first(starts[s.name]) if s.name in starts else number(s.start) for s in self.model.states]

    def parameters_in(self, *formulas: Expr) -> list[str]:
        used = names_in(*formulas)
        return [each for each in self.model.parameter_names if each in used]

    def names_behind(self, *formulas: Expr) -> set[str]:
        """The names in some formulas, and in the definitions that they use."""
        found = names_in(*formulas)
        for label, formula in reversed(list(self.model.definitions.items())):
            found |= names_in(formula) if label in found else set()
        return found

    @lazy
    def in_objective(self) -> set[str]:
        objective = self.model.objective
        return self.names_behind(objective.integrand, objective.final) if objective else set()

    @lazy
    def weights(self) -> set[str]:
        """The parameters that only the objective uses, so that no run depends on them."""
        if not self.in_objective:
            return set()
        in_runs = names_in(*self.in_rates_and_events, *self.start)
        return self.in_objective.intersection(self.model.parameter_names) - in_runs

    def parameters_in_start(self, state: str) -> list[str]:
        return self.parameters_in(self.start[self.model.state_names.index(state)])

    @lazy
    def set_on_the_way(self) -> set[str]:
        """The parameters that the `events` set, whose values only a run can tell."""
        return {target for event in self.events for target in event.targets}.difference(self.model.state_names)

    @lazy
    def has_feedback(self) -> bool:
        """Whether the states decide when an event happens, or what it sets a parameter to."""
        conditions = [event.condition for event in self.events if event.condition]
        values = [x for event in self.events for target, x in event.assignments if target in self.set_on_the_way]
        is_timed_by_values = not names_in(*conditions).isdisjoint(self.set_on_the_way)
        return is_timed_by_values or not names_in(*conditions, *values).isdisjoint(self.model.state_names)

    @lazy
    def periods(self) -> list[Expr]:
        """Of each sine, cosine and floor of the time."""
        found = []
        for x in (x for x in parts(self.forcings) if x.op in ("sin", "cos", "floor")):
            if (slope := slope_in_time(x.args[0])) not in (None, ZERO):
                found.append(mul(ONE if x.op == "floor" else number(math.tau), inv(call("abs", slope or ONE))))
        return list(dict.fromkeys(found))

    @lazy
    def dated(self) -> list[tuple[Expr, str]]:
        """The time and the occasion of each event that has become a rate in time."""
        written_out = (event.rewritten(self.at_first) for event in self.model.events)
        found = ((only_time(event, lambda _: True), event) for event in written_out if event not in self.events)
        return [(timing[0], event.occasion) for timing, event in found if timing]

    @lazy
    def fixed_by_events(self) -> set[str]:
        """The names that events set, or by which they or the period are timed."""
        model = self.model
        schedules = [*(x for event in model.events for x in event.schedule), *filter(None, [model.period])]
        return {target for event in model.events for target in event.targets} | names_in(*map(self.at_first, schedules))

    @lazy
    def must_be_positive(self) -> list[tuple[Expr, str]]:
        """Formulas in the parameters, each with what is wrong if it is not."""
        model = self.model
        found = [(event.gap, "leaves no gap between events") for event in model.events if event.gap]
        found += [(model.period, "leaves no period")] if model.period else []
        written = [
            *model.definitions.values(),
            *model.written_equations.values(),
            *(x.rate for x in model.written_flows),
        ]
        for table in (x for x in parts(written) if x.op in TABLES):
            gaps = (add(after, neg(before)) for before, after in pairwise(table.args[1::2]))
            found += [(gap, "puts a table's points out of order") for gap in gaps if names_in(gap)]
        return [(self.at_first(formula), what) for formula, what in found]

    @lazy
    def pure_delay(self) -> str | None:
        """The parameter that is the model's one delay, if it does nothing else, so that equilibria ignore it."""
        alone = len(self.delays) == 1 and self.delays[0].op == "name"
        alone = alone and not self.events
        return self.delays[0].value if alone and self.delays[0] not in parts([*self.rhs, *self.start]) else None

    @lazy
    def infections(self) -> list["Flow"]:
        """The flows that count as new infections in R0."""
        return [self.model.flows[place] for place in self.model.reading.infections]

    @lazy
    def population(self) -> Expr:
        """The number of hosts; where that cannot be told, those in the model's states."""
        size = self.model.reading.size
        return add(*map(name, self.model.population)) if size is None else self.inline(size)

    @lazy
    def incidence(self) -> Expr:
        """The rate at which hosts become infected."""
        model = self.model
        cases = {model.state_names[i] for i in model.cases}
        entering = [flow for flow in self.infections if flow.target in cases and flow.source not in cases]
        from_others = [f for f in model.flows if f.target in cases and f.source not in (None, *cases)]
        wasted = self.present(add(*model.reading.wasted_contacts))
        return add(self.delayed_rate(dict.fromkeys([*entering, *from_others])), neg(wasted))

    @lazy
    def deaths(self) -> Expr:
        """The rate at which infected hosts die, as far as the reading shows it."""
        model, exits = self.model, self.model.reading.exits_with(*DEATHS)
        ill = {model.state_names[i] for i in model.cases} | {x.state for x in exits if x.fate == "disease death"}
        return self.present(add(*(each.rate for each in exits if each.state in ill)))

    @lazy
    def disease_deaths(self) -> Expr:
        """Those of the deaths that the infection adds."""
        reading, by_state = self.model.reading, []
        with_natural_term = {each.state for each in reading.exits_with("natural death")}
        for state in self.model.state_names:
            rate = add(*(each.rate for each in reading.exits_with("disease death") if each.state == state))
            natural = reading.natural_rates.get(state, ZERO)
            if rate is not ZERO and natural is not ZERO and state not in with_natural_term:  # one term holds both
                rate = call("max", add(rate, neg(mul(natural, name(state)))), ZERO)
            by_state.append(rate)
        return self.present(add(*by_state))

    @lazy
    def _new_infections(self) -> dict[int, Expr]:
        """The rate at which they enter each infected state."""
        entering: dict[str | None, list[Flow]] = defaultdict(list)
        for flow in self.infections:
            entering[flow.target].append(flow)
        return {i: self.rate(entering[self.model.state_names[i]]) for i in self.model.infected}

    @lazy
    def _patterns_of_infection(self) -> tuple[np.ndarray, np.ndarray]:
        """Among the infected states, while they are all but empty: new infections, and all changes."""
        infected = [self.states[i] for i in self.model.infected]
        rates = [*self._new_infections.values(), *(self.rhs[i] for i in self.model.infected)]
        pattern = signs.slope_pattern(rates, infected, infected)
        return pattern[: len(infected)], pattern[len(infected) :]

    @lazy
    def spreading(self) -> list[int]:
        """Positions of the infected states that pass the infection on, or lead to one that does."""
        new, changes = self._patterns_of_infection
        infected = self.model.infected
        # Where transmission is not linear in the cases, as with I², the linear terms do not show who transmits.
        used = names_in(self.rate(self.infections))
        transmits = new.any(0) if new.any() else np.array([self.model.state_names[i] in used for i in infected], bool)
        leads = np.logical_or.reduce(reachable(changes)[transmits])
        return [i for i, spreads in zip(infected, leads, strict=True) if spreads and i in self.live]

    @lazy
    def generation_rates(self) -> list[Expr]:
        """For each spreading state its new infections, and then for each its net rate of leaving.

        Without infection, their slopes are F and V of the next-generation matrix F·V⁻¹.
        """
        infections = set(self.infections)
        # A flow that counts as a new infection still drains its source.
        flows = [replace(flow, target=None) if flow in infections else flow for flow in self.model.flows]
        moves = balances(self.model.state_names, flows, {})
        leaving = substitute([neg(self.inline(moves[i])) for i in self.spreading], self._as_past)
        return [*(self._new_infections[i] for i in self.spreading), *substitute(leaving, self.at_rest)]

    @lazy
    def next_generation(self) -> tuple[list[list[Expr]], list[list[Expr]]]:
        """F and V as formulas, for a model that is small enough."""
        nobody = {self.states[i]: ZERO for i in self.model.infected}
        rows = jacobian(self.generation_rates, [self.states[i] for i in self.spreading])
        rows = [substitute(row, nobody) for row in rows]
        return rows[: len(self.spreading)], rows[len(self.spreading) :]

    @lazy
    def case_weights(self) -> list[Expr]:
        return [name(f"case {i}") for i in self.spreading]

    def _per_case(self, rate: Expr, held: Mapping[Expr, Expr]) -> Expr:
        """A rate as a sum over the `case_weights`, with all that multiplies them held as it is now."""
        if divided := signs.per_unit([rate], held):
            return divided[0]
        # As for 1 − exp(−I), the rate is shared out as it would be among the first few cases.
        cases = [x for x in parts([rate]) if held.get(x, ZERO) is not ZERO]
        slopes = substitute(jacobian([rate], cases)[0], dict.fromkeys(held, ZERO))
        weighted = add(*(mul(slope, held[x]) for slope, x in zip(slopes, cases, strict=True)))
        return mul(weighted, rate, inv(add(*map(mul, slopes, cases))))

    @lazy
    def present_generation_rates(self) -> list[Expr]:
        """Their slopes by the `case_weights` are F and V at any state, for the effective reproduction number."""
        held = {self.states[i]: ZERO for i in self.model.infected}
        held |= dict(zip((self.states[i] for i in self.spreading), self.case_weights, strict=True))
        new, moves = ({self.model.state_names[i]: list[Expr]() for i in self.spreading} for _ in range(2))
        infections = set(self.infections)
        for flow in (each for each in self.model.flows if each.source in new or each.target in new):
            rate = self._per_case(self.rate([flow]), held)
            moves.get(flow.source or "", []).append(rate)
            if flow in infections:
                new.get(flow.target or "", []).append(rate)
            else:
                moves.get(flow.target or "", []).append(neg(rate))
        return [add(*terms) for terms in (*new.values(), *moves.values())]

    @lazy
    def strains(self) -> list[list[int]]:
        """The sets of infected states that keep themselves going, if there are several."""
        new, changes = self._patterns_of_infection
        infected, agents = self.model.infected, self.model.positions(self.model.reading.infectious)
        renewing = [[infected[i] for i in part] for part in strong_components(changes) if new[np.ix_(part, part)].any()]
        found = [states for states in renewing if not set(states).isdisjoint(agents)]
        return found if len(found) > 1 else []

    @lazy
    def at_risk(self) -> list[int]:
        """Positions of the states whose rate is not plainly 0 or more when they are empty."""
        empty = [
            substitute([rate], {state: ZERO})[0] for rate, state in zip(self.delayed_rhs, self.states, strict=True)
        ]
        shares = (name(each.name) for each in self.model.parameters if each.maximum <= 1)
        sure = signs.nonnegative_parts(parts(empty), self.signed, [add(ONE, neg(each)) for each in shares])
        return [i for i, rate in enumerate(empty) if rate not in sure]

    @kept_with_first
    def reached(self, nonzero: tuple[bool, ...]) -> tuple[bool, ...]:
        """Which states can ever differ from 0, given which of the starts and then the values do."""
        names = [*self.states, *self.parameters]
        sources = [*zip(self.states, self.rhs, strict=True)]
        sources += [(name(target), value) for event in self.events for target, value in event.assignments]
        order = parts(x for _, x in sources)
        zeros = {x for x, is_nonzero in zip(names, nonzero, strict=True) if not is_nonzero}
        while True:
            vanishing = signs.vanishing_parts(order, zeros)
            fed = {each for each, source in sources if source not in vanishing}
            if zeros.isdisjoint(fed):
                return tuple(state not in zeros for state in self.states)
            zeros -= fed

    @lazy
    def gains_and_losses(self) -> tuple[list[Expr], list[Expr]]:
        return signs.gains_and_losses([self.rhs[i] for i in self.live], self.states, self.signed)

    def coefficients(self, formulas: Sequence[Expr]) -> list[Expr]:
        """The largest parts of some formulas that hold no state."""
        order = parts(formulas)
        moving = dependents(order, [*self.states, *self.past])
        inner = [arg for x in order if x in moving for arg in x.args]
        return [x for x in dict.fromkeys([*formulas, *inner]) if x not in moving and x.op != "number"]

    @lazy
    def healthy_parameters(self) -> list[int]:
        """The places of those that still matter when nobody is infected."""
        used = set(parts(substitute(self.rhs, {self.states[i]: ZERO for i in self.model.infected})))
        return [place for place, each in enumerate(self.parameters) if each in used]

    @lazy
    def forcings(self) -> list[Expr]:
        """The coefficients that change in time."""
        formulas = [*self.rhs, *self.with_past([event.condition for event in self.events if event.condition])]
        timed = dependents(parts(formulas), [TIME])
        return [x for x in self.coefficients(formulas) if x in timed]

    @lazy
    def switches(self) -> tuple[list[Expr], list[Expr]]:
        """Where a rate jumps or has a corner: the times that a formula gives, and for the rest, steps and floors of
        formulas in time, which jump there. Inner ones come first."""
        order = parts(self.forcings)
        timed = dependents(order, [TIME])
        times, triggers = [], []
        for x in (x for x in order if x in timed and x.op in ("step", "abs", "min", "max", "floor")):
            level = add(x.args[0], *map(neg, x.args[1:]))
            if x.op == "floor":
                triggers.append(x)
            elif (slope := slope_in_time(level)) is not None:
                times.append(neg(mul(substitute([level], {TIME: ZERO})[0], inv(slope))))
            elif not is_equality(x):  # the corner of an equality is listed already
                triggers.append(node("step", [level]))
        return list(dict.fromkeys(times)), list(dict.fromkeys(triggers))

    @lazy
    def may_turn(self) -> bool:
        """Whether a coefficient could rise and fall between its jumps."""
        order = parts(self.forcings)
        timed, sure = dependents(order, [TIME]), signs.nonnegative_parts(order, self.signed)
        slopes = jacobian(self.forcings, [TIME])
        for x in parts(x for x, (slope,) in zip(self.forcings, slopes, strict=True) if slope is not ZERO):
            moving = [arg for arg in x.args if arg in timed]
            needs_sign = x.op in ("pow", "inv") and x.args[0] not in sure
            if len(moving) > 1 or (moving and (needs_sign or x.op in ("sin", "cos", "abs"))):
                return True
        return False

    @lazy
    def blocks(self) -> list[list[int]]:
        """The live states, in sets that act on each other both ways, so that each set has roots of its own."""
        uses = [names_in(self.rhs[i]) for i in self.live]
        pattern = np.array([[each in used for each in self.model.live_names] for used in uses])
        return [[self.live[i] for i in part] for part in strong_components(pattern)]

    @kept_with_first
    def is_closed(self, pair: tuple[str, str]) -> bool:
        """Whether two states determine their own rates of change, delay aside."""
        names = self.model.state_names
        if self.is_timed or self.events or not set(pair) <= set(names):
            return False
        return not names_in(*(self.rhs[names.index(each)] for each in pair)) & (set(names) - set(pair))
