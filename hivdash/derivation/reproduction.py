"""Step 4: R0, as a sum over the routes by which one case infects.

R0 is the spectral radius of the next-generation matrix K = F·V⁻¹. Only the states in which new cases begin need a row
and a column (Diekmann, Heesterbeek and Roberts, "The construction of next-generation matrices for compartmental
epidemic models", 2010). K[i][j] counts the cases that begin in i and are caused by one case that began in j. It is a
sum of routes, one for each state in which that case can infect.

Each irreducible block of K belongs to one strain. Its spectral radius has a short formula in three cases: the trace if
the block has rank 1, a root of the product of the entries if it is a single cycle, and a quadratic's root at rank 2.
"""

import itertools
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from hivdash.derivation.content import Inapplicable, Item, Line
from hivdash.derivation.elimination import eliminate, substitute_back
from hivdash.derivation.generation import Generation
from hivdash.derivation.rational import Rational, TooLong, product_of
from hivdash.derivation.sheet import Sample, Sheet, check, length
from hivdash.models.formulas.expression import (
    ONE,
    ZERO,
    Expr,
    add,
    call,
    evaluate,
    factors_of_product,
    inv,
    mul,
    neg,
    number,
    power,
)
from hivdash.solvers.graphs import strong_components

_LONGEST_WHOLE = 36  # symbols; a longer sum is given by the names of its routes
_RANK_TOLERANCE = 1e-11  # relative to the largest entry
_TWO = number(2)
_FOUR = number(4)
Routes = dict[Expr, Rational]  # by the state in which the case infects


class Reproduction(NamedTuple):
    """The symbol and the formula of R0, which is the largest of the strains' reproduction numbers."""

    symbol: Expr
    r0: Expr
    leading: Expr  # the reproduction number that is now the largest
    strains: dict[Expr, Expr]  # the reproduction number of each, by a state in which its cases begin
    items: list[Item]


def _common_factor(terms: list[Rational]) -> Rational:
    """Return the factors that all terms have in their numerators, or all in their denominators."""
    common = {}
    for factor in terms[0].factors:
        exponents = [term.factors.get(factor, 0) for term in terms]
        if min(exponents) > 0 or max(exponents) < 0:
            common[factor] = min(exponents, key=abs)
    return product_of(common)


def _larger_root(block: list[int], K: dict[tuple[int, int], Expr]) -> Expr:
    """Return the larger of the two eigenvalues that are not 0, for a block of rank 2."""
    pairs = list(itertools.combinations(block, 2))
    trace = add(*(K[i, i] for i in block))
    crossed = add(*(mul(K[i, j], K[j, i]) for i, j in pairs))
    if trace is ZERO:
        return call("sqrt", crossed)
    if len(block) == 2:
        i, j = block
        discriminant = add(power(add(K[i, i], neg(K[j, j])), _TWO), mul(_FOUR, crossed))
    else:
        diagonal = add(*(mul(K[i, i], K[j, j]) for i, j in pairs))
        discriminant = add(power(trace, _TWO), mul(_FOUR, add(crossed, neg(diagonal))))
    return mul(add(trace, call("sqrt", discriminant)), inv(_TWO))


