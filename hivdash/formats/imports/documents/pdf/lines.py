"""Groups atoms into lines of text, each with its subscripts and superscripts."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median_low

from hivdash.deadline import check_deadline
from hivdash.formats.imports.documents.pdf.geometry import Atom, Box, edges

SCRIPT_RATIO = 0.88  # a script is smaller than this share of its base
BASELINE_TOLERANCE = 0.09  # ems
WIDE_GAP = 0.75  # ems; wider than the space between words, and narrower than that between columns
_LOWEST_SUBSCRIPT = -0.55  # ems above the baseline
_HIGHEST_SUPERSCRIPT = 0.68


@dataclass(slots=True, eq=False)
class Line(Box):
    """A row of atoms from left to right. Its baseline and its size are those of the atoms that are not scripts."""

    atoms: list[Atom]
    baseline: float
    size: float


def line_of(atoms: Iterable[Atom]) -> Line:
    """Return some atoms as one line."""
    ordered = sorted(atoms, key=lambda atom: atom.left)
    measured = [atom for atom in ordered if not atom.is_tall] or ordered
    # The largest atoms give the baseline, but not the size, because some fonts enlarge their Greek letters.
    smallest = SCRIPT_RATIO * max(atom.size for atom in measured)
    baseline = median_low([atom.baseline for atom in measured if atom.size >= smallest])
    on_baseline = [atom.size for atom in measured if abs(atom.baseline - baseline) < BASELINE_TOLERANCE * smallest]
    return Line(*edges(ordered), ordered, baseline, median_low(on_baseline))


def split_at_gaps(atoms: Sequence[Atom], gap: float) -> list[list[Atom]]:
    """Split atoms that run from left to right wherever more than `gap` points are blank."""
    parts: list[list[Atom]] = []
    reach = 0.0
    for atom in atoms:
        if not parts or atom.left - reach > gap:
            parts.append([])
            reach = atom.right
        parts[-1].append(atom)
        if atom.right > reach:
            reach = atom.right
    return parts


def _fragments(atoms: Iterable[Atom]) -> list[Line]:
    """Return the runs of atoms that share a baseline and have no wide gap."""
    strips: list[list[Atom]] = []
    for atom in sorted(atoms, key=lambda atom: atom.baseline):
        if not strips or atom.baseline - strips[-1][0].baseline > BASELINE_TOLERANCE * min(atom.size, 12):
            strips.append([])
        strips[-1].append(atom)
    runs: list[list[Atom]] = []
    for strip in strips:
        previous = None
        for atom in sorted(strip, key=lambda atom: atom.left):
            if not previous or atom.left - previous.right > WIDE_GAP * min(atom.size, previous.size):
                runs.append([])
            runs[-1].append(atom)
            previous = atom
    return [line_of(run) for run in runs]


def _distance_as_script(script: Line, host: Line) -> float | None:
    """Return how far a fragment is from where a script of another would be, or None if it cannot be one."""
    gap = script.horizontal_gap(host)
    if script.size >= SCRIPT_RATIO * host.size or gap > 0.5 * host.size:
        return None
    rise = (script.baseline - host.baseline) / host.size
    if _LOWEST_SUBSCRIPT < rise < _HIGHEST_SUPERSCRIPT:
        return abs(rise - 0.1) + max(gap, 0) / host.size
    for atom in host.atoms:  # the scripts of a tall bracket stand at its ends
        is_beside = atom.is_tall and -0.2 < (script.left - atom.right) / host.size < 0.3
        if is_beside and atom.bottom - 0.3 * host.size < script.baseline < atom.top:
            return 0.3
    return None


def segments(atoms: Iterable[Atom]) -> list[Line]:
    """Return the pieces of lines that have no wide gap, each with its scripts."""
    fragments = sorted(_fragments(atoms), key=lambda fragment: fragment.baseline)
    baselines = [fragment.baseline for fragment in fragments]
    members = {fragment: list(fragment.atoms) for fragment in fragments}
    for script in sorted(fragments, key=lambda fragment: fragment.size):
        check_deadline()
        reach = 3.5 * script.size
        near = fragments[
            bisect_left(baselines, script.baseline - reach) : bisect_right(baselines, script.baseline + reach)
        ]
        hosts = [(distance, host) for host in near if (distance := _distance_as_script(script, host)) is not None]
        if hosts:
            _, host = min(hosts, key=lambda pair: pair[0])
            members[host] += members.pop(script)
    pieces = []
    for fragment, group in members.items():
        if len(group) > len(fragment.atoms):
            group.sort(key=lambda atom: atom.left)
        pieces.append(Line(*edges(group), group, fragment.baseline, fragment.size))
    return [joined(run) for row in _same_baseline(pieces) for run in _adjacent(row)]


def _same_baseline(pieces: Iterable[Line]) -> list[list[Line]]:
    rows: list[list[Line]] = []
    for piece in sorted(pieces, key=lambda piece: -piece.baseline):
        if not rows or rows[-1][0].baseline - piece.baseline > 0.2 * min(piece.size, rows[-1][0].size):
            rows.append([])
        rows[-1].append(piece)
    return [sorted(row, key=lambda piece: piece.left) for row in rows]


def _adjacent(row: Sequence[Line]) -> list[list[Line]]:
    runs = [[row[0]]]
    for piece in row[1:]:
        if piece.left - max(other.right for other in runs[-1]) > WIDE_GAP * min(piece.size, runs[-1][-1].size):
            runs.append([])
        runs[-1].append(piece)
    return runs


def joined(pieces: Sequence[Line]) -> Line:
    """Return several pieces as one line, on the baseline of the longest."""
    if len(pieces) == 1:
        return pieces[0]
    longest = max(pieces, key=lambda piece: len(piece.atoms))
    atoms = sorted((atom for piece in pieces for atom in piece.atoms), key=lambda atom: atom.left)
    return Line(*edges(pieces), atoms, longest.baseline, longest.size)


def rows(pieces: Iterable[Line]) -> list[Line]:
    """Join the segments that share a baseline, and return the lines from top to bottom."""
    return [joined(row) for row in _same_baseline(pieces)]
