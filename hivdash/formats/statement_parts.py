"""Reads the small parts that many kinds of statement share: a number, a range, a name, or the ends of a flow."""

import math
import re
from collections import Counter

from hivdash.errors import ModelError, quoted
from hivdash.formats.formula import parse_formula
from hivdash.formats.pasted import plain
from hivdash.formats.tokens import MAX_NAME, tokens
from hivdash.models.flows import Route
from hivdash.models.formulas.expression import RESERVED, Expr, evaluate
from hivdash.models.groups import entry_name, stem_and_labels
from hivdash.models.names import spelt

_NAME = re.compile(r"[^\W\d]\w*")
_COUNT_AND_STATE = re.compile(r"([0-9]{0,6})[\s*]*(.*)", re.DOTALL)
_OUTER_PLUS = re.compile(r"\+(?![^\[\]]{0,200}+\])")  # not the plus in S[i + 1]
_END_WITH_COUNT = re.compile(r"(?:^|>)\s*[1-9]")
_CLOSING_RANGE = re.compile(r"\[([^\[\](),]*),([^\[\](),]*)\]$")
_WORDS_IN_CONSTANTS = {*RESERVED, "pi"} - {"t", "if"}


def constant(code: str, line: int) -> float:
    """Return the value of a formula that is written in numbers alone, such as 1/70."""
    formula_tokens = tokens(plain(code), line)
    for token in formula_tokens:
        if token.kind == "name" and token.text not in _WORDS_IN_CONSTANTS:
            raise ModelError(line, f"{quoted(token.text)} is a name, and only a number can stand here")
    return finite_value(parse_formula(formula_tokens, line), line)


def finite_value(formula: Expr, line: int) -> float:
    """Return the value of a formula without names, or raise `ModelError` if it is not finite."""
    (value,) = evaluate([formula], {})
    if not math.isfinite(value):
        raise ModelError(line, "this is too large or has no value; look for a huge power or a division by 0")
    return value + 0.0  # turns -0.0 into 0.0


def split_range(code: str, line: int) -> tuple[str, tuple[float, float] | None]:
    """Return what comes before a closing [low, high], and that range. The range is None if there is none."""
    match = _CLOSING_RANGE.search(code)
    if not match:
        return code, None
    low, high = constant(match[1], line), constant(match[2], line)
    if not low < high:
        raise ModelError(line, f"the range {quoted(match[0])} is empty; write the lower end first")
    return code[: match.start()], (low, high)


def declared_name(typed: str, line: int, may_be_entry: bool = False) -> str:
    """Check a name that a statement introduces, and return it as the model spells it, such as beta for β.

    With `may_be_entry`, the name may have subscripts, as in S[i].
    """
    name = spelt(typed)
    stem, labels = stem_and_labels(name)
    if labels:
        if not may_be_entry:
            advice = "add one, as in “index i: 1..3”"
            raise ModelError(line, f"{quoted(typed)} has an index, and the text declares none; {advice}")
        return entry_name(declared_name(stem.strip(), line), labels)
    if name in RESERVED:
        meaning = "the time" if name == "t" else "a function"
        raise ModelError(line, f"{name} is {meaning}; choose another name")
    if not _NAME.fullmatch(name):
        raise ModelError(line, f"{quoted(typed)} is not a name; use letters, digits and _, with a letter first")
    if len(name) > MAX_NAME:
        raise ModelError(line, f"{quoted(typed)} is longer than {MAX_NAME} characters; shorten it")
    return name


def route_in(code: str, line: int, has_entries: bool = False) -> Route:
    """Return the source and the target of a flow such as S -> I. An end that is empty or 0 gives None."""
    ends = [end.strip() for end in code.split("->")]
    if len(ends) != 2 or not any(ends):
        raise ModelError(line, "a flow has one arrow and one or two states: “S -> I”, “-> S” or “I ->”")
    source, target = (None if end in ("", "0") else declared_name(end, line, has_entries) for end in ends)
    if source == target:
        raise ModelError(line, f"this flow goes from {source} to itself; give it another end")
    return source, target


def changes_in(code: str, line: int, has_entries: bool = False) -> dict[str, int]:
    """Return by how much a flow changes each state. Its ends may be sums, as in 2 P + Q -> R."""
    is_reaction = _OUTER_PLUS.search(code) or _END_WITH_COUNT.search(code)
    if not is_reaction:
        route = route_in(code, line, has_entries)
        return {state: sign for state, sign in zip(route, (-1, 1), strict=True) if state}
    changes: Counter[str] = Counter()
    for end, sign in zip(code.split("->", 1), (-1, 1), strict=True):
        if end.strip() in ("", "0"):
            continue
        for term in _OUTER_PLUS.split(end):
            match = _COUNT_AND_STATE.fullmatch(term.strip())
            assert match, "the pattern matches any text"
            count, state = match.groups()
            changes[declared_name(state, line, has_entries)] += sign * int(count or 1)
    if not any(changes.values()):
        raise ModelError(line, "this flow changes nothing; give it another end")
    return {state: count for state, count in changes.items() if count}
