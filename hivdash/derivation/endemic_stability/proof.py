"""Tries one form of Lyapunov function after another, from the simplest on, until one gives a complete proof."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from hivdash.derivation.endemic_stability import candidates, convergence
from hivdash.derivation.endemic_stability.candidates import Candidate, Dissipation, Summand, Zero
from hivdash.derivation.endemic_stability.enclosure import hold_at_present_values
from hivdash.derivation.endemic_stability.identity import Equations, Quotient
from hivdash.derivation.endemic_stability.polynomials import Polynomial, symbols_of
from hivdash.derivation.endemic_stability.positivity import Hypotheses, SignProver
from hivdash.derivation.endemic_stability.system import NoProof, Population, System, populations_of
from hivdash.derivation.rational import TooLong
from hivdash.derivation.sheet import Sheet

# How much the linear program avoids each kind of term. Different costs lead it to different functions.
_COSTS = (
    {"logarithm": 0.1, "square": 3.0, "quadratic": 3.0, "zero": 1.0},
    {"logarithm": 1.0, "square": 0.1, "quadratic": 1.0, "zero": 0.01},
)
_COSTS_FOR_PRINTING = {"logarithm": 100.0, "square": 0.1}
_NO_FUNCTION = (
    "No weighted sum of Volterra’s terms x − x* − x* log(x/x*) and of squares was found whose derivative is never "
    "positive and is 0 along no other solution."
)


class Proof(NamedTuple):
    """A complete proof that the endemic state attracts every positive solution, under the `hypotheses`."""

    hypotheses: Hypotheses
    core: list[str]  # the states that L bounds
    followers: list[list[str]]
    function: list[tuple[Summand, Quotient]]  # L, with weights that are positive
    dissipation: list[tuple[Dissipation, Quotient]]  # −L′, likewise
    deductions: list[convergence.Deduction]
    zeros: list[Zero]  # the definitions that were used in regrouping L′

    @property
    def system(self) -> System:
        """The equations that the proof is about."""
        return self.hypotheses.system


def _in_positive_factors(hypotheses: Hypotheses, weight: Quotient) -> Quotient | None:
    """Return a weight with factors that are all positive, or None if it is 0. Its sign is then its coefficient's."""
    coefficient = weight.coefficient
    factors: dict[Polynomial, int] = {}
    is_zero = False
    for factor, exponent in weight.factors.items():
        if factor.value(hypotheses.system.numbers) < 0:
            factor = -factor
            coefficient *= (-1) ** abs(exponent)
        form = hypotheses.require_not_negative(factor)
        if not form and exponent < 0:
            raise NoProof
        is_zero = is_zero or not form
        factors[form] = factors.get(form, 0) + exponent
    return None if is_zero else Quotient(coefficient, factors)


