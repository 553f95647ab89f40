"""Mark the formulas that are wider than a printed page, so that the HTML report's styles can shrink them.

On a screen such a formula scrolls. The report runs no script that could measure it, so its width is estimated.
"""

from typing import Any

from hivdash.web.report.from_page import nodes_in

_PAGE_WIDTH = 54.0  # in characters of a formula, beside the left side of its equation
_SCRIPT_SIZE = 0.75
_OPERATOR_SPACE = 0.4
_CELL_SPACE = 1.6


def _width(content: Any) -> float:
    """Return the approximate width of some MathML, in characters."""
    if not isinstance(content, tuple):
        return len(str(content or ""))
    tag, _, *children = content
    if tag == "mtable":
        rows = [[_width(cell) + _CELL_SPACE for cell in row[2:]] for row in children]
        return sum(map(max, zip(*rows, strict=False)))
    widths = list(map(_width, children))
    if tag == "mfrac":
        return max(widths)
    if tag in ("msub", "msup", "msubsup"):
        return widths[0] + _SCRIPT_SIZE * max(widths[1:])
    if tag == "mo":
        return _OPERATOR_SPACE + _SCRIPT_SIZE * sum(map(str.isprintable, "".join(children)))
    return sum(widths)


def with_print_sizes(content: Any) -> Any:
    """Return some markup in which each equation that is too wide has the factor `--fit` by which to shrink it."""
    if isinstance(content, list):
        return list(map(with_print_sizes, content))
    if not isinstance(content, tuple):
        return content
    tag, props, *children = content
    if "equation" not in props.get("className", "").split():
        return (tag, props, *with_print_sizes(children))
    widest = max(map(_width, nodes_in(children, "math")), default=0)  # A line can break only between two of these.
    if widest <= _PAGE_WIDTH:
        return content
    return (tag, props | {"style": {"--fit": round(_PAGE_WIDTH / widest, 2)}}, *children)
