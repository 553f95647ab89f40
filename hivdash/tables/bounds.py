"""Tell central estimates from their lower and upper bounds by their names, and pair them up."""

import re

from hivdash.tables.cells import folded
from hivdash.tables.grouping import SeriesCells

_LOW = r"low(?:er)?|lo|min|lb|lci|lcl|lui|nl"
_HIGH = r"upp?(?:er)?|high|hi|max|ub|uci|ucl|uui|nu"
_BOUND_WORD = re.compile(
    rf"(?<![a-z])(?:(?P<low>{_LOW})|{_HIGH})(?![a-z])"
    r"(?![ -]+(?:risk|income|middle|burden))"  # “low income” is a group
    r"|(?:(?P<low_suffix>low)|high)$"
)
# Words in which the names of an estimate and of its bounds may differ.
_FILLER = re.compile(r"(?<![a-z])(95|ci|ui|bounds?|limit|estimates?|est|central|mid|mean|point|value)(?![a-z])")
_GENERIC_VALUE_NAME = re.compile(r"(obs|data|display|numeric|num)?value|factvaluenumeric|numeric|estimate|val")
_NOT_CENTRAL = re.compile(r"(?<![a-z])(ci|bound|se|sd)(?![a-z])|footnote")


def _words(name: str) -> str:
    """Return a name in lower case, with a space wherever camel case begins a word."""
    return re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()


def _side(name: str) -> str | None:
    """Return "low" or "high" for the name of a bound, and None for any other."""
    match = _BOUND_WORD.search(_words(name))
    if not match:
        return None
    return "low" if match["low"] or match["low_suffix"] else "high"


def _stem(name: str) -> str:
    """Return what a name has in common with the names of its bounds or of its central estimate."""
    return folded(_FILLER.sub("", _BOUND_WORD.sub("", _words(name))))


def _heading(name: str) -> str:
    """Return the last part of a series' name, which comes from its column."""
    return name.rpartition(", ")[2]


def _estimates_bounded_by(bound: str, stems: dict[str, str], series: dict[str, SeriesCells]) -> list[str]:
    """Return the central estimates that a bound belongs to. `stems` holds the stem of each one's name."""
    cells = series[bound]
    stem = _stem(bound)
    in_same_rows = [name for name in stems if series[name].rows is cells.rows]
    with_same_stem = [name for name in stems if stems[name] == stem]
    generic = [name for name in in_same_rows if _GENERIC_VALUE_NAME.fullmatch(folded(_heading(name)))]
    if with_same_stem or generic:
        return with_same_stem + generic
    is_bare = not _stem(_heading(bound))
    if not is_bare and len(in_same_rows) != 1:
        return []

    def remoteness(name: str) -> tuple[bool, int]:
        """Rank the estimates: a bare name such as Low belongs to the one before it, or else to the one after."""
        offset = series[name].columns[0] - cells.columns[0]
        return offset > 0, abs(offset)

    return sorted(in_same_rows, key=remoteness)[:1]


def pair_bounds(series: dict[str, SeriesCells]) -> dict[str, dict[str, str]]:
    """Return, for the name of each central estimate, the names of any "low" and "high" bounds that it has.

    If no series looks like a central estimate, all count as such.
    """
    sides = {name: _side(name) for name in series}
    central = [name for name in series if not (sides[name] or _NOT_CENTRAL.search(name.lower()))] or list(series)
    stems = {name: _stem(name) for name in central}
    bounds: dict[str, dict[str, str]] = {name: {} for name in central}
    for name, side in sides.items():
        if side and name not in bounds:
            for estimate in _estimates_bounded_by(name, stems, series):
                bounds[estimate].setdefault(side, name)
    return bounds


def obvious_series(central: list[str]) -> str | None:
    """Return the estimate to read if the user names none: one called Value or the like, or the only one."""
    generic = [name for name in central if _GENERIC_VALUE_NAME.fullmatch(folded(name))]
    if generic:
        # The column as displayed keeps marks such as “<”, which its purely numeric twin drops.
        return min(generic, key=lambda name: "numeric" in name.lower())
    return central[0] if len(central) == 1 else None
