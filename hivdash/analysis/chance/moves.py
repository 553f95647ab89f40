"""Decide which states count individuals, and what each random event does to them."""

from dataclasses import dataclass

from hivdash.models.flows import Flow
from hivdash.models.formulas.expression import ONE, ZERO, Expr, add, call, neg, subexpressions
from hivdash.models.model import Model
from hivdash.models.reading.result import DEATHS


@dataclass(frozen=True)
class Move(Flow):
    """A flow as one random event.

    Attributes:
        total: The state that holds the whole population, if this is a birth or a death that must change it too.
        changes: For a reaction, which takes or makes several at once, the change in each state.
    """

    total: str | None = None
    changes: tuple[tuple[str, int], ...] = ()

    @property
    def touched(self) -> set[str | None]:
        """The states at the two ends of the flow, and those that a reaction changes."""
        return {*self.route, *dict(self.changes)}

    def effect_on(self, state: str) -> int:
        """Return the change in a state when this happens once."""
        if self.changes:
            return dict(self.changes).get(state, 0)
        if state == self.total:
            return (self.source is None) - (self.target is None)
        return (self.target == state) - (self.source == state)


def counted_states(model: Model) -> set[str]:
    """Return the states that count individuals. Vectors given as shares do not, and follow their equations."""
    reading = model.roles.reading
    others = reading.states_of("predator", "peer") + (() if reading.size is ONE else reading.states_of("vector"))
    entered = {flow.target for flow in model.dynamics.flows if flow.source and flow.target}
    return {*reading.states_of("host", "total"), *others, *entered.intersection(reading.states_of("dead"))}


def _excess(rate: Expr, part: Expr) -> Expr:
    """Return what is left of a rate without one part. It is kept from going below 0 by rounding."""
    return rate if part is ZERO else call("max", add(rate, neg(part)), ZERO)


def _as_written(model: Model) -> list[Move]:
    """Return one move for each reaction, and one for each flow that is no part of a reaction."""
    reactions = model.dynamics.reactions
    plain_flows = list(model.dynamics.flows)
    for reaction in reactions:
        for flow in reaction.flows:
            plain_flows.remove(flow)
    moves = [Move(flow.source, flow.target, flow.rate, flow.name) for flow in plain_flows]
    return moves + [Move(*x.flows[0].route, x.rate, x.name, changes=x.changes) for x in reactions]


def _births(model: Model) -> list[Flow]:
    """Return the flows into the hosts that add people, unlike those that come from a class with no state."""
    reading = model.roles.reading
    flows = model.dynamics.flows
    hosts = reading.states_of("host")
    infections = set(model.infection.flows) - {flows[index] for index in reading.infected_births}
    inflows = [flow for flow in flows if flow.source is None and flow.target in hosts and flow not in infections]
    remainders = set(reading.remainders)
    return [x for x in inflows if remainders.isdisjoint(subexpressions([model.equations.inline_undelayed(x.rate)]))]


def _tied_to_total(model: Model, total: str) -> list[Move]:
    """Return moves in which each birth and death changes its class and the total at once.

    If they were separate events, the class that is the total minus the others would drift.
    """
    reading = model.roles.reading
    flows = model.dynamics.flows
    hosts = reading.states_of("host")

    def rate_of(source: str | None, target: str | None) -> Expr:
        return add(*(flow.rate for flow in flows if flow.route == (source, target)))

    births = _births(model)
    deaths = {state: add(*(x.rate for x in reading.exits_with(*DEATHS) if x.state == state)) for state in hosts}
    replaced_routes = {(None, total), (total, None), *((state, None) for state in hosts)}
    moves = [
        Move(flow.source, flow.target, flow.rate, flow.name, total if flow in births else None)
        for flow in flows
        if flow.route not in replaced_routes
    ]
    for state, death_rate in deaths.items():
        moves.append(Move(state, None, death_rate, total=total))
        moves.append(Move(state, None, _excess(rate_of(state, None), death_rate)))
    # What is left of the total's own equation happens to the class that has no state.
    moves.append(Move(None, total, _excess(rate_of(None, total), add(*(flow.rate for flow in births)))))
    moves.append(Move(total, None, _excess(rate_of(total, None), add(*deaths.values()))))
    return [move for move in moves if move.rate is not ZERO]


def moves_of(model: Model) -> list[Move]:
    """Return the random events of a model. They are its flows, unless one state is the whole population."""
    totals = model.roles.reading.states_of("total")
    if len(totals) == 1 and model.infected and not model.dynamics.reactions:
        return _tied_to_total(model, totals[0])
    return _as_written(model)
