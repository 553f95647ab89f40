"""Tries one form of Lyapunov function after another, from the simplest on, until one gives a complete proof."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hivdash.derivation.endemic_stability import candidates, convergence
from hivdash.derivation.endemic_stability.candidates import Candidate, Dissipation, Summand, VanishingTerm
from hivdash.derivation.endemic_stability.enclosure import hold_at_present_values
from hivdash.derivation.endemic_stability.forms import NO_FUNCTION, forms_of_function
from hivdash.derivation.endemic_stability.identity import Equations, Quotient
from hivdash.derivation.endemic_stability.polynomials import Polynomial, symbols_of
from hivdash.derivation.endemic_stability.positive_forms import Hypotheses, PositiveForms
from hivdash.derivation.endemic_stability.system import NoProof, Population, System, populations_of
from hivdash.derivation.rational import TooLong
from hivdash.derivation.sheet import Sheet
from hivdash.derivation.work import OutOfWork, work_limit

# How much the linear program avoids each kind of term, where the others cost 1.
_COSTS = {"logarithm": 0.3, "quadratic": 2.0, "zero": 0.1}
_PROHIBITIVE_COST = 1000.0
_COSTS_FOR_PRINTING = {"logarithm": _PROHIBITIVE_COST, "square": 0.1}
# Many functions may work. Programs with scattered costs find several, of which the shortest are made exact.
_MOST_PROGRAMS = 8
_CANDIDATES_IN_ALL_PROGRAMS = 4000
_SCATTER = 1.5  # the standard deviation of the logarithm of a cost
_MOST_MADE_EXACT = 3
_WORK_FOR_SEARCH = 700_000
_WORK_FOR_REGROUPING = 170_000
_DIGITS = (2, 6)  # to try in turn for a weight that the equations leave open
_TOO_LONG = "The formulas of a Lyapunov function grew too long to check exactly."
_SPECIAL_CASE = "With standard incidence, a proof is often possible if the rates of death from the disease are 0."


def _size(candidate: Candidate) -> int:
    """Return how much a term adds to the printed proof. The square of a sum counts once for each state in it."""
    if isinstance(candidate, VanishingTerm):
        return 0
    return len(candidate.quantity) if candidate.kind == "square" else 1


class Proof(NamedTuple):
    """A complete proof that the endemic state attracts every positive solution, under the `hypotheses`."""

    hypotheses: Hypotheses
    core: list[str]  # the states that L bounds
    followers: list[list[str]]
    function: list[tuple[Summand, Quotient]]  # L, with weights that are positive
    dissipation: list[tuple[Dissipation, Quotient]]  # −L′, likewise
    deductions: list[convergence.Deduction]
    zeros: list[VanishingTerm]  # the definitions that were used in regrouping L′
    is_tuned: bool  # some weight is a number that was chosen to suit the present values

    @property
    def system(self) -> System:
        """The equations that the proof is about."""
        return self.hypotheses.system

    @property
    def complexity(self) -> tuple[int, bool, int]:
        """A key by which the proof that assumes least comes first, and of those the shortest."""
        weights = [weight for _, weight in (*self.function, *self.dissipation)]
        term_count = sum(len(factor) for weight in weights for factor in weight.factors if len(factor) > 1)
        size = len(self.function) + sum(_size(term) for term, _ in self.dissipation)
        return sum(map(len, self.hypotheses.conditions)), self.is_tuned, 3 * size + term_count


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


def _shortest_solutions(equations: Equations, required: list[list[int]], costs: np.ndarray) -> list[dict[int, float]]:
    """Return a few sets of numerical weights, those first that have one formula and few terms."""
    try:
        solutions = [equations.numerical_weights(required, costs.tolist())]
    except NoProof:
        return []
    # With only the scale fixed, a solution lies on an edge of the cone of all solutions, which one formula gives.
    volterra = [index for index, candidate in enumerate(equations.candidates) if candidate.kind == "volterra"]
    random = np.random.default_rng(0)
    for _ in range(min(_MOST_PROGRAMS, _CANDIDATES_IN_ALL_PROGRAMS // len(costs))):
        with suppress(NoProof):
            weights = equations.numerical_weights([volterra], list(costs * random.lognormal(0, _SCATTER, len(costs))))
            is_new = all(weights.keys() != other.keys() for other in solutions)
            if is_new and all(not weights.keys().isdisjoint(group) for group in required):
                solutions.append(weights)

    def complexity(weights: dict[int, float]) -> tuple[int, int]:
        return equations.freedom(weights), sum(_size(equations.candidates[index]) for index in weights)

    return sorted(solutions, key=complexity)[:_MOST_MADE_EXACT]


class _Search:
    """The search for a proof about one system."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.prover = PositiveForms(system)
        self.met_long_formulas = False
        convergence.check_states_stay_positive(Hypotheses(self.prover))
        self.core, self.followers = convergence.split_off_followers(self.prover)

    def _solutions(self, equations: Equations, required: list[list[int]]) -> list[dict[int, float]]:
        """Return the sets of numerical weights that are worth making exact."""
        terms = equations.candidates
        costs = np.array([_COSTS.get(term.kind, 1.0) * max(_size(term), 1) for term in terms])
        solutions = _shortest_solutions(equations, required, costs)
        # The textbook function is often not the shortest, but multiplies a denominator only by its own variables.
        own_variables = {symbol: {symbol, *value.symbols} for symbol, value in self.system.denominators.items()}
        is_unusual = [
            isinstance(term, VanishingTerm)
            and term.symbol in own_variables
            and not symbols_of(term.monomial) <= own_variables[term.symbol]
            for term in terms
        ]
        if solutions and any(is_unusual):
            plainer = _shortest_solutions(equations, required, np.where(is_unusual, _PROHIBITIVE_COST, costs))
            solutions += [weights for weights in plainer if all(weights.keys() != other.keys() for other in solutions)]
        return solutions

    def proofs(self) -> Iterator[list[Proof]]:
        """Yield the proofs that each form of function gives. Their conditions have yet to be checked."""
        system, core = self.system, self.core
        for summands, required in forms_of_function(system, core):
            positive = convergence.kept_positive(
                system, [each.quantity[0] for each in summands if each.kind == "volterra"]
            )
            try:
                equations = Equations(
                    system, [*summands, *candidates.derivative_terms(system, core, summands, positive)]
                )
            except TooLong:
                continue
            solutions = self._solutions(equations, required)
            yield [proof for weights in solutions if (proof := self._made_exact(equations, weights))]

    def _made_exact(self, equations: Equations, numerical: Mapping[int, float]) -> Proof | None:
        for digits in _DIGITS:
            try:
                return self._completed(equations, numerical, digits)
            except TooLong:
                self.met_long_formulas = True
                break
            except NoProof:
                if equations.freedom(numerical) == 1:
                    break
        return None

    def _completed(self, equations: Equations, numerical: Mapping[int, float], digits: int) -> Proof:
        """Turn the program's weights into a proof, or raise `NoProof` at the first step that cannot be made."""
        hypotheses = Hypotheses(self.prover)
        function, dissipation, zeros = [], [], []
        for index, exact in equations.exact_weights(numerical, digits).items():
            candidate = equations.candidates[index]
            if isinstance(candidate, VanishingTerm):  # its weight may have either sign, but must be finite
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
        is_tuned = equations.freedom(numerical) > 1
        return Proof(hypotheses, self.core, self.followers, function, dissipation, deductions, zeros, is_tuned)

    def _with_means(self, proof: Proof, means: Sequence[Dissipation]) -> Proof | None:
        """Return the proof with its logarithms gathered into these terms, or None if that needs a new condition."""
        summands = [summand for summand, _ in proof.function]
        terms = [term for term, _ in proof.dissipation]
        all_terms: list[Candidate] = [*summands, *(term for term in means if term not in terms), *terms, *proof.zeros]
        costs = [_COSTS_FOR_PRINTING.get(term.kind, 1.0) for term in all_terms]
        equations = Equations(self.system, all_terms)
        weights = equations.numerical_weights([[index] for index in range(len(summands))], costs)
        regrouped = self._made_exact(equations, weights)
        if regrouped is None or regrouped.is_tuned > proof.is_tuned:
            return None
        return regrouped if set(regrouped.hypotheses.conditions) <= set(proof.hypotheses.conditions) else None

    def regrouped(self, proof: Proof) -> Proof:
        """Return the proof with its logarithms gathered into squares, and then into inequalities of means.

        This only makes it easier to read, so whatever takes long or loses generality is left undone.
        """
        monomials = [term.monomials[0] for term, _ in proof.dissipation if term.kind == "logarithm"]
        best = proof
        with suppress(NoProof, TooLong, OutOfWork), work_limit(_WORK_FOR_REGROUPING):
            means = candidates.inequalities_of_means(self.system, monomials)
            squares = [term for term in means if term.kind == "square"]
            if squares:
                best = self._with_means(proof, squares) or best
            if len(means) > len(squares):
                best = self._with_means(proof, means) or best
        return best


