"""What a step of a derivation says, apart from how it is typeset."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from hivdash.models.formulas.expression import Expr, names_in, node, number
from hivdash.numbers import rounded

_MOST_ZEROS = 5


def to_four_digits(value: float) -> Expr:
    digits, exponent = map(float, f"{abs(value):.3e}".split("e"))
    size = number(rounded(abs(value), 4))
    if exponent > _MOST_ZEROS:
        power = node("pow", [number(10), number(exponent)])
        size = power if digits == 1 else node("mul", [number(digits), power])
    return node("neg", [size]) if value < 0 else size


class Line(NamedTuple):
    left: Expr
    right: Expr
    value: float | None = None  # at the present values
    sign: str = "="  # or ≤ or ≥
    is_rate: bool = False  # the left side is a derivative in time
    remark: str = ""

    @property
    def shown_value(self) -> Expr | None:
        """None if there is none, or if the formula is just a number."""
        if self.value is None or not math.isfinite(self.value) or not names_in(self.right):
            return None
        return to_four_digits(self.value)


class Matrix(NamedTuple):
    left: Expr
    rows: Sequence[Sequence[Expr]]


Item: TypeAlias = str | Line | Matrix


@dataclass(frozen=True)
class Step:
    name: str
    title: str
    status: Literal["derived", "does not apply", "too long", "failed its check"]
    items: tuple[Item, ...]

    @property
    def blocks(self) -> list[str | list[Line | Matrix]]:
        """Its paragraphs, and the runs of formulas between them."""
        found: list[str | list[Line | Matrix]] = []
        for item in self.items:
            if isinstance(item, str):
                found.append(item)
            elif found and isinstance(found[-1], list):
                found[-1].append(item)
            else:
                found.append([item])
        return found

    @property
    def text(self) -> str:
        """Its sentences, without the formulas."""
        return " ".join(each for each in self.items if isinstance(each, str))


class Inapplicable(Exception):
    """The message says why, as a sentence."""


class FailedCheck(Exception):
    """A formula does not give the computed numbers."""
