"""Writes new values of a vector or matrix into the list that declares it.

Rewriting a text first gives each changed entry a line of its own at the end, which overrules the list. That is always
right, but after a paste it leaves a list that does nothing. Here such lines are folded back into their lists.
"""

import re
from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

from hivdash.formats.statements import Statement, statements
from hivdash.formats.tokens import lines_of
from hivdash.models.groups import Family, entry_name
from hivdash.models.model import Model
from hivdash.models.names import spelt

_NUMBER = re.compile(r"(?<![\w.])[-+−]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?(?![\w.])")
_TARGET = re.compile(r"(?P<stem>\w+) ?\[(?P<subscripts>[^\[\]]*)\] ?(?P<start>\( ?0 ?\))? ?=")
_ADDED_LINE = re.compile(rf"(?P<target>\w+\[[^\[\]]*\](?:\(0\))?) = (?P<value>{_NUMBER.pattern})")
_LABEL_OR_COMMENT = re.compile(r'"[^"\n]*"|“[^”\n]{0,500}+”|#.*')
_SLIDER_RANGE = re.compile(r"(?<=[\d.)\]])\s*\[[^\[\]]*,[^\[\]]*\]\s*$|(?<=\w)\s+\[[^\[\]]*,[^\[\]]*\]\s*$")
_NUMBERS_AND_LABELS = re.compile(rf"(?:{_NUMBER.pattern}(?![\w.+−-])|[^\W\d]\w*(?![\w\[(])|[\s,;\[\]])*")

Span = tuple[int, int]


class _List(NamedTuple):
    """A statement that sets entries of a family. `targets` names them in order, as in C[old,young] or I[old](0)."""

    statement: Statement
    targets: list[str]
    row_length: int


def _list_in(statement: Statement, families: Mapping[str, Family]) -> _List | None:
    """Return the entries that a statement sets, or None if it is of another kind."""
    match = _TARGET.match(statement.code)
    if not match or spelt(match["stem"]) not in families:
        return None
    family = families[spelt(match["stem"])]
    subscripts = [spelt(subscript.strip()) for subscript in match["subscripts"].split(",")]
    if len(subscripts) != len(family.axes):
        return None
    letters = {word: axis.labels for word, axis in zip(subscripts, family.axes, strict=True) if word in axis.names}
    suffix = "(0)" if match["start"] else ""
    bindings = (dict(zip(letters, labels, strict=True)) for labels in product(*letters.values()))
    targets = [entry_name(family.name, (binding.get(word, word) for word in subscripts)) for binding in bindings]
    row_length = len(list(letters.values())[-1]) if letters else 1
    return _List(statement, [target + suffix for target in targets], row_length)


def _values_span(code: str, statement: Statement) -> Span | None:
    """Find a statement's values, without any slider's range, in a text whose labels and comments are blanked out."""
    left, _, right = statement.code.partition("=")
    target, values = (r"[\s;]*".join(map(re.escape, re.findall(r"[^\s;]+", side))) for side in (left, right))
    line_start = sum(len(line) + 1 for line in code.split("\n")[: statement.line - 1])
    match = re.compile(rf"(?<!\w){target}\s*=\s*({values})").search(code, line_start)
    if not match:
        return None
    return match.start(1), match.start(1) + len(_SLIDER_RANGE.sub("", match[1]).rstrip(" ,"))


def _formula_spans(values: str) -> Iterator[Span]:
    """Yield the places of the formulas in a list, which commas or the ends of rows set apart."""
    start = depth = 0
    for place, character in enumerate(values + ","):
        if character in "([{":
            depth += 1
        elif character in ")]}":
            depth -= 1
        elif character in ",;\n" and not depth:
            if item := values[start:place].strip():
                yield values.index(item, start), values.index(item, start) + len(item)
            start = place + 1


def _cell_spans(values: str, listed: _List) -> list[Span]:
    """Return the places of the cells in a list's values, which may be formulas, or numbers pasted with labels."""
    count = len(listed.targets)
    if _NUMBERS_AND_LABELS.fullmatch(values):
        rows = [[cell.span() for cell in _NUMBER.finditer(values, *row.span())] for row in re.finditer(".+", values)]
        rows = [row for row in rows if row]
        if sum(map(len, rows)) == count:
            return [cell for row in rows for cell in row]
        # Numbered groups can label a matrix's first row and first column, and a vector that stands in a column.
        length = 1 if listed.row_length == count else listed.row_length
        cells = [cell for row in rows[-(count // length) :] for cell in row[-length:]]
        if len(cells) == count:
            return cells
    return list(_formula_spans(values))


def _replacements(values: str, listed: _List, new: Mapping[str, str]) -> list[tuple[Span, str]]:
    """Return the parts of a list's values to replace, each with its new text. There are none if that cannot be done."""
    cells = _cell_spans(values, listed)
    targets = listed.targets
    if len(cells) == len(targets):
        return [(cell, new[target]) for cell, target in zip(cells, targets, strict=True) if target in new]
    # One value stands for all the entries. It becomes a list once most of them have values of their own.
    if len(cells) != 1 or 2 * len(new) <= len(targets) or re.search(r"\d\+?\s+\d", values):  # labels such as 15-64
        return []
    if len(new) < len(targets) and not _NUMBER.fullmatch(values):
        return []
    items = [new.get(target, values) for target in targets]
    rows = [", ".join(items[first : first + listed.row_length]) for first in range(0, len(items), listed.row_length)]
    return [(cells[0], "; ".join(rows))]


def with_lists_updated(text: str, model: Model) -> str:
    """Fold the lines for single entries that follow the model's own text into its lists.

    The lists keep their layout, labels and comments, and every line keeps its number. A line stays where its entry has
    no cell of its own, as under a formula for all the groups.
    """
    if not model.dynamics.groups.families:
        return text
    lines = lines_of(text.rstrip())
    own_length = len(lines_of(model.text.rstrip()))
    added = {line: match for line in lines[own_length:] if (match := _ADDED_LINE.fullmatch(line))}
    if not added:
        return text
    unplaced = {match["target"]: match["value"] for match in added.values()}
    model_text = "\n".join(lines[:own_length])
    code = _LABEL_OR_COMMENT.sub(lambda match: " " * len(match[0]), model_text)
    families = model.dynamics.groups.families
    lists = [listed for statement in statements(model_text) if (listed := _list_in(statement, families))]
    # Of the statements that set an entry, the one that sets the fewest counts.
    longest_first = sorted(lists, key=lambda listed: -len(listed.targets))
    owners = {target: listed for listed in longest_first for target in listed.targets}
    replacements: list[tuple[int, int, str]] = []
    for listed in lists:
        new = {target: unplaced[target] for target in listed.targets if target in unplaced and owners[target] is listed}
        span = _values_span(code, listed.statement) if new else None
        if not span:
            continue
        if parts := _replacements(code[span[0] : span[1]], listed, new):
            replacements += [(span[0] + start, span[0] + end, value) for (start, end), value in parts]
            unplaced = {target: value for target, value in unplaced.items() if target not in new}
    for start, end, value in sorted(replacements, reverse=True):
        model_text = model_text[:start] + value + model_text[end:]
    kept = [line for line in lines[own_length:] if line not in added or added[line]["target"] in unplaced]
    return "\n".join([model_text, *kept]) + "\n"
