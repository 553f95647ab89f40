"""Reads the range that a clause such as “β ∈ [0.1, 0.5]” states for a parameter."""

from collections.abc import Sequence
from typing import NamedTuple

from hivdash.formats.printed.clauses import sides, split_at
from hivdash.formats.printed.left_sides import left_side
from hivdash.formats.printed.numerals import Context
from hivdash.formats.printed.structure import shown, stripped
from hivdash.formats.printed.symbols import Symbol
from hivdash.formats.printed.values import read_range
from hivdash.formats.tex import Node


class StatedRange(NamedTuple):
    """A symbol, the numbers between which it is said to lie, and the line that says so."""

    symbol: Symbol
    ends: tuple[float, float]
    line: int


def stated_ranges(clause: Sequence[Node]) -> list[StatedRange]:
    """Return a range for each symbol of “β, γ ∈ [0, 1]” or “β = 0.3 ∈ [0.1, 0.5]”, and none for any other clause."""
    parts = split_at(clause, "∈")
    interval = stripped(parts[-1])
    if len(parts) != 2 or not interval or not interval[0].is_char("[(") or not interval[-1].is_char("])"):
        return []
    bounds = [shown(bound).strip() for bound in split_at(interval[1:-1], ",;")]
    ends = read_range(f"[{', '.join(bounds)}]", Context(has_decimal_points=True)) if len(bounds) == 2 else None
    if not ends:
        return []
    lefts = [left_side(name) for name in split_at(sides(parts[0])[0], ",")]
    return [
        StatedRange(left.symbol, ends, clause[0].line)
        for left in lefts
        if left and left.kind == "value" and not left.is_reciprocal
    ]
