"""Finds the slips that papers make, which leave a model that runs but is not the one that was meant."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hivdash.caches import kept_with_first
from hivdash.errors import quoted
from hivdash.formats.indexed.outline import outline_of
from hivdash.formats.notation import formula_text
from hivdash.models.flows import Flow
from hivdash.models.formulas.codegen import on_arrays
from hivdash.models.formulas.expression import (
    ONE,
    ZERO,
    Expr,
    evaluate,
    name,
    names_in,
    neg,
    subexpressions,
    substitute,
)
from hivdash.models.model import Model, Note
from hivdash.models.terms import Powers, products_in
from hivdash.numbers import readable

_MOST_TERMS, _MOST_SLIPS, _SAMPLES = 400, 20, 300


class _Term(NamedTuple):
    flow: Flow
    formula: Expr
    size: float
    constant: Powers
    moving: Powers
    states: frozenset[str]  # that are its factors

    @property
    def shown(self) -> str:
        return quoted(formula_text(self.formula))


def _terms(model: Model) -> list[_Term]:
    found = []
    for flow, formula, size, powers in products_in(model.state_names, model.dynamics.definitions, model.dynamics.flows)[
        :_MOST_TERMS
    ]:
        moving = frozenset(each for each in powers if not names_in(each[0]).isdisjoint(model.state_names))
        states = frozenset(x.value for x, exponent in moving if x.op == "name" and exponent > 0)
        # What enters after a delay is meant to differ from what left.
        if states and all(x.op != "past" for x in subexpressions(x for x, _ in moving)):
            found.append(_Term(flow, formula, size, powers - moving, moving, states))
    return found


def _differs_by_one(a: Powers, b: Powers) -> bool:
    return len(a - b) <= 1 and len(b - a) <= 1 and a != b


def _near_misses(model: Model) -> Iterator[tuple[Flow, str]]:
    # Only individuals who move between states have two ends. A total, a pathogen or a predator's meal has one.
    moving = {*model.roles.reading.states_of("host", "peer", "vector"), None}
    reacting = model.dynamics.written_flows[len(model.dynamics.plain_flows) :]
    terms = [term for term in _terms(model) if moving.issuperset(term.flow.route) and term.flow not in reacting]
    losses, gains = ([term for term in terms if term.flow.route[end] is None] for end in (1, 0))
    plain = [term for term in losses if term.moving == {(name(term.flow.source or ""), 1)}]
    deaths = {rate for rate, count in Counter(term.constant for term in plain).items() if count > 1}
    losses = [term for term in losses if not (term in plain and term.constant in deaths)]
    gains = [term for term in gains if term.constant not in deaths]
    # Cases make a virus or a campaign without turning into it. It is linked to nothing, and has a decay of its own.
    linked = {end for flow in model.dynamics.flows if None not in flow.route for end in flow.route}
    mortal = {term.flow.source for term in plain if term.constant in deaths}
    counted = model.roles.population if "N" in model.dynamics.definitions else ()
    made = {flow.source for flow in model.dynamics.flows} - {*linked, *mortal, *counted}
    crowding = {term.constant for term in losses if term.moving == {(name(term.flow.source or ""), 2)}}

    def is_near(loss: _Term, gain: _Term) -> bool:
        if gain.flow.target in made and len(gain.states) < 2:
            return False
        if loss.moving == gain.moving:
            return _differs_by_one(loss.constant, gain.constant)
        return loss.constant == gain.constant and _differs_by_one(loss.moving, gain.moving) and bool(loss.constant)

    for gain in gains:
        target = gain.flow.target
        near = (x for x in losses if x.flow.source != target and x.flow.source in x.states and is_near(x, gain))
        if loss := min(near, key=lambda each: each.moving != gain.moving, default=None):
            yield gain.flow, f"{loss.shown} leaves {loss.flow.source}, but {gain.shown} enters {target}"
    for side, verb, end in ((gains, "enters", 1), (losses, "leaves", 0)):
        for place, a in enumerate(side):
            for b in side[:place]:
                ends = b.flow.route[end], a.flow.route[end]
                if (
                    a[2:5] == b[2:5]
                    and ends[0] != ends[1]
                    and not a.states.isdisjoint(ends)
                    and a.constant not in crowding
                ):
                    yield a.flow, f"{a.shown} {verb} both {ends[0]} and {ends[1]}, so one sign may be wrong"
    whole = {(term.flow.route, term[3:5]): term for term in terms if None not in term.flow.route}
    for (route, powers), moved in whole.items() if model.dynamics.written_equations else ():
        for rest in (*losses, *gains):
            if rest[3:5] == powers and rest.flow.route in ((route[0], None), (None, route[1])):
                more, less = ("leaves", "enters") if rest.flow.source else ("enters", "leaves")
                ends = route if rest.flow.source else route[::-1]
                times = (moved.size + rest.size) / moved.size
                yield (
                    moved.flow,
                    f"{times:.3g} times as much {more} {ends[0]} as {less} {ends[1]}",
                )


def _can_turn_negative(model: Model) -> Iterator[tuple[str, str]]:
    """The form of a rate raises the suspicion, and a point at which it is negative confirms it."""
    equations, random = model.equations, np.random.default_rng(0)
    people, start = model.roles.hosts, np.array([state.start for state in model.states])
    values = [parameter.default for parameter in model.parameters]
    shape = (1 + len(equations.delays), _SAMPLES)
    points = np.maximum(start, 1) * 10 ** random.uniform(-3, 0, (*shape, len(start)))
    points[..., people] = random.dirichlet(np.ones(len(people) + 1), shape)[..., 1:] * (start[people].sum() or 1)
    totals = model.dynamics.positions(model.roles.reading.states_of("total"))
    points[..., totals] = points[..., people].sum(-1, keepdims=True)
    remainders = on_arrays([equations.states, equations.parameters], model.roles.reading.remainders)
    is_possible = np.all([remainders(each.T, values) >= 0 for each in points], (0, 2))
    for i in (
        each for each in equations.may_turn_negative if each not in totals
    ):  # a total is empty only when its parts are
        present, past = points[0].T.copy(), points[1:].transpose(0, 2, 1).reshape(-1, _SAMPLES)
        present[i], state = 0.0, model.state_names[i]
        rates = model.compiled.delayed_rhs_vectorised(
            present, past, values, random.uniform(0, model.dynamics.t_end, _SAMPLES)
        )
        if (is_possible & (rates[:, i] < 0)).any():
            drains = (flow.rate for flow in model.dynamics.flows if flow.source == state)
            left = (
                x
                for x in drains
                if substitute([equations.delayed_rate([Flow(None, None, x)])], {name(state): ZERO}) != [ZERO]
            )
            drain = next(left, None)
            cause = f"{quoted(formula_text(neg(drain)))} goes on" if drain else "its rate can be negative"
            yield state, f"{state} can go negative: {cause} when {state} is 0."


def _negative_factors(model: Model) -> Iterator[tuple[Flow, str]]:
    """Find the factors such as 1 − ε that make a flow run backwards at the text's own values."""
    values = {parameter.name: parameter.default for parameter in model.parameters}
    reported: set[Expr] = set()
    for flow in model.dynamics.flows[:_MOST_TERMS]:
        for factor in subexpressions([model.equations.rate([flow])]):
            is_complement = factor.op == "add" and ONE in factor.args and names_in(factor) <= values.keys()
            if is_complement and factor not in reported and (value := evaluate([factor], values)[0]) < 0:
                reported.add(factor)
                advice = "Look for an efficacy above 1, or for shares that add up to more than 1."
                yield flow, f"{quoted(formula_text(factor))} is negative: it comes to {readable(value)}. {advice}"


