"""Reads odin, the subset of R in which many modelling courses are taught."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import ClassVar

from hivdash.errors import ModelError, quoted
from hivdash.formats.imports.draft import Draft, Item, delayed, own
from hivdash.formats.imports.infix import Infix, Word, words
from hivdash.formats.imports.odin_tables import Tables, interpolated
from hivdash.formats.imports.operations import PI, applied, inexpressible
from hivdash.formats.tokens import lines_of
from hivdash.models.formulas.expression import ONE, TIME, ZERO, Expr, evaluate, names_in, number
from hivdash.models.formulas.logic import whether

_LEVELS = ("| ||", "& &&", "", "< <= > >= == !=", "+ -", "* /", "%% %/%", "", "^ **")
_WRAPPER = re.compile(r"^[^#\n]*?\bodin_?\s*\(\s*\{", re.MULTILINE)
_CONSTANTS = {"TRUE": ONE, "FALSE": ZERO, "Inf": number(math.inf), "pi": PI, "t": TIME, "time": TIME}
_REFUSED = {"update": "the discrete step", "dim": "the array"}


class _Formula(Infix):
    BINDING: ClassVar[Mapping[str, int]] = {sign: i for i, signs in enumerate(_LEVELS) for sign in signs.split()}
    NEGATION, POWERS_FROM_THE_RIGHT = 7, True

    def __init__(self, found: list[Word], line: int, declared: set[str]) -> None:
        super().__init__(found, line)
        self._declared = declared

    def operand(self, least: int) -> Expr:
        if self.tokens[self.at].kind == "text":  # as in type = "real"
            return own(self.take().text)
        if self.peek() == "!":
            self.take()
            return whether(self.formula(2), ZERO, ONE)
        return self.bracketed("{", "}") if self.peek() == "{" else super().operand(least)

    def named(self, word: str, line: int) -> Expr:
        return own(word) if word in self._declared or word not in _CONSTANTS else _CONSTANTS[word]

    def call(self, function: str, line: int) -> Expr:
        if function == "if":
            test, then = self.bracketed(), self.formula()
            self.expect("else")
            return whether(test, then, self.formula())
        if function in ("user", "parameter", "interpolate"):
            raise ModelError(line, f"{function}() must stand alone after “<-”")
        if function == "sum":
            raise inexpressible(line, "sum(), which works on arrays,")
        given = list(self.arguments().values())
        return delayed(*given) if function == "delay" and len(given) in (2, 3) else applied(function, given, line)

    def parameter(self, line: int) -> Item:
        self.take()
        given = self.arguments()
        self.expect("")
        for key in given.keys() & {"rank"}:
            raise inexpressible(line, f"an array, which {key} asks for,")
        numbers: list[float | None] = []
        for formula in map(given.get, ("min", "max")):
            value = evaluate([formula], {})[0] if formula and not names_in(formula) else math.nan
            numbers.append(value if math.isfinite(value) else None)
        default = given.get(0) or given.get("default")
        return Item(None if default is own("NULL") else default, line, "", numbers[0], numbers[1])


def _statements(text: str, draft: Draft) -> Iterator[tuple[list[Word], str]]:
    """Each with the comment that follows it. As in R, a line goes on while its statement is unfinished."""
    if wrapper := _WRAPPER.search(text):
        text = "\n" * text.count("\n", 0, wrapper.end()) + text[wrapper.end() :]
        draft.remarks.append("Only the model inside odin({ … }) was read, not the R code round it.")
    lines = [list(words(line, place)) for place, line in enumerate(lines_of(text), 1)]
    held: list[Word] = []
    opened: list[str] = []  # for each open bracket, the word before it
    comment, awaits_branch = "", False
    for line in filter(None, lines):
        if held and line[0].kind != "comment" and line[0].text != "else":
            is_unfinished = (held[-1].kind == "sign" and held[-1].text not in ")]}") or held[-1].text == "else"
            if not (opened or awaits_branch or is_unfinished):
                yield held, comment
                held, comment = [], ""
        for word in line:
            if word.kind == "comment":
                draft.heed(word.text)
                comment = word.text.strip("# ") if word is not line[0] else comment
            elif not opened and word.text in (";", "}"):
                yield from [(held, "")] if held else ()
                held = []
                if word.text == "}" and wrapper:
                    return
            else:
                opened += [held[-1].text if held else ""] * (word.text in ("(", "[", "{"))
                awaits_branch = word.text in (")", "]", "}") and bool(opened) and opened.pop() == "if"
                held.append(word)
    yield from [(held, comment)] if held else ()


def _sides(statement: list[Word]) -> tuple[str, str, list[Word]]:
    """What is set (deriv, initial, output or nothing), of which name, and to what."""
    texts, line = [word.text for word in statement], statement[0].line
    kind, at = (texts[0], 2) if texts[1:2] == ["("] else ("", 0)
    label, rest = "".join(texts[at : at + 1]), texts[at + 1 :]
    if kind in _REFUSED or rest[:1] == ["["]:
        shown = f"{kind}({label})" if kind in _REFUSED else f"{label}[…]"
        raise inexpressible(line, f"{_REFUSED.get(kind, 'the array')} {quoted(shown)}")
    if kind in ("config", "print") and label != "include":
        return "ignored", label, []
    if kind not in ("", "deriv", "initial", "output") or (kind and rest[:1] != [")"]):
        raise inexpressible(line, quoted("".join(texts[:4])))
    rest = rest[bool(kind) :]
    skipped = 2 if rest[:2] == ["<", "-"] else 1 if rest[:1] == ["="] else 0
    if not skipped or statement[at].kind != "name":
        raise ModelError(line, f"{quoted(' '.join(texts))} is not an odin statement such as “deriv(S) <- -beta*S”")
    return kind, label, statement[len(texts) - len(rest) + skipped :]


def _is_about_points(statement: list[Word], arrays: set[str], tables: Tables) -> bool:
    """Whether it only gives the size or the elements of arrays that are interpolated. Elements are noted."""
    texts = [word.text for word in statement]
    if texts[:2] == ["dim", "("] and ")" in texts:
        return set(texts[2 : texts.index(")") : 2]) <= arrays
    if texts[0] not in arrays:
        return False
    if texts[1:2] == ["["] and texts[3:4] == ["]"] and texts[2].isdigit():
        right = statement[6 if texts[4:6] == ["<", "-"] else 5 :]
        tables.elements.setdefault(texts[0], {})[int(texts[2])] = _Formula(right, statement[0].line, set()).whole()
        return True
    return not {"user", "parameter", "c"}.isdisjoint(texts)


def read(text: str) -> Draft:
    draft = Draft("odin")
    statements, tables = list(_statements(text, draft)), Tables(draft, text)
    calls = (interpolated(each[place:]) for each, _ in statements for place in (2, 3))
    arrays = {array for call in calls if call for array in call[:2]}
    statements = [each for each in statements if not _is_about_points(each[0], arrays, tables)]
    found = [(*_sides(each), each[0].line, comment) for each, comment in statements]
    declared = {label for kind, label, *_ in found if kind != "ignored"}
    for kind, label, right, line, comment in found:
        parser = _Formula(right, line, declared)
        if kind == "output":
            draft.outputs.append(label)
        if kind == "ignored" or (kind == "output" and [word.text for word in right] in (["TRUE"], [label])):
            continue
        is_parameter = not kind and parser.peek() in ("user", "parameter") and parser.peek(1) == "("
        if is_parameter:
            item = parser.parameter(line)
        else:
            item = Item(tables.table(label, right) if interpolated(right) else parser.whole(), line)
        item.label = comment if len(comment) <= 60 and kind != "deriv" else ""
        draft.set({"deriv": draft.rates, "initial": draft.starts}.get(kind, draft.values), label, item)
    for state in draft.rates.keys() - draft.starts.keys():
        raise ModelError(draft.rates[state].line, f"deriv({state}) needs an initial({state})")
    return draft
