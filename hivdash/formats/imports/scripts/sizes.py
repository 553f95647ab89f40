"""Keeps a vector of unknown length from being taken as one number, in R and MATLAB.

Both languages flatten what they join, so in [fitted, 0.1] the position of 0.1 depends on the length of `fitted`.
Such a vector remembers where its unknown part begins. It can still be a start or be read by name, but its length
and its later positions are refused. A value that is certain to be one number, such as data(1), causes no doubt.
"""

from collections.abc import Iterable, Sequence
from typing import ClassVar

from hivdash.formats.imports.scripts.positions import changes_in_time
from hivdash.formats.imports.scripts.quantities import Rank
from hivdash.formats.imports.scripts.scopes import Scope
from hivdash.formats.imports.scripts.syntax import Index, Node
from hivdash.formats.imports.scripts.values import (
    NO_SUCH_ELEMENT,
    Array,
    Listing,
    Missing,
    Unfollowed,
    Unknown,
    UnknownNumber,
    Unsized,
    Value,
    is_hidden,
    is_mask,
    mark_as_numbers,
    single,
    truth,
    unusable,
    why_size_is_unknown,
)
from hivdash.formats.imports.scripts.walker import Walker
from hivdash.models.formulas.expression import Expr


def first_unsized(parts: Iterable[tuple[Value, int]]) -> Unsized | None:
    """Find the first of some joined parts whose length is unknown. Each comes with the length that it is held in."""
    position = 0
    for part, length in parts:
        if isinstance(part, Array | Listing) and part.unsized:
            return Unsized(position + part.unsized.position, part.unsized.cause)
        # The number of rates is checked against the number of states instead.
        if not changes_in_time(part) and (cause := why_size_is_unknown(part)):
            return Unsized(position, cause)
        position += length
    return None


class FlatteningWalker(Walker):
    """The rules that R and MATLAB share, for unknown sizes and for && and ||."""

    POSITION_BRACKET: ClassVar[str]  # with which one position selects one number

    _why_start_is_unsized: Unknown | None = None

    def assign(
        self, target: Node, value: Value, scope: Scope, rank: Rank = Rank.ASSIGNED, is_outer: bool = False
    ) -> Value:
        """Assign a value, and remember which of the values that the user is asked for are single numbers."""
        numbers = []
        if isinstance(value, Array):
            numbers = [place for place, cell in enumerate(value.cells.flat) if isinstance(cell, UnknownNumber)]
        assigned = super().assign(target, value, scope, rank, is_outer)
        if isinstance(value, UnknownNumber):
            mark_as_numbers([assigned])
        mark_as_numbers(value.cells.flat[place] for place in numbers)
        return assigned

    def indexed(self, base: Value, node: Index, scope: Scope) -> Value:
        """Select elements. One position in a vector or matrix that is not followed gives one unknown number."""
        if is_hidden(base) and node.brackets == self.POSITION_BRACKET:
            return self._element_of_hidden(base, node, scope)
        try:
            return super().indexed(base, node, scope)
        except Unfollowed as error:
            is_of_states = isinstance(base, Array) and list(base.cells.flat) == list(self.namer.states)
            if error.cause == NO_SUCH_ELEMENT and is_of_states and self._why_start_is_unsized:
                raise Unfollowed(self._why_start_is_unsized) from None
            raise

    def _element_of_hidden(self, base: Missing | Unknown, node: Index, scope: Scope) -> Value:
        """Select elements of a value that is not followed."""
        keys = self.keys(node, base, scope)
        is_one_number = all(isinstance(single(key), Expr | str) and not is_mask(key) for key in keys)
        if is_one_number and (isinstance(base, Unknown) or len(keys) > 1):
            cause = unusable(base, "an array").at(node.line)
            return UnknownNumber(cause.line, cause.what)
        element = super().indexed(base, node, scope)
        if isinstance(element, Array):
            mark_as_numbers(element.cells.flat)
        elif is_one_number:
            mark_as_numbers([element])
        return element

    def checked_count(self, cells: Sequence[Value]) -> list[Value]:
        """Return the cells of a start or of the rates, and give the true cause if their numbers differ."""
        causes = filter(None, map(why_size_is_unknown, cells))
        if not self.namer.states:
            self._why_start_is_unsized = next(causes, None)
        elif len(cells) < len(self.namer.states) and (cause := next(causes, None)):
            raise Unfollowed(cause)
        elif len(cells) > len(self.namer.states) and self._why_start_is_unsized:
            raise Unfollowed(self._why_start_is_unsized)
        return list(cells)

    def logical(self, left: Value, right: Value, settles_it: bool) -> Value:
        """Compute && or ||, which give a truth whatever their operands are."""
        try:
            right = truth(self.truth_of(right))
        except Unfollowed as error:  # this does no harm where the left side settles the result
            right = error.at(self.line)
        return self.short_circuit(truth(self.truth_of(left)), right, settles_it)
