"""Tells which language a model's file is in."""

import re
from pathlib import Path

from hivdash.errors import InputError
from hivdash.formats.imports.documents.recognition import is_whole_latex
from hivdash.formats.imports.scripts import recognition
from hivdash.formats.reading import outline_as_written, outline_of
from hivdash.formats.text import MAX_CHARACTERS

# A folder of models may also hold other scripts, so only these count there.
MODEL_SUFFIXES = {".txt": "", ".xml": "SBML", ".sbml": "SBML", ".r": "R", ".odin": "odin", ".ode": "XPPAUT"}
SUFFIXES = MODEL_SUFFIXES | {".rmd": "R", ".qmd": "R", ".py": "Python", ".ipynb": "Python", ".m": "MATLAB"}
_LATEX_RATE = re.compile(r"(?m)^[\s$&]{0,80}\\(?:d?frac|dot|begin)\b")
_SBML = re.compile(r"\s*<")
_ODIN_RATE = re.compile(r"(?m)(?:^|;)[ \t]*deriv[ \t]*\([^\n#]{1,80}\)[ \t]*(?:<-|=)|\bodin_?[ \t]*\(\s{0,9}\{")
# A script may have such lines too, so they count only after the signs of a script.
_WEAKER_SIGNS = {
    "odin": re.compile(r"(?m)^[ \t]*(?:initial|update)[ \t]*\((?!\d)[^\n#]{1,80}\)[ \t]*(?:<-|=)"),
    "XPPAUT": re.compile(
        r"(?im)^[ \t]*(?:(?:(?:p|par\w{0,8}|init\w{0,4}|aux|number)[ \t]+|@[ \t]*)[a-z]\w*[ \t]*=|done[ \t]*$)"
    ),
}


def _is_ours(text: str) -> bool:
    """Return whether a text can be read as our own language, or as equations in LaTeX."""
    read = outline_of if _LATEX_RATE.search(text) else outline_as_written  # a script's lines could pass for prose
    try:
        return len(text) <= MAX_CHARACTERS and bool(read(text))
    except InputError:
        return False


def language_of(text: str, file_name: str = "") -> str:
    """Return the name of a text's language, or "" for our own.

    Clear signs in the content count before the file's name does, since files get renamed to be sent.
    """
    text = re.sub(r"\r\n?", "\n", text)
    by_name = SUFFIXES.get(Path(file_name).suffix.lower(), "")
    if _SBML.match(text):
        return "SBML"
    if not by_name and is_whole_latex(text):
        return "LaTeX"
    if _ODIN_RATE.search(text):
        return "odin"
    script_language = recognition.language_shown(text, by_name)
    if script_language and not _is_ours(text):
        return script_language
    for language, sign in _WEAKER_SIGNS.items():
        if sign.search(text):
            return language
    if by_name:
        return by_name
    if recognition.has_bare_derivatives(text) and not _is_ours(text):
        return recognition.language_of_lines(text)
    return ""
