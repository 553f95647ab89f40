"""The `index` lines of a text, and the references such as S[i + 1] that use them."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from hivdash.errors import ModelError, quoted, unknown_name
from hivdash.formats.outline import declared_name
from hivdash.formats.pasted import plain
from hivdash.formats.tokens import Statement, Token
from hivdash.models.groups import Family, Index, entry_name, stem_and_labels
from hivdash.models.names import spelt

MOST_LABELS, _MOST_AXES = 250, 4
INDEX_LINE = re.compile(r"index\s+([^:=>]+):(?!=)(.*)", re.IGNORECASE)
_NUMBERS = re.compile(r"(\d{1,6})\s*(?:\.\.\.?|:|\sto\s)\s*(\d{1,6})")
_SUBSCRIPT = re.compile(r"(\w+)(?:([-+])(\d{1,6}))?")
Binding = Mapping[str, str]  # a label for each letter


class Subscript(NamedTuple):
    word: str  # a letter or a label
    shift: int = 0


class Reference(NamedTuple):
    stem: str
    subscripts: tuple[Subscript, ...]

    @classmethod
    def of(cls, text: str, line: int) -> "Reference":
        stem, written = stem_and_labels(spelt(text).replace(" ", ""))
        if "[" in stem:
            outer = stem.partition("[")[0]
            advice = f"give {outer} one value for each group, and write {outer}[i]"
            raise ModelError(line, f"an entry of {outer} cannot be picked by another name's entry; {advice}")
        subscripts = []
        for each in written:
            if not (match := _SUBSCRIPT.fullmatch(each)):
                form = f"write an index, a label, or an index with a shift, as in {stem}[i + 1]"
                raise ModelError(line, f"{quoted(each)} cannot pick an entry of {stem}; {form}")
            subscripts.append(Subscript(match[1], int(match[2] + match[3]) if match[2] else 0))
        if len(subscripts) > _MOST_AXES:
            raise ModelError(line, f"a name can have at most {_MOST_AXES} indices")
        return cls(stem, tuple(subscripts))

    def __str__(self) -> str:
        written = [word + (f"{shift:+}" if shift else "") for word, shift in self.subscripts]
        return entry_name(self.stem, written) if written else self.stem


def _labels(text: str, line: int) -> tuple[str, ...]:
    if numbers := _NUMBERS.fullmatch(text):
        labels = tuple(map(str, range(int(numbers[1]), int(numbers[2]) + 1)[: MOST_LABELS + 1]))
    else:
        labels = tuple(spelt(each) for each in re.split(r"[\s,]+", text) if each)
    for label in (each for each in labels if not re.fullmatch(r"\w{1,30}", each) or not each.isprintable()):
        raise ModelError(line, f"{quoted(label)} cannot be a label; use letters, digits and _, as in age15_24")
    if not 0 < len(labels) <= MOST_LABELS:
        raise ModelError(line, f"an index needs 1 to {MOST_LABELS} groups, as in “young, old” or “1..16”")
    if len(set(labels)) < len(labels):
        raise ModelError(line, "two groups have the same label; rename one")
    return labels


class Indices:
    def __init__(self, statements: Iterable[Statement]) -> None:
        self.by_letter: dict[str, Index] = {}
        self.lines: dict[str, int] = {}
        self.families: dict[str, Family] = {}
        for statement in statements:
            match, line = INDEX_LINE.fullmatch(plain(statement.code)), statement.line
            assert match, "that is how it was chosen"
            letters = tuple(declared_name(each, line) for each in re.split(r"[\s,]+", match[1].strip(" ,")))
            for letter in self.by_letter.keys() & letters:
                raise ModelError(line, f"the index {letter} is set twice, here and on line {self.lines[letter]}")
            self.by_letter |= dict.fromkeys(letters, Index(letters, _labels(match[2].strip(), line)))
            self.lines |= dict.fromkeys(letters, line)
        self.listed = tuple(dict.fromkeys(self.by_letter.values()))
        self.labels = {label for index in self.listed for label in index.labels}
        for letter in self.labels & self.by_letter.keys():
            raise ModelError(self.lines[letter], f"{letter} is both an index and a label; rename one")

    def letters_in(self, references: Iterable[Reference]) -> list[str]:
        words = (word for each in references for word, _ in each.subscripts)
        return [word for word in dict.fromkeys(words) if word in self.by_letter]

    def _axis(self, stem: str, uses: Sequence[tuple[str, int]]) -> Index:
        """From the words that stand at one place in its brackets. A smaller index may run over a part of it."""
        for word, line in uses:
            if word not in self.by_letter and word not in self.labels:
                reason = unknown_name(word, [*self.by_letter, *self.labels], "an index or one of its labels")
                raise ModelError(line, f"{quoted(word)} {reason}")
        needed = [(self.by_letter[word].labels if word in self.by_letter else (word,), line) for word, line in uses]
        named = [self.by_letter[word] for word, _ in uses if word in self.by_letter]
        fitting = [x for x in (*named, *self.listed) if all(set(labels) <= set(x.labels) for labels, _ in needed)]
        if not fitting:
            first = max(named, key=lambda index: len(index.labels)).labels if named else needed[0][0]
            word, line = next(use for use, (own, _) in zip(uses, needed, strict=True) if not set(own) <= set(first))
            raise ModelError(line, f"{word} does not fit here: at this place {stem} has {', '.join(first[:8])}")
        return fitting[0]

    def declare(self, declared: Sequence[tuple[Reference, int]]) -> None:
        """Finds each family's axes, from the references that give it a rate, a start or a value."""
        by_stem: dict[str, list[tuple[Reference, int]]] = {}
        for reference, line in declared:
            if reference.stem in self.by_letter:
                raise ModelError(
                    line, f"{reference.stem} is an index, on line {self.lines[reference.stem]}; rename one"
                )
            by_stem.setdefault(reference.stem, []).append((reference, line))
        for stem, uses in by_stem.items():
            first, first_line = max(uses, key=lambda use: bool(use[0].subscripts))
            for reference, line in (use for use in uses if len(use[0].subscripts) != len(first.subscripts)):
                raise ModelError(line, f"{reference} must have as many indices as {first} has on line {first_line}")
            if places := range(len(first.subscripts)):
                axes = (self._axis(stem, [(x.subscripts[i].word, line) for x, line in uses]) for i in places)
                self.families[stem] = Family(stem, tuple(axes))

    def check(self, reference: Reference, line: int) -> None:
        """One that stands in a formula."""
        axes = self.families[reference.stem].axes
        if len(reference.subscripts) != len(axes):
            example = entry_name(reference.stem, (axis.names[0] for axis in axes))
            raise ModelError(line, f"{reference} has the wrong number of indices; write it as {example}")
        for (word, shift), axis in zip(reference.subscripts, axes, strict=True):
            own = self.by_letter[word].labels if word in self.by_letter else (word,)
            is_number_shifted = bool(shift) and axis.is_numbered and all(map(str.isdigit, own))
            if not (set(own) <= set(axis.labels) or is_number_shifted):
                known = f"at this place {reference.stem} has {', '.join(axis.labels[:8])}"
                raise ModelError(line, f"{word} does not fit in {reference}: {known}{', …' * (len(axis.labels) > 8)}")

    def entry(self, reference: Reference, binding: Binding) -> str | None:
        """None if a shift leads past the first or the last group."""
        if not reference.subscripts:
            return reference.stem
        labels = []
        for (word, shift), axis in zip(reference.subscripts, self.families[reference.stem].axes, strict=True):
            label = binding.get(word, word)
            if shift and axis.is_numbered and label not in axis.labels:
                label = str(int(label) + shift)
            elif shift:
                place = axis.labels.index(label) + shift
                label = axis.labels[place] if 0 <= place < len(axis.labels) else ""
            if shift and label not in axis.labels:
                return None
            labels.append(label)
        return entry_name(reference.stem, labels)

    def gathered(self, tokens: Sequence[Token], line: int, plain_names: Collection[str]) -> list[Token]:
        """With each reference as one name, and with `sum` as a function."""
        found, place, texts = list[Token](), 0, [token.text for token in tokens]
        while place < len(tokens):
            token, word, after = tokens[place], spelt(texts[place]), texts[place + 1 : place + 4]
            place += 1
            stem = max((each for each in self.families if word.endswith(each)), key=len, default="")
            if word == "sum" and after[:1] == ["("] and word not in plain_names:
                found.append(Token("function", word))
            elif (
                token.kind == "name"
                and stem
                and after[:1] == ["["]
                and "]" in texts[place:]
                and word not in plain_names
            ):
                end = texts.index("]", place) + 1
                self.check(reference := Reference.of(stem + "".join(texts[place:end]), line), line)
                found += [Token("name", word.removesuffix(stem))] * (word != stem)  # as in βS[i]
                found.append(Token("name", str(reference), word != stem))
                place = end
            elif (
                word in plain_names and after[:1] == ["["] and after[2:] in (["]"], [","]) and self._is_known(after[1])
            ):
                raise ModelError(line, f"{word} has no groups; write {word} alone, or give it values as {word}[i] = …")
            else:
                found.append(token)
        return found

    def _is_known(self, word: str) -> bool:
        return word in self.by_letter or (word in self.labels and not word.isdigit())
