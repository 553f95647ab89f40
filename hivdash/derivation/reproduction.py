"""Step 4: R0, as a sum of the routes by which one case infects."""

import itertools
from fractions import Fraction
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from hivdash.derivation.content import Inapplicable, Item, Line
from hivdash.derivation.elimination import eliminated, substituted_back
from hivdash.derivation.generation import Generation
from hivdash.derivation.rational import Rational, TooLong
from hivdash.derivation.sheet import Sheet, check, length
from hivdash.models.formulas.expression import ONE, ZERO, Expr, add, call, evaluate, inv, mul, neg, number, power
from hivdash.solvers.graphs import strong_components

_LONGEST_WHOLE = 36  # symbols; a longer sum is given by the names of its routes
_TWO = number(2)
Routes = dict[Expr, Rational]  # by the state in which the case infects


class Reproduction(NamedTuple):
    symbol: Expr
    r0: Expr
    leading: Expr  # the number of the strain that is now the largest
    strains: dict[Expr, Expr]  # the number of each, by a state in which its cases begin
    items: list[Item]


def _common_factor(terms: list[Rational]) -> Rational:
    powers = {f: min((each.factors.get(f, 0) for each in terms), key=abs) for f in terms[0].factors}
    alike = {f: n for f, n in powers.items() if n and all(each.factors.get(f, 0) * n > 0 for each in terms)}
    return Rational(Fraction(1), alike)


class _Writer:
    def __init__(self, sheet: Sheet, generation: Generation) -> None:
        self.sheet, self.states, self.algebra = sheet, generation.states, sheet.algebra()
        self.entries = [i for i, row in enumerate(generation.new) if any(x is not ZERO for x in row)]
        self.route_lines: list[Line] = []
        self.parts: list[Line] = []
        times = {j: self._times(generation, j) for j in self.entries}
        # Entry [i][j] of F·V⁻¹: the cases that begin in i, from one that began in j.
        self.routes: list[list[Routes]] = [
            [
                {
                    x: found
                    for x, rate in zip(self.states, generation.new[i], strict=True)
                    if (found := self.algebra.read(rate) * times[j][x])
                }
                for j in self.entries
            ]
            for i in self.entries
        ]

    def _times(self, generation: Generation, first: int) -> Routes:
        """How long a case spends in each state: one column of V⁻¹."""
        balances = [
            add(*map(mul, row, self.states), neg(ONE) if i == first else ZERO) for i, row in enumerate(generation.moves)
        ]
        solved, _ = eliminated(self.algebra, map(self.algebra.read, balances), self.states)
        if len(solved) < len(self.states):
            raise TooLong
        return substituted_back(self.algebra, solved)

    def _written(self, value: Rational) -> Expr:
        return self.algebra.write(value, self.sheet.shortened)

    def numbers(self, block: list[int], sample: int) -> np.ndarray:
        formulas = [add(*map(self.algebra.write, self.routes[i][j].values())) for i in block for j in block]
        return np.reshape(evaluate(formulas, self.sheet.samples[sample].numbers), (len(block), -1))

    def sum_of(self, routes: list[tuple[Expr, Rational]], of: str = "") -> Expr:
        """With what all the routes share taken out. Each route gets a line of its own."""
        sheet, terms = self.sheet, [each for _, each in routes]
        if len(terms) < 2:
            return self._written(terms[0]) if terms else ZERO
        common = _common_factor(terms)
        inner = add(*(self._written(each * common.inverse()) for each in terms))
        outer = self._written(common)
        factors = outer.args if outer.op == "mul" else [outer]
        whole = mul(*(x for x in factors if x.op != "inv"), inner, *(x for x in factors if x.op == "inv"))
        named = []
        for state, each in routes:
            label = "_".join(filter(None, ["R", of, state.value]))
            shown = f"{label[0]}_{of}{',' * bool(of)}{sheet.symbols[state.value].replace('_', '')}"
            named.append(sheet.abbreviate(label, self._written(each), shown))
            self.route_lines.append(sheet.line(named[-1], f"by cases in {sheet.symbols[state.value]}"))
        return whole if length(whole) <= _LONGEST_WHOLE else add(*named)

    def _entry(self, i: int, j: int) -> Expr:
        if not (routes := self.routes[i][j]):
            return ZERO
        sheet, (target, source) = self.sheet, (self.states[self.entries[each]].value for each in (i, j))
        found = sheet.abbreviate(
            f"{sheet.letter('K', 'M', 'Q')}{i + 1}{j + 1}", self.sum_of(list(routes.items()), f"{i + 1}{j + 1}")
        )
        self.parts.append(sheet.line(found, f"new {sheet.symbols[target]} from one new {sheet.symbols[source]}"))
        return found

    def radius(self, block: list[int], of: str) -> tuple[Expr, str]:
        """The spectral radius of one strain's block of F·V⁻¹, and how it is taken."""
        matrices = [self.numbers(block, sample) for sample in range(len(self.sheet.samples))]
        rank = max(np.linalg.matrix_rank(x, 1e-11 * np.abs(x).max()) for x in matrices if np.isfinite(x).all())
        if rank <= 1:
            by_state: dict[Expr, list[Rational]] = {}
            for state, route in itertools.chain(*(self.routes[i][i].items() for i in block)):
                by_state.setdefault(state, []).append(route)
            return self.sum_of([(state, self.algebra.sum(*each)) for state, each in by_state.items()], of), ""
        is_ring = all(sum(bool(self.routes[i][j]) for j in block) == 1 for i in block)
        if rank > 2 and not is_ring:
            raise Inapplicable(f"R₀ is the largest root of a polynomial of degree {rank}, and has no short formula.")
        entry = {(i, j): self._entry(i, j) for i in block for j in block}
        if is_ring:
            product = mul(*(x for x in entry.values() if x is not ZERO))
            root = call("sqrt", product) if len(block) == 2 else power(product, inv(number(len(block))))
            return root, "Infection passes from group to group and back, so it is a root of the product of those steps."
        pairs, trace = list(itertools.combinations(block, 2)), add(*(entry[i, i] for i in block))
        crossed = add(*(mul(entry[i, j], entry[j, i]) for i, j in pairs))
        said = "Groups infect each other, so it is the larger root of a quadratic in the entries of FV⁻¹."
        if trace is ZERO:
            return call("sqrt", crossed), said
        if len(block) == 2:
            gap = add(entry[block[0], block[0]], neg(entry[block[1], block[1]]))
            square = add(power(gap, _TWO), mul(number(4), crossed))
        else:
            straight = add(*(mul(entry[i, i], entry[j, j]) for i, j in pairs))
            square = add(power(trace, _TWO), mul(number(4), add(crossed, neg(straight))))
        return mul(add(trace, call("sqrt", square)), inv(_TWO)), said


