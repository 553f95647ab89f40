"""Cuts a display into clauses, each of which is one statement or one remark.

Rows, wide gaps, commas and words such as “and” may part two statements, or may fall within one. So a display is first
cut at all of them, and then the pieces that cannot stand alone are joined again.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hivdash.formats.printed.structure import shown, stripped
from hivdash.formats.tex import Node

INEQUALITIES = "<>≤≥≠∈∀"
_EQUALS = "=≈"
_RELATIONS = "=≈:<>≤≥≠∈"
_OPERATORS = "+-−–*·×/"
_EQUATION_NUMBER = re.compile(r"\([A-Z]?\.?\d\d?(?:\.\d\d?)?[a-z]?\)")


class _Piece(NamedTuple):
    """Some nodes, and the separator before them."""

    separator: Node
    nodes: list[Node]


def _at_top_level(nodes: Sequence[Node]) -> Iterator[tuple[Node, bool]]:
    """Yield each node, and whether it is outside all brackets. Each row counts its own brackets."""
    depth = 0
    for node in nodes:
        if node.is_char("([{"):
            depth += 1
        elif node.is_char(")]}"):
            depth = max(depth - 1, 0)
        elif (node.kind, node.text) == ("break", "row"):
            depth = 0
        yield node, depth == 0


def split_at(nodes: Sequence[Node], signs: str) -> list[list[Node]]:
    """Split nodes at some signs, outside brackets."""
    parts: list[list[Node]] = [[]]
    for node, is_outside in _at_top_level(nodes):
        if is_outside and node.is_char(signs):
            parts.append([])
        else:
            parts[-1].append(node)
    return parts


def sides(clause: Sequence[Node]) -> list[list[Node]]:
    """Return the sides of a clause's equals signs. A clause such as “t >= 0” has only one."""
    parts = split_at(clause, _EQUALS)
    if parts[0] and parts[0][-1].is_char("<>!"):
        return [list(clause)]
    return parts


def _pieces(nodes: Sequence[Node]) -> list[_Piece]:
    pieces = [_Piece(Node("break", "row", 0), [])]
    for node, is_outside in _at_top_level(nodes):
        if is_outside and (node.kind in ("break", "text") or node.is_char(",;")):
            if node.kind == "text":
                pieces += [_Piece(Node("break", "row", node.line), [node]), _Piece(Node("break", "row", node.line), [])]
            elif stripped(pieces[-1].nodes):
                pieces.append(_Piece(node, []))
            elif node.text != "gap":
                pieces[-1] = _Piece(node, [])
        else:
            pieces[-1].nodes.append(node)
    joined: list[_Piece] = []
    for piece in pieces:
        visible = stripped(piece.nodes)
        if joined and visible and visible[0].is_char(_RELATIONS):  # the “&” of an alignment stood before it
            joined[-1].nodes.extend(piece.nodes)
        elif visible:
            joined.append(piece)
    return joined


def _is_open(nodes: Sequence[Node]) -> bool:
    """Return whether some nodes end within a bracket, or with a sign that needs more."""
    depth = sum(node.is_char("([") - node.is_char(")]") for node in nodes)
    return depth > 0 or stripped(nodes)[-1].is_char(_OPERATORS + _EQUALS + INEQUALITIES)


def _continues(clause: list[Node], piece: _Piece) -> bool:
    """Return whether a piece belongs to the clause before it."""
    nodes = stripped(piece.nodes)
    if nodes[0].kind == "text" or clause[0].kind == "text":
        return False
    if len(sides(nodes)) > 1:
        return False
    if _is_open(clause) or nodes[0].is_char(_OPERATORS):
        return True
    if len(split_at(nodes, INEQUALITIES)) > 1:
        return piece.separator.text == "," and len(split_at(clause, _EQUALS + INEQUALITIES)) == 1  # as in S, I ≥ 0
    if _EQUATION_NUMBER.fullmatch(shown(nodes)):
        return False
    if piece.separator.text == ",":
        return len(sides(clause)) == 1 or not nodes[0].text.isalpha()
    return piece.separator.text == "gap"


def clauses(nodes: Sequence[Node]) -> list[list[Node]]:
    """Return the clauses of a display, without the numbers of its equations and the punctuation at their ends."""
    result: list[list[Node]] = []
    for piece in _pieces(nodes):
        if shown(piece.nodes).strip() == ".":
            continue
        if result and _continues(result[-1], piece):
            is_comma = piece.separator.text == "," and not stripped(piece.nodes)[0].is_char(_OPERATORS)
            joint = piece.separator if is_comma else Node("char", " ", piece.separator.line)
            if stripped(result[-1])[-1].is_char("+×·") and stripped(piece.nodes)[0][:2] == stripped(result[-1])[-1][:2]:
                result[-1] = stripped(result[-1])[:-1]  # the sign is repeated on both rows
            result[-1] += [joint, *piece.nodes]
        else:
            result.append(list(piece.nodes))
    trimmed = [stripped(clause) for clause in result]
    trimmed = [stripped(clause[:-1]) if clause[-1].is_char(".") else clause for clause in trimmed]
    return [clause for clause in trimmed if clause and not _EQUATION_NUMBER.fullmatch(shown(clause))]
