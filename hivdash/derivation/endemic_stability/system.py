"""Reads a model's rates as polynomials in symbols that are all positive.

The variables are the states, and a further symbol for each denominator that depends on them, such as D = 1 + hI. Each
variable x has a constant x*, its value at the endemic state, unless it is absent there. The other constants are the
parameters and those formulas in them that cannot be multiplied out.

A total N *settles* if it is constant or tends to a constant N* whatever the infection does. It is *held* if the proof
writes N* for it. A denominator D(S, I) is *frozen* in the further variable D(S, I*).
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import reduce
from operator import mul as multiply
from typing import NamedTuple

from hivdash.derivation.endemic_stability.polynomials import Polynomial, divisors_of, reciprocal
from hivdash.derivation.region import is_conserved
from hivdash.derivation.sheet import Sheet
from hivdash.models.formulas.expression import ONE, Expr, name, names_in, neg, subexpressions

_HIGHEST_POWER = 4
_ONE = Polynomial.of()


class NoProof(Exception):
    """An attempt at a proof has failed. A message, if there is one, is a sentence that tells the reader why."""


def starred(variable: str) -> str:
    """Return the symbol for a variable's value at the endemic state."""
    return f"{variable}*"


def sum_of(states: Sequence[str]) -> Polynomial:
    """Return the sum of some states."""
    return Polynomial.sum(map(Polynomial.symbol, states))


class Population(NamedTuple):
    """A population is a set of states with a total N. If N′ = inflow − death_rate·N, those two are given."""

    symbol: str  # of the total
    states: tuple[str, ...]
    is_conserved: bool = False
    inflow: Polynomial | None = None
    death_rate: Polynomial | None = None

    @property
    def settles(self) -> bool:
        """Whether the total is constant, or tends to a constant whatever the infection does."""
        return self.is_conserved or self.death_rate is not None


class Saturation(NamedTuple):
    """A denominator that is linear in an infected state, and the same with that state at its endemic value."""

    denominator: str
    frozen: str
    state: str


