"""odin's interpolate(), whose points are arrays that the model, or the R code round it, sets."""

import re
from collections.abc import Sequence

from hivdash.errors import ModelError, quoted
from hivdash.formats.imports.draft import Draft
from hivdash.formats.imports.infix import Word
from hivdash.formats.imports.operations import inexpressible
from hivdash.models.formulas.expression import TIME, Expr, node, number

_KINDS = {"linear": "table", "constant": "steps"}
_NUMBER = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)L?\s*")


def interpolated(right: Sequence[Word]) -> tuple[str, str, str] | None:
    """For a right side that is interpolate(times, values, "linear"): the two arrays, and our kind of table."""
    texts = [word.text for word in right]
    if texts[:2] != ["interpolate", "("]:
        return None
    given = [each.rpartition("=")[2].strip("\"'") for each in "".join(texts[2:-1]).split(",")]
    if texts[-1] != ")" or len(given) not in (2, 3):
        raise ModelError(right[0].line, "interpolate() takes two arrays and a kind, and must stand alone after “<-”")
    times, values, kind = [*given, "spline"][:3]
    if kind not in _KINDS:
        raise inexpressible(right[0].line, f"interpolation of the kind {quoted(kind)}, unlike linear and constant,")
    return times, values, _KINDS[kind]


def _listed_in_r(label: str, code: str, may_refer: bool = True) -> list[Expr] | None:
    """The numbers in “label = c(…)”, if the code gives that name only one value."""
    pattern = rf"(?<![\w.$]){re.escape(label)}\s*(?:<-|=(?!=))\s*(c\([^()]{{1,9000}}\)|[\w.]+)"
    found = [(match[1], code[match.end() :].lstrip(" \t")[:1]) for match in re.finditer(pattern, code)]
    given = {value for value, _ in found} - {"user", "parameter", label}
    is_whole = all(after in ",;)\n\r" for value, after in found if value in given)
    if len(given) != 1 or not is_whole:
        return None
    if not (value := given.pop()).startswith("c("):
        return _listed_in_r(value, code, False) if may_refer else None
    numbers = [_NUMBER.fullmatch(each) for each in value[2:-1].split(",")]
    return [number(float(each[1])) for each in numbers if each] if all(numbers) else None


class Tables:
    def __init__(self, draft: Draft, text: str) -> None:
        self.draft, self._code = draft, re.sub(r"#.*", "", text)
        self.elements: dict[str, dict[int, Expr]] = {}  # of the arrays that the model sets one by one

    def _points(self, array: str) -> list[Expr] | None:
        if elements := self.elements.get(array):
            is_complete = sorted(elements) == list(range(1, len(elements) + 1))
            return [elements[place] for place in sorted(elements)] if is_complete else None
        if listed := _listed_in_r(array, self._code):
            self.draft.remarks.append(f"The points of {array} are taken from “{array} = c(…)” in the R code.")
        return listed

    def table(self, label: str, right: Sequence[Word]) -> Expr | None:
        """None where the file leaves the points open."""
        times, values, kind = interpolated(right) or ("", "", "")
        keys, heights = self._points(times), self._points(values)
        if not (keys and heights):
            example = f"{label} = {kind}(t, 0: 1, 10: 0.5)"
            self.draft.remarks.append(
                f"The file does not give both {times} and {values}. Write them as in “{example}”."
            )
            return None
        if len(keys) != len(heights):
            raise ModelError(right[0].line, f"{times} has {len(keys)} points, and {values} has {len(heights)}")
        return node(kind, [TIME, *(x for point in zip(keys, heights, strict=True) for x in point)])
