"""Tells apart the places in a table, and the series of one place."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from hivdash.tables.cells import Cell, folded, is_value, tidy
from hivdash.tables.files import Rows
from hivdash.tables.table import Table, cell_at

# From the surest name for a column of places to the least sure.
_PLACE_NAMES = (
    r"countryname|country|entity|location|place|geoareaname|geonameshort|pays|pais|land|地区",
    r"(?!.*(code|type|id$|level|parent))(country|countries|location|area|refarea|geographicarea|territory|nation).*",
    r"(nameof)?(region|district|province|state|county|city|municipality|area|geo)(name)?|name",
    r"countrycode|code|iso3?",
)
_GROUP_NAME = re.compile(r"sex|gender|age(group|band)?|group|arm|site|patient|subject")
_LOW, _HIGH = r"low(?:er)?|lo|min|lb|lci|lcl|lui|nl", r"upp?(?:er)?|high|hi|max|ub|uci|ucl|uui|nu"
_BOUND = re.compile(
    rf"(?<![a-z])(?:(?P<low>{_LOW})|{_HIGH})(?![a-z])(?![ -]+(?:risk|income|middle|burden))|(?:(?P<end>low)|high)$"
)
_FILLER = re.compile(r"(?<![a-z])(95|ci|ui|bounds?|limit|estimates?|est|central|mid|mean|point|value)(?![a-z])")
_VALUE_NAME = re.compile(r"(obs|data|display|numeric|num)?value|factvaluenumeric|numeric|estimate|val")
_NOT_CENTRAL = re.compile(r"(?<![a-z])(ci|bound|se|sd)(?![a-z])|footnote")


class Part(NamedTuple):
    """The cells of one series."""

    table: Table
    rows: Rows
    columns: list[int]
    name: str = ""

    def entries(self) -> Iterator[tuple[int, Cell, Cell]]:
        """Each with its line and its time."""
        table = self.table
        # Some exports keep the "<" of a censored value in a column of its own.
        signed = [c for c in table.labels if not table.times and not re.search("low|high|upp", table.header[c].lower())]
        for line, row in self.rows:
            signs = [sign for c in signed if (sign := tidy(cell_at(row, c))) in ("<", ">", "<=", ">=")]
            for column in self.columns:
                cell = cell_at(row, column)
                time = table.times[column][0] if table.time_column is None else row[table.time_column]
                yield line, time, signs[0] + tidy(cell).lstrip("<>= ") if signs else cell


def has_data(table: Table, row: list[Cell]) -> bool:
    """Tells rows of data from footnotes."""
    if table.time_column is not None:
        return table.has_time(row)
    return len(row) > table.values[0] and sum(cell != "" for cell in row) > 1


def _distinct(table: Table, rows: Rows, columns: Sequence[int]) -> int:
    keys = [*columns, *([] if table.time_column is None else [table.time_column])]
    return len({tuple(cell_at(row, c) for c in keys) for _, row in rows})


def with_numbered_groups(table: Table, rows: Rows, by_name_only: bool) -> Table:
    """A column of numbers is a label if it is named as one, or if a few numbers in it tell repeated times apart."""
    labels, values = list(table.labels), list(table.values)
    for column in table.values[:50] if table.time_column is not None else ():
        name = folded(table.header[column])
        is_named = _GROUP_NAME.fullmatch(name) or any(re.fullmatch(pattern, name) for pattern in _PLACE_NAMES[:3])
        if len(values) > 1 and (is_named or (not by_name_only and _tells_apart(table, rows[:3000], labels, column))):
            labels.append(values.pop(values.index(column)))
    return replace(table, labels=sorted(labels), values=values)


def _tells_apart(table: Table, rows: Rows, labels: list[int], column: int) -> bool:
    counts = Counter(cell_at(row, column) for _, row in rows)
    return min(counts.values()) > 1 and _distinct(table, rows, [*labels[:20], column]) >= 2 * _distinct(
        table, rows, labels[:20]
    )


def place_column(table: Table, rows: Rows, place: str | None, is_one_of_several: bool) -> int | None:
    for pattern in _PLACE_NAMES:
        for column in table.labels:
            if re.fullmatch(pattern, folded(table.header[column])) and any(cell_at(row, column) for _, row in rows):
                return column
    texts = {c: {tidy(cell_at(row, c)) for _, row in rows} for c in table.labels[:8]}
    if place and (given := [c for c in texts if folded(place) in map(folded, texts[c])]):
        return given[0]
    # With no telling name, it is the column of words with the most names, if they repeat or each has a wide row.
    least = 1 if is_one_of_several and table.times else 2
    if table.times and table.labels and cell_at(rows[0][1], table.labels[0]) != "":
        texts[table.labels[0]].discard("")  # a merged cell names only its first row
    full = [
        c for c, names in texts.items() if len(names) >= least and "" not in names and not any(map(is_value, names))
    ]
    full = [c for c in full if (table.times or len(rows) >= 2 * len(texts[c])) and (is_one_of_several or not place)]
    return max(full, key=lambda c: (len(texts[c]), max(map(len, texts[c])) > 3), default=None)


def by_place(rows: Rows, column: int) -> dict[str, Rows]:
    """Under each spelling."""
    groups: dict[Cell, Rows] = defaultdict(list)
    name: Cell = ""
    for line, row in rows:
        name = cell_at(row, column) or name  # a merged cell names only its first row
        groups[name].append((line, row))
    found: dict[str, Rows] = defaultdict(list)
    for name, group in groups.items():
        found[tidy(name)] += group
    return found


def parts_of(table: Table, rows: Rows, ignored: int | None) -> list[Part]:
    """Labels tell series apart only where times repeat."""
    telling: list[int] = []
    for column in (c for c in table.labels[:50] if c != ignored):
        names = {cell_at(row, column) for _, row in rows}
        is_serial = len(names) == len(rows) and table.time_column is not None and all(map(is_value, names))
        if not is_serial and _distinct(table, rows, [*telling, column]) > _distinct(table, rows, telling):
            telling.append(column)
    groups: dict[tuple[str, ...], Rows] = defaultdict(list)
    for line, row in rows:
        groups[tuple(tidy(cell_at(row, c)) for c in telling)].append((line, row))
    columns: list[tuple[str, list[int]]] = [(table.header[c], [c]) for c in table.values if not table.times]
    for tag in dict.fromkeys(tag for _, tag in table.times.values()):
        columns.append((tag, [c for c, (_, its_tag) in table.times.items() if its_tag == tag]))
    return [
        Part(table, group, its_columns, ", ".join(filter(None, [*key, name * (len(columns) > 1 or not key)])))
        for key, group in groups.items()
        for name, its_columns in columns
    ]


def _stem(name: str) -> str:
    return folded(_FILLER.sub("", _BOUND.sub("", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())))


def bounds_of(parts: dict[str, Part]) -> dict[str, dict[str, str]]:
    """For each central series, the names of its "low" and "high" ones."""
    matches = {name: _BOUND.search(re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()) for name in parts}
    central = [name for name in parts if not (matches[name] or _NOT_CENTRAL.search(name.lower()))] or list(parts)
    found: dict[str, dict[str, str]] = {name: {} for name in central}
    stems = {name: _stem(name) for name in parts}
    for name, match in matches.items():
        if match and name not in found:
            part = parts[name]
            beside = [other for other in central if parts[other].rows is part.rows]
            same = [other for other in central if stems[other] == stems[name]]
            plain = [other for other in beside if _VALUE_NAME.fullmatch(folded(other.rpartition(", ")[2]))]
            # Bare names such as Low belong to the value before them, or else to the one after.
            near = sorted(
                beside,
                key=lambda o: (parts[o].columns[0] > part.columns[0], abs(parts[o].columns[0] - part.columns[0])),
            )
            is_bare = not _stem(name.rpartition(", ")[2])
            for other in [*same, *plain] or near[: is_bare or len(beside) == 1]:
                found[other].setdefault("low" if match["low"] or match["end"] else "high", name)
    return found


def obvious_series(central: list[str]) -> str | None:
    plainly_named = [name for name in central if _VALUE_NAME.fullmatch(folded(name))]
    # The column as displayed keeps marks such as "<", which its purely numeric twin drops.
    plainly_named.sort(key=lambda name: "numeric" in name.lower())
    return plainly_named[0] if plainly_named else central[0] if len(central) == 1 else None
