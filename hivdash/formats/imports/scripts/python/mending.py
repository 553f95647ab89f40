"""Gets Python's own parser through a script that is in Python 2, has a notebook's commands, or is broken in places."""

import ast
import re
import textwrap
import warnings
from typing import NamedTuple

from hivdash.deadline import check_deadline
from hivdash.errors import ModelError

UNREAD = "__unread__"  # a call of this stands in for a broken statement, and holds its code
_FILE = "hivdash script"
_MOST_MENDED = 40  # each broken statement costs one more parse of the whole script
_OLD_PRINT = re.compile(r"(?m)((?:^|[:;])[ \t]*print)(?:[ \t]+(?=[^\s(=,.)])|(?=['\"]))")
_OLD_EXCEPT = re.compile(r"(?m)^([ \t]*except [\w.]+) *, *(\w+ *:)")
_MAGIC = re.compile(r"(?m)^([ \t]*)(?:%time +|(?:%%?[a-z]+|![a-z]+)(?:[ \t].*)?$)")
_ENDS_OF_UNFINISHED_LINES = tuple(",([{\\+-*/")
_STARTS_OF_CONTINUATIONS = tuple(")]}+-*/")

# Labels such as '$\mu$' are the script's own business.
warnings.filterwarnings("ignore", module=_FILE)


class Mended(NamedTuple):
    """Python's own tree for a script, after any mending."""

    tree: ast.Module
    is_python_2: bool


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def _code_of(line: str) -> str:
    return line.partition("#")[0].strip()


def _line_before(lines: list[str], place: int) -> int | None:
    """Return the index of the last line with code before this one, or None."""
    return next((i for i in range(place - 1, -1, -1) if _code_of(lines[i])), None)


def _is_continuation(line: str) -> bool:
    return _code_of(line).startswith(_STARTS_OF_CONTINUATIONS)


def _statement_at(lines: list[str], place: int) -> range:
    """Return the lines of the statement at some line, judged by their layout, since its brackets may not match."""
    while (before := _line_before(lines, place)) is not None:
        if not _code_of(lines[before]).endswith(_ENDS_OF_UNFINISHED_LINES) and not _is_continuation(lines[place]):
            break
        place = before
    end = place + 1
    while end < len(lines) and not _code_of(lines[end - 1]).endswith(":"):
        if _indent(lines[end]) <= _indent(lines[place]) and not _is_continuation(lines[end]):
            break
        end += 1
    return range(place, end)


def _mend(lines: list[str], error: SyntaxError) -> None:
    """Replace the statement at a syntax error with one that parses, and that opens a block if the broken one did."""
    if empty_block := re.search(r"expected an indented block .* on line (\d+)", error.msg):
        place = int(empty_block[1]) - 1
        lines[place] = lines[place].partition("#")[0] + " pass"
        return
    place = min(error.lineno or 1, len(lines)) - 1
    if isinstance(error, IndentationError):
        span = range(place, place + 1)
        indent = _indent(lines[_line_before(lines, place) or 0]) if place else 0
    else:
        span = _statement_at(lines, place)
        indent = _indent(lines[span.start])
    code = " ".join(_code_of(lines[index]) for index in span)
    stand_in = f"{UNREAD}({code[:2000]!r})"
    if re.match(r"(?:def|class)\b", code):
        stand_in = f"def {UNREAD}():"
    elif code.endswith(":"):
        stand_in = f"if {stand_in}:"
    lines[span.start : span.stop] = [" " * indent + stand_in, *[""] * (len(span) - 1)]


def _modernised(code: str) -> tuple[str, bool]:
    """Return code without Python 2's print and except or a notebook's commands, and whether it had such a print."""
    code, old_prints = _OLD_PRINT.subn(r"\1, ", code.expandtabs())
    code = _OLD_EXCEPT.sub(r"\1 as \2", code)
    return _MAGIC.sub(r"\1", code), old_prints > 0


def parsed(code: str, first_line: int) -> Mended:
    """Parse code, and mend it between attempts until that succeeds. Every line keeps its number."""
    lines = textwrap.dedent(code.replace("\xa0", " ")).split("\n")
    is_python_2 = False
    for attempt in range(_MOST_MENDED):
        check_deadline()
        try:
            return Mended(ast.parse("\n".join(lines), _FILE), is_python_2)
        except (RecursionError, MemoryError):
            raise ModelError(None, "the script is nested too deeply; give its parts names of their own") from None
        except SyntaxError as error:
            fault = error
        if attempt == 0:
            modern, is_python_2 = _modernised("\n".join(lines))
            lines = modern.split("\n")
        else:
            _mend(lines, fault)
    line = first_line - 1 + (fault.lineno or 1)
    raise ModelError(line, f"Python cannot parse this line ({fault.msg}), nor many before it; mend or remove them")
