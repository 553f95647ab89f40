"""Finds the groups in a script that holds its states in vectors, such as S <- y[1:n] and I <- y[n + 1:n]."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace

from hivdash.formats.imports.draft import Draft, own
from hivdash.models.formulas.expression import substitute
from hivdash.models.groups import entry_name

_CELL = re.compile(r"(.*?[^\d_])_?(\d+(?:_\d+)*)")  # as the cells of a vector or matrix are named: S1, C_2_3
Cells = dict[tuple[int, ...], str]  # the name of the cell at each position of one array


def _axes(cells: Cells) -> list[range]:
    """Return the range of the positions on each axis."""
    return [range(min(column), max(column) + 1) for column in zip(*cells, strict=False)]


def _is_whole(cells: Cells) -> bool:
    """Return whether some cells fill an array that begins at position 0 or 1, and has no axis of length 1."""
    axes = _axes(cells)
    has_plausible_axes = all(axis.start <= 1 and 1 < len(axis) <= len(cells) for axis in axes)
    return has_plausible_axes and set(cells) == set(itertools.product(*axes))


def _arrays(labels: Iterable[str], words: Collection[str]) -> dict[str, Cells]:
    """Return the whole arrays among some names, by stem. A name that the script itself spells out is no cell."""
    cells_by_stem: dict[str, Cells] = defaultdict(dict)
    for label in labels:
        match = _CELL.fullmatch(label)
        if match and label not in words:
            position = tuple(map(int, match[2].split("_")))
            cells_by_stem[match[1]][position] = label
    return {stem: cells for stem, cells in cells_by_stem.items() if len(cells) > 1 and _is_whole(cells)}


def group_axes(states: Iterable[str], words: Collection[str]) -> set[range]:
    """Return the axes that two arrays of states share. A single vector holds compartments, and not groups."""
    counts = Counter(axis for cells in _arrays(states, words).values() for axis in set(_axes(cells)))
    return {axis for axis, count in counts.items() if count > 1}


def _entry_names(draft: Draft, words: Collection[str]) -> dict[str, str]:
    """Return the new name, such as S[1], for each cell of an array that runs over groups."""
    axes = group_axes(draft.states, words)
    states = _arrays(draft.states, words)
    values = {stem: cells for stem, cells in _arrays(draft.values, words).items() if stem not in states}
    taken = {*draft.states, *draft.values}
    new_names: dict[str, str] = {}
    for stem, cells in (states | values).items():
        # In R, N <- S + I takes over the names of S's cells, so its own are called N_S1 and so on.
        shorter, _, ending = stem.rpartition("_")
        can_shorten = ending in states and shorter and shorter not in {*taken, *states, *values}
        name = shorter if can_shorten else stem
        if axes.issuperset(_axes(cells)) and name not in taken:
            taken.add(name)
            new_names |= {label: entry_name(name, map(str, position)) for position, label in cells.items()}
    return new_names


def regroup(draft: Draft, words: Collection[str]) -> None:
    """Rename a draft's cells, such as S_1, as entries over groups, such as S[1]. `words` are those of the script."""
    new = _entry_names(draft, words)
    if not new:
        return
    replacements = {own(old + ending): own(entry + ending) for old, entry in new.items() for ending in ("", "(0)")}
    draft.rewrite(lambda formula: substitute([formula], replacements)[0])
    draft.values, draft.starts, draft.rates = (
        {new.get(label, label): item for label, item in section.items()}
        for section in (draft.values, draft.starts, draft.rates)
    )
    draft.outputs = [new.get(label, label) for label in draft.outputs]
    for title, values in draft.presets.items():
        draft.presets[title] = {new.get(label, label): value for label, value in values.items()}
    for place, (event, line) in enumerate(draft.events):
        assignments = tuple((new.get(target, target), formula) for target, formula in event.assignments)
        draft.events[place] = replace(event, assignments=assignments), line
