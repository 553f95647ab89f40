"""What the words in a text's formulas stand for."""

import math
import re
from collections.abc import Collection, Sequence

from hivdash.errors import ModelError, UnknownNames, closest, quoted
from hivdash.formats.printed.units import is_unit_word
from hivdash.formats.tokens import Token
from hivdash.models.formulas.expression import COMPARISONS, FUNCTIONS, RESERVED, TABLES
from hivdash.models.model import Note
from hivdash.models.names import GREEK, spelt

_OTHER_NAMES = {
    "ln": "write log(…)",
    "log10": "write log(…)/log(10)",
    "pow": "write a^b",
    "tan": "write sin(…)/cos(…)",
    **dict.fromkeys(("heav", "Heaviside", "heaviside"), "write step(x), which is 1 from x = 0 on"),
    "ifelse": "write if(x < a, then, otherwise)",
    "time": "the time is t",
}
_LETTER = re.compile(r"[^\W\d_](?:\d+|_[^\W_])?")
_MOST_UNKNOWN = 40
_RESERVED_FUNCTIONS = [word for word in FUNCTIONS if word in RESERVED]
_LOGIC, _OF_ONE, _OF_SEVERAL = ("and", "or", "not"), ("floor", "ceil", "atan"), ("mod", *TABLES)


def _has_comma(tokens: Sequence[Token]) -> bool:
    """Directly within the bracket that they begin with."""
    depth = 0
    for token in tokens:
        depth += (token.text in ("(", "[", "{")) - (token.text in (")", "]", "}"))
        if not depth or (depth == 1 and token.text == ","):
            return bool(depth)
    return False


class Vocabulary:
    def __init__(
        self, declared: Collection[str], states: Collection[str], notes: list[Note], functions: Collection[str] = ()
    ) -> None:
        self._functions = functions
        self.declared, self._notes = set(declared), notes
        self._known = self.declared | {"t", "pi"}
        self._states = list(states)
        self._readings: dict[str, list[str]] = {}
        self._unknown: dict[str, int] = {}  # each word, with the first line that has it

    def _splits(self, word: str, last_names: Collection[str]) -> list[list[str]]:
        """Up to two ways to cut a word into known names."""
        ways: list[list[list[str]]] = [[[]], *([] for _ in word)]
        letters = [spelt(letter) for letter in word]
        for begin in range(len(word)):
            piece = ""
            for end in range(begin + 1, len(word) + 1) if ways[begin] else ():
                piece += letters[end - 1]
                if piece in self._known or (end == len(word) and piece in last_names):
                    ways[end] = [*ways[end], *([*way, piece] for way in ways[begin])][:2]
        return ways[-1]

    def _read(self, word: str, after: str, line: int) -> list[str]:
        if (whole := spelt(word)) in self._known or whole in RESERVED or "[" in word or word in self._unknown:
            return [whole]
        if word not in self._readings:
            ways = self._splits(word, _RESERVED_FUNCTIONS if after in ("(", "[", "{") else ["e"] * (after == "^"))
            if len(ways) > 1:
                readings = " or ".join("*".join(way) for way in ways)
                raise ModelError(line, f"{quoted(word)} could mean {readings}; write the * that you mean")
            if not ways:
                self._unknown[word] = line
                return [whole]
            if ways[0][-1] == "e" and "e" not in self._known:  # which holds only before a power
                return ways[0]
            self._readings[word] = ways[0]
            self._notes.append(Note(line, f"{quoted(word)} is read as {'*'.join(ways[0])}."))
        return self._readings[word]

    def _is_free(self, word: str) -> bool:
        """Whether a word is neither a name nor a product of names, either of which it stays."""
        return spelt(word) not in self._known and not self._splits(word, ())

    def _as_keyword(self, tokens: Sequence[Token], place: int, is_logical: bool) -> Token | None:
        word = tokens[place].text
        if word in _LOGIC and word not in self._known and (is_logical or self._is_free(word)):
            return Token("sign", word)
        if place + 1 == len(tokens) or tokens[place + 1].text != "(":
            return None
        if spelt(word) in self._functions:
            return Token("function", spelt(word))
        # A comma in its brackets rules out a product.
        is_call = _has_comma(tokens[place + 1 :]) if word in _OF_SEVERAL else word in _OF_ONE and self._is_free(word)
        return Token("function", word) if is_call else None

    def resolve(self, tokens: Sequence[Token], line: int, is_condition: bool = False) -> list[Token]:
        """The tokens with each word replaced by the known names that it stands for."""
        resolved, texts = [], [token.text for token in tokens]
        is_logical = is_condition or sum(text in COMPARISONS for text in texts) > sum(x.endswith("if") for x in texts)
        for place, (token, after) in enumerate(zip(tokens, [*texts[1:], ""], strict=False)):
            if token.kind == "name" and (keyword := self._as_keyword(tokens, place, is_logical)):
                resolved.append(keyword)
                continue
            names = self._read(token.text, after, line) if token.kind == "name" else []
            resolved += [Token("name", each, i > 0) for i, each in enumerate(names)] or [token]
            if names[-1:] == ["e"] and after == "^" and "e" not in self._known:
                resolved[-1] = Token("number", repr(math.e), len(names) > 1)
            if len(self._unknown) >= _MOST_UNKNOWN:
                self.refuse_unknown()
        return resolved

    def resolve_within(self, arguments: Collection[str], tokens: Sequence[Token], line: int) -> list[Token]:
        """For the body of a function, which also knows its arguments."""
        known, readings = self._known, self._readings
        self._known, self._readings = known | set(arguments), {}
        try:
            return self.resolve(tokens, line)
        finally:
            self._known, self._readings = known, readings

    def _missing(self, word: str) -> list[str]:
        """The names that would give a word a meaning, such as β for βSI."""
        rest = word
        while state := max(
            (each for each in self._states if rest.endswith(each) and rest != each), key=len, default=""
        ):
            rest = rest.removesuffix(state)
        if set(rest).isdisjoint(GREEK.values()) or re.search("[a-z]{3}", rest):
            return [rest if rest in GREEK or _LETTER.fullmatch(rest) else word]
        return [letter for letter in _LETTER.findall(rest) if spelt(letter) not in self._known] or [word]

    def refuse_unknown(self) -> None:
        for word, line in self._unknown.items():
            if is_unit_word(word):
                place = "it can follow only a number that stands alone, as in “gamma = 0.1 per day”"
                raise ModelError(line, f"{quoted(word)} belongs to a unit, and {place}; remove it here")
        for word, line in self._unknown.items():
            whole, missing = spelt(word), dict[str, int]()
            for each, its_line in self._unknown.items():
                for name in self._missing(each) if spelt(each) not in _OTHER_NAMES else ():
                    missing.setdefault(name, its_line)
            close = (
                closest(whole, [*self.declared, *self._functions, *FUNCTIONS])
                if self._missing(word) == [word]
                else None
            )
            fix = f"did you mean {close}? If not, define" if close else "define"
            if whole in (*self._functions, *_OF_ONE, *_OF_SEVERAL):
                raise ModelError(line, f"{whole} is a function, and needs its values in brackets, with commas between")
            advice = _OTHER_NAMES.get(whole, f"{fix} it, as in “{spelt(self._missing(word)[0])} = 0.1”")
            raise UnknownNames(line, f"{quoted(word)} is an unknown name; {advice}", missing, self._states)
