"""The code in a script, a notebook or an R Markdown file, and where each of its lines came from."""

import json
import re
from bisect import bisect
from collections.abc import Sequence
from typing import Any, NamedTuple

from hivdash.errors import ModelError

NOTEBOOK = re.compile(r'\A\s*\{\s*"(?:cells|metadata|nbformat\w*|worksheets)"\s*:')
_CHUNK = re.compile(r"(?i)^[ \t]*```+[ \t]*\{?[ \t]*(r|python|matlab|octave)\b(.*)", re.MULTILINE)
_NOT_RUN = re.compile(r"eval\s*(?:=\s*F|:\s*false)")
_OTHER_PROGRAM = re.compile(r"\s*%%(?!time|capture)[a-zA-Z]")
_LANGUAGES = {"r": "R", "python": "Python", "matlab": "MATLAB", "octave": "MATLAB"}


class File(NamedTuple):
    name: str
    text: str


class Code(NamedTuple):
    language: str  # nothing, unless the file's own layout names it
    pieces: list[tuple[str, str]]  # each with its place, such as “cell 3”


def _text_of(source: Any) -> str:
    return source if isinstance(source, str) else "".join(source)


def _notebook(text: str) -> Code:
    try:
        notebook = json.loads(text)
        about = notebook.get("metadata", {})
        kernel = str(
            about.get("kernelspec", {}).get("language") or about.get("language_info", {}).get("name", "python")
        )
        cells = notebook["cells"] if "cells" in notebook else notebook["worksheets"][0]["cells"]
        code = [
            (i, _text_of(x.get("source", x.get("input", ""))))
            for i, x in enumerate(cells, 1)
            if x["cell_type"] == "code"
        ]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise ModelError(None, "this notebook is damaged or cut short; save it again") from None
    if not (language := _LANGUAGES.get(kernel.lower().rstrip("23"))):
        raise ModelError(None, f"this notebook is in {kernel[:20]}; only R, Python and MATLAB are read")
    return Code(language, [(f"cell {i}", each) for i, each in code if not _OTHER_PROGRAM.match(each)])


def _chunks(text: str) -> Code:
    """The chunks in the language that has the most, on their own lines."""
    lines, chunks, is_open = text.split("\n"), list[tuple[str, list[int]]](), False
    for place, line in enumerate(lines):
        if line.lstrip().startswith("```"):
            opening = None if is_open else _CHUNK.match(line)
            is_open = not is_open
            chunks.append((_LANGUAGES[opening[1].lower()] if opening and not _NOT_RUN.search(line) else "", []))
        elif is_open and line.startswith("#|") and _NOT_RUN.search(line):
            chunks[-1] = ("", [])
        elif is_open:
            chunks[-1][1].append(place)
    language = max(_LANGUAGES.values(), key=lambda each: sum(len(x) for its, x in chunks if its == each))
    kept = {place for its, places in chunks if its == language for place in places}
    return Code(language, [("", "\n".join(line if place in kept else "" for place, line in enumerate(lines)))])


def code_in(text: str) -> Code:
    if NOTEBOOK.match(text):
        return _notebook(text)
    text = re.sub(r"\r\n?", "\n", text).replace("−", "-")
    if _CHUNK.search(text):
        return _chunks(text)
    return Code("", [("", re.sub(r"(?m)^(?:>>>|>>|>) ", "", text) if re.match(r"\s*>+ ", text) else text)])


class Places:
    """The lines of all pieces are numbered in one sequence, so that a line's number also tells its file and cell."""

    def __init__(self) -> None:
        self._firsts, self._names = [1], list[str]()

    def add(self, name: str, code: str) -> int:
        self._names.append(name)
        self._firsts.append(self._firsts[-1] + code.count("\n") + 2)
        return self._firsts[-2]

    def _of(self, line: int) -> tuple[str, int]:
        piece = min(max(bisect(self._firsts, line) - 1, 0), len(self._names) - 1)
        return self._names[piece], line - self._firsts[piece] + 1

    def said(self, line: int) -> str:
        name, own_line = self._of(line)
        return f"line {own_line}" + f" of {name}" * bool(name)

    def listed(self, lines: Sequence[int], most: int = 6) -> str:
        said = [self.said(each) for each in sorted(set(lines))]
        return ", ".join(said[:most]) + f" and {len(said) - most} more" * (len(said) > most)

    def placed(self, error: ModelError) -> ModelError:
        if error.line:
            name, error.line = self._of(error.line)
            ModelError.__init__(error, error.line, error.reason, name)
        return error
