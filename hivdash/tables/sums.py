"""The groups in a column that the user points at: one of them, or their sum."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from hivdash.errors import InputError, quoted
from hivdash.tables.cells import folded
from hivdash.tables.values import Series, Skipped

SUM = "sum"
MOST_GROUPS = 200
_TOTAL = re.compile(
    r"(grand)?totals?|all(ages|groups|sexes|regions|areas)?|both(sexes)?|overall|sum|insgesamt|ensemble"
)
_NOT_AMOUNTS = ("percent", "fraction", "coverage", "people_per_100k", "infections_per_100k", "deaths_per_100k")


def is_total(group: str) -> bool:
    return bool(_TOTAL.fullmatch(folded(group)))


def summed(groups: Mapping[str, Series], totals: list[str]) -> Series:
    """A time counts only if every group has a value at it. Bounds do not add up, and are dropped."""
    first = next(iter(groups.values()))
    if first.likely_measure in _NOT_AMOUNTS:
        raise InputError("these values are shares or rates, which cannot be summed; choose one group")
    if len({(each.time_unit, each.notes if each.time_unit else ()) for each in groups.values()}) > 1:
        raise InputError("the groups do not begin at the same time, so their days cannot be matched; add the year")
    values = {name: dict(zip(each.t, each.value, strict=True)) for name, each in groups.items()}
    if any(len(values[name]) < len(each.t) for name, each in groups.items()):
        raise InputError("a group has several values at one time, so it is not clear which to sum")
    counts = Counter(t for each in values.values() for t in each)
    times = sorted(t for t, count in counts.items() if count == len(groups))
    skipped = [each for series in groups.values() for each in series.skipped]
    for t in sorted(counts.keys() - times):
        lacking = next(name for name, each in values.items() if t not in each)
        skipped.append(Skipped(0, t, lacking[:80], "a group has no value, so there is no sum"))
    said = f"This is the sum of {len(groups)} groups" + f", without {' and '.join(map(quoted, totals[:3]))}" * bool(
        totals
    )
    sums = tuple(sum(each[t] for each in values.values()) for t in times)
    notes = (*first.notes, f"{said}.")
    return replace(first, t=tuple(times), value=sums, skipped=tuple(skipped), notes=notes, low=(), high=(), censored=())
