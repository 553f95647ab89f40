"""The flows, cut into their terms, with the states that each term needs."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from hivdash.caches import lazy
from hivdash.models.declaration import Flow
from hivdash.models.formulas import signs
from hivdash.models.formulas.expression import Expr, dependents, name, names_in, parts, rebuilt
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
    _states: tuple[str, ...]
    _with_pair: int  # one bit for each two states: whether it goes on with those alone

    @property
    def source(self) -> str | None:
        return self.flow.source

    @property
    def target(self) -> str | None:
        return self.flow.target

    def partners(self, state: str) -> frozenset[str]:
        """The states with any one of which this one keeps it going."""
        count = len(self._states)
        row = self._with_pair >> (count * self._states.index(state))
        return frozenset(other for i, other in enumerate(self._states) if row >> i & 1)

    @property
    def is_supply(self) -> bool:
        """Whether it goes on when every state is empty."""
        return bool(self._with_pair >> len(self._states) ** 2 & 1)

    @lazy
    def drivers(self) -> frozenset[str]:
        """The states that keep it going by themselves."""
        step = len(self._states) + 1
        alone = (state for i, state in enumerate(self._states) if self._with_pair >> (i * step) & 1)
        return frozenset(() if self.is_supply else alone)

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
    for x in parts(formulas):
        now[x] = now[x.args[0]] if x.op == "past" else rebuilt(x, [now[arg] for arg in x.args])
    return [now[formula] for formula in formulas]


def pieces_of(declared: Declared, flows: list[Flow]) -> Iterator[Piece]:
    states = tuple(declared.states)
    terms = products_in(states, declared.definitions, flows)
    written_out = [declared.inline(rate) for _, rate, _, _ in terms]
    at_rest = _without_delays(written_out)

    # Each case is a set of states that are present: every pair, then none, then all but one.
    cases = [*map(set, product(states, states)), set(), *(set(states) - {state} for state in states)]
    present = {name(state): sum(1 << k for k, case in enumerate(cases) if state in case) for state in states}
    goes_on = signs.where_nonzero(parts(at_rest), present)
    holds_a_state = dependents(parts(x for *_, powers in terms for x, _ in powers), present)
    first_without = len(states) ** 2 + 1

    for (flow, rate, number, powers), formula, now in zip(terms, written_out, at_rest, strict=True):
        moving = frozenset(each for each in powers if each[0] in holds_a_state)
        needs = frozenset(state for i, state in enumerate(states) if not goes_on[now] >> (first_without + i) & 1)
        yield Piece(flow, rate, now, now is not formula, number, powers - moving, moving, needs, states, goes_on[now])
