"""Removes what a printer puts at the end of a row and is no part of its formula: a repeated minus, or a caption."""

from collections.abc import Sequence
from itertools import pairwise

from hivdash.errors import quoted
from hivdash.formats.printed.units import changes_value, read_unit
from hivdash.formats.tex import Node
from hivdash.models.model import Note

_MINUS = "-−–"
_BEFORE_A_FACTOR = "+-−–·×*=/"
_SHORTEST_CAPTION = 3
_REPEATED_MINUS = "The minus that is repeated where a row breaks counts once."


def _is_row_break(node: Node) -> bool:
    return node[:2] == ("break", "row")


def _may_be_caption(previous: Node, word: Node) -> bool:
    """Return whether a node is a word that is neither a factor that the formula awaits nor the unit of a number."""
    if word.kind != "word" or len(word.text) < _SHORTEST_CAPTION or not word.text.isalpha():
        return False
    follows_number = previous.text.isdigit() or previous.kind in ("fraction", "sup")
    is_unit = follows_number and (read_unit(word.text) or changes_value(word.text))
    return not is_unit and not previous.is_char(_BEFORE_A_FACTOR)


def _captions(nodes: Sequence[Node]) -> list[int]:
    """Return the positions of the words that are set apart at the end of a row to name its equation."""
    visible = [
        position
        for position, node in enumerate(nodes)
        if not node.is_space and node[:2] != ("break", "gap") and not node.is_char(",.;")
    ]
    captions = []
    for before, position, after in zip(visible, visible[1:], [*visible[2:], None], strict=False):
        is_apart = any(node.kind == "break" for node in nodes[before + 1 : position])
        is_last = after is None or nodes[after].kind == "break"
        if is_apart and is_last and _may_be_caption(nodes[before], nodes[position]):
            captions.append(position)
    return captions


def _repeated_minuses(nodes: Sequence[Node]) -> list[int]:
    """Return the positions of the minus signs that end one row and begin the next again."""
    visible = [position for position, node in enumerate(nodes) if not node.is_space and node.kind != "break"]
    return [
        first
        for first, second in pairwise(visible)
        if nodes[first].is_char(_MINUS)
        and nodes[second].is_char(_MINUS)
        and any(_is_row_break(node) or node.is_char("\n") for node in nodes[first + 1 : second])
    ]


def without_row_ends(nodes: Sequence[Node]) -> tuple[list[Node], list[Note]]:
    """Return a display without its captions and its repeated minus signs, and a note on each of those."""
    reasons = dict.fromkeys(_repeated_minuses(nodes), _REPEATED_MINUS)
    for position in _captions(nodes):
        reasons[position] = f"{quoted(nodes[position].text)} is taken as the caption of its row, and not as a factor."
    kept = [node for position, node in enumerate(nodes) if position not in reasons]
    return kept, [Note(nodes[position].line, reason) for position, reason in reasons.items()]
