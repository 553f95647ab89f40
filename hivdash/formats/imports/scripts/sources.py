"""The code in a script, a notebook or an R Markdown file, and where each of its lines came from."""

import json
import re
from bisect import bisect
from collections.abc import Sequence
from typing import Any, NamedTuple

from hivdash.errors import ModelError

NOTEBOOK = re.compile(r'\A\s*\{\s*"(?:cells|metadata|nbformat\w*|worksheets)"\s*:')
_CHUNK = re.compile(r"(?i)^[ \t]*```+[ \t]*+\{?[ \t]*+(r|python|matlab|octave)\b(.*)", re.MULTILINE)
_NOT_RUN = re.compile(r"eval\s*(?:=\s*F|:\s*false)")
_OTHER_PROGRAM = re.compile(r"\s*%%(?!time|capture)[a-zA-Z]")
_LANGUAGES = {"r": "R", "python": "Python", "matlab": "MATLAB", "octave": "MATLAB"}


class File(NamedTuple):
    """One file that the user has given."""

    name: str
    text: str


class Code(NamedTuple):
    """The code in a file, in the pieces that are parsed one by one."""

    language: str  # "" unless the file's own layout names it
    pieces: list[tuple[str, str]]  # where each piece stands, such as “cell 3”, and its code


class _Chunk(NamedTuple):
    """A fenced block of a Markdown file."""

    language: str  # "" if it is not run, or is in another language
    line_indices: list[int]


def _code_of_cell(cell: Any) -> str:
    source = cell.get("source", cell.get("input", ""))  # "input" is from version 3 of the format
    return source if isinstance(source, str) else "".join(source)


def _notebook(text: str) -> Code:
    """Return the code cells of a Jupyter notebook, without those for another program, such as %%bash."""
    try:
        notebook = json.loads(text)
        metadata = notebook.get("metadata", {})
        kernel = str(
            metadata.get("kernelspec", {}).get("language") or metadata.get("language_info", {}).get("name", "python")
        )
        cells = notebook["cells"] if "cells" in notebook else notebook["worksheets"][0]["cells"]
        code_cells = {i: _code_of_cell(cell) for i, cell in enumerate(cells, 1) if cell["cell_type"] == "code"}
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise ModelError(None, "this notebook is damaged or cut short; save it again") from None
    language = _LANGUAGES.get(kernel.lower().rstrip("23"))
    if not language:
        raise ModelError(None, f"this notebook is in {kernel[:20]}; only R, Python and MATLAB are read")
    return Code(language, [(f"cell {i}", code) for i, code in code_cells.items() if not _OTHER_PROGRAM.match(code)])


def _chunks(lines: Sequence[str]) -> list[_Chunk]:
    chunks = []
    is_open = False
    for index, line in enumerate(lines):
        if line.lstrip().startswith("```"):
            is_open = not is_open
            if is_open:
                opening = _CHUNK.match(line)
                language = _LANGUAGES[opening[1].lower()] if opening and not _NOT_RUN.search(line) else ""
                chunks.append(_Chunk(language, []))
        elif is_open and line.startswith("#|") and _NOT_RUN.search(line):  # an option of Quarto's
            chunks[-1] = _Chunk("", [])
        elif is_open:
            chunks[-1].line_indices.append(index)
    return chunks


def _markdown(text: str) -> Code:
    """Return the chunks in the language that has the most lines. All other lines are blanked, to keep the numbering."""
    lines = text.split("\n")
    indices_by_language: dict[str, set[int]] = {language: set() for language in _LANGUAGES.values()}
    for chunk in _chunks(lines):
        if chunk.language:
            indices_by_language[chunk.language].update(chunk.line_indices)
    language, kept = max(indices_by_language.items(), key=lambda item: len(item[1]))
    return Code(language, [("", "\n".join(line if index in kept else "" for index, line in enumerate(lines)))])


def code_in(text: str) -> Code:
    """Return the code in a script, a notebook, a Markdown file or a pasted console session."""
    if NOTEBOOK.match(text):
        return _notebook(text)
    text = re.sub(r"\r\n?", "\n", text).replace("−", "-")
    if _CHUNK.search(text):
        return _markdown(text)
    begins_with_prompt = re.match(r"\s*>+ ", text)
    if begins_with_prompt:
        text = re.sub(r"(?m)^(?:>>>|>>|>) ", "", text)
    return Code("", [("", text)])


class Places:
    """Numbers the lines of all pieces in one sequence, so that a line's number also tells its file and its cell."""

    def __init__(self) -> None:
        self._names: list[str] = []
        self._first_lines = [1]  # of each piece, and of the next

    def add(self, name: str, code: str) -> int:
        """Add a piece of code, and return the number of its first line."""
        first_line = self._first_lines[-1]
        self._names.append(name)
        self._first_lines.append(first_line + code.count("\n") + 2)
        return first_line

    def _locate(self, line: int) -> tuple[str, int]:
        """Return the name of the piece that holds a line, and the line's number within it."""
        piece = min(max(bisect(self._first_lines, line) - 1, 0), len(self._names) - 1)
        return self._names[piece], line - self._first_lines[piece] + 1

    def said(self, line: int) -> str:
        """Return how a message names a line, such as “line 3 of cell 2”."""
        name, own_line = self._locate(line)
        return f"line {own_line} of {name}" if name else f"line {own_line}"

    def listed(self, lines: Sequence[int], most: int = 6) -> str:
        """Return how a message names several lines."""
        names = [self.said(line) for line in sorted(set(lines))]
        shown = ", ".join(names[:most])
        return f"{shown} and {len(names) - most} more" if len(names) > most else shown

    def placed(self, error: ModelError) -> ModelError:
        """Give an error the line and the file that the user knows, and return it."""
        if error.line:
            name, error.line = self._locate(error.line)
            ModelError.__init__(error, error.line, error.reason, name)
        return error
