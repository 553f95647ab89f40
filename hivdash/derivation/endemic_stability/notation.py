"""Turns the polynomials of a proof into formulas for printing, and checks those against the model's own rates."""

import statistics
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from hivdash.derivation.endemic_stability.candidates import Dissipation, Summand
from hivdash.derivation.endemic_stability.identity import Quotient
from hivdash.derivation.endemic_stability.polynomials import Monomial, Polynomial, product, reciprocal
from hivdash.derivation.endemic_stability.system import System, starred, sum_of
from hivdash.derivation.printing import printable
from hivdash.derivation.sheet import check
from hivdash.models.formulas.codegen import FINAL_TIME
from hivdash.models.formulas.expression import (
    ONE,
    ZERO,
    Expr,
    add,
    call,
    evaluate,
    gradient,
    inv,
    mul,
    name,
    neg,
    number,
    power,
    substitute,
    terms_of_sum,
)
from hivdash.models.names import symbol_of, symbol_parts

_LARGEST_DENOMINATOR_SHOWN = 12  # a number with a larger one is written as a decimal
_CHECKED_STATES = 3
_TOLERANCE = 1e-6  # relative to the largest term of L′; the endemic state itself is known to about 1e-9


def _number(value: Fraction) -> Expr:
    if value.denominator > _LARGEST_DENOMINATOR_SHOWN:
        return number(float(value))
    return mul(number(value.numerator), inv(number(value.denominator)))


def natural_scale(polynomial: Polynomial) -> Fraction:
    """Return the number to take out of a sum so that it reads I + 0.04·C, and not 25·I + C."""
    magnitudes = [abs(coefficient) for coefficient in polynomial.terms.values()]
    return statistics.mode(magnitudes) if max(magnitudes) > _LARGEST_DENOMINATOR_SHOWN else Fraction(1)


def _with_star(symbol: str) -> str:
    """Return a symbol with a star. One that has a star already, as X* does, gets the subscript e instead."""
    base, subscript, superscript = symbol_parts(symbol)
    if superscript:
        return f"{base}_{subscript}e{superscript}"
    return f"{base}_{subscript}*" if "," in subscript else f"{symbol}*"


