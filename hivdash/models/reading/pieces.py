"""Cuts the flows into their terms, and finds which states each term needs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from hivdash.caches import lazy
from hivdash.models.flows import Flow
from hivdash.models.formulas import signs
from hivdash.models.formulas.expression import Expr, dependents, name, names_in, rebuilt, subexpressions
from hivdash.models.reading.declared import Declared
from hivdash.models.terms import Powers, products_in


class PerCapita(NamedTuple):
    """A loss divided by the state that it leaves, apart from any number. It is the same for μS and for μI."""

    constant_factors: Powers
    varying_factors: Powers


@dataclass(frozen=True, eq=False)
class Piece:
    """One term of a flow's rate.

    For example, 2βS·I has the coefficient 2, the constant factor β and the varying factors S and I. It needs both S and
    I, and so has no drivers. The term γI needs I and is driven by I. The term b(S + R) needs neither state, and is
    driven by each. The term Λ is a supply.
    """

    flow: Flow
    rate: Expr  # in the text's names
    undelayed: Expr  # written out, and with each delay taken as 0
    is_delayed: bool
    coefficient: float  # the product of its numbers
    constant_factors: Powers
    varying_factors: Powers  # those that hold a state
    needs: frozenset[str]  # it is 0 without any one of these states
    drivers: frozenset[str]  # each of these states keeps it going by itself
    is_supply: bool  # it goes on when every state is empty
    all_states: frozenset[str]  # of the model

    @property
    def source(self) -> str | None:
        """The state that the flow leaves, or None if it comes from outside."""
        return self.flow.source

    @property
    def target(self) -> str | None:
        """The state that the flow enters, or None if it leaves the model."""
        return self.flow.target

    def partners(self, state: str) -> frozenset[str]:
        """Return the states that each keep the term going together with one state: I and A for S in βS·(I + A)."""
        order = subexpressions([self.undelayed])
        states = [part for part in order if part.value in self.all_states]
        # In case k, only the k-th state and the given one are present. The integer −1 stands for all cases.
        present = {other: 1 << k for k, other in enumerate(states)} | {name(state): -1}
        cases = signs.where_nonzero(order, present)[self.undelayed]
        if cases < 0:  # it needs no partner
            return self.all_states
        return frozenset(other.value for k, other in enumerate(states) if cases >> k & 1)

    def has_factors_of(self, other: "Piece") -> bool:
        """Return whether two terms are the same, apart from their coefficients."""
        return self.constant_factors == other.constant_factors and self.varying_factors == other.varying_factors

    @property
    def is_driven_by_source(self) -> bool:
        """Whether the state that the term leaves keeps it going, and no other state does, as for γI out of I."""
        return self.drivers == {self.source}

    @lazy
    def parameters(self) -> frozenset[str]:
        """The names in the constant factors."""
        return frozenset(names_in(*(factor for factor, _ in self.constant_factors)))

    @lazy
    def per_capita(self) -> PerCapita:
        """The term divided by the state that it leaves."""
        source = name(self.source or "")
        exponents = dict(self.varying_factors)
        if source in exponents:
            exponents[source] -= 1
        return PerCapita(self.constant_factors, frozenset((factor, n) for factor, n in exponents.items() if n))

    @property
    def divisors(self) -> list[Expr]:
        """The factors by which the term is divided, such as N in βSI/N."""
        return [factor for factor, exponent in (*self.constant_factors, *self.varying_factors) if exponent < 0]


def _without_delays(formulas: list[Expr]) -> list[Expr]:
    undelayed: dict[Expr, Expr] = {}
    for part in subexpressions(formulas):
        arguments = [undelayed[arg] for arg in part.args]
        undelayed[part] = arguments[0] if part.op == "past" else rebuilt(part, arguments)
    return [undelayed[formula] for formula in formulas]


def pieces_of(declared: Declared, flows: list[Flow]) -> Iterator[Piece]:
    """Yield the terms of each flow in turn."""
    states = tuple(declared.states)
    all_states = frozenset(states)
    products = products_in(states, declared.definitions, flows)
    written_out = [declared.inline(product.rate) for product in products]
    without_delays = _without_delays(written_out)

    # Each case is one bit. With n states, the first n cases have each state alone, the next n have all states but one,
    # and the last has none.
    count = len(states)
    n_bits = (1 << count) - 1
    present = {name(state): (1 << k) | ((n_bits ^ (1 << k)) << count) for k, state in enumerate(states)}
    nonzero = signs.where_nonzero(subexpressions(without_delays), present)
    with_states = dependents(subexpressions(factor for product in products for factor, _ in product.powers), present)

    def states_for(bits: int) -> frozenset[str]:
        return frozenset(state for k, state in enumerate(states) if bits >> k & 1) if bits else frozenset()

    for product, formula, undelayed in zip(products, written_out, without_delays, strict=True):
        cases = nonzero[undelayed]
        with_one_state = cases & n_bits
        without_one_state = (cases >> count) & n_bits
        is_supply = bool((cases >> 2 * count) & 1)
        varying_factors = frozenset((factor, n) for factor, n in product.powers if factor in with_states)
        yield Piece(
            flow=product.flow,
            rate=product.rate,
            undelayed=undelayed,
            is_delayed=undelayed is not formula,
            coefficient=product.coefficient,
            constant_factors=product.powers - varying_factors,
            varying_factors=varying_factors,
            needs=states_for(n_bits ^ without_one_state),
            drivers=frozenset() if is_supply else states_for(with_one_state),
            is_supply=is_supply,
            all_states=all_states,
        )
