"""Find the terms that look like the two ends of one flow, but do not cancel.

People who leave one state for another appear as a loss in one equation and an equal gain in the other. A misprint
leaves a loss and a gain that differ in one factor, two terms of the same sign, or two terms of different sizes.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from hivdash.errors import quoted
from hivdash.formats.notation import formula_text
from hivdash.models.flows import Flow
from hivdash.models.formulas.expression import Expr, name, names_in, subexpressions
from hivdash.models.model import Model
from hivdash.models.terms import Powers, products_in

MAX_TERMS = 400  # Any further terms of a large model go unchecked.


class _Term(NamedTuple):
    """One product in a flow's rate.

    Attributes:
        coefficient: Its numerical factor.
        constant_factors: The powers of its other factors that hold no state.
        varying_factors: The powers of those that do.
        states: The states that are themselves among its factors.
    """

    flow: Flow
    formula: Expr
    coefficient: float
    constant_factors: Powers
    varying_factors: Powers
    states: frozenset[str]

    @property
    def text(self) -> str:
        """The term as a message quotes it."""
        return quoted(formula_text(self.formula))

    @property
    def factors(self) -> tuple[Powers, Powers]:
        """All its factors but the coefficient."""
        return self.constant_factors, self.varying_factors

    def is_power_of_source(self, exponent: int) -> bool:
        """Tell whether it is a constant times some power of the state that it leaves."""
        return self.varying_factors == {(name(self.flow.source or ""), exponent)}


def _terms(model: Model) -> list[_Term]:
    """Return the terms that could move individuals from one state to another."""
    dynamics = model.dynamics
    # Only individuals who move between states have two ends. A total, a pathogen or a predator's meal has one.
    possible_ends = {*model.roles.reading.states_of("host", "peer", "vector"), None}
    reaction_flows = dynamics.written_flows[len(dynamics.plain_flows) :]
    products = products_in(model.state_names, dynamics.definitions, dynamics.flows)
    terms = []
    for flow, formula, coefficient, powers in products[:MAX_TERMS]:
        varying = frozenset(power for power in powers if not names_in(power[0]).isdisjoint(model.state_names))
        states = frozenset(base.value for base, exponent in varying if base.op == "name" and exponent > 0)
        # What enters after a delay is meant to differ from what left.
        is_delayed = any(node.op == "past" for node in subexpressions(base for base, _ in varying))
        if states and not is_delayed and possible_ends.issuperset(flow.route) and flow not in reaction_flows:
            terms.append(_Term(flow, formula, coefficient, powers - varying, varying, states))
    return terms


def _natural_deaths(losses: list[_Term]) -> list[_Term]:
    """Return the losses such as μ·S whose rate per person is the same for several states."""
    linear = [term for term in losses if term.is_power_of_source(1)]
    counts = Counter(term.constant_factors for term in linear)
    return [term for term in linear if counts[term.constant_factors] > 1]


def _produced_states(model: Model, deaths: list[_Term]) -> set[str | None]:
    """Return the states, such as a virus or a campaign, that cases make without turning into them.

    Such a state is linked to no other, is no part of N, and has a decay of its own.
    """
    flows = model.dynamics.flows
    linked = {end for flow in flows if None not in flow.route for end in flow.route}
    mortal = {term.flow.source for term in deaths}
    counted = model.roles.population if "N" in model.dynamics.definitions else ()
    return {flow.source for flow in flows} - {*linked, *mortal, *counted}


def _differ_in_one_factor(first: Powers, second: Powers) -> bool:
    return len(first - second) <= 1 and len(second - first) <= 1 and first != second


def _is_near_miss(loss: _Term, gain: _Term) -> bool:
    """Tell whether a loss from one state and a gain in another would be one flow, but for a single factor."""
    if loss.flow.source == gain.flow.target or loss.flow.source not in loss.states:
        return False
    if loss.varying_factors == gain.varying_factors:
        return _differ_in_one_factor(loss.constant_factors, gain.constant_factors)
    has_same_constants = bool(loss.constant_factors) and loss.constant_factors == gain.constant_factors
    return has_same_constants and _differ_in_one_factor(loss.varying_factors, gain.varying_factors)


def _wrong_factors(losses: list[_Term], gains: list[_Term], produced: set[str | None]) -> Iterator[tuple[Flow, str]]:
    """Yield each gain that nearly matches a loss. A loss with the same states is the likelier match."""
    for gain in gains:
        if gain.flow.target in produced and len(gain.states) < 2:
            continue
        matches = [loss for loss in losses if _is_near_miss(loss, gain)]
        if matches:
            loss = min(matches, key=lambda match: match.varying_factors != gain.varying_factors)
            yield gain.flow, f"{loss.text} leaves {loss.flow.source}, but {gain.text} enters {gain.flow.target}"


def _wrong_signs(losses: list[_Term], gains: list[_Term]) -> Iterator[tuple[Flow, str]]:
    """Yield each term that enters two states or leaves two. Deaths from crowding, as in c·S², may well do so."""
    crowding_rates = {term.constant_factors for term in losses if term.is_power_of_source(2)}
    for terms, verb in ((gains, "enters"), (losses, "leaves")):
        for index, term in enumerate(terms):
            if term.constant_factors in crowding_rates:
                continue
            state = term.flow.source or term.flow.target
            for earlier in terms[:index]:
                other_state = earlier.flow.source or earlier.flow.target
                is_same_term = (term.coefficient, term.factors) == (earlier.coefficient, earlier.factors)
                if is_same_term and state != other_state and term.states & {state, other_state}:
                    yield term.flow, f"{term.text} {verb} both {other_state} and {state}, so one sign may be wrong"


def _wrong_sizes(transfers: list[_Term], one_ended: list[_Term]) -> Iterator[tuple[Flow, str]]:
    """Yield each transfer that has a remainder of the same form at one end, as −2βSI and βSI leave."""
    distinct = {(term.flow.route, term.factors): term for term in transfers}
    for transfer in distinct.values():
        source, target = transfer.flow.route
        for remainder in one_ended:
            if remainder.factors != transfer.factors:
                continue
            ratio = (transfer.coefficient + remainder.coefficient) / transfer.coefficient
            if remainder.flow.route == (source, None):
                yield transfer.flow, f"{ratio:.3g} times as much leaves {source} as enters {target}"
            elif remainder.flow.route == (None, target):
                yield transfer.flow, f"{ratio:.3g} times as much enters {target} as leaves {source}"


def unbalanced_flows(model: Model) -> Iterator[tuple[Flow, str]]:
    """Yield each flow whose two ends seem not to match, with a clause that says how."""
    terms = _terms(model)
    all_losses = [term for term in terms if term.flow.target is None]
    # Natural deaths, and the births that replace them, rightly have one end each.
    deaths = _natural_deaths(all_losses)
    death_rates = {term.constant_factors for term in deaths}
    losses = [term for term in all_losses if term not in deaths]
    gains = [term for term in terms if term.flow.source is None and term.constant_factors not in death_rates]

    yield from _wrong_factors(losses, gains, _produced_states(model, deaths))
    yield from _wrong_signs(losses, gains)
    if model.dynamics.written_equations:
        transfers = [term for term in terms if None not in term.flow.route]
        yield from _wrong_sizes(transfers, losses + gains)
