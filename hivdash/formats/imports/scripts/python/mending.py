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
_MOST_MENDED = 40
_OLD_PRINT = re.compile(r"(?m)((?:^|[:;])[ \t]*print)(?:[ \t]+(?=[^\s(=,.)])|(?=['\"]))")
_OLD_EXCEPT = re.compile(r"(?m)^([ \t]*except [\w.]+) *, *(\w+ *:)")
_MAGIC = re.compile(r"(?m)^([ \t]*)(?:%time +|(?:%%?[a-z]+|![a-z]+)(?:[ \t].*)?$)")
_GOES_ON, _WENT_ON = tuple(",([{\\+-*/"), tuple(")]}+-*/")

# Labels such as '$\mu$' are the script's own business.
warnings.filterwarnings("ignore", module=_FILE)


class Mended(NamedTuple):
    tree: ast.Module
    is_python_2: bool


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def _code_of(line: str) -> str:
    return line.partition("#")[0].strip()


def _line_before(lines: list[str], place: int) -> int | None:
    return next((i for i in range(place - 1, -1, -1) if _code_of(lines[i])), None)


def _statement_at(lines: list[str], place: int) -> range:
    """Judged by its layout, since its brackets may not match."""
    while (before := _line_before(lines, place)) is not None:
        if not _code_of(lines[before]).endswith(_GOES_ON) and not _code_of(lines[place]).startswith(_WENT_ON):
            break
        place = before
    end = place + 1
    while end < len(lines) and not _code_of(lines[end - 1]).endswith(":"):
        if _indent(lines[end]) <= _indent(lines[place]) and not _code_of(lines[end]).startswith(_WENT_ON):
            break
        end += 1
    return range(place, end)


def _mend(lines: list[str], error: SyntaxError) -> None:
    if empty := re.search(r"expected an indented block .* on line (\d+)", error.msg):
        place = int(empty[1]) - 1
        lines[place] = lines[place].partition("#")[0] + " pass"
        return
    place = min(error.lineno or 1, len(lines)) - 1
    span = range(place, place + 1) if isinstance(error, IndentationError) else _statement_at(lines, place)
    indent, code = _indent(lines[span.start]), " ".join(_code_of(lines[i]) for i in span)
    if isinstance(error, IndentationError):
        indent = _indent(lines[_line_before(lines, place) or 0]) if place else 0
    stand_in = f"{UNREAD}({code[:2000]!r})"
    if re.match(r"(?:def|class)\b", code):
        stand_in = f"def {UNREAD}():"
    elif code.endswith(":"):
        stand_in = f"if {stand_in}:"
    lines[span.start : span.stop] = [" " * indent + stand_in, *[""] * (len(span) - 1)]


def parsed(code: str, first_line: int) -> Mended:
    """Every line keeps its number."""
    lines, is_python_2 = textwrap.dedent(code.replace("\xa0", " ")).split("\n"), False
    for attempt in range(_MOST_MENDED):
        check_deadline()
        try:
            return Mended(ast.parse("\n".join(lines), _FILE), is_python_2)
        except (RecursionError, MemoryError):
            raise ModelError(None, "the script is nested too deeply; give its parts names of their own") from None
        except SyntaxError as error:
            fault = error
        if attempt:
            _mend(lines, fault)
        else:
            modern, prints = _OLD_PRINT.subn(r"\1, ", "\n".join(lines).expandtabs())
            lines, is_python_2 = _MAGIC.sub(r"\1", _OLD_EXCEPT.sub(r"\1 as \2", modern)).split("\n"), bool(prints)
    line = first_line - 1 + (fault.lineno or 1)
    raise ModelError(line, f"Python cannot parse this line ({fault.msg}), nor many before it; mend or remove them")