@kept_with_first
def slips(model: Model) -> list[Note]:
    outline = outline_of(model.text)
    written = {(route, entry.formula): entry.line for route, entry in outline.flows}

    def line_of(flow: Flow) -> int:
        return written.get((flow.route, flow.rate)) or outline.states[flow.target or flow.source or ""]

    found = [
        Note(line_of(flow), f"{what}. If that is one flow, its two ends must be equal and opposite.")
        for flow, what in _near_misses(model)
    ]
    found += [Note(line_of(flow), text) for flow, text in _negative_factors(model)]
    found += [Note(outline.states[state], text) for state, text in _can_turn_negative(model)]
    equations = model.equations
    shown = [equations.quantity(output.name) for output in model.dynamics.outputs]
    used = names_in(*equations.rhs, *equations.start, *equations.delays, *shown, model.infection.population)
    timing = [
        *(x for event in model.dynamics.events for x in (*event.schedule, *event.formulas)),
        model.dynamics.period or ZERO,
    ]
    used |= model.dynamics.names_behind(*timing, *model.dynamics.volumes.values())
    used |= model.control.names_in_objective(model.dynamics)
    found += [
        Note(entry.line, f"{each} is unused: no rate, start or output depends on it.")
        for each, entry in outline.parameters.items()
        if each not in used
    ]
    return sorted(dict.fromkeys(found), key=lambda note: note.line or 0)[:_MOST_SLIPS]
