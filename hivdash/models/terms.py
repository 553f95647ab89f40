"""Takes formulas apart into terms that can be compared, multiplying out brackets and definitions as needed."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from hivdash.deadline import check_deadline
from hivdash.models.flows import Flow
from hivdash.models.formulas.expression import ONE, TIME, ZERO, Expr, choice, mul, name, neg, node, subexpressions
from hivdash.models.formulas.inlining import Inliner

_MOST_WORK = 40_000  # factors handled; beyond that, terms are left whole
_DEEPEST = 12  # brackets and definitions that are opened within each other
_LONGEST_FLATTENED = 99  # a longer sum stays whole, or definitions that double would double it
_MANY_STATES, _LONGEST_OPENED = 40, 6  # in a larger model, a longer sum over its groups stays whole
_MOST_FACTORS = 2000  # and so does a product, beyond these
Powers = frozenset[tuple[Expr, float]]  # factors, each with its exponent


@dataclass(eq=False)
class Term:
    """A product in one state's equation, and the terms that it opens into where it holds a sum."""

    state: str
    sign: int
    factors: tuple[Expr, ...]
    is_written_flow: bool = False  # which pairs only with a term of an equation
    depth: int = 0
    children: list["Term"] = field(default_factory=list)
    size: float = 1.0  # the product of its numbers
    powers: Powers = frozenset()  # and the rest
    partners: dict[str | None, float] = field(default_factory=dict)  # the share that each has taken
    remainder: Expr | None = None  # what leaves the model, where the partners take a part given by a formula

    @property
    def unpaired_share(self) -> float:
        return round(1 - sum(self.partners.values()), 12)

    @property
    def signature(self) -> tuple[int, float, Powers]:
        """What two terms have in common if they are equal, however their factors are ordered."""
        return self.sign, self.size, self.powers

    def leaves(self) -> list["Term"]:
        return [leaf for child in self.children for leaf in child.leaves()] if self.children else [self]


def sign_and_factors(x: Expr) -> tuple[int, list[Expr]]:
    """A formula's sign and its factors."""
    sign, factors, waiting = 1, list[Expr](), [x]
    while waiting:
        each = waiting.pop()
        if each.op == "neg" or (each.op == "number" and each.value < 0):
            sign = -sign
            waiting.append(neg(each))
        elif each.op == "mul" and len(factors) + len(waiting) < _MOST_FACTORS:
            waiting += reversed(each.args)
        elif each is not ONE:
            factors.append(each)
    return sign, factors


def product_of(factors: Sequence[Expr]) -> Expr:
    return mul(*sorted(factors, key=lambda factor: factor.op == "inv"))


def population_sizes(formulas: Sequence[Expr], states: Collection[Expr]) -> set[Expr]:
    """Return the plain sums of states that occur in a denominator, as N = S + I + R does in βSI/N."""
    denominators = [x.args[0] for x in subexpressions(formulas) if x.op == "inv"]
    return {x for x in subexpressions(denominators) if x.op == "add" and all(arg in states for arg in x.args)}


