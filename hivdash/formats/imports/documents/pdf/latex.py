"""Writes a line of atoms as LaTeX, with the scripts that their sizes and heights imply."""

import re
from collections.abc import Sequence

from hivdash.formats.imports.documents.pdf.geometry import UNREADABLE, Atom
from hivdash.formats.imports.documents.pdf.lines import BASELINE_TOLERANCE, SCRIPT_RATIO, Line, line_of

FUNCTIONS = ("exp", "log", "ln", "sin", "cos", "tanh", "arctan", "min", "max")
SPACE = 0.13  # ems; a narrower gap is only kerning
_QUAD = 0.9
_MAX_SCRIPT_DEPTH = 4
_FUNCTION = re.compile(rf"(?<![A-Za-z\\])({'|'.join(FUNCTIONS)})(?![A-Za-z])")
_ESCAPES = {sign: f"\\{sign}" for sign in "{}%$&#"} | {"\\": r"\backslash ", "~": "∼", "′": "'", "∗": "*", "–": "−"}


def _level(atom: Atom, line: Line) -> str:
    """Return "_" for a subscript, "^" for a superscript, "" for an atom on the line, and "?" for any other."""
    rise = (atom.baseline - line.baseline) / line.size
    if atom.size < SCRIPT_RATIO * line.size and abs(rise) > BASELINE_TOLERANCE / 2:
        return "^" if rise > 0 else "_"
    return "" if abs(rise) < 0.2 else "?"


def is_script(atom: Atom, line: Line) -> bool:
    """Return whether an atom stands above or below a line's baseline."""
    return atom.baseline != line.baseline and bool(_level(atom, line))


def _split_scripts(scripts: Sequence[Atom], line: Line) -> tuple[list[Atom], list[Atom]]:
    """Return the subscript and the superscript. A script of a script goes with the nearest larger atom before it."""
    largest = max(atom.size for atom in scripts)
    is_raised: dict[Atom, bool] = {}
    bases: list[Atom] = []
    for atom in scripts:
        near = [base for base in bases if abs(base.baseline - atom.baseline) < 0.6 * base.size]
        if atom.size < SCRIPT_RATIO * largest and near:
            is_raised[atom] = is_raised[min(near, key=lambda base: abs(base.baseline - atom.baseline))]
        else:
            is_raised[atom] = atom.baseline > line.baseline
            bases.append(atom)
    return [atom for atom in scripts if not is_raised[atom]], [atom for atom in scripts if is_raised[atom]]


def _scripts(scripts: Sequence[Atom], line: Line, depth: int) -> str:
    if not scripts:
        return ""
    if depth >= _MAX_SCRIPT_DEPTH:
        return UNREADABLE
    lowered, raised = _split_scripts(scripts, line)
    text = ""
    if lowered:
        subscript = _written(line_of(lowered), depth + 1)
        text += "_{" + re.sub(r"\\(min|max) ", r"\1", subscript) + "}"
    if raised:
        superscript = _written(line_of(raised), depth + 1)
        text += superscript if set(superscript) == {"'"} else f"^{{{superscript}}}"
    return text


def _written(line: Line, depth: int) -> str:
    pieces: list[str] = []
    on_line = ""  # the text since the last script, in which functions are looked for
    scripts: list[Atom] = []
    reach = line.left
    previous = None
    for atom in line.atoms:
        level = _level(atom, line)
        is_nested = bool(scripts) and atom.size < SCRIPT_RATIO * min(line.size, scripts[0].size)
        if level in ("_", "^") or is_nested:
            scripts.append(atom)
        else:
            if scripts:
                pieces += [_FUNCTION.sub(r"\\\1 ", on_line), _scripts(scripts, line, depth)]
                on_line, scripts = "", []
            gap = (atom.left - reach) / line.size
            if gap > _QUAD:
                on_line += r" \quad "
            elif gap > SPACE:
                on_line += " "
            is_overprinted = previous and atom.right < previous.right - 0.1 * line.size and atom.x < previous.right
            if level == "?" or (is_overprinted and atom.width > 0.3 * line.size):
                on_line += UNREADABLE
            on_line += _ESCAPES.get(atom.text, atom.text)
            previous = atom
        reach = max(reach, atom.right)
    return "".join([*pieces, _FUNCTION.sub(r"\\\1 ", on_line), _scripts(scripts, line, depth)])


def latex_of(line: Line) -> str:
    r"""Return a line as mathematics. Whatever is neither on its baseline nor a script is marked \unreadable."""
    return _written(line, 0)
