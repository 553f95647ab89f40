"""The flows, cut into their terms, with the states that each term needs."""

from collections.abc import Iterator
from dataclasses import dataclass

from hivdash.caches import lazy
from hivdash.models.flows import Flow
from hivdash.models.formulas import signs
from hivdash.models.formulas.expression import Expr, dependents, name, names_in, rebuilt, subexpressions
from hivdash.models.reading.declared import Declared
from hivdash.models.terms import Powers, products_in

PerHead = tuple[Powers, Powers]  # a loss divided by the state that it leaves: its constant and its moving factors


@dataclass(frozen=True, eq=False)
class Piece:
    flow: Flow
    rate: Expr  # in the text's names
    at_rest: Expr  # written out, and without its delays
    is_delayed: bool
    number: float  # the product of its numbers
    constant: Powers
    moving: Powers  # the factors that hold a state
    needs: frozenset[str]  # it is 0 without any one of these
    drivers: frozenset[str]  # the states that keep it going by themselves
    is_supply: bool  # it goes on when every state is empty
    _states: frozenset[str]  # of the model

    @property
    def source(self) -> str | None:
        return self.flow.source

    @property
    def target(self) -> str | None:
        return self.flow.target

    def partners(self, state: str) -> frozenset[str]:
        """The states with any one of which this one keeps it going."""
        order = subexpressions([self.at_rest])
        own = [x for x in order if x.value in self._states]
        cases = signs.where_nonzero(order, {x: 1 << k for k, x in enumerate(own)} | {name(state): -1})[self.at_rest]
        return self._states if cases < 0 else frozenset(x.value for k, x in enumerate(own) if cases >> k & 1)

    @lazy
    def parameters(self) -> frozenset[str]:
        return frozenset(names_in(*(x for x, _ in self.constant)))

    @lazy
    def per_head(self) -> PerHead:
        own = name(self.source or "")
        divided = ((x, exponent - (x is own)) for x, exponent in self.moving)
        return self.constant, frozenset(each for each in divided if each[1])

    @property
    def divisors(self) -> list[Expr]:
        return [x for x, exponent in (*self.constant, *self.moving) if exponent < 0]


def _without_delays(formulas: list[Expr]) -> list[Expr]:
    now: dict[Expr, Expr] = {}
    for x in subexpressions(formulas):
        now[x] = now[x.args[0]] if x.op == "past" else rebuilt(x, [now[arg] for arg in x.args])
    return [now[formula] for formula in formulas]


def pieces_of(declared: Declared, flows: list[Flow]) -> Iterator[Piece]:
    states = tuple(declared.states)
    terms = products_in(states, declared.definitions, flows)
    written_out = [declared.inline(rate) for _, rate, _, _ in terms]
    at_rest = _without_delays(written_out)

    # Each case is one bit: first each state alone, then all states but one, and last none.
    count, everyone = len(states), (1 << len(states)) - 1
    present = {name(state): 1 << k | (everyone ^ 1 << k) << count for k, state in enumerate(states)}
    goes_on = signs.where_nonzero(subexpressions(at_rest), present)
    holds_a_state = dependents(subexpressions(x for *_, powers in terms for x, _ in powers), present)
    all_states = frozenset(states)

    def marked(cases: int) -> frozenset[str]:
        return frozenset(state for k, state in enumerate(states) if cases >> k & 1) if cases else frozenset()

    for (flow, rate, number, powers), formula, now in zip(terms, written_out, at_rest, strict=True):
        moving, cases = frozenset(each for each in powers if each[0] in holds_a_state), goes_on[now]
        needs, is_supply = marked(~cases >> count & everyone), bool(cases >> 2 * count & 1)
        drivers = marked(0 if is_supply else cases & everyone)
        yield Piece(
            flow, rate, now, now is not formula, number, powers - moving, moving, needs, drivers, is_supply, all_states
        )
