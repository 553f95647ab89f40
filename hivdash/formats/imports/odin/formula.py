"""The right side of an odin statement, for one entry of an array or for a single value."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from hivdash.errors import ModelError, quoted
from hivdash.formats.imports.draft import OWN, Item, delayed, own
from hivdash.formats.imports.infix import Infix, Word
from hivdash.formats.imports.operations import PI, applied, plus
from hivdash.models.formulas.expression import ONE, TIME, ZERO, Expr, evaluate, names_in, number
from hivdash.models.formulas.logic import whether
from hivdash.models.groups import entry_name

INDICES = ("i", "j", "k", "l")  # odin's names for the first place in the brackets on the left, the second, and so on
_LEVELS = ("| ||", "& &&", "", "< <= > >= == !=", "+ -", "* /", "%% %/%", "", "^ **")
_CONSTANTS = {"TRUE": ONE, "FALSE": ZERO, "Inf": number(math.inf), "pi": PI, "t": TIME, "time": TIME}


def entry(stem: str, place: Sequence[int]) -> str:
    return entry_name(stem, map(str, place))


@dataclass
class Scope:
    declared: set[str] = field(default_factory=set)
    shapes: dict[str, tuple[int, ...]] = field(default_factory=dict)  # of the arrays
    constants: dict[str, float] = field(default_factory=dict)  # the names that are numbers, by default at least
    sizes: set[str] = field(default_factory=set)  # those of them that give a size or a position


class Formula(Infix):
    BINDING: ClassVar[Mapping[str, int]] = {sign: i for i, signs in enumerate(_LEVELS) for sign in signs.split()}
    NEGATION, POWERS_FROM_THE_RIGHT = 7, True

    def __init__(self, found: Sequence[Word], line: int, scope: Scope, place: Sequence[int] = ()) -> None:
        super().__init__(list(found), line)
        self._scope, self._indices = scope, dict(zip(INDICES, map(number, place), strict=False))

    def count(self) -> int:
        """A size or a position, which must be known now."""
        formula, constants = self.formula(), self._scope.constants
        used = {each.removeprefix(OWN) for each in names_in(formula)}
        for label in sorted(used - constants.keys()):
            advice = f"give it a number, as in “{label} <- user(3)”"
            raise ModelError(self.line, f"a size or a position depends on {quoted(label)}; {advice}")
        self._scope.sizes |= used
        (value,) = evaluate([formula], {OWN + label: constants[label] for label in used})
        if not math.isfinite(value) or value % 1:
            raise ModelError(self.line, "a size or a position must be a whole number")
        return int(value)

    def _shape_of(self, stem: str) -> tuple[int, ...]:
        if stem not in self._scope.shapes:
            raise ModelError(self.line, f"the array {quoted(stem)} needs a size, as in “dim({stem}) <- 3”")
        return self._scope.shapes[stem]

    def places(self, stem: str) -> list[tuple[int, ...]]:
        """Those that the brackets after an array pick: [2], [2:n], [i, ]. Without brackets it is all of them."""
        shape = self._shape_of(stem)
        picked = [range(1, size + 1) for size in shape]
        if self.peek() == "[":
            for axis, size in enumerate(shape):
                if self.take().text != ("," if axis else "["):
                    raise ModelError(self.line, f"{stem} needs {len(shape)} places in its brackets")
                if self.peek() not in (",", "]"):
                    first = self.count()
                    last = self.count() if self.peek() == ":" and self.take() else first
                    if last > first and not 1 <= first <= last <= size:
                        raise ModelError(self.line, f"{first}:{last} goes beyond {stem}, which has {size} there")
                    picked[axis] = range(first, last + 1)
            if self.take().text != "]":
                raise ModelError(self.line, f"{stem} has only {len(shape)} of the places in these brackets")
        return list(itertools.product(*picked))

    def shape(self) -> tuple[int, ...]:
        """The right side of dim(): n, c(n, m) or dim(other)."""
        if self.peek() == "dim" and self.peek(3) == ")":
            return self._shape_of(self.peek(2))
        if (self.peek(), self.peek(1)) != ("c", "("):
            return (self.count(),)
        self.take()
        found = []
        while self.take().text in ("(", ","):
            found.append(self.count())
        return tuple(found)

    def _on_array(self, function: str) -> Expr:
        self.expect("(")
        stem = self.take().text
        if function == "sum":
            found = plus(*(own(entry(stem, place)) for place in self.places(stem)))
        else:
            shape = self._shape_of(stem)
            axis = self.count() if function == "dim" and self.take() else {"nrow": 1, "ncol": 2}.get(function)
            if axis is not None and not 1 <= axis <= len(shape):
                raise ModelError(self.line, f"{stem} has no dimension number {axis}")
            found = number(shape[axis - 1] if axis else math.prod(shape))
        self.expect(")")
        return found

    def operand(self, least: int) -> Expr:
        if self.tokens[self.at].kind == "text":  # as in type = "real"
            return own(self.take().text)
        if self.tokens[self.at].kind == "name" and self.peek(1) == "[":
            places = self.places(stem := self.take().text)
            if len(places) != 1:
                raise ModelError(self.line, f"several entries of {stem} can stand only in sum(); pick one")
            return own(entry(stem, places[0]))
        if self.peek() == "!":
            self.take()
            return whether(self.formula(2), ZERO, ONE)
        return self.bracketed("{", "}") if self.peek() == "{" else super().operand(least)

    def named(self, word: str, line: int) -> Expr:
        if word in self._indices:
            return self._indices[word]
        if word in self._scope.shapes:
            raise ModelError(line, f"{quoted(word)} is an array; pick an entry, as in {word}[i]")
        return own(word) if word in self._scope.declared or word not in _CONSTANTS else _CONSTANTS[word]

    def call(self, function: str, line: int) -> Expr:
        if function == "if":
            test, then = self.bracketed(), self.formula()
            self.expect("else")
            return whether(self._settled(test), then, self.formula())
        if function in ("user", "parameter", "interpolate"):
            raise ModelError(line, f"{function}() must stand alone after “<-”")
        if function in ("sum", "length", "dim", "nrow", "ncol"):
            return self._on_array(function)
        given = list(self.arguments().values())
        return delayed(*given) if function == "delay" and len(given) in (2, 3) else applied(function, given, line)

    def _settled(self, test: Expr) -> Expr:
        """A test such as i == n is decided now, since the side not taken may pick an entry that does not exist."""
        known = {OWN + label: self._scope.constants[label] for label in self._scope.sizes}
        return number(evaluate([test], known)[0]) if self._indices and names_in(test) <= known.keys() else test

    def parameter(self, line: int) -> Item:
        self.take()
        given = self.arguments()
        self.expect("")
        numbers: list[float | None] = []
        for formula in map(given.get, ("min", "max")):
            value = evaluate([formula], {})[0] if formula and not names_in(formula) else math.nan
            numbers.append(value if math.isfinite(value) else None)
        default = given.get(0) or given.get("default")
        return Item(None if default is own("NULL") else default, line, "", numbers[0], numbers[1])