class Expander:
    """Makes and opens the terms of one model, within a limit of work."""

    def __init__(self, states: Sequence[str], definitions: Mapping[str, Expr], formulas: Sequence[Expr]) -> None:
        self.states, self.definitions = set(map(name, states)), definitions
        self._inline, self._work = Inliner(definitions, states), 0
        self._normal: dict[Expr, Expr] = {}
        self._moving = {*self.states, TIME}  # the normal forms that change during a run
        self._population_sizes = population_sizes(list(map(self.normal, formulas)), self.states)

    @property
    def has_work_left(self) -> bool:
        return self._work < _MOST_WORK

    def _normalise(self, x: Expr) -> None:
        args = [self._normal[arg] for arg in x.args]
        if x.op in ("add", "mul"):
            flat: list[Expr] = []
            for arg in args:
                flat += arg.args if arg.op == x.op and len(arg.args) < _LONGEST_FLATTENED else [arg]
            args = sorted(flat, key=id)
        self._normal[x] = node(x.op, args, x.value)
        if not self._moving.isdisjoint(args):
            self._moving.add(self._normal[x])

    def normal(self, formula: Expr) -> Expr:
        """A formula without definitions, the same for any order of its sums and products."""
        inlined = self._inline(formula)
        if inlined not in self._normal:
            for x in subexpressions([inlined], self._normal):
                self._normalise(x)
        return self._normal[inlined]

    def moves(self, formula: Expr) -> bool:
        return self.normal(formula) in self._moving

    def _size_and_powers(self, factors: Sequence[Expr]) -> tuple[float, Powers]:
        size, powers = 1.0, defaultdict[Expr, float](float)
        waiting = [(self.normal(factor), 1.0) for factor in factors]
        while waiting:
            x, exponent = waiting.pop()
            self._work += 1
            is_safe_number = x.op == "number" and 1e-100 < x.value < 1e100 and abs(exponent) <= 2
            if is_safe_number:
                size *= x.value**exponent
            elif self.has_work_left and x.op in ("mul", "inv"):
                waiting += [(arg, -exponent if x.op == "inv" else exponent) for arg in x.args]
            elif self.has_work_left and x.op == "pow" and x.args[1].op == "number":
                waiting.append((x.args[0], exponent * x.args[1].value))
            else:
                powers[x] += exponent
        uncancelled = frozenset((x, exponent) for x, exponent in powers.items() if exponent)
        return size if 0 < size < math.inf else 1.0, uncancelled

    def _within(self, parent: Term, before: Sequence[Expr], formula: Expr, after: Sequence[Expr] = ()) -> Term:
        """The term that has a formula's factors between some others."""
        check_deadline()
        sign, inner = sign_and_factors(formula)
        term = Term(
            parent.state, parent.sign * sign, (*before, *inner, *after), parent.is_written_flow, parent.depth + 1
        )
        term.size, term.powers = self._size_and_powers(term.factors)
        return term

    def term(self, state: str, formula: Expr, sign: int = 1, is_written_flow: bool = False) -> Term:
        return self._within(Term(state, sign, (), is_written_flow), (), formula)

    def _is_birth(self, term: Term, total: Expr) -> bool:
        """Whether a gain is a constant times the population, which is no flow from each of its members."""
        members = set(self.normal(total).args)
        is_population = name(term.state) in members and members <= self.states
        has_constant_rate = sum(map(self.moves, term.factors)) == 1
        return term.sign > 0 and is_population and has_constant_rate

    def _may_open_sum(self, term: Term, total: Expr, differences: bool) -> bool:
        is_difference = len({sign_and_factors(piece)[0] for piece in total.args}) > 1
        if is_difference and len(term.factors) > 1:
            is_share = any(piece.op == "number" for piece in total.args)  # as 1 − p is, and μ + δ − θ is not
            return differences and (self.moves(total) or not is_share)
        # Balanced partnerships multiply by the size of a group. Its members are no partners in the contact.
        if self.normal(total) in self._population_sizes and sum(map(self.moves, term.factors)) > 2:
            return False
        is_over_groups = len(self.states) > _MANY_STATES and len(total.args) > _LONGEST_OPENED
        return not (is_over_groups and len(term.factors) > 1) and not self._is_birth(term, total)

    def _is_rate_from_probability(self, formula: Expr) -> bool:
        """Return whether a formula is a constant such as −log(1 − p)/T, which is positive despite its sign."""
        sign, factors = sign_and_factors(formula)
        return sign < 0 and any(factor.op == "log" for factor in factors) and not self.moves(formula)

    def _chooses_between_rates(self, formula: Expr) -> bool:
        """Return whether a formula is an `if` with states in its branches, and not just a choice of coefficients."""
        if formula.op != "if":
            return False
        return not self.states.isdisjoint(subexpressions(map(self.normal, formula.args[1:])))

    def _opened_choice(self, term: Term, position: int, formula: Expr, differences: bool) -> list[Term]:
        """Return the terms of both branches of the `if` that is one factor of a term.

        A term that both branches share holds always. Any other is multiplied by a factor that is 1 in its own branch
        and 0 in the other. So if(c, a − b, −b) becomes if(c, 1, 0)·a − b.
        """
        test, *branches = formula.args
        leaves_by_branch: list[list[Term]] = []
        for branch in branches:
            whole = self._within(term, term.factors[:position], branch, term.factors[position + 1 :])
            self.open_fully(whole, differences)
            leaves_by_branch.append([] if branch is ZERO else whole.leaves())

        shared, only_if_true, only_if_false = [], [], leaves_by_branch[1]
        for leaf in leaves_by_branch[0]:
            twin = next((other for other in only_if_false if other.signature == leaf.signature), None)
            if twin is None:
                only_if_true.append(leaf)
            else:
                only_if_false.remove(twin)
                shared.append(leaf)
        return [
            *shared,
            *(self._within(leaf, leaf.factors, choice(test, ONE, ZERO)) for leaf in only_if_true),
            *(self._within(leaf, leaf.factors, choice(test, ZERO, ONE)) for leaf in only_if_false),
        ]

    def _opened(self, term: Term, differences: bool) -> list[Term]:
        """The terms that come of multiplying out one bracket, or else one `if` or one definition."""
        if term.depth > _DEEPEST or not self.has_work_left:
            return []
        for i, factor in sorted(enumerate(term.factors), key=lambda each: each[1].op != "add"):
            formula = self.definitions.get(factor.value, factor) if factor.op == "name" else factor
            if self._chooses_between_rates(formula):
                return self._opened_choice(term, i, formula, differences)
            if formula is not factor and self._is_rate_from_probability(formula):
                continue
            is_defined_product = formula is not factor and formula.op in ("mul", "neg", "name")
            if is_defined_product or (formula.op == "add" and self._may_open_sum(term, formula, differences)):
                pieces = [formula] if is_defined_product else formula.args
                return [self._within(term, term.factors[:i], piece, term.factors[i + 1 :]) for piece in pieces]
        return []

    def open_fully(self, term: Term, differences: bool = False) -> None:
        """A bracket that holds a difference, such as βS − γ, is opened only if asked."""
        term.children = self._opened(term, differences)
        for child in term.children:
            self.open_fully(child, differences)

    def is_limited_growth(self, term: Term) -> bool:
        """Whether a gain holds a difference such as 1 − N/K or N − I − R, which slows it and is no loss."""
        moving = [x for x in map(self.normal, term.factors) if x in self._moving]

        def is_limit(difference: Expr) -> bool:
            added = [piece for piece in difference.args if sign_and_factors(piece)[0] > 0]
            states = self.states.intersection(subexpressions([difference]))
            if len(moving) == 1 and states == {name(term.state)}:  # as μ(N − S), which is births and deaths
                return False
            is_total_less_parts = len(added) == 1 and added[0] in states and (len(moving) > 1 or len(states) > 2)
            return is_total_less_parts or any(piece not in self._moving for piece in added)

        return term.sign > 0 and any(is_limit(x) for x in moving if x.op == "add")

    def moving_powers(self, term: Term) -> Powers:
        return frozenset((x, exponent) for x, exponent in term.powers if x in self._moving)

    def multiplied_out(self, terms: Sequence[Term]) -> dict[Powers, float]:
        """The sum of some terms, with differences of parameters such as 1 − p opened too."""
        total: dict[Powers, float] = defaultdict(float)
        waiting = [self._within(Term("", 1, ()), term.factors, ONE) for term in terms]
        while waiting:
            term = waiting.pop()
            factors = [factor for each in term.factors for factor in sign_and_factors(self.normal(each))[1]]
            constant_sums = [i for i, x in enumerate(factors) if x.op == "add" and x not in self._moving]
            if constant_sums and self.has_work_left:
                chosen = factors.pop(constant_sums[0])
                waiting += [self._within(term, factors, piece) for piece in chosen.args]
            else:
                total[term.powers] += term.sign * term.size
        # Rounded, so that 0.3 + 0.7 is 1.
        return {powers: float(f"{size:.11g}") for powers, size in total.items() if abs(size) > 1e-14}


def products_in(
    states: Sequence[str], definitions: Mapping[str, Expr], flows: Sequence[Flow]
) -> list[tuple[Flow, Expr, float, Powers]]:
    """The terms of each flow's rate, each with the product of its numbers and its other factors."""
    expander, found = Expander(states, definitions, [flow.rate for flow in flows]), []
    for flow in flows:
        expander.open_fully(term := expander.term(flow.target or "", flow.rate))
        found += [(flow, product_of(leaf.factors), leaf.size, leaf.powers) for leaf in term.leaves() if leaf.sign > 0]
    return found