class _Search:
    """The search for a proof about one system."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.prover = SignProver(system)
        convergence.check_states_stay_positive(Hypotheses(self.prover))
        self.core, self.followers = convergence.split_off_followers(self.prover)

    def logarithmic_sets(self) -> list[tuple[str, ...]]:
        """Return the sets of states to try with Volterra's terms: all, the infected, and those that divide their rates."""
        system = self.system
        present = [state for state in self.core if state not in system.absent]
        infected = {state.value for state in system.sheet.infected}
        choices = [
            tuple(present),
            tuple(state for state in present if state in infected),
            tuple(state for state in present if all(state in symbols_of(term) for term in system.rates[state].terms)),
        ]
        return [states for states in dict.fromkeys(choices) if states]

    def _required(self, summands: Sequence[Summand]) -> list[list[int]]:
        """Return, for each state, the terms of L of which one must bound it. A total can stand for one of its states."""
        groups = {state: [i for i, each in enumerate(summands) if each.quantity == (state,)] for state in self.core}
        for population in self.system.populations:
            if not set(population.states) <= set(self.core):
                continue
            with_squares = [x for x in population.states if x in groups and summands[groups[x][0]].kind == "quadratic"]
            if with_squares and population in self.system.held:
                del groups[with_squares[0]]
            elif with_squares:
                totals = (population.states, (population.symbol,))
                groups[with_squares[0]] += [i for i, each in enumerate(summands) if each.quantity in totals]
        return list(groups.values())

    def proofs(self, logarithmic: Sequence[str]) -> Iterator[Proof]:
        """Yield the proofs that are found with Volterra's terms for these states. Their conditions are unchecked."""
        summands = candidates.own_summands(self.system, self.core, logarithmic)
        summands += candidates.total_summands(self.system, self.core, logarithmic)
        positive = convergence.kept_positive(self.system, logarithmic)
        terms = candidates.derivative_terms(self.system, self.core, summands, positive)
        equations = Equations(self.system, [*summands, *terms])
        tried = []
        for costs in _COSTS:
            try:
                weights = equations.numerical_weights(self._required(summands), costs)
            except NoProof:
                return  # other costs cannot make the program feasible
            if weights.keys() in tried:
                continue
            tried.append(weights.keys())
            try:
                yield self._completed(equations, weights)
            except (NoProof, TooLong):
                continue

    def _completed(self, equations: Equations, numerical: Mapping[int, float]) -> Proof:
        """Turn the program's weights into a proof, or raise `NoProof` at the first step that cannot be made."""
        hypotheses = Hypotheses(self.prover)
        function, dissipation, zeros = [], [], []
        for index, exact in equations.exact_weights(numerical).items():
            candidate = equations.candidates[index]
            if isinstance(candidate, Zero):  # its weight may have either sign, but must be finite
                denominator = {factor: exponent for factor, exponent in exact.factors.items() if exponent < 0}
                _in_positive_factors(hypotheses, Quotient(exact.coefficient, denominator))
                zeros.append(candidate)
                continue
            weight = _in_positive_factors(hypotheses, exact)
            if weight is None:
                continue
            if weight.coefficient < 0:
                raise NoProof
            if isinstance(candidate, Summand):
                function.append((candidate, weight))
            else:
                dissipation.append((candidate, weight))
        summands = [summand for summand, _ in function]
        terms = [term for term, _ in dissipation]
        convergence.check_states_stay_positive(hypotheses)
        positive = convergence.check_function_is_proper(self.system, self.core, summands, terms)
        convergence.check_totals_may_be_held(self.system, summands, terms, zeros)
        deductions = convergence.deduce_limit_set(hypotheses, self.core, terms, positive)
        convergence.check_followers(hypotheses, self.followers)
        return Proof(hypotheses, self.core, self.followers, function, dissipation, deductions, zeros)

    def regrouped(self, proof: Proof) -> Proof:
        """Return the proof with its logarithms gathered into inequalities of means, if that needs no new condition."""
        summands = [summand for summand, _ in proof.function]
        terms = [term for term, _ in proof.dissipation]
        monomials = [term.monomials[0] for term in terms if term.kind == "logarithm"]
        means = [term for term in candidates.inequalities_of_means(self.system, monomials) if term not in terms]
        if not means:
            return proof
        all_terms: list[Candidate] = [*summands, *means, *terms, *proof.zeros]
        try:
            equations = Equations(self.system, all_terms)
            weights = equations.numerical_weights([[i] for i in range(len(summands))], _COSTS_FOR_PRINTING)
            regrouped = self._completed(equations, weights)
        except (NoProof, TooLong):
            return proof
        return regrouped if set(regrouped.hypotheses.conditions) <= set(proof.hypotheses.conditions) else proof


def _disjoint(populations: Sequence[Population]) -> list[Population]:
    """Return those populations that share no state with an earlier one."""
    kept: list[Population] = []
    for population in populations:
        if all(set(population.states).isdisjoint(other.states) for other in kept):
            kept.append(population)
    return kept


def _systems(sheet: Sheet, equilibrium: Mapping[str, float]) -> list[System]:
    """Return the equations as they are, and with the totals that settle held at their limits, the likelier first."""
    populations = populations_of(sheet, equilibrium)
    conserved = _disjoint([population for population in populations if population.is_conserved])
    settling = _disjoint([*conserved, *(population for population in populations if population.settles)])
    whole = System(sheet, equilibrium, populations, conserved)
    if settling == conserved:
        return [whole]
    limiting = System(sheet, equilibrium, populations, settling)
    divides_by_total = any(population.symbol in whole.denominators for population in settling)
    return [limiting, whole] if divides_by_total else [whole, limiting]


def find_proof(sheet: Sheet, equilibrium: Mapping[str, float]) -> Proof:
    """Return a proof for all values if one is found, or else one for the present values. Otherwise raise `NoProof`."""
    conditional: list[tuple[_Search, Proof]] = []
    for system in _systems(sheet, equilibrium):
        search = _Search(system)
        for logarithmic in search.logarithmic_sets():
            try:
                for proof in search.proofs(logarithmic):
                    if not proof.hypotheses.conditions:
                        return search.regrouped(proof)
                    conditional.append((search, proof))
            except TooLong:
                continue
    for search, proof in sorted(conditional, key=lambda pair: sum(map(len, pair[1].hypotheses.conditions))):
        if hold_at_present_values(proof.system, proof.hypotheses.conditions):
            return search.regrouped(proof)
    raise NoProof(_NO_FUNCTION)
