"""The inequalities between parameters on which a proof rests, beyond their being positive.

A proof often needs a quantity to be positive, such as the net rate n − r at which a pathogen decays. Where the form of
that quantity does not show its sign, the sign becomes a condition, which the proof lists as n > r.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from hivdash.derivation.certificates import assumptions, sign_of
from hivdash.derivation.printing import in_a_sentence
from hivdash.derivation.rational import Algebra, Rational, TooLong, product_of
from hivdash.derivation.sheet import Sheet, length
from hivdash.models.formulas.expression import (
    ZERO,
    Expr,
    add,
    factors_of_product,
    mul,
    neg,
    subexpressions,
    terms_of_sum,
)

_LONGEST = 80  # symbols in an inequality that stands in a sentence
_LONGEST_WRITTEN_OUT = 24


class Assumption(NamedTuple):
    """One condition on the parameters."""

    clause: str  # such as “n > r”
    holds: bool  # at the present values
    excess: Expr | None = None  # the larger side less the smaller, unless the condition is given in words


def _inequality(sheet: Sheet, excess: Expr, sign: str) -> Assumption:
    """Return the condition that a sum is positive, with its negative terms moved to the right."""
    excess = sheet.simplest(excess)
    is_negated = excess.op == "neg"
    magnitude = neg(excess) if is_negated else excess
    magnitude = mul(*(factor for factor in factors_of_product(magnitude) if factor.op != "number"))
    terms = [neg(term) if is_negated else term for term in terms_of_sum(magnitude)]
    excess = add(*terms)
    if length(excess) > _LONGEST:
        raise TooLong
    larger = add(*(term for term in terms if term.op != "neg" and not _is_negative_number(term)))
    smaller = add(*(neg(term) for term in terms if term.op == "neg" or _is_negative_number(term)))
    value = sheet.present(excess)
    clause = f"{in_a_sentence(sheet, larger)} {sign} {in_a_sentence(sheet, smaller)}"
    return Assumption(clause, value > 0 if sign == ">" else value >= 0, excess)


def _is_negative_number(formula: Expr) -> bool:
    return formula.op == "number" and formula.value < 0


def _unproved_factors(sheet: Sheet, algebra: Algebra, value: Rational) -> list[Expr]:
    """Return formulas whose being positive makes a value positive. There are none if its form shows that."""
    if not value:
        return []
    sign = 1 if value.coefficient > 0 else -1
    unproved = []
    for factor, exponent in sorted(value.factors.items(), key=lambda item: item[1] < 0):
        if exponent % 2 == 0:
            continue
        formula = algebra.write(product_of({factor: 1}))
        if factor_sign := sign_of(sheet, formula):
            sign *= factor_sign
        elif sheet.present(formula) < 0:
            sign = -sign
            unproved.append(neg(formula))
        else:
            unproved.append(formula)
    if sign > 0:
        return unproved
    if not unproved:
        return [algebra.write(value)]
    return [neg(unproved[0]), *unproved[1:]]  # the value is now negative, so this condition will be marked as unmet


def _written_out_if_short(sheet: Sheet, formula: Expr) -> Expr:
    """Return a formula without its abbreviations if it is then still easy to read, since n > r says more than k > 0."""
    written_out = sheet.expanded(formula)
    has_root = any(part.op == "sqrt" for part in subexpressions([written_out]))
    return formula if has_root or length(written_out) > _LONGEST_WRITTEN_OUT else written_out


def required_positive(sheet: Sheet, formulas: Iterable[Expr], in_words: str, sign: str = ">") -> list[Assumption]:
    """Return the conditions under which some formulas in the parameters are positive, or not negative if `sign` is ≥.

    The clause `in_words` stands for them if they are too long to write.
    """
    formulas = [formula for formula in formulas if formula is not ZERO and sign_of(sheet, formula) not in (0, 1)]
    try:
        conditions = []
        for formula in formulas:
            algebra = sheet.algebra()
            factors = _unproved_factors(sheet, algebra, algebra.read(_written_out_if_short(sheet, formula)))
            conditions += [_inequality(sheet, factor, sign) for factor in factors]
        return conditions
    except TooLong:
        return [Assumption(in_words, all(sheet.present(formula) >= 0 for formula in formulas))]


def _pivots(sheet: Sheet, matrix: Sequence[Sequence[Expr]]) -> Iterator[Expr]:
    """Yield the pivots of Gaussian elimination, which are the ratios of successive leading principal minors."""
    algebra = sheet.algebra()
    rows = [[algebra.read(entry) for entry in row] for row in matrix]
    while rows:
        (pivot, *first_row), *other_rows = rows
        yield algebra.write(pivot)
        rows = []
        for first, *row in other_rows:
            multiple = -first * pivot.inverse()
            rows.append([algebra.sum(entry, multiple * above) for entry, above in zip(row, first_row, strict=True)])


def required_to_drain(sheet: Sheet, V: Sequence[Sequence[Expr]], holds: bool) -> list[Assumption]:
    """Return the conditions under which every solution of x′ = −Vx stays non-negative and tends to 0.

    V must be a non-singular M-matrix: no entry off its diagonal is positive, and its leading principal minors are.
    `holds` says whether it is one now, in case the conditions can be given only in words.
    """
    in_words = "V is a non-singular M-matrix, so that infection ends without new cases"
    transfers = [neg(entry) for i, row in enumerate(V) for j, entry in enumerate(row) if i != j]
    conditions = required_positive(sheet, transfers, in_words, "≥")
    try:
        return conditions + required_positive(sheet, list(_pivots(sheet, V)), in_words)
    except TooLong:
        return [Assumption(in_words, holds)]


def _follows_from(sheet: Sheet, condition: Assumption, other: Assumption) -> bool:
    if condition.excess is None or other.excess is None:
        return condition.clause == other.clause
    is_strong_enough = " > " in other.clause or " > " not in condition.clause
    return is_strong_enough and sign_of(sheet, add(condition.excess, neg(other.excess))) in (0, 1)


def independent(sheet: Sheet, conditions: Iterable[Assumption]) -> list[Assumption]:
    """Return the conditions without those that plainly follow from another."""
    kept: list[Assumption] = []
    for condition in conditions:
        if not any(_follows_from(sheet, condition, other) for other in kept):
            kept = [other for other in kept if not _follows_from(sheet, other, condition)]
            kept.append(condition)
    return kept


def joined(clauses: Sequence[str]) -> str:
    """Return some clauses as one list for a sentence, such as “a, b and c”."""
    if len(clauses) < 2:
        return "".join(clauses)
    return f"{', '.join(clauses[:-1])} and {clauses[-1]}"


def further_assumptions(sheet: Sheet, conditions: Iterable[Assumption]) -> str:
    """Return the sentences that list some conditions and say which are now unmet. Each begins with a space."""
    conditions = independent(sheet, conditions)
    if not conditions:
        return ""
    text = f" This also assumes that {joined([condition.clause for condition in conditions])}."
    if unmet := [condition.clause for condition in conditions if not condition.holds]:
        text += f" At the present values it is not true that {joined(unmet)}, so the result does not apply to them."
    return text


def stated(sheet: Sheet, conditions: Iterable[Assumption] = ()) -> str:
    """Return the sentences that list everything that a proof assumes of the parameters."""
    return assumptions(sheet) + further_assumptions(sheet, conditions)
