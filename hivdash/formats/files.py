"""Reads a model's file, in our text or another program's language."""

import re
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import IO, Any

from hivdash.encoding import decode, is_binary
from hivdash.errors import InputError, ModelError, TimeLimitError, WorkLimitError
from hivdash.formats.imports import odin, sbml, xpp
from hivdash.formats.imports.draft import one_line
from hivdash.formats.imports.translation import Translation, translation_of
from hivdash.formats.rewriting import with_infected
from hivdash.formats.text import CUSTOM, parse_model
from hivdash.models.declaration import Model, Note

MAX_BYTES, _MOST_CODE = 2**21, 200_000  # SBML is mostly annotation
TOO_LARGE = "a model's file can have at most 2 MB"
SUFFIXES = {".txt": "", ".xml": "SBML", ".sbml": "SBML", ".r": "odin", ".odin": "odin", ".ode": "XPPAUT"}
UNASKED = "The file does not say which states are infected, so there is no R₀."
_READERS = {"SBML": sbml.read, "odin": odin.read, "XPPAUT": xpp.read}
_SIGNS = {
    "SBML": r"\A\s*<",
    "odin": r"^[ \t]*(?:deriv|initial|update)[ \t]*\([^\n#]{1,80}\)[ \t]*(?:<-|=)",
    "XPPAUT": r"(?i)^[ \t]*(?:(?:(?:p|par\w{0,8}|init\w{0,4}|aux|number)[ \t]+|@[ \t]*)[a-z]\w*[ \t]*=|done[ \t]*$)",
}


def language_of(text: str, file_name: str = "") -> str:
    """Nothing for our own. The content decides before the name does, since files get renamed to be sent."""
    text = text.replace("\r", "\n")
    shown = (language for language, sign in _SIGNS.items() if re.search(sign, text, re.MULTILINE))
    return next(shown, SUFFIXES.get(Path(file_name).suffix.lower(), ""))


def translate(content: str | bytes, file_name: str = "") -> Translation:
    """Our text for a file. It is not yet checked, and has “?” for any value that the file leaves open."""
    if len(content) > MAX_BYTES:
        raise ModelError(None, TOO_LARGE)
    if isinstance(content, bytes) and content.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise ModelError(None, "this is an archive; unpack it, and open the model's file")
    text = content.lstrip("\ufeff") if isinstance(content, str) else decode(content)[0]
    if is_binary(text) or not text.strip():
        raise ModelError(None, f"the file is {'not text' if text.strip() else 'empty'}")
    if not (language := language_of(text, file_name)):
        return Translation(text)
    if language != "SBML" and len(text) > _MOST_CODE:
        raise ModelError(None, f"an {language} file can have at most {_MOST_CODE} characters")
    try:
        draft = _READERS[language](text)
        draft.title = draft.title or one_line(Path(file_name).stem, 80)
        return translation_of(draft)
    except TimeLimitError:
        raise
    except WorkLimitError as error:
        raise ModelError(None, str(error)) from None


def model_in(content: str | bytes, file_name: str = "", infected: Iterable[str] = ()) -> Model:
    """A fault is reported by the file's line, not by that of our text for it."""
    text, origins = translate(content, file_name)
    try:
        model = parse_model(with_infected(text, list(infected)), Path(file_name).stem or CUSTOM)
    except ModelError as error:
        if not origins:
            raise
        line = origins[error.line - 1] if error.line and error.line <= len(origins) else None
        is_open = line and re.search(r"= \?", text.splitlines()[(error.line or 1) - 1])
        raise ModelError(line, "the file leaves this value open; give it one" if is_open else error.reason) from None
    return replace(model, notes=(Note(None, UNASKED), *model.notes)) if origins and not model.infected else model


def read_model(path: str | PathLike[str] | IO[Any], *, infected: str | Iterable[str] = ()) -> Model:
    """The model in a file of our text, SBML, odin or XPPAUT, named after that file.

    The last three do not say which states are `infected`, and without that there is no R0.
    """
    if isinstance(path, str) and "\n" in path:
        raise InputError("read_model takes a file's path; for the text itself, use parse_model")
    if hasattr(path, "read"):
        file, content = Path(str(getattr(path, "name", ""))), path.read(MAX_BYTES + 1)
    elif isinstance(path, str | PathLike):
        with (file := Path(path)).open("rb") as opened:
            content = opened.read(MAX_BYTES + 1)
    else:
        raise InputError(f"read_model takes a path or an open file, not a {type(path).__name__}")
    try:
        return model_in(content, file.name, [infected] if isinstance(infected, str) else infected)
    except ModelError as error:
        raise ModelError(error.line, error.reason, file.name) from None
