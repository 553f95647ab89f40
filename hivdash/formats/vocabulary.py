"""Decides what the words in a text's formulas stand for.

Papers write products without signs, so a word that is not a declared name is cut into names if that can be done in
exactly one way: βSI becomes beta*S*I. Any other word is unknown, and its error suggests what to define.
"""

import math
import re
from collections.abc import Collection, Sequence

from hivdash.errors import ModelError, UnknownNames, closest, quoted
from hivdash.formats.printed.units import is_unit_word
from hivdash.formats.tokens import Token
from hivdash.models.formulas.expression import COMPARISONS, FUNCTIONS, RESERVED, TABLES
from hivdash.models.model import Note
from hivdash.models.names import GREEK, spelt

# What to write instead of a name from another language.
_FOREIGN_NAMES = {
    "ln": "write log(…)",
    "log10": "write log(…)/log(10)",
    "pow": "write a^b",
    "tan": "write sin(…)/cos(…)",
    **dict.fromkeys(("heav", "Heaviside", "heaviside"), "write step(x), which is 1 from x = 0 on"),
    "ifelse": "write if(x < a, then, otherwise)",
    "time": "the time is t",
}
_SINGLE_LETTER = re.compile(r"[^\W\d_](?:\d+|_[^\W_])?")  # perhaps with a subscript
_MOST_UNKNOWN = 40
_OPENERS = ("(", "[", "{")
_CLOSERS = (")", "]", "}")
_RESERVED_FUNCTIONS = [word for word in FUNCTIONS if word in RESERVED]
# These words are not reserved, so a text may also use them as names.
_LOGICAL_WORDS = ("and", "or", "not")
_UNARY_FUNCTIONS = ("floor", "ceil", "atan")
_FUNCTIONS_WITH_COMMAS = ("mod", *TABLES)


def _has_comma(tokens: Sequence[Token]) -> bool:
    """Return whether a comma stands directly within the bracket that the tokens begin with."""
    depth = 0
    for token in tokens:
        if token.text in _OPENERS:
            depth += 1
        elif token.text in _CLOSERS:
            depth -= 1
        if depth == 0:
            return False
        if depth == 1 and token.text == ",":
            return True
    return False


def _possible_endings(following: str) -> Collection[str]:
    """Return what a word may end in besides a name: a function before a bracket, or e before a power."""
    if following in _OPENERS:
        return _RESERVED_FUNCTIONS
    if following == "^":
        return ["e"]
    return []


