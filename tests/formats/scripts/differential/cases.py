"""Reads the differential cases, of which each language has one text file.

A file begins with code that every case may use. It then names some sets of alternatives, and lists the cases, one
family to a line. In a line, «a ¦ b» stands for each alternative in turn, and an alternative may be the name of a set.
A line is an expression, or `statements => expression`. ⏎ is a line break. If it begins with `refused:`, none of its
cases may be translated.
"""

import itertools
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

LANGUAGES = ("R", "Python", "MATLAB")
OTHER_FILE = "from_other = 42;\n"  # for the cases that read a second script


class Family(NamedTuple):
    """The cases of one line. Each is a piece of code that sets the variable `result`."""

    line: str
    cases: list[str]
    is_refused: bool


def _sections(language):
    text = Path(__file__).with_name(f"{language.lower()}.txt").read_text("utf-8")
    return re.split(r"(?m)^==== \w+\n", text)


def prelude(language):
    """Return the code that sets the values with which the cases work."""
    return _sections(language)[0]


def _alternatives(text):
    return re.split(" ¦ ?", text)


def _expanded(line, sets):
    """Yield a line with each combination of its alternatives."""
    choices = []
    for place, piece in enumerate(re.split("[«»]", line)):
        if place % 2:
            choices.append([each for name in _alternatives(piece) for each in sets.get(name, [name])])
        else:
            choices.append([piece])
    return map("".join, itertools.product(*choices))


def _code(case):
    statements, _, expression = case.replace("⏎", "\n").rpartition(" => ")
    return f"{statements}\nresult = {expression};\n"


@cache
def families(language):
    """Return all the cases of a language, line by line."""
    _, definitions, lines = _sections(language)
    sets = {name: _alternatives(text) for name, text in re.findall(r"(\w+) := (.*)", definitions)}
    return [
        Family(line, list(map(_code, _expanded(line.removeprefix("refused: "), sets))), line.startswith("refused:"))
        for line in lines.splitlines()
        if not line.startswith("#")
    ]