class System:
    """The equations x′ = f(x) as polynomials, with the values of all symbols at one endemic state.

    The totals of the `held` populations are replaced by their constants N*. Reading raises `NoProof` if a rate is not a
    ratio of polynomials in the states.
    """

    def __init__(
        self,
        sheet: Sheet,
        equilibrium: Mapping[str, float],
        populations: Sequence[Population],
        held: Sequence[Population] = (),
    ) -> None:
        self.sheet = sheet
        self.populations = populations
        self.held = held
        self.states: list[str] = [state.value for state in sheet.states]
        self.absent = [state for state in self.states if equilibrium[state] <= 0]
        self.denominators: dict[str, Polynomial] = {}  # the variables that are not states
        self.saturations: list[Saturation] = []
        self.constants: dict[str, Polynomial] = {}  # the symbols that stand for sums without variables
        self.formulas: dict[str, Expr] = {}  # how to print the constants that come from the model's text
        self._constants_with_totals: set[str] = set()  # those of the `constants` that are or hold an N*
        self.assumed: list[str] = []  # constants that must be positive for the rates to be read in this way
        self.differences: list[str] = []  # constants such as 1 − p, which a proof may assume to be positive
        self.fixed_parameters: dict[str, int] = {}  # those that are kept at 0, or at 1 where the rates hold 1 − p
        self.exact_values: dict[str, Fraction] = {}
        # A variable has its endemic value here. One that is absent has 1, which serves only as a scale.
        self.numbers: dict[str, float] = {}
        for state in self.states:
            self.numbers[state] = self.numbers[starred(state)] = 1.0 if state in self.absent else equilibrium[state]
        for population in held:
            self._define_constant(starred(population.symbol), self.at_equilibrium(sum_of(population.states)))
            self._constants_with_totals.add(starred(population.symbol))

        self.rate_formulas = {state.value: sheet.expanded(sheet.rates[state]) for state in sheet.states}
        self.named_sums: dict[Expr, str] = {}  # the totals and denominators in those formulas
        self._values: dict[Expr, Polynomial] = {}
        for part in subexpressions(self.rate_formulas.values()):
            self._values[part] = self._read(part)
        self.rates = {state: self._values[formula] for state, formula in self.rate_formulas.items()}
        if any(self.at_equilibrium(self.rates[state]) for state in self.absent):
            raise NoProof("A state is 0 at the endemic state only because terms cancel at these values.")

    @property
    def variables(self) -> list[str]:
        """The states, and then the denominators."""
        return [*self.states, *self.denominators]

    @property
    def settling_constants(self) -> set[str]:
        """The held totals and the formulas in them, if they are constant only in the limit."""
        if all(population.is_conserved for population in self.held):
            return set()
        return self._constants_with_totals

    def at_equilibrium(self, polynomial: Polynomial) -> Polynomial:
        """Return a polynomial with each variable at its endemic value."""
        return polynomial.without(self.absent).renamed({variable: starred(variable) for variable in self.variables})

    def deviation(self, polynomial: Polynomial) -> Polynomial:
        """Return a polynomial less its value at the endemic state."""
        return polynomial - self.at_equilibrium(polynomial)

    def rate_of(self, states: Sequence[str]) -> Polynomial:
        """Return the rate of the sum of some states."""
        return Polynomial.sum(self.rates[state] for state in states)

    def variables_behind(self, polynomial: Polynomial) -> set[str]:
        """Return the variables in a polynomial, with those in its denominators."""
        symbols = polynomial.symbols
        for symbol, definition in reversed(self.denominators.items()):
            if symbol in symbols:
                symbols |= definition.symbols
        return symbols.intersection(self.variables)

    def freeze_saturations(self) -> bool:
        """Give each denominator D(S, I) that is linear in one infected state a further variable, D(S, I*).

        Return whether there is any such denominator, as in the incidence of Beddington and DeAngelis.
        """
        infected = {state.value for state in self.sheet.infected}.difference(self.absent)
        totals = {population.symbol for population in self.populations}
        for symbol, value in list(self.denominators.items()):
            saturating = sorted(value.symbols & infected)
            if symbol in totals or len(saturating) != 1 or not value.symbols.isdisjoint(self.denominators):
                continue
            (state,) = saturating
            if value.collected([state]).keys() == {(), ((state, 1),)} and len(self.variables_behind(value)) > 1:
                frozen = f"frozen {symbol}"
                self.denominators[frozen] = value.renamed({state: starred(state)})
                self.numbers[frozen] = self.numbers[starred(frozen)] = self.numbers[symbol]
                self.saturations.append(Saturation(symbol, frozen, state))
        return bool(self.saturations)

    def definitions_at_equilibrium(self) -> dict[str, Polynomial]:
        """Return what each constant that stands for a sum is equal to."""
        denominators = {starred(symbol): self.at_equilibrium(value) for symbol, value in self.denominators.items()}
        return self.constants | denominators

    # Reading.

    def _read(self, part: Expr) -> Polynomial:
        arguments = [self._values[argument] for argument in part.args]
        match part.op:
            case "number" if math.isfinite(part.value):
                return Polynomial.of((), Fraction(repr(part.value)))
            case "name":
                return Polynomial.symbol(part.value) if part.value in self.states else self._read_parameter(part)
            case "neg":
                return -arguments[0]
            case "add":
                return self._read_sum(part, Polynomial.sum(arguments))
            case "mul":
                return reduce(multiply, arguments)
            case "inv":
                return self._read_reciprocal(part.args[0])
            case "pow" if exponent := _whole_exponent(part):
                base = arguments[0] if exponent > 0 else self._read_reciprocal(part.args[0])
                return reduce(multiply, [base] * abs(exponent))
        if not names_in(part).isdisjoint(self.states):
            raise NoProof("The method needs rates that are ratios of polynomials in the states.")
        return self._read_function(part)

    def _is_taken_from_one(self, parameter: Expr) -> bool:
        sums = (part for part in subexpressions(self.rate_formulas.values()) if part.op == "add")
        return any(set(part.args) == {ONE, neg(parameter)} for part in sums)

    def _read_parameter(self, parameter: Expr) -> Polynomial:
        label = parameter.value
        value = float(self.sheet.present(parameter))
        if value == 0 or (value == 1 and self._is_taken_from_one(parameter)):
            self.fixed_parameters[label] = int(value)
            return Polynomial.of((), int(value))
        self.numbers[label] = abs(value)
        self.exact_values[label] = Fraction(repr(abs(value)))
        self.formulas[label] = parameter if value > 0 else neg(parameter)
        if value < 0:
            self.assumed.append(label)
        return Polynomial.of(((label, 1),), 1 if value > 0 else -1)

    def _read_function(self, part: Expr) -> Polynomial:
        """Return a new symbol for a function of the parameters, such as exp(−μτ)."""
        value = self.sheet.present(part)
        if not value or not math.isfinite(value):
            raise NoProof("A function of the parameters is 0 or has no value.")
        symbol = f"function {len(self.formulas)}"
        self.numbers[symbol] = abs(value)
        self.formulas[symbol] = part if value > 0 else neg(part)
        if part.op != "exp":
            self.assumed.append(symbol)
        return Polynomial.of(((symbol, 1),), 1 if value > 0 else -1)

    def _read_sum(self, part: Expr, total: Polynomial) -> Polynomial:
        for population in self.held:
            if total == sum_of(population.states):
                self.named_sums[part] = population.symbol
                return Polynomial.symbol(starred(population.symbol))
            if self.sheet.shares:  # each share's rate holds the total's, in which terms such as μS + μI make μN
                total = _with_total(total, population)
        is_difference = len(total) > 1 and not total.has_only_positive_terms
        if is_difference and names_in(part).isdisjoint(self.states) and total.value(self.numbers) > 0:
            self.differences.append(self._constant_for(part, total))
        return total

    def _define_constant(self, symbol: str, value: Polynomial) -> None:
        self.constants[symbol] = value
        self.numbers[symbol] = value.value(self.numbers)
        if not self.numbers[symbol] > 0:
            raise NoProof("A total is 0 at the endemic state.")

    def _constant_for(self, part: Expr, value: Polynomial) -> str:
        """Return the symbol for a sum without variables, which is positive at the present values."""
        for symbol, definition in self.constants.items():
            if definition == value:
                return symbol
        symbol = f"constant {len(self.constants)}"
        self._define_constant(symbol, value)
        if names_in(part).isdisjoint(self.states):
            self.formulas[symbol] = part
        else:
            self._constants_with_totals.add(symbol)
        return symbol

    def _read_reciprocal(self, formula: Expr) -> Polynomial:
        """Return 1 over a formula, with a symbol for each of its factors that is a sum."""
        result = _ONE
        waiting = [formula]
        while waiting:
            factor = waiting.pop()
            if factor.op == "mul":
                waiting += factor.args
            elif factor.op == "pow" and _whole_exponent(factor) > 0:
                waiting += [factor.args[0]] * _whole_exponent(factor)
            else:
                result *= self._reciprocal_of_factor(factor)
        if any(not divisors_of(monomial).isdisjoint(self.absent) for monomial in result.terms):
            raise NoProof("A rate divides by a state that is 0 at the endemic state.")
        return result

    def _reciprocal_of_factor(self, factor: Expr) -> Polynomial:
        value = self._values[factor]
        if len(value) == 1:
            ((monomial, coefficient),) = value.terms.items()
            return Polynomial.of(reciprocal(monomial), 1 / coefficient)
        is_constant = names_in(factor).isdisjoint(self.states)
        endemic_value = self.at_equilibrium(value).value(self.numbers)
        if endemic_value <= 0 or not (is_constant or value.has_only_positive_terms):
            raise NoProof("The form of a denominator does not show that it is positive.")
        if not self.variables_behind(value):
            symbol = self._constant_for(factor, value)
            if not value.has_only_positive_terms:
                self.assumed.append(symbol)
            return Polynomial.symbol(symbol, -1)
        names = {definition: symbol for symbol, definition in self.denominators.items()}
        names |= {sum_of(population.states): population.symbol for population in self.populations}
        symbol = names.get(value, f"denominator {len(self.denominators)}")
        self.denominators[symbol] = value
        self.named_sums[factor] = symbol
        self.numbers[symbol] = self.numbers[starred(symbol)] = endemic_value
        return Polynomial.symbol(symbol, -1)


