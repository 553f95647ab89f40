"""Writes a formula with indices out for one group."""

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


def bindings(indices: Indices, letters: Sequence[str]) -> Iterator[dict[str, str]]:
    """The last letter runs fastest, so that a matrix goes row by row."""
    for labels in product(*(indices.by_letter[letter].labels for letter in letters)):
        yield dict(zip(letters, labels, strict=True))


class Expansion:
    def __init__(self, indices: Indices, plain_names: Collection[str]) -> None:
        self.indices, self.plain_names = indices, plain_names
        self.scaled: Collection[str] = ()  # the families of parameters
        self.existing: Collection[str] = ()  # the entries, once they are known
        self.line = 0
        self._references: dict[Expr, Reference] = {}
        self._letters: dict[Expr, tuple[str, ...]] = {}  # that are free in each part
        self._done: dict[tuple[object, ...], Expr] = {}

    def _note_letters(self, formula: Expr) -> None:
        for x in subexpressions([formula]):
            if x.op == "name" and "[" in x.value:
                self._references[x] = Reference.of(x.value, self.line)
                letters = self.indices.letters_in([self._references[x]])
            elif x.op == "name":
                letters = [x.value] * (x.value in self.indices.by_letter)
            else:
                summed = x.args[0].value if x.op == "sum" else None
                letters = [letter for arg in x.args for letter in self._letters[arg] if letter != summed]
            self._letters[x] = tuple(dict.fromkeys(letters))

    def free_letters(self, formula: Expr) -> tuple[str, ...]:
        if formula not in self._letters:
            self._note_letters(formula)
        return self._letters[formula]

    def check(self, formula: Expr, bound: Collection[str], line: int) -> None:
        """`bound` are the letters that the statement's left side has."""
        self.line = line
        for letter in (each for each in self.free_letters(formula) if each not in bound):
            fix = f"put it on the left too, or add up over it with sum({letter}, …)"
            raise ModelError(line, f"the index {letter} is not bound here; {fix}")
        self._check_within(formula, set(bound), False, set())

    def _check_within(self, x: Expr, bound: set[str], is_test: bool, seen: set[tuple[object, ...]]) -> None:
        if (key := (x, is_test, *bound)) in seen:
            return
        seen.add(key)
        word, families = x.value if x.op == "name" else "", self.indices.families
        if word in families and bound:
            own = f"{word}[{', '.join(axis.names[0] for axis in families[word].axes)}]"
            raise ModelError(self.line, f"{word} has groups; write {own} for one of them, or a sum(…) for the total")
        index = self.indices.by_letter.get(word)
        is_label = word in self.indices.labels and word not in self.plain_names and word not in families
        if not is_test and (is_label or (index and not index.is_numbered)):
            raise ModelError(self.line, f"{word} is not a number; it can pick an entry, or be compared in an if(…)")
        if x.op == "sum":
            if (letter := x.args[0].value) not in self.indices.by_letter:
                raise ModelError(self.line, "a sum is written sum(j, …), with an index before its comma")
            if letter in bound:
                fix = "give its index line a second letter, as in “index i, j: …”"
                raise ModelError(self.line, f"the index {letter} is bound already, so a sum cannot run over it; {fix}")
            return self._check_within(x.args[1], bound | {letter}, is_test, seen)
        for place, arg in enumerate(x.args):
            self._check_within(arg, bound, is_test or (x.op == "if" and not place), seen)

    def _entry(self, entry: str | None, stem: str) -> Expr:
        if entry is None:
            return ZERO
        if self.existing and entry not in self.existing:
            raise ModelError(self.line, f"{entry} has no value, flow or equation; give it one")
        return mul(name(stem + SCALE), name(entry)) if stem in self.scaled else name(entry)

    def _position(self, label: str, letter: str | None) -> Expr:
        """A numbered group's number. Any other's place, by which it is compared."""
        holding = [index for index in self.indices.listed if label in index.labels]
        if letter and self.indices.by_letter[letter].is_numbered:
            return number(int(label))
        return number(max(holding, key=lambda index: len(index.labels)).labels.index(label) + 1)

    def _named(self, x: Expr, binding: Binding) -> Expr:
        if reference := self._references.get(x):
            return self._entry(self.indices.entry(reference, binding), reference.stem)
        if family := self.indices.families.get(x.value):
            present = (each for each in family.entries if not self.existing or each in self.existing)
            return add(*(self._entry(each, x.value) for each in present))
        if x.value in binding:
            return self._position(binding[x.value], x.value)
        is_label = x.value in self.indices.labels and x.value not in self.plain_names
        return self._position(x.value, None) if is_label else x

    def _operation(self, x: Expr, binding: Binding) -> Expr:
        if x.op == "sum":
            letter = x.args[0].value
            labels = self.indices.by_letter[letter].labels
            return add(*(self(x.args[1], {**binding, letter: label}) for label in labels))
        if x.op == "if" and (test := self(x.args[0], binding)).op == "number":
            return self(x.args[1 if test.value else 2], binding)  # the other may pick an entry that is not there
        args = [self(arg, binding) for arg in x.args]
        if x.op in ("past", "start"):
            return ZERO if args[0] is ZERO else node(x.op, args)
        found = rebuilt(x, args)
        if self._letters[x] and found.args and found.op in _FOLDED and all(arg.op == "number" for arg in found.args):
            value = evaluate([found], {})[0]
            return number(value) if abs(value) < float("inf") else found
        return found

    def __call__(self, x: Expr, binding: Binding) -> Expr:
        """For a formula that has been checked."""
        if x.op == "number":
            return x
        key = (x, *map(binding.__getitem__, self._letters[x]))
        if (found := self._done.get(key)) is None:
            if not len(self._done) % 2000:
                check_deadline()
                if len(self._done) > MOST_PARTS:
                    raise ModelError(self.line, "the groups make this model too large; use fewer, or simpler sums")
            found = self._done[key] = self._named(x, binding) if x.op == "name" else self._operation(x, binding)
        return found
