"""Which states count individuals, and what each random event does to them."""

from dataclasses import dataclass

from hivdash.models.flows import Flow
from hivdash.models.formulas.expression import ONE, ZERO, Expr, add, call, neg, subexpressions
from hivdash.models.model import Model
from hivdash.models.reading.result import DEATHS


@dataclass(frozen=True)
class Move(Flow):
    """A flow. If it is a birth or a death, it also changes the population's `total`, where that is a state."""

    total: str | None = None
    changes: tuple[tuple[str, int], ...] = ()  # of a reaction, which takes or makes several at once

    @property
    def touched(self) -> set[str | None]:
        return {*self.route, *dict(self.changes)}

    def effect_on(self, state: str) -> int:
        if self.changes:
            return dict(self.changes).get(state, 0)
        if state == self.total:
            return (self.source is None) - (self.target is None)
        return (self.target == state) - (self.source == state)


def counted_states(model: Model) -> set[str]:
    """Vectors that are given as shares have no number of their own, and so follow their equations."""
    reading = model.roles.reading
    others = reading.states_of("predator", "peer") + (() if reading.size is ONE else reading.states_of("vector"))
    entered = {flow.target for flow in model.dynamics.flows if flow.source and flow.target}
    return {*reading.states_of("host", "total"), *others, *entered.intersection(reading.states_of("dead"))}


def _excess(rate: Expr, part: Expr) -> Expr:
    """Rounding can take a difference of equal rates below 0."""
    return rate if part is ZERO else call("max", add(rate, neg(part)), ZERO)


def _as_written(model: Model) -> list[Move]:
    single = list(model.dynamics.flows)
    for flow in (flow for each in model.dynamics.reactions for flow in each.flows):
        single.remove(flow)
    moves = [Move(flow.source, flow.target, flow.rate, flow.name) for flow in single]
    return moves + [Move(*x.flows[0].route, x.rate, x.name, changes=x.changes) for x in model.dynamics.reactions]


def moves_of(model: Model) -> list[Move]:
    """One death must leave its class and the total at once, or the class that is their difference would drift."""
    reading, flows = model.roles.reading, model.dynamics.flows
    if len(totals := reading.states_of("total")) != 1 or not model.infected or model.dynamics.reactions:
        return _as_written(model)
    (total,), hosts = totals, reading.states_of("host")
    infections = set(model.infection.flows) - {flows[place] for place in reading.infected_births}

    def rate_of(source: str | None, target: str | None) -> Expr:
        return add(*(flow.rate for flow in flows if flow.route == (source, target)))

    births = [flow for flow in flows if flow.source is None and flow.target in hosts and flow not in infections]
    births = [
        flow
        for flow in births
        if set(reading.remainders).isdisjoint(subexpressions([model.equations.inline_undelayed(flow.rate)]))
    ]
    deaths = {state: add(*(x.rate for x in reading.exits_with(*DEATHS) if x.state == state)) for state in hosts}
    replaced = {(None, total), (total, None), *((state, None) for state in hosts)}

    moves = [
        Move(f.source, f.target, f.rate, f.name, total if f in births else None)
        for f in flows
        if f.route not in replaced
    ]
    for state, dying in deaths.items():
        moves += [Move(state, None, dying, total=total), Move(state, None, _excess(rate_of(state, None), dying))]
    # What is left of the total's own equation happens to the class that has no state.
    moves.append(Move(None, total, _excess(rate_of(None, total), add(*(flow.rate for flow in births)))))
    moves.append(Move(total, None, _excess(rate_of(total, None), add(*deaths.values()))))
    return [move for move in moves if move.rate is not ZERO]