def derive(sheet: Sheet, generation: Generation) -> Reproduction:
    writer = _Writer(sheet, generation)
    pattern = np.array([list(map(bool, row)) for row in writer.routes], bool).reshape(
        len(writer.entries), -1 if writer.entries else 0
    )
    blocks = (
        [list(map(int, each)) for each in strong_components(pattern) if pattern[np.ix_(each, each)].any()]
        if writer.entries
        else []
    )
    if not blocks:
        raise Inapplicable("No new case leads to another, so R₀ is 0.")
    firsts = [generation.states[writer.entries[each[0]]] for each in blocks]
    radii = [writer.radius(block, first.value * (len(blocks) > 1)) for block, first in zip(blocks, firsts, strict=True)]
    said = dict.fromkeys(["R₀ is the spectral radius of FV⁻¹.", *(how for _, how in radii if how)])
    numbers, strain_lines = [formula for formula, _ in radii], []
    if len(blocks) > 1:
        for place, first in enumerate(firsts):
            label = f"R_0{first.value}"
            numbers[place] = sheet.abbreviate(
                label, numbers[place], f"{label[:3]}{sheet.symbols[first.value].replace('_', '')}"
            )
            strain_lines.append(sheet.line(numbers[place], f"of the strain in {sheet.symbols[first.value]}"))
        said["Each strain has a number of its own, and the largest decides."] = None
    r0 = reduce(partial(call, "max"), numbers)
    samples = [each for each in sheet.samples if each.steady.r0 is not None]
    for sample in samples:
        check(evaluate([r0], sample.numbers), [sample.steady.r0 or 0])
    symbol = sheet.symbol("R_0", "R₀")
    lines = [Line(symbol, r0, sheet.present(r0)), *strain_lines, *writer.parts]
    routes: list[Item] = ["Each route is what one case infects while it is in one state:", *writer.route_lines]
    others = sheet.new_lines([each.right for each in (*lines, *writer.route_lines)])
    leading = max(range(len(blocks)), key=lambda place: sheet.present(numbers[place]))
    return Reproduction(
        symbol,
        r0,
        numbers[leading],
        dict(zip(firsts, numbers, strict=True)),
        [" ".join(said), *lines, *others, *(routes if writer.route_lines else [])],
    )
