"""The kinds of link setting: how each is read, checked and written."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from hivdash.errors import InputError, quoted
from hivdash.models.groups import closed_up, split_list
from hivdash.models.valid_range import ValidRange
from hivdash.numbers import exact, parse_number

_MOST_LISTED = 40


@dataclass(frozen=True)
class Option:
    """A default of None means that the page works the value out; an empty text then asks for that."""

    default: Any
    read: Callable[[str], Any]
    write: Callable[[Any], str] = str


def choice(names: Iterable[str], default: str | None) -> Option:
    allowed = tuple(names)

    def read(text: str) -> str:
        if (name := closed_up(text.strip())) not in allowed:
            listed = ", ".join(allowed[:_MOST_LISTED]) + ", …" * (len(allowed) > _MOST_LISTED)
            raise InputError(f"{quoted(text)} is not one of {listed}")
        return name

    return Option(default, read)


def number(valid_range: ValidRange, default: float | None) -> Option:
    return Option(default, lambda text: valid_range.check(parse_number(text)), exact)


def between(low: float, high: float, default: float | None) -> Option:
    return number(ValidRange(low, high), default)


def whole(low: int, high: int, default: int | None) -> Option:
    def read(text: str) -> int:
        value = parse_number(text)
        if not (value.is_integer() and low <= value <= high):
            raise InputError(f"must be a whole number from {low} to {high}")
        return int(value)

    return Option(default, read)


def words(longest: int) -> Option:
    def read(text: str) -> str:
        if len(text) > longest:
            raise InputError(f"must be at most {longest} characters long")
        if re.search("[\x00-\x1f\x7f\ud800-\udfff]", text):
            raise InputError("must be one line of ordinary text")
        return text.strip()

    return Option(None, read)


def some_of(names: tuple[str, ...], default: tuple[str, ...] | None) -> Option:
    def read(text: str) -> tuple[str, ...]:
        chosen = [] if text == "none" else [choice(names, None).read(name) for name in split_list(text)]
        return tuple(dict.fromkeys(chosen))

    return Option(default, read, lambda chosen: ",".join(chosen) or "none")
