"""odin's interpolate(), whose points are arrays that the model, or the R code round it, sets."""

from collections.abc import Sequence

from hivdash.errors import ModelError, quoted
from hivdash.formats.imports.draft import Draft
from hivdash.formats.imports.infix import Word
from hivdash.formats.imports.odin.supplied import supplied
from hivdash.formats.imports.operations import inexpressible
from hivdash.models.formulas.expression import TIME, Expr, node, number

_KINDS = {"linear": "table", "constant": "steps"}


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


class Tables:
    def __init__(self, draft: Draft, code: str) -> None:
        self.draft, self._code = draft, code
        self.elements: dict[str, dict[int, Expr]] = {}  # of the arrays that the model sets one by one

    def _points(self, array: str) -> list[Expr] | None:
        if elements := self.elements.get(array):
            is_complete = sorted(elements) == list(range(1, len(elements) + 1))
            return [elements[place] for place in sorted(elements)] if is_complete else None
        if (listed := supplied(array, self._code)) is None or listed.size < 2:
            return None
        self.draft.remarks.append(f"The points of {array} are taken from “{array} = c(…)” in the R code.")
        return [number(each) for each in listed.flat]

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