def _disjoint(populations: Sequence[Population]) -> list[Population]:
    """Return those populations that share no state with an earlier one."""
    separate: list[Population] = []
    for population in populations:
        if all(set(population.states).isdisjoint(other.states) for other in separate):
            separate.append(population)
    return separate


def _systems(sheet: Sheet, equilibrium: Mapping[str, float]) -> Iterator[System]:
    """Yield the equations with the settling totals that divide held at their limits, then with none, then with all.

    The last has further variables for rates that saturate in two states.
    """
    populations = populations_of(sheet, equilibrium)
    conserved = _disjoint([population for population in populations if population.is_conserved])
    whole = System(sheet, equilibrium, populations, conserved)
    settling = [population for population in populations if population.settles]
    dividing = [population for population in settling if population.symbol in whole.denominators]
    for held_totals in dict.fromkeys(tuple(_disjoint([*conserved, *more])) for more in (dividing, [], settling)):
        yield whole if list(held_totals) == conserved else System(sheet, equilibrium, populations, held_totals)
    with_saturations = System(sheet, equilibrium, populations, conserved)
    if with_saturations.freeze_saturations():
        yield with_saturations


def _all_proofs(sheet: Sheet, equilibrium: Mapping[str, float]) -> Iterator[tuple[Proof, _Search]]:
    """Yield each proof with the search that found it, from the simplest form of function on.

    At the end, raise `NoProof` with the reason why there are no more.
    """
    obstacle = NO_FUNCTION
    for system in _systems(sheet, equilibrium):
        try:
            search = _Search(system)
        except NoProof as failure:
            obstacle = str(failure)
            continue
        for proofs in search.proofs():
            for proof in sorted(proofs, key=lambda proof: proof.complexity):
                yield proof, search
        if search.met_long_formulas:
            obstacle = _TOO_LONG
        elif any(each.symbol in system.denominators and not each.settles for each in system.populations):
            obstacle = f"{NO_FUNCTION} {_SPECIAL_CASE}"
    raise NoProof(obstacle)


def find_proof(sheet: Sheet, equilibrium: Mapping[str, float]) -> Proof:
    """Return a proof for all values if one is found, or else one for the present values. Otherwise raise `NoProof`."""
    proofs: list[tuple[Proof, _Search]] = []
    obstacle = NO_FUNCTION
    try:
        with work_limit(_WORK_FOR_SEARCH):
            for proof, search in _all_proofs(sheet, equilibrium):
                proofs.append((proof, search))
                if not proof.hypotheses.conditions and not proof.is_tuned:
                    break
    except OutOfWork:
        obstacle = "The search for a Lyapunov function reached its limit of work."
    except NoProof as failure:
        obstacle = str(failure) or obstacle
    except TooLong:
        obstacle = _TOO_LONG
    for proof, search in sorted(proofs, key=lambda pair: pair[0].complexity):
        conditions = proof.hypotheses.conditions
        if not conditions or hold_at_present_values(proof.system, conditions):
            return search.regrouped(proof)
    raise NoProof(obstacle)
