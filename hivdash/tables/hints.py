"""What a file's words say of a series: its unit, and what it probably measures."""

import re
from collections.abc import Iterable, Sequence

from hivdash.tables.cells import folded, tidy
from hivdash.tables.grouping import Part
from hivdash.tables.table import cell_at

_SUBJECTS = {
    "coverage": r"coverage|(on|receiving) (art\b|antiretro|treatment)",
    "deaths": r"death|died|mortali[td]|[oó]bitos|muertes|décès",
    "infections": r"new\b.*infect|newly|incid[eê]nc|(new|daily|weekly) cases|casos n[ou]e?vos|nouveaux cas",
    "people": r"living with|plhiv|plwh",
    "prevalence": r"prevalence|infected with",
}
_PERCENT, _PER_100K = (
    r"%|percent|per cent|per 100(?![ ,.]?\d)",
    r"(per|por|pour|pro|je|cada|/|на) ?(100[ ,.']?000|100 ?k|100 mil|10\^?5|lakh)\b",
)
_PER_MANY = r"\b(per|por|pour|pro|je|cada) (10?[ ,.']?000|thousand|million|mil\b)"
_MULTIPLES = {
    1e3: r"(?<!per )(?<!per a )\bthousands?\b|[(\[, ]'?000'?s?[)\]]|'000"
    r"|\b(x ?|in )1[ ,.]?000s?(?![ ,.]?\d)|milliers|\(miles\)",
    1e6: r"(?<!per )(?<!per a )\bmillions?\b|\(mn?\)|millones",
}
_PART_OF_ADULTS = r"child|young|women|\bmen\b|male|mother|pregnan|all ages|0-14|15-24"


def phrases(part: Part) -> list[str]:
    """Whatever the file says about a series, from its own name to the table's title."""
    table, rows = part.table, part.rows
    constant = [c for c in table.labels[:50] if len({cell_at(row, c) for _, row in rows}) == 1]
    own = table.times[part.columns[0]][1] if table.times else table.header[part.columns[0]]
    return [own, *(tidy(cell_at(rows[0][1], c)) for c in constant), table.title]


def description(said: Sequence[str]) -> str:
    return max(
        said, key=lambda text: (bool(re.search("|".join([*_SUBJECTS.values(), _PERCENT]), text.lower())), len(text))
    )


def multiple(said: Sequence[str]) -> tuple[float, str]:
    """By how much the figures are to be multiplied, and the words that say so."""
    for text in said:
        for factor, pattern in _MULTIPLES.items():
            # A title's “38 million people” is a figure, not a unit.
            if (match := re.search(pattern, text.lower())) and not re.search(r"\d ?$", text[: match.start()]):
                return factor, match[0].strip("()[], ")
    return 1.0, ""


def likely_measure(said: Sequence[str], header: Iterable[str], largest: float) -> str | None:
    """None where the file cannot tell. `largest` is the greatest value of its kind, in any place."""
    texts = [text.lower().replace("_", " ") for text in said]
    subject = next((name for text in texts for name, pattern in _SUBJECTS.items() if re.search(pattern, text)), None)
    # The title may name several series, so its unit counts only if nothing nearer says what this one is.
    words = " ".join(
        texts[:-1] if any(re.search(p, text) for p in _SUBJECTS.values() for text in texts[:-1]) else texts
    )
    if re.search(_PER_100K, words):
        return (
            f"{'people' if subject == 'prevalence' else subject}_per_100k"
            if subject not in (None, "coverage")
            else None
        )
    if re.search(_PER_MANY, words):  # a % beside it is only a publisher's mark for a rate
        return None
    if re.search(_PERCENT, words):
        is_burden_of_disease = {"measure", "metric", "val"} <= set(map(folded, header))  # whose percent is a fraction
        share = "fraction" if is_burden_of_disease and largest <= 1 else "percent"
        return "coverage" if subject == "coverage" else None if subject in ("deaths", "infections") else share
    if re.search(r"\bper (1|thousand|million|capita)|\brate\b", words) and subject != "prevalence":
        return None
    if re.search("cumulative|cumulated", words):
        return "cumulative" if subject != "deaths" else None
    if subject == "prevalence":
        if re.search(r"\bnumber|\bcount|\bcases", words):
            return "people"
        return (
            "fraction"
            if re.search("fraction|proportion", words) and largest <= 1
            else "percent"
            if 1 < largest <= 100 and "per " not in words
            else None
        )
    return subject if subject != "coverage" else None


def adult_set(hints: dict[str, str | None]) -> dict[str, str]:
    """By measure, the one series of all adults, where a file has several measures and that choice is clear."""
    found: dict[str, str] = {}
    for measure in ("percent", "people", "infections", "deaths"):
        names = [name for name, hint in hints.items() if hint == measure]
        adults = [name for name in names if "adult" in name.lower() and not re.search(_PART_OF_ADULTS, name.lower())]
        found |= {measure: chosen[0]} if len(chosen := adults or names) == 1 else {}
    return found if len(found) > 1 else {}