class _NextGeneration:
    """The matrix K in terms of routes. It collects the lines that define the routes and entries that it names."""

    def __init__(self, sheet: Sheet, generation: Generation) -> None:
        self._sheet = sheet
        self._generation = generation
        self._algebra = sheet.algebra()
        self.route_lines: list[Line] = []
        self.entry_lines: list[Line] = []
        rows = [i for i, row in enumerate(generation.F) if any(entry is not ZERO for entry in row)]
        self.entry_states = [generation.states[i] for i in rows]  # those in which new cases begin
        durations = [self._durations(j) for j in rows]
        self._routes = [[self._routes_of(generation.F[i], column) for column in durations] for i in rows]

    def _durations(self, first: int) -> Routes:
        """Return how long a case that begins in the state `first` spends in each state. This is a column of V⁻¹."""
        states = self._generation.states
        balances = [
            add(*map(mul, row, states), neg(ONE) if i == first else ZERO) for i, row in enumerate(self._generation.V)
        ]
        solutions, _ = eliminate(self._algebra, map(self._algebra.read, balances), states)
        if len(solutions) < len(states):
            raise TooLong
        return substitute_back(self._algebra, solutions)

    def _routes_of(self, infection_rates: list[Expr], durations: Routes) -> Routes:
        """Multiply a row of F by a column of V⁻¹, and return the terms that are not 0."""
        routes = {}
        for state, rate in zip(self._generation.states, infection_rates, strict=True):
            cases = self._algebra.read(rate) * durations[state]
            if cases:
                routes[state] = cases
        return routes

    def strains(self) -> list[list[int]]:
        """Return the rows of each irreducible block of K that is not 0."""
        if not self.entry_states:
            return []
        pattern = np.array([[bool(routes) for routes in row] for row in self._routes])
        return [[int(i) for i in block] for block in strong_components(pattern) if pattern[np.ix_(block, block)].any()]

    def _written(self, value: Rational) -> Expr:
        return self._algebra.write(value, self._sheet.shortened)

    def _values(self, block: list[int], sample: Sample) -> np.ndarray:
        formulas = [add(*map(self._algebra.write, self._routes[i][j].values())) for i in block for j in block]
        return np.reshape(evaluate(formulas, sample.numbers), (len(block), -1))

    def _rank(self, block: list[int]) -> int:
        matrices = [self._values(block, sample) for sample in self._sheet.samples]
        return max(
            np.linalg.matrix_rank(K, _RANK_TOLERANCE * np.abs(K).max()) for K in matrices if np.isfinite(K).all()
        )

    def _name_route(self, state: Expr, route: Rational, subscript: str) -> Expr:
        sheet = self._sheet
        if subscript:
            label, shown = f"R_{subscript}_{state.value}", f"R_{subscript},{sheet.subscript(state.value)}"
        else:
            label, shown = f"R_{state.value}", f"R_{sheet.subscript(state.value)}"
        symbol = sheet.abbreviate(label, self._written(route), shown)
        self.route_lines.append(sheet.line(symbol, f"by cases in {sheet.symbols[state.value]}"))
        return symbol

    def _sum_of(self, routes: Routes, subscript: str) -> Expr:
        """Return the sum of some routes with their common factor taken out, and give each a line of its own."""
        terms = list(routes.values())
        if len(terms) < 2:
            return self._written(terms[0]) if terms else ZERO
        common = _common_factor(terms)
        bracket = add(*(self._written(term * common.inverse()) for term in terms))
        outside = factors_of_product(self._written(common))
        whole = mul(*(x for x in outside if x.op != "inv"), bracket, *(x for x in outside if x.op == "inv"))
        symbols = [self._name_route(state, route, subscript) for state, route in routes.items()]
        return whole if length(whole) <= _LONGEST_WHOLE else add(*symbols)

    def _name_entry(self, i: int, j: int) -> Expr:
        if not self._routes[i][j]:
            return ZERO
        sheet = self._sheet
        subscript = f"{i + 1}{j + 1}"
        formula = self._sum_of(self._routes[i][j], subscript)
        symbol = sheet.abbreviate(sheet.free_letter("K", "M", "Q") + subscript, formula)
        target = sheet.symbols[self.entry_states[i].value]
        source = sheet.symbols[self.entry_states[j].value]
        self.entry_lines.append(sheet.line(symbol, f"new {target} from one new {source}"))
        return symbol

    def _trace(self, block: list[int], subscript: str) -> Expr:
        by_state: dict[Expr, list[Rational]] = {}
        for i in block:
            for state, route in self._routes[i][i].items():
                by_state.setdefault(state, []).append(route)
        return self._sum_of({state: self._algebra.sum(*routes) for state, routes in by_state.items()}, subscript)

    def spectral_radius(self, block: list[int], subscript: str) -> tuple[Expr, str]:
        """Return the spectral radius of one strain's block, and a sentence on how it is taken if one is needed."""
        rank = self._rank(block)
        if rank <= 1:
            return self._trace(block, subscript), ""
        is_cycle = all(sum(bool(self._routes[i][j]) for j in block) == 1 for i in block)
        if rank > 2 and not is_cycle:
            raise TooLong
        K = {(i, j): self._name_entry(i, j) for i in block for j in block}
        if is_cycle:
            product = mul(*(entry for entry in K.values() if entry is not ZERO))
            root = call("sqrt", product) if len(block) == 2 else power(product, inv(number(len(block))))
            return root, "Infection passes from group to group and back, so it is a root of the product of those steps."
        method = "Groups infect each other, so it is the larger root of a quadratic in the entries of FV⁻¹."
        return _larger_root(block, K), method


def derive(sheet: Sheet, generation: Generation) -> Reproduction:
    """Derive R0 from F and V."""
    matrix = _NextGeneration(sheet, generation)
    blocks = matrix.strains()
    if not blocks:
        raise Inapplicable("No new case leads to another, so R₀ is 0.")
    has_several_strains = len(blocks) > 1
    sentences = ["R₀ is the spectral radius of FV⁻¹."]
    strains = {}
    for block in blocks:
        state = matrix.entry_states[block[0]]
        strains[state], method = matrix.spectral_radius(block, state.value if has_several_strains else "")
        if method and method not in sentences:
            sentences.append(method)
    strain_lines = []
    if has_several_strains:
        sentences.append("Each strain has a number of its own, and the largest decides.")
        for state, formula in strains.items():
            strains[state] = sheet.abbreviate(f"R_0{state.value}", formula, f"R_0{sheet.subscript(state.value)}")
            strain_lines.append(sheet.line(strains[state], f"of the strain in {sheet.symbols[state.value]}"))

    r0 = reduce(partial(call, "max"), strains.values())
    for sample in sheet.samples:
        if sample.steady.r0 is not None:
            check(evaluate([r0], sample.numbers), [sample.steady.r0])

    symbol = sheet.new_symbol("R_0", "R₀")
    lines = [Line(symbol, r0, sheet.present(r0)), *strain_lines, *matrix.entry_lines]
    definitions = sheet.new_lines([line.right for line in (*lines, *matrix.route_lines)])
    items: list[Item] = [" ".join(sentences), *lines, *definitions]
    if matrix.route_lines:
        items += ["Each route is what one case infects while it is in one state:", *matrix.route_lines]
    return Reproduction(symbol, r0, max(strains.values(), key=sheet.present), strains, items)
