"""Reads the `index` lines of a text, and the references such as S[i + 1] that use them."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from hivdash.errors import ModelError, quoted, unknown_name
from hivdash.formats.pasted import plain
from hivdash.formats.statement_parts import declared_name
from hivdash.formats.statements import Statement
from hivdash.formats.tokens import Token
from hivdash.models.groups import Family, Index, entry_name, stem_and_labels
from hivdash.models.names import spelt

MOST_LABELS = 250
_MOST_AXES = 4
_MOST_LABELS_SHOWN = 8
INDEX_LINE = re.compile(r"index\s+([^:=>]+):(?!=)(.*)", re.IGNORECASE)
_NUMBERS = re.compile(r"(\d{1,6})\s*(?:\.\.\.?|:|\sto\s)\s*(\d{1,6})")
_SUBSCRIPT = re.compile(r"(\w+)(?:([-+])(\d{1,6}))?")
Binding = Mapping[str, str]  # a label for each letter


class Subscript(NamedTuple):
    """One of the subscripts of a reference, such as i + 1."""

    word: str  # a letter or a label
    shift: int = 0


class Reference(NamedTuple):
    """A name with its subscripts as a statement writes it, such as C[i, old]. A plain name has none."""

    stem: str
    subscripts: tuple[Subscript, ...]

    @classmethod
    def of(cls, text: str, line: int) -> "Reference":
        """Parse a reference."""
        stem, written = stem_and_labels(spelt(text).replace(" ", ""))
        if "[" in stem:
            outer = stem.partition("[")[0]
            advice = f"give {outer} one value for each group, and write {outer}[i]"
            raise ModelError(line, f"an entry of {outer} cannot be picked by another name's entry; {advice}")
        subscripts = []
        for subscript in written:
            match = _SUBSCRIPT.fullmatch(subscript)
            if not match:
                form = f"write an index, a label, or an index with a shift, as in {stem}[i + 1]"
                raise ModelError(line, f"{quoted(subscript)} cannot pick an entry of {stem}; {form}")
            word, sign, distance = match.groups()
            subscripts.append(Subscript(word, int(sign + distance) if sign else 0))
        if len(subscripts) > _MOST_AXES:
            raise ModelError(line, f"a name can have at most {_MOST_AXES} indices")
        return cls(stem, tuple(subscripts))

    def __str__(self) -> str:
        written = [word + (f"{shift:+}" if shift else "") for word, shift in self.subscripts]
        return entry_name(self.stem, written) if written else self.stem


def is_index_line(statement: Statement) -> bool:
    """Return whether a statement declares an index."""
    return bool(INDEX_LINE.fullmatch(plain(statement.code)))


def _labels(text: str, line: int) -> tuple[str, ...]:
    """Return the labels that an index line lists, or gives as a range such as 1..16."""
    if numbers := _NUMBERS.fullmatch(text):
        labels = tuple(map(str, range(int(numbers[1]), int(numbers[2]) + 1)[: MOST_LABELS + 1]))
    else:
        labels = tuple(spelt(word) for word in re.split(r"[\s,]+", text) if word)
    for label in labels:
        if not re.fullmatch(r"\w{1,30}", label) or not label.isprintable():
            raise ModelError(line, f"{quoted(label)} cannot be a label; use letters, digits and _, as in age15_24")
    if not 0 < len(labels) <= MOST_LABELS:
        raise ModelError(line, f"an index needs 1 to {MOST_LABELS} groups, as in “young, old” or “1..16”")
    if len(set(labels)) < len(labels):
        raise ModelError(line, "two groups have the same label; rename one")
    return labels


def _shifted(label: str, shift: int, axis: Index) -> str | None:
    """Return the label that lies `shift` groups further along an axis, or None if that is beyond its ends."""
    if axis.is_numbered and label not in axis.labels:  # the letter runs over other numbers than the axis does
        shifted = str(int(label) + shift)
        return shifted if shifted in axis.labels else None
    position = axis.labels.index(label) + shift
    return axis.labels[position] if 0 <= position < len(axis.labels) else None


class Indices:
    """The indices of a text and, once `declare` has been called, its families."""

    def __init__(self, statements: Iterable[Statement]) -> None:
        """Read the text's index lines."""
        self.by_letter: dict[str, Index] = {}
        self.lines: dict[str, int] = {}  # by letter
        self.families: dict[str, Family] = {}  # by stem
        for statement in statements:
            line = statement.line
            match = INDEX_LINE.fullmatch(plain(statement.code))
            assert match, "only index lines are passed in"
            letters = tuple(declared_name(word, line) for word in re.split(r"[\s,]+", match[1].strip(" ,")))
            for letter in self.by_letter.keys() & letters:
                raise ModelError(line, f"the index {letter} is set twice, here and on line {self.lines[letter]}")
            self.by_letter |= dict.fromkeys(letters, Index(letters, _labels(match[2].strip(), line)))
            self.lines |= dict.fromkeys(letters, line)
        self.listed = tuple(dict.fromkeys(self.by_letter.values()))
        self.labels = {label for index in self.listed for label in index.labels}
        for letter in self.labels & self.by_letter.keys():
            raise ModelError(self.lines[letter], f"{letter} is both an index and a label; rename one")

    def letters_in(self, references: Iterable[Reference]) -> list[str]:
        """Return the letters among the subscripts of some references, each once and in order."""
        words = (subscript.word for reference in references for subscript in reference.subscripts)
        return [word for word in dict.fromkeys(words) if word in self.by_letter]

    def _labels_of(self, word: str) -> tuple[str, ...]:
        """Return the labels that a subscript can stand for."""
        return self.by_letter[word].labels if word in self.by_letter else (word,)

    def _axis(self, stem: str, uses: Sequence[tuple[str, int]]) -> Index:
        """Return the index of one axis of a family, from the subscripts that stand there, each with its line.

        The index must have the labels of them all. A subscript of a smaller index runs over a part of the axis.
        """
        for word, line in uses:
            if word not in self.by_letter and word not in self.labels:
                reason = unknown_name(word, [*self.by_letter, *self.labels], "an index or one of its labels")
                raise ModelError(line, f"{quoted(word)} {reason}")
        needed = {label for word, _ in uses for label in self._labels_of(word)}
        named = [self.by_letter[word] for word, _ in uses if word in self.by_letter]
        for index in (*named, *self.listed):
            if needed.issubset(index.labels):
                return index
        expected = max((index.labels for index in named), key=len, default=(uses[0][0],))
        word, line = next((word, line) for word, line in uses if not set(self._labels_of(word)).issubset(expected))
        shown = ", ".join(expected[:_MOST_LABELS_SHOWN])
        raise ModelError(line, f"{word} does not fit here: at this place {stem} has {shown}")

    def declare(self, declared: Sequence[tuple[Reference, int]]) -> None:
        """Find each family's axes, from the references that give it a rate, a start or a value, with their lines."""
        by_stem: dict[str, list[tuple[Reference, int]]] = {}
        for reference, line in declared:
            stem = reference.stem
            if stem in self.by_letter:
                raise ModelError(line, f"{stem} is an index, on line {self.lines[stem]}; rename one")
            by_stem.setdefault(stem, []).append((reference, line))
        for stem, uses in by_stem.items():
            with_subscripts = [(reference, line) for reference, line in uses if reference.subscripts]
            if not with_subscripts:
                continue
            first, first_line = with_subscripts[0]
            for reference, line in uses:
                if len(reference.subscripts) != len(first.subscripts):
                    raise ModelError(line, f"{reference} must have as many indices as {first} has on line {first_line}")
            axes = [
                self._axis(stem, [(reference.subscripts[position].word, line) for reference, line in uses])
                for position in range(len(first.subscripts))
            ]
            self.families[stem] = Family(stem, tuple(axes))

    def check(self, reference: Reference, line: int) -> None:
        """Check that the subscripts of a reference in a formula fit the axes of its family."""
        axes = self.families[reference.stem].axes
        if len(reference.subscripts) != len(axes):
            example = entry_name(reference.stem, (axis.names[0] for axis in axes))
            raise ModelError(line, f"{reference} has the wrong number of indices; write it as {example}")
        for (word, shift), axis in zip(reference.subscripts, axes, strict=True):
            labels = self._labels_of(word)
            is_shifted_number = shift != 0 and axis.is_numbered and all(map(str.isdigit, labels))
            if not set(labels).issubset(axis.labels) and not is_shifted_number:
                shown = ", ".join(axis.labels[:_MOST_LABELS_SHOWN])
                if len(axis.labels) > _MOST_LABELS_SHOWN:
                    shown += ", …"
                reason = f"at this place {reference.stem} has {shown}"
                raise ModelError(line, f"{word} does not fit in {reference}: {reason}")

    def entry(self, reference: Reference, binding: Binding) -> str | None:
        """Return the name of the entry that a reference picks, or None if a shift leads past the ends of an axis."""
        if not reference.subscripts:
            return reference.stem
        labels = []
        for (word, shift), axis in zip(reference.subscripts, self.families[reference.stem].axes, strict=True):
            label = binding.get(word, word)
            if shift:
                shifted = _shifted(label, shift, axis)
                if shifted is None:
                    return None
                label = shifted
            labels.append(label)
        return entry_name(reference.stem, labels)

    def join_references(self, tokens: Sequence[Token], line: int, plain_names: Collection[str]) -> list[Token]:
        """Return the tokens with each reference joined into one name, and with `sum` marked as a function."""
        texts = [token.text for token in tokens]
        joined = []
        position = 0
        while position < len(tokens):
            token = tokens[position]
            position += 1
            word = spelt(token.text)
            ahead = texts[position : position + 3]
            stem = max((stem for stem in self.families if word.endswith(stem)), key=len, default="")
            if word in plain_names:
                if self._begins_subscripts(ahead):
                    advice = f"write {word} alone, or give it values as {word}[i] = …"
                    raise ModelError(line, f"{word} has no groups; {advice}")
                joined.append(token)
            elif word == "sum" and ahead[:1] == ["("]:
                joined.append(Token("function", word))
            elif token.kind == "name" and stem and ahead[:1] == ["["] and "]" in texts[position:]:
                end = texts.index("]", position) + 1
                reference = Reference.of(stem + "".join(texts[position:end]), line)
                self.check(reference, line)
                if word != stem:  # as in βS[i]
                    joined.append(Token("name", word.removesuffix(stem)))
                joined.append(Token("name", str(reference), joined=word != stem))
                position = end
            else:
                joined.append(token)
        return joined

    def _begins_subscripts(self, texts: list[str]) -> bool:
        """Return whether three tokens begin subscripts such as [i] or [old, …], and not a factor in brackets."""
        if texts[:1] != ["["] or texts[2:] not in (["]"], [","]):
            return False
        word = texts[1]
        return word in self.by_letter or (word in self.labels and not word.isdigit())
