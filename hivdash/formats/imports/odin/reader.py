"""Cuts an odin model into statements, and reads them into a draft."""

import re
from collections.abc import Iterator

from hivdash.errors import ModelError, quoted
from hivdash.formats.imports.draft import Draft, Item
from hivdash.formats.imports.infix import Word, words
from hivdash.formats.imports.odin.arrays import Arrays, Assignment
from hivdash.formats.imports.odin.formula import Formula, Scope
from hivdash.formats.imports.odin.tables import Tables, interpolated
from hivdash.formats.imports.operations import inexpressible
from hivdash.formats.tokens import lines_of

_WRAPPER = re.compile(r"^[^#\n]*?\bodin_?\s*\(\s*\{", re.MULTILINE)
_LONGEST_LABEL = 60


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


def _assignments(statement: list[Word], comment: str) -> list[Assignment]:
    """One, or several for “dim(S, I) <- n”."""
    texts, line = [word.text for word in statement], statement[0].line
    kind, at = (texts[0], 2) if texts[1:2] == ["("] else ("", 0)
    label = "".join(texts[at : at + 1])
    if kind == "update":
        raise inexpressible(line, f"the discrete step {quoted(f'update({label})')}")
    if kind in ("config", "print") and label != "include":
        return []
    end = at + 1
    if texts[end : end + 1] == ["["] and "]" in texts:
        end = texts.index("]") + 1
    elif kind == "dim" and ")" in texts:
        end = texts.index(")")
    if kind not in ("", "deriv", "initial", "output", "dim") or (kind and texts[end : end + 1] != [")"]):
        raise inexpressible(line, quoted("".join(texts[:4])))
    rest = texts[end + bool(kind) :]
    skipped = 2 if rest[:2] == ["<", "-"] else 1 if rest[:1] == ["="] else 0
    if not skipped or statement[at].kind != "name":
        raise ModelError(line, f"{quoted(' '.join(texts))} is not an odin statement such as “deriv(S) <- -beta*S”")
    right = statement[len(texts) - len(rest) + skipped :]
    if kind == "dim":
        return [Assignment(kind, each, [], right, line) for each in texts[at:end:2]]
    is_label = len(comment) <= _LONGEST_LABEL and kind != "deriv"
    return [Assignment(kind, label, statement[at + 1 : end], right, line, comment if is_label else "")]


def _is_about_points(statement: list[Word], arrays: set[str], tables: Tables) -> bool:
    """Whether it only gives the size or the elements of arrays that are interpolated. Elements are noted."""
    texts = [word.text for word in statement]
    if texts[:2] == ["dim", "("] and ")" in texts:
        return set(texts[2 : texts.index(")") : 2]) <= arrays
    if texts[0] not in arrays:
        return False
    if texts[1:2] == ["["] and texts[3:4] == ["]"] and texts[2].isdigit():
        right = statement[6 if texts[4:6] == ["<", "-"] else 5 :]
        tables.elements.setdefault(texts[0], {})[int(texts[2])] = Formula(right, statement[0].line, Scope()).whole()
        return True
    return not {"user", "parameter", "c"}.isdisjoint(texts)


def read(text: str) -> Draft:
    draft = Draft("odin")
    code = re.sub(r"#.*", "", text)
    statements, tables = list(_statements(text, draft)), Tables(draft, code)
    calls = (interpolated(each[place:]) for each, _ in statements for place in (2, 3))
    points = {array for call in calls if call for array in call[:2]}
    statements = [each for each in statements if not _is_about_points(each[0], points, tables)]
    assignments = [each for statement in statements for each in _assignments(*statement)]
    scope = Scope({each.label for each in assignments})
    arrays = Arrays(draft, scope, code)
    arrays.measure(assignments)
    for each in (each for each in assignments if each.kind != "dim"):
        kind, label, brackets, right, line, comment = each
        among = {"deriv": draft.rates, "initial": draft.starts}.get(kind, draft.values)
        if kind == "output":
            draft.outputs.append(label)
            if [word.text for word in right[:2]] in (["TRUE"], [label], [label, "["]):
                continue
        if (brackets or label in scope.shapes) and not interpolated(right):
            arrays.assign(among, each)
            continue
        if brackets or label in scope.shapes:
            raise inexpressible(line, f"the interpolation of the array {quoted(label)}")
        parser = Formula(right, line, scope)
        if each.is_parameter and not kind:
            item = parser.parameter(line)
        else:
            item = Item(tables.table(label, right) if interpolated(right) else parser.whole(), line)
        item.label = comment
        draft.set(among, label, item)
    arrays.complete()
    for state in draft.rates.keys() - draft.starts.keys():
        raise ModelError(draft.rates[state].line, f"deriv({state}) needs an initial({state})")
    return draft
