"""Writes a formula with indices out for one group."""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import product

from hivdash.deadline import check_deadline
from hivdash.errors import ModelError
from hivdash.formats.indexed.indices import Binding, Indices, Reference
from hivdash.models.formulas.expression import (
    ZERO,
    Expr,
    add,
    evaluate,
    mul,
    name,
    node,
    number,
    rebuilt,
    subexpressions,
)
from hivdash.models.groups import SCALE

# Operations on an index's number are worked out, so that equal entries of a matrix are one formula.
_FOLDED = ("add", "mul", "neg", "inv", "pow", "abs", "step", "min", "max", "exp", "log", "sqrt", "floor", "mod")
MOST_PARTS = 150_000  # that are written out for one text
_PARTS_BETWEEN_CHECKS = 2000


def bindings(indices: Indices, letters: Sequence[str]) -> Iterator[dict[str, str]]:
    """Yield every way to give the letters labels. The last letter runs fastest, so that a matrix goes row by row."""
    for labels in product(*(indices.by_letter[letter].labels for letter in letters)):
        yield dict(zip(letters, labels, strict=True))


class Expansion:
    """Writes formulas out. First `check` a formula, and then call this with that formula and a binding."""

    def __init__(self, indices: Indices, plain_names: Collection[str]) -> None:
        """Set up the expansion for a text whose names without groups are `plain_names`."""
        self.indices = indices
        self.plain_names = plain_names
        self.scaled: Collection[str] = ()  # the families of parameters, whose entries are multiplied by a scale
        self.existing: Collection[str] = ()  # the entries, once they are known
        self.line = 0  # of the statement in hand, for errors
        self._references: dict[Expr, Reference] = {}
        self._free_letters: dict[Expr, tuple[str, ...]] = {}
        self._expanded: dict[tuple[object, ...], Expr] = {}  # by a subexpression and the labels of its free letters

    def _record_free_letters(self, formula: Expr) -> None:
        for part in subexpressions([formula]):
            if part.op == "name" and "[" in part.value:
                self._references[part] = Reference.of(part.value, self.line)
                letters = self.indices.letters_in([self._references[part]])
            elif part.op == "name":
                letters = [part.value] if part.value in self.indices.by_letter else []
            else:
                summed = part.args[0].value if part.op == "sum" else None
                letters = [letter for arg in part.args for letter in self._free_letters[arg] if letter != summed]
            self._free_letters[part] = tuple(dict.fromkeys(letters))

    def free_letters(self, formula: Expr) -> tuple[str, ...]:
        """Return the letters in a formula that no sum within it runs over."""
        if formula not in self._free_letters:
            self._record_free_letters(formula)
        return self._free_letters[formula]

    def check(self, formula: Expr, bound: Collection[str], line: int) -> None:
        """Check how a formula uses indices. `bound` holds the letters on the left side of its statement."""
        self.line = line
        for letter in self.free_letters(formula):
            if letter not in bound:
                advice = f"put it on the left too, or add up over it with sum({letter}, …)"
                raise ModelError(line, f"the index {letter} is not bound here; {advice}")
        self._check_part(formula, set(bound), is_in_test=False, seen=set())

    def _is_label(self, word: str) -> bool:
        return word in self.indices.labels and word not in self.plain_names and word not in self.indices.families

    def _check_name(self, word: str, bound: set[str], is_in_test: bool) -> None:
        family = self.indices.families.get(word)
        if family and bound:
            example = f"{word}[{', '.join(axis.names[0] for axis in family.axes)}]"
            advice = f"write {example} for one of them, or a sum(…) for the total"
            raise ModelError(self.line, f"{word} has groups; {advice}")
        index = self.indices.by_letter.get(word)
        if not is_in_test and (self._is_label(word) or (index and not index.is_numbered)):
            raise ModelError(self.line, f"{word} is not a number; it can pick an entry, or be compared in an if(…)")

    def _check_part(self, part: Expr, bound: set[str], is_in_test: bool, seen: set[tuple[object, ...]]) -> None:
        key = (part, is_in_test, *bound)
        if key in seen:
            return
        seen.add(key)
        if part.op == "name":
            self._check_name(part.value, bound, is_in_test)
        elif part.op == "sum":
            letter = part.args[0].value
            if letter not in self.indices.by_letter:
                raise ModelError(self.line, "a sum is written sum(j, …), with an index before its comma")
            if letter in bound:
                reason = f"the index {letter} is bound already, so a sum cannot run over it"
                raise ModelError(self.line, f"{reason}; give its index line a second letter, as in “index i, j: …”")
            self._check_part(part.args[1], bound | {letter}, is_in_test, seen)
        else:
            for position, arg in enumerate(part.args):
                is_test = part.op == "if" and position == 0
                self._check_part(arg, bound, is_in_test or is_test, seen)

    def _entry_formula(self, entry: str | None, stem: str) -> Expr:
        """Return the formula for an entry. One beyond the first or the last group is given as None, and is 0."""
        if entry is None:
            return ZERO
        if self.existing and entry not in self.existing:
            raise ModelError(self.line, f"{entry} has no value, flow or equation; give it one")
        return mul(name(stem + SCALE), name(entry)) if stem in self.scaled else name(entry)

    def _label_as_number(self, label: str, letter: str | None) -> Expr:
        """Return a numbered group's number, or any other group's position, by which it is compared."""
        if letter and self.indices.by_letter[letter].is_numbered:
            return number(int(label))
        with_label = [index for index in self.indices.listed if label in index.labels]
        longest = max(with_label, key=lambda index: len(index.labels))
        return number(longest.labels.index(label) + 1)

    def _expand_name(self, part: Expr, binding: Binding) -> Expr:
        word = part.value
        if reference := self._references.get(part):
            return self._entry_formula(self.indices.entry(reference, binding), reference.stem)
        if family := self.indices.families.get(word):  # without subscripts it stands for its total
            entries = [entry for entry in family.entries if not self.existing or entry in self.existing]
            return add(*(self._entry_formula(entry, word) for entry in entries))
        if word in binding:
            return self._label_as_number(binding[word], word)
        if self._is_label(word):
            return self._label_as_number(word, None)
        return part

    def _expand_operation(self, part: Expr, binding: Binding) -> Expr:
        if part.op == "sum":
            letter = part.args[0].value
            labels = self.indices.by_letter[letter].labels
            return add(*(self(part.args[1], {**binding, letter: label}) for label in labels))
        if part.op == "if":
            test = self(part.args[0], binding)
            if test.op == "number":  # the branch that is not taken may pick an entry that is not there
                return self(part.args[1 if test.value else 2], binding)
        args = [self(arg, binding) for arg in part.args]
        if part.op in ("past", "start"):
            return ZERO if args[0] is ZERO else node(part.op, args)
        expanded = rebuilt(part, args)
        if self._free_letters[part] and expanded.op in _FOLDED and all(arg.op == "number" for arg in expanded.args):
            (value,) = evaluate([expanded], {})
            if math.isfinite(value):
                return number(value)
        return expanded

    def __call__(self, formula: Expr, binding: Binding) -> Expr:
        """Return a formula that has been checked, written out for the groups in `binding`."""
        if formula.op == "number":
            return formula
        key = (formula, *map(binding.__getitem__, self._free_letters[formula]))
        expanded = self._expanded.get(key)
        if expanded is None:
            if len(self._expanded) % _PARTS_BETWEEN_CHECKS == 0:
                check_deadline()
                if len(self._expanded) > MOST_PARTS:
                    raise ModelError(self.line, "the groups make this model too large; use fewer, or simpler sums")
            expand = self._expand_name if formula.op == "name" else self._expand_operation
            expanded = self._expanded[key] = expand(formula, binding)
        return expanded