class Vocabulary:
    """The names that a text declares. It resolves the words of formulas, and collects those that are unknown."""

    def __init__(
        self, declared: Collection[str], states: Collection[str], notes: list[Note], functions: Collection[str] = ()
    ) -> None:
        """Set up the vocabulary. It adds a note to `notes` for each word that it reads as a product."""
        self.declared = set(declared)
        self._known = self.declared | {"t", "pi"}
        self._states = list(states)
        self._notes = notes
        self._functions = functions
        self._products: dict[str, list[str]] = {}  # the factors of each word that has been cut
        self._unknown: dict[str, int] = {}  # each word, with the first line that has it

    def _splits(self, word: str, endings: Collection[str] = ()) -> list[list[str]]:
        """Return up to two ways to cut a word into known names. The last piece may also be one of `endings`."""
        letters = [spelt(letter) for letter in word]
        ways: list[list[list[str]]] = [[] for _ in range(len(word) + 1)]  # ways[n] cut the first n letters
        ways[0].append([])
        for begin in range(len(word)):
            if not ways[begin]:
                continue
            piece = ""
            for end in range(begin + 1, len(word) + 1):
                piece += letters[end - 1]
                if piece in self._known or (end == len(word) and piece in endings):
                    ways[end] += [[*way, piece] for way in ways[begin]]
                    del ways[end][2:]
        return ways[-1]

    def _factors(self, word: str, following: str, line: int) -> list[str]:
        """Return the names that a word stands for. An unknown word is recorded, and returned whole."""
        whole = spelt(word)
        if whole in self._known or whole in RESERVED or "[" in word or word in self._unknown:
            return [whole]
        if word in self._products:
            return self._products[word]
        ways = self._splits(word, _possible_endings(following))
        if len(ways) > 1:
            readings = " or ".join("*".join(way) for way in ways)
            raise ModelError(line, f"{quoted(word)} could mean {readings}; write the * that you mean")
        if not ways:
            self._unknown[word] = line
            return [whole]
        (factors,) = ways
        # A reading that ends in Euler's number holds only before a power, so it is not remembered.
        if factors[-1] != "e" or "e" in self._known:
            self._products[word] = factors
            self._notes.append(Note(line, f"{quoted(word)} is read as {'*'.join(factors)}."))
        return factors

    def _is_free(self, word: str) -> bool:
        """Return whether a word is neither a name nor a product of names, and so may be a keyword."""
        return spelt(word) not in self._known and not self._splits(word)

    def _as_keyword(self, tokens: Sequence[Token], position: int, is_logical: bool) -> Token | None:
        """Return a word as a logical operator or a function, or None if it is neither at this position."""
        word = tokens[position].text
        if word in _LOGICAL_WORDS and word not in self._known and (is_logical or self._is_free(word)):
            return Token("sign", word)
        if position + 1 == len(tokens) or tokens[position + 1].text != "(":
            return None
        if spelt(word) in self._functions:
            return Token("function", spelt(word))
        if word in _FUNCTIONS_WITH_COMMAS and _has_comma(tokens[position + 1 :]):  # a comma rules out a product
            return Token("function", word)
        if word in _UNARY_FUNCTIONS and self._is_free(word):
            return Token("function", word)
        return None

    def _as_product(self, word: str, following: str, line: int) -> list[Token]:
        """Return the tokens of a word's factors, in which an undeclared e before a power is Euler's number."""
        factors = self._factors(word, following, line)
        product = [Token("name", factor, joined=position > 0) for position, factor in enumerate(factors)]
        if factors[-1] == "e" and following == "^" and "e" not in self._known:
            product[-1] = product[-1]._replace(kind="number", text=repr(math.e))
        return product

    def resolve(self, tokens: Sequence[Token], line: int, is_condition: bool = False) -> list[Token]:
        """Return the tokens with each word replaced by the known names that it stands for."""
        texts = [token.text for token in tokens]
        comparison_count = sum(text in COMPARISONS for text in texts)
        choice_count = sum(text.endswith("if") for text in texts)
        # With more comparisons than choices, some must be joined by “and” or “or”.
        is_logical = is_condition or comparison_count > choice_count
        resolved = []
        for position, (token, following) in enumerate(zip(tokens, [*texts[1:], ""], strict=False)):
            if token.kind != "name":
                resolved.append(token)
            elif keyword := self._as_keyword(tokens, position, is_logical):
                resolved.append(keyword)
            else:
                resolved += self._as_product(token.text, following, line)
                if len(self._unknown) >= _MOST_UNKNOWN:
                    self.refuse_unknown()
        return resolved

    def resolve_within(self, arguments: Collection[str], tokens: Sequence[Token], line: int) -> list[Token]:
        """Resolve the body of a function, in which its arguments are known names too."""
        outer_known, outer_products = self._known, self._products
        self._known = outer_known | set(arguments)
        self._products = {}
        try:
            return self.resolve(tokens, line)
        finally:
            self._known, self._products = outer_known, outer_products

    def _missing_names(self, word: str) -> list[str]:
        """Return the names that would give an unknown word a meaning, such as β for βSI."""
        rest = word
        while final_states := [state for state in self._states if rest.endswith(state) and rest != state]:
            rest = rest.removesuffix(max(final_states, key=len))
        is_run_of_symbols = not set(rest).isdisjoint(GREEK.values()) and not re.search("[a-z]{3}", rest)
        if is_run_of_symbols:
            return [letter for letter in _SINGLE_LETTER.findall(rest) if spelt(letter) not in self._known] or [word]
        return [rest if rest in GREEK or _SINGLE_LETTER.fullmatch(rest) else word]

    def _advice(self, word: str) -> str:
        if spelt(word) in _FOREIGN_NAMES:
            return _FOREIGN_NAMES[spelt(word)]
        missing = self._missing_names(word)
        advice = f"define it, as in “{spelt(missing[0])} = 0.1”"
        if missing == [word] and (similar := closest(spelt(word), [*self.declared, *self._functions, *FUNCTIONS])):
            return f"did you mean {similar}? If not, {advice}"
        return advice

    def refuse_unknown(self) -> None:
        """Raise an error for the first unknown word, if there is any. It also lists all the names that are missing."""
        if not self._unknown:
            return
        missing: dict[str, int] = {}
        for word, line in self._unknown.items():
            if is_unit_word(word):
                rule = "it can follow only a number that stands alone, as in “gamma = 0.1 per day”"
                raise ModelError(line, f"{quoted(word)} belongs to a unit, and {rule}; remove it here")
            if spelt(word) not in _FOREIGN_NAMES:
                for name in self._missing_names(word):
                    missing.setdefault(name, line)
        word, line = next(iter(self._unknown.items()))
        whole = spelt(word)
        if whole in (*self._functions, *_UNARY_FUNCTIONS, *_FUNCTIONS_WITH_COMMAS):
            raise ModelError(line, f"{whole} is a function, and needs its values in brackets, with commas between")
        raise UnknownNames(line, f"{quoted(word)} is an unknown name; {self._advice(word)}", missing, self._states)
