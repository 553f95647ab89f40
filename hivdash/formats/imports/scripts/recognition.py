"""Tells a script's language from its content."""

import re

from hivdash.errors import ModelError
from hivdash.formats.imports.scripts.sources import code_in

_SIGNS = {
    "Python": (
        r"^[ \t]*(?:import [a-z][\w.]*(?: as \w+|, *\w+)* *(?:;.*)?|from [\w.]+ import .*)$",
        r"^[ \t]*def \w+ ?\(",
        r"\b(?:odeint|solve_ivp) ?\(",
        r"= *lambda [\w, ]+:",
    ),
    "R": (
        r"^[ \t]*(?:library|require) ?\(",
        r"(?:<-|=) *function ?\(",
        r"\b(?:ode|lsoda) ?\(.*,",
        r"\bwith ?\( ?as\.list",
    ),
    "MATLAB": (
        r"^[ \t]*function +(?:[\w\[][\w, \[\]]*= *\w+|\w+ *(?:\(.*\))? *$)",
        r"\b(?:ode(?:45|23|113|78|89|15)[a-z]{0,2}|dde23|lsode) ?\(",
        r"= *@ ?\(",
    ),
}
_LONGEST_LINE = 400
_COMMENT = re.compile(r"(?m)(?:#|^[ \t]*%|; *%).*")
# Lines such as dSdt = …, dy(1) = … and dS <- …. Our own language has no use for them.
_DERIVATIVE = re.compile(r"(?m)^[ \t]*(?:d[\w.]{1,20}|\w{1,20}dot)(?:[\[(]\d+(?:, ?1)?[\])])?[ \t]*(?:<-|=)")
_OUR_RATES = re.compile(r"->|→|/\s*d\s*t|['′’˙\u0307].{0,6}=|\\frac|\\dot|^\s*dt\b", re.MULTILINE)
_STYLES = {"R": r"<-|\bc\(", "MATLAB": r"(?m)^[ \t]*%|; *%|\.[*/^]|\.\.\.|\w\(\d\)", "Python": r"\bnp\.|\[0\]|\bmath\."}


def _without_comments(text: str) -> str:
    return _COMMENT.sub("", "\n".join(line[:_LONGEST_LINE] for line in text.split("\n")))


def language_shown(text: str) -> str:
    """Nothing unless the signs are clear."""
    try:
        language, pieces = code_in(text)
    except ModelError:  # a damaged notebook, of which its reader says more
        return "Python"
    code = "" if language else _without_comments(pieces[0][1])
    counts = {name: sum(bool(re.search(sign, code, re.MULTILINE)) for sign in signs) for name, signs in _SIGNS.items()}
    return language or (max(counts, key=counts.__getitem__) if any(counts.values()) else "")


def language_of_lines(text: str) -> str:
    """For bare assignments, which may be valid in all three. R takes the most kinds."""
    return next((name for name, style in _STYLES.items() if re.search(style, text)), "R" if "^" in text else "Python")


def has_bare_derivatives(text: str) -> bool:
    code = _without_comments(text)
    return bool(_DERIVATIVE.search(code)) and not _OUR_RATES.search(code)
