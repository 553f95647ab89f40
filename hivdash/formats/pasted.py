"""Undoes what copying from a PDF or from LaTeX does to equations."""

import re
import unicodedata
from collections.abc import Sequence

from hivdash.models.names import GREEK

_TO_USUAL_SIGNS = str.maketrans(
    {**dict.fromkeys("−–—‐‑", "-"), **dict.fromkeys("·×⋅∙∗•", "*"), **dict.fromkeys("′’ʹ´", "'")}
    | {"÷": "/", "∕": "/", "⁄": "/", "→": "->", "⟶": "->", "∆": "Δ", "∂": "d", "≤": "<=", "≥": ">=", "≠": "!="}
)
_TALL_BRACKETS = re.compile("[\u239b-\u23ae\uf8eb-\uf8fe]")  # the pieces of the brace round a system
_RAISED = re.compile("[⁻⁺]?[⁰¹²³⁴-⁹]+")
_DOTTED = re.compile(r"^\s*(?:˙\s*(\w+)|(\w)\s*[˙\u0307](\w*))(?=\s*+(?:\(t\))?\s*=)")
_GROUP = r"\s*\{([^{}]*)\}"
_LAYOUT = re.compile(
    r"\\left\s*(?:\\\{|\\lbrace\b)(?!.*\\right\s*(?:\\\}|\\rbrace))|\\right\s*\.|\\[\[\]]"  # round a whole system
    r"|\\begin\{(?:array|alignat\*?|alignedat)\}\s*\{[^{}]*\}|\\\\\[[\w. ]*\]"
    r"|\\(?:begin|end|label|tag)\{[^{}]*\}|\\(?:left|right|[bB]igg?[lr]?|q?quad|nonumber|notag|displaystyle)\b"
    r"|\\[\\,;:! ]|[&$]"
)
_COMMANDS = {"cdot": "*", "times": "*", "ln": "log", "partial": "d", "geq": ">=", "leq": "<=", "to": "->"}
_NUMERATOR = re.compile(r"\s*[d∂𝑑]\s*+\w*+(?:\(t\))?\s*")
_DENOMINATOR = re.compile(r"\s*[d∂𝑑]\s*[t𝑡]\b")
_DEEPEST_BRACES = 30


def without_layout(line: str) -> str:
    """Return a line without the marks that only arrange a system of equations on the page."""
    if "\\" in line or "&=" in line:
        line = _LAYOUT.sub(" ", line)
    return _TALL_BRACKETS.sub(" ", line).replace("\\{", "(").replace("\\}", ")")


def _from_latex(code: str) -> str:
    """Return a formula in LaTeX as one in our language."""

    def command(match: re.Match[str]) -> str:
        word = match[1].removeprefix("var")
        return " " + (GREEK.get(word) or _COMMANDS.get(word, word))

    for _ in range(_DEEPEST_BRACES):  # from the innermost braces outwards
        before = code
        code = re.sub(rf"\\(?:mathrm|mathit|text|operatorname){_GROUP}", r"\1", code)
        code = re.sub(r"_\{(\w+)\}", r"_\1", code)
        code = re.sub(rf"\^{_GROUP}", r"^(\1)", code)
        code = re.sub(rf"\\dot{_GROUP}(\w*)", r"\1\2'", code)
        code = re.sub(rf"\\sqrt{_GROUP}", r" sqrt(\1)", code)
        code = re.sub(rf"^\s*\\[dt]?frac{_GROUP}\s*\{{\s*d\s*t\s*\}}", r"\1/dt", code)
        code = re.sub(rf"\\[dt]?frac{_GROUP}{_GROUP}", r"*((\1)/(\2))", code)
        if code == before:
            break
    code = re.sub(r"\\([A-Za-z]+)", command, code)
    # Each fraction was given a * before it, which must go where no factor precedes it.
    return re.sub(r"([-+*/=(,:]\s*)\*(?=\(\()", r"\1", code).strip()


def _with_prime(dotted: re.Match[str]) -> str:
    """Write a name with Newton's dot as that name with a prime."""
    return "".join(filter(None, dotted.groups())) + "'"


def plain(code: str) -> str:
    """Return a formula in the usual characters, however it was typed or pasted. Greek letters stay."""
    if "\\" in code or "_{" in code:
        code = _from_latex(code)
    if not code.isascii():
        code = _DOTTED.sub(_with_prime, unicodedata.normalize("NFD", code))
    code = _RAISED.sub(lambda raised: f"^({raised[0]})", code.translate(_TO_USUAL_SIGNS))
    return unicodedata.normalize("NFKC", code).translate(_TO_USUAL_SIGNS)


def continuation_sign(before: Sequence[str], line: str) -> str | None:
    """Return what joins a line to the lines `before` it, or None if it begins a statement of its own."""
    last = before[-1].rstrip()
    line = line.strip()
    if len(before) == 1 and _NUMERATOR.fullmatch(last) and _DENOMINATOR.match(line):  # dS above dt, from a PDF
        return "/"
    if ":" in line or ("=" in line and not line.startswith("=")) or re.match("[-−–]>", line):
        return None
    begins_with_sign = line[:1].translate(_TO_USUAL_SIGNS) in ("+", "-", "*", "/", "=")
    is_last_unfinished = last[-1:].translate(_TO_USUAL_SIGNS) in ("+", "-", "*", "/", "=", "(")
    return " " if begins_with_sign or is_last_unfinished else None