def _with_total(polynomial: Polynomial, population: Population) -> Polynomial:
    """Return a polynomial in which each multiple of the sum of a population's states is that multiple of N*."""
    difference = sum_of(population.states) - Polynomial.symbol(starred(population.symbol))
    first = polynomial.collected(population.states).get(((population.states[0], 1),), Polynomial())
    for monomial, coefficient in first.terms.items():
        multiple = Polynomial.of(monomial, coefficient)
        if (multiple * sum_of(population.states)).terms.items() <= polynomial.terms.items():
            polynomial -= multiple * difference
    return polynomial


def _whole_exponent(power: Expr) -> int:
    """Return the exponent of a power if it is a small whole number, and otherwise 0."""
    exponent = power.args[1]
    if exponent.op == "number" and abs(exponent.value) <= _HIGHEST_POWER and exponent.value % 1 == 0:
        return int(exponent.value)
    return 0


def _linked_states(system: System) -> list[tuple[str, ...]]:
    """Return the groups of states that flows join, and those whose sum is a denominator."""
    groups = {state: {state} for state in system.states}
    for flow in system.sheet.model.dynamics.flows:
        if flow.source in groups and flow.target in groups:
            joined = groups[flow.source] | groups[flow.target]
            groups.update(dict.fromkeys(joined, joined))
    sums = [value.symbols for value in system.denominators.values() if value == sum_of(sorted(value.symbols))]
    ordered = (tuple(state for state in system.states if state in group) for group in [*sums, *groups.values()])
    return [states for states in dict.fromkeys(ordered) if len(states) > 1]


def populations_of(sheet: Sheet, equilibrium: Mapping[str, float]) -> list[Population]:
    """Return the model's populations, each with the equation of its total if that involves no other state."""
    system = System(sheet, equilibrium, [])
    populations: list[Population] = []
    for states in _linked_states(system):
        population = Population(f"total {len(populations)}", states)
        coefficients = system.rate_of(states).collected(system.variables)
        inflow = coefficients.get((), Polynomial())
        death_rate = -coefficients.get(((states[0], 1),), Polynomial())
        is_linear = system.rate_of(states) == inflow - death_rate * sum_of(states)
        # The symbols of constant sums differ from one reading to the next, so only parameters may occur.
        is_in_parameters = (inflow.symbols | death_rate.symbols) <= system.exact_values.keys()
        if not coefficients or is_conserved(sheet, list(map(name, states))):
            population = population._replace(is_conserved=True)
        elif is_in_parameters and death_rate.has_only_positive_terms and is_linear:
            population = population._replace(inflow=inflow, death_rate=death_rate)
        populations.append(population)
    return populations
