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
Cells = dict[tuple[int, ...], str]


def _arrays(labels: Iterable[str], words: Collection[str]) -> dict[str, Cells]:
    """The whole vectors and matrices. A name that the script itself spells out is no cell of one."""
    found: dict[str, Cells] = defaultdict(dict)
    for label in labels:
        if label not in words and (match := _CELL.fullmatch(label)):
            found[match[1]][tuple(map(int, match[2].split("_")))] = label
    return {stem: cells for stem, cells in found.items() if len(cells) > 1 and _is_whole(cells)}


def _axes(cells: Cells) -> list[range]:
    return [range(min(column), max(column) + 1) for column in zip(*cells, strict=False)]


def _is_whole(cells: Cells) -> bool:
    axes = _axes(cells)
    starts_at_the_first = all(axis.start <= 1 and 1 < len(axis) <= len(cells) for axis in axes)
    return starts_at_the_first and set(cells) == set(itertools.product(*axes))


def group_axes(states: Iterable[str], words: Collection[str]) -> set[range]:
    """Those that two vectors of states share. A single vector holds compartments, and not groups."""
    counts = Counter(axis for cells in _arrays(states, words).values() for axis in set(_axes(cells)))
    return {axis for axis, count in counts.items() if count > 1}


def _entry_names(draft: Draft, words: Collection[str]) -> dict[str, str]:
    axes, found = group_axes(draft.states, words), dict[str, str]()
    states = _arrays(draft.states, words)
    values = {stem: cells for stem, cells in _arrays(draft.values, words).items() if stem not in states}
    taken = {*draft.states, *draft.values}
    for stem, cells in (states | values).items():
        # In R, N <- S + I takes over the names of S's cells, so its own are called N_S1 and so on.
        shorter, _, ending = stem.rpartition("_")
        stem = shorter if ending in states and shorter and shorter not in {*taken, *states, *values} else stem
        if axes.issuperset(_axes(cells)) and stem not in taken:
            taken.add(stem)
            found |= {label: entry_name(stem, map(str, place)) for place, label in cells.items()}
    return found


def regroup(draft: Draft, words: Collection[str]) -> None:
    """Renames the cells as entries, such as S[1]. `words` are those of the script."""
    if not (new := _entry_names(draft, words)):
        return
    replacements = {own(old + ending): own(entry + ending) for old, entry in new.items() for ending in ("", "(0)")}
    draft.rewrite(lambda formula: substitute([formula], replacements)[0])
    draft.values, draft.starts, draft.rates = (
        {new.get(label, label): item for label, item in each.items()}
        for each in (draft.values, draft.starts, draft.rates)
    )
    draft.outputs = [new.get(label, label) for label in draft.outputs]
    for title, values in draft.presets.items():
        draft.presets[title] = {new.get(label, label): value for label, value in values.items()}
    for place, (event, line) in enumerate(draft.events):
        assignments = tuple((new.get(target, target), formula) for target, formula in event.assignments)
        draft.events[place] = replace(event, assignments=assignments), line