class Notation:
    """The names of one proof's symbols. Making it enters them in the sheet."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.sheet = system.sheet
        self._names: dict[str, Expr] = dict(system.formulas)
        self._letters_in_use = {
            symbol_parts(self.sheet.symbols[label])[0] for label in self.sheet.model.dynamics.all_names
        }
        self.numbers = dict(self.sheet.samples[0].numbers)  # of every name that is printed, other than the variables
        for state in system.states:
            self._names[state] = name(state)
            self._name_endemic_value(state, self.sheet.symbols[state])

    def free_letter(self, *choices: str) -> str:
        """Reserve the first letter that neither the model nor this proof uses, or else the first one doubled."""
        letter = next((choice for choice in choices if choice not in self._letters_in_use), choices[0] * 2)
        self._letters_in_use.add(letter)
        return letter

    def new_name(self, shown: str, value: float | None = None) -> Expr:
        """Return a name that is printed as `shown`. Its label has a space, so that it cannot be one of the model's."""
        label = f"endemic {shown}"
        self.sheet.symbols[label] = shown
        if value is not None:
            self.numbers[label] = value
        return name(label)

    def shown(self, symbol: str) -> str:
        """Return how one of the system's variables or their endemic values is printed in a sentence."""
        return self.sheet.symbols[self._names[symbol].value]

    def has_name(self, symbol: str) -> bool:
        """Return whether a total or a denominator has been named."""
        return symbol in self._names

    def _name_endemic_value(self, variable: str, shown: str) -> None:
        value = 0.0 if variable in self.system.absent else self.system.numbers.get(starred(variable))
        self._names[starred(variable)] = self.new_name(_with_star(shown), value)

    def name_sums(self, sums: Mapping[str, Polynomial], *letters: str) -> None:
        """Name some totals or denominators: as the model's text does, or else by a free letter."""
        equations = self.sheet.model.equations
        unnamed = []
        for symbol, value in sums.items():
            states = set(map(name, value.symbols)) if value == sum_of(sorted(value.symbols)) else set()
            definitions = self.sheet.model.dynamics.definitions.items()
            labels = (
                label
                for label, formula in definitions
                if formula.op == "add" and set(equations.inline(formula).args) == states
            )
            if label := next(labels, None):
                self._names[symbol] = self.new_name(self.sheet.symbols[label])
            else:
                unnamed.append(symbol)
        if unnamed:
            letter = self.free_letter(*letters)
            for position, symbol in enumerate(unnamed, 1):
                self._names[symbol] = self.new_name(symbol_of(f"{letter}{position}") if len(unnamed) > 1 else letter)
        for symbol in sums:
            self._name_endemic_value(symbol, self.shown(symbol))

    # Formulas.

    def symbol(self, symbol: str) -> Expr:
        """Return the formula of one of the system's symbols."""
        if symbol not in self._names:
            self._names[symbol] = self.polynomial(self.system.constants[symbol])
        return self._names[symbol]

    def _rank(self, symbol: str) -> tuple[int, int]:
        """Return a key that puts parameters first, then other constants, endemic values and variables."""
        variables = self.system.variables
        kinds = [list(self.sheet.model.parameter_names), [], list(map(starred, variables)), variables]
        return next(((kind, symbols.index(symbol)) for kind, symbols in enumerate(kinds) if symbol in symbols), (1, 0))

    def _factors(self, monomial: Monomial) -> list[Expr]:
        factors = []
        for symbol, exponent in sorted(monomial, key=lambda factor: self._rank(factor[0])):
            raised = power(self.symbol(symbol), number(abs(exponent)))
            factors.append(raised if exponent > 0 else inv(raised))
        return factors

    def monomial(self, monomial: Monomial) -> Expr:
        """Return the formula of a monomial."""
        return mul(*self._factors(monomial))

    def polynomial(self, polynomial: Polynomial) -> Expr:
        """Return the formula of a polynomial, with its positive terms first."""
        terms = sorted(polynomial.terms.items(), key=lambda term: (term[1] < 0, sorted(map(self._rank, dict(term[0])))))
        formulas = []
        for monomial, coefficient in terms:
            magnitude = mul(_number(abs(coefficient)), *self._factors(monomial))
            formulas.append(magnitude if coefficient > 0 else neg(magnitude))
        return add(*formulas)

    def weight(self, weight: Quotient) -> Expr:
        """Return the formula of a weight, with the factors that the terms of a sum share taken out and cancelled."""
        coefficient = weight.coefficient
        single: Monomial = ()
        sums: dict[Polynomial, int] = {}
        for factor, exponent in weight.factors.items():
            lowest = {
                symbol: min(dict(monomial).get(symbol, 0) for monomial in factor.terms) for symbol in factor.symbols
            }
            common = product(tuple(lowest.items()))
            single = product(single, tuple((symbol, n * exponent) for symbol, n in common))
            if len(factor) == 1:
                coefficient *= next(iter(factor.terms.values())) ** exponent
            else:
                scale = natural_scale(factor)
                coefficient *= scale**exponent
                rest = factor * Polynomial.of(reciprocal(common), 1 / scale)
                sums[rest] = sums.get(rest, 0) + exponent
        factors = [_number(coefficient), *self._factors(single)]
        for total, exponent in sums.items():
            raised = power(self.polynomial(total), number(abs(exponent)))
            factors.append(raised if exponent > 0 else inv(raised))
        return mul(*factors)

    def ratio(self, monomial: Monomial) -> Expr:
        """Return the formula of a monomial over its value at the endemic state."""
        factors = []
        for variable, exponent in sorted(monomial, key=lambda factor: self._rank(factor[0])):
            above, below = (variable, starred(variable)) if exponent > 0 else (starred(variable), variable)
            size = number(abs(exponent))
            factors += [power(self.symbol(above), size), inv(power(self.symbol(below), size))]
        return mul(*factors)

    def deviation(self, quantity: Sequence[str]) -> Expr:
        """Return the formula of a variable, or a sum of states, less its endemic value."""
        for population in self.system.populations:
            if population.states == quantity and self.has_name(population.symbol):
                quantity = [population.symbol]
        present = [variable for variable in quantity if variable not in self.system.absent]
        return add(*map(self.symbol, quantity), *(neg(self.symbol(starred(variable))) for variable in present))

    def summand(self, summand: Summand) -> Expr:
        """Return the formula of a term of L."""
        deviation = self.deviation(summand.quantity)
        if summand.kind == "linear":
            return deviation
        if summand.kind == "quadratic":
            divisor = self.symbol(summand.divisor) if summand.divisor else ONE
            return mul(power(deviation, number(2)), inv(number(2)), inv(divisor))
        (variable,) = summand.quantity
        return add(*deviation.args, neg(mul(self.symbol(starred(variable)), call("log", self.ratio(((variable, 1),))))))

    def dissipation(self, term: Dissipation, weight: Expr) -> Expr:
        """Return the formula of a weighted term of L′, which is never positive."""
        if term.kind == "absent":
            return neg(mul(weight, self.monomial(term.monomials[0])))
        if term.kind == "square":
            return neg(mul(weight, self.monomial(term.monomials[0]), power(self.deviation(term.quantity), number(2))))
        ratios = list(map(self.ratio, term.monomials))
        if term.kind == "saturation":  # the two denominators are equal at the endemic state
            growth = self.monomial(term.monomials[0])
            return mul(weight, add(ONE, neg(self.monomial(reciprocal(term.monomials[0])))), add(growth, neg(ratios[1])))
        if term.kind == "means":
            return mul(weight, add(number(len(ratios)), *map(neg, ratios)))
        return mul(weight, add(ONE, neg(ratios[0]), call("log", ratios[0])))

    def balance(self, state: str) -> tuple[Expr, Expr]:
        """Return the gains and the losses of a state at the endemic state, in the form that the model gives them."""
        system = self.system
        if self.sheet.shares:  # the rates of shares are written with terms that cancel
            gains, losses = system.at_equilibrium(system.rates[state]).sides()
            return self.polynomial(gains), self.polynomial(losses)
        values = {
            name(other): ZERO if other in system.absent else self.symbol(starred(other)) for other in system.states
        }
        values |= {formula: self.symbol(starred(symbol)) for formula, symbol in system.named_sums.items()}
        terms = terms_of_sum(printable(substitute([system.rate_formulas[state]], values)[0]))
        return add(*(term for term in terms if term.op != "neg")), add(
            *(neg(term) for term in terms if term.op == "neg")
        )

    def value(self, formula: Expr) -> float:
        """Return the present value of a formula in the constants."""
        return evaluate([formula], self.numbers)[0]

    def check_derivative(self, function: Expr, derivative: Expr, definitions: Mapping[Expr, Expr]) -> None:
        """Raise `FailedCheck` unless the printed L′ is the rate of the printed L along the model's compiled equations.

        The exact check is about polynomials. This one guards the ways from the model to those, and from those to print.
        `definitions` gives each named total and denominator, after those that it uses.
        """
        system, sheet = self.system, self.sheet
        for symbol, definition in reversed(list(definitions.items())):
            function, derivative = substitute([function, derivative], {symbol: definition})
        slopes = gradient(function, sheet.states)
        random = np.random.default_rng(0)
        for _ in range(_CHECKED_STATES):
            point = {state: system.numbers[state] * random.uniform(0.3, 3) for state in system.states}
            for population in system.held:
                scale = system.numbers[starred(population.symbol)] / sum(point[state] for state in population.states)
                point |= {state: point[state] * scale for state in population.states}
            all_states = [point.get(label, 0.0) for label in sheet.model.state_names]
            rates = np.array(sheet.model.compiled.rhs(all_states, sheet.scenario.values, FINAL_TIME))
            printed, *slope_values = evaluate([derivative, *slopes], self.numbers | point)
            terms = rates[list(sheet.positions)] * slope_values
            check([printed], [terms.sum()], _TOLERANCE, scale=np.abs(terms).max())
