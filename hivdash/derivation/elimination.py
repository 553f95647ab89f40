"""Solves equations by putting one unknown after another into the rest."""

from collections.abc import Collection, Iterable
from fractions import Fraction

from hivdash.derivation.rational import Algebra, Rational
from hivdash.models.formulas.expression import Expr


def _essential(algebra: Algebra, equation: Rational, nonzero: Collection[Expr], unknowns: Collection[Expr]) -> Rational:
    """Only the factors that can be 0: no denominator, no constant, and no unknown that is known not to be."""
    kept = {}
    for factor, times in equation.factors.items():
        held = algebra.symbols_in(factor)
        is_known_nonzero = len(factor) == 1 and held <= set(nonzero)
        if times > 0 and not held.isdisjoint(unknowns) and not is_known_nonzero:
            kept[factor] = 1
    return Rational(Fraction(bool(equation)), kept)


def eliminated(
    algebra: Algebra,
    equations: Iterable[Rational],
    unknowns: Iterable[Expr],
    nonzero: Collection[Expr] = (),
    last: Collection[Expr] = (),
) -> tuple[dict[Expr, Rational], list[Rational]]:
    """The solutions, each in terms of those after it and of the `last` unknowns, and the equations that remain."""
    waiting, solved, remaining = list(unknowns), dict[Expr, Rational](), list(equations)
    while True:
        remaining = list(filter(None, (_essential(algebra, each, nonzero, [*waiting, *last]) for each in remaining)))
        options = []
        for place, equation in enumerate(remaining):
            for x in (x for x in waiting if algebra.degree(equation, x) == 1):
                rest, factor = algebra.coefficients(equation, x)
                if not rest and x in nonzero:
                    continue
                divides_by_unknowns = sum(algebra.degree(factor, other) > 0 for other in waiting)
                uses = sum(algebra.degree(each, x) > 0 for each in remaining)
                cost = (divides_by_unknowns, factor.terms > 1 and rest.terms > 1, rest.terms * (uses - 1), factor.terms)
                options.append((cost, place, waiting.index(x), -rest * factor.inverse()))
        if not options:
            return solved, remaining
        _, place, which, solution = min(options, key=lambda each: each[:3])
        solved[x := waiting.pop(which)] = solution
        remaining = [algebra.put(each, x, solution) for i, each in enumerate(remaining) if i != place]


def substituted_back(algebra: Algebra, solved: dict[Expr, Rational]) -> dict[Expr, Rational]:
    """Each solution without the other unknowns."""
    found: dict[Expr, Rational] = {}
    for x, solution in reversed(solved.items()):
        for other, value in found.items():
            solution = algebra.put(solution, other, value)
        found[x] = solution
    return found
