"""The kinds of option that a link can have, and how each kind is read, checked and written."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from hivdash.errors import InputError, quoted
from hivdash.models.groups import split_list, without_spaces
from hivdash.models.valid_range import ValidRange
from hivdash.numbers import exact, parse_number

_MOST_LISTED = 40  # of the valid choices, in a message
_CONTROL_CODE_OR_SURROGATE = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")


@dataclass(frozen=True)
class Option:
    """The declaration of one option of a link.

    `read` turns the link's text into a value or raises InputError, and `write` does the reverse. A default of None
    means that the page works the value out; an empty text in the link then asks for that.
    """

    default: Any
    read: Callable[[str], Any]
    write: Callable[[Any], str] = str


def read_choice(text: str, allowed: tuple[str, ...]) -> str:
    """Return the allowed name that a text gives, ignoring the spaces in an index such as `S[a, b]`."""
    name = without_spaces(text.strip())
    if name in allowed:
        return name
    listed = ", ".join(allowed[:_MOST_LISTED])
    if len(allowed) > _MOST_LISTED:
        listed += ", …"
    raise InputError(f"{quoted(text)} is not one of {listed}")


def read_line(text: str, longest: int) -> str:
    """Return a text without the spaces around it, if it is one line of at most `longest` characters."""
    if len(text) > longest:
        raise InputError(f"must be at most {longest} characters long")
    if _CONTROL_CODE_OR_SURROGATE.search(text):
        raise InputError("must be one line of ordinary text")
    return text.strip()


def write_names(names: tuple[str, ...]) -> str:
    """Return a list of names as a link writes it. An empty text would ask for the default, hence “none”."""
    return ",".join(names) or "none"


def choice(names: Iterable[str], default: str | None) -> Option:
    """Return an option whose value is one of some names."""
    allowed = tuple(names)
    return Option(default, lambda text: read_choice(text, allowed))


def some_of(names: tuple[str, ...], default: tuple[str, ...] | None) -> Option:
    """Return an option whose value is a tuple of distinct names from a list, which may be empty."""

    def read(text: str) -> tuple[str, ...]:
        if text == "none":
            return ()
        return tuple(dict.fromkeys(read_choice(name, names) for name in split_list(text)))

    return Option(default, read, write_names)


def number(valid_range: ValidRange, default: float | None) -> Option:
    """Return an option whose value is a number in a range."""
    return Option(default, lambda text: valid_range.check(parse_number(text)), exact)


def between(low: float, high: float, default: float | None) -> Option:
    """Return an option whose value is a number from `low` to `high`."""
    return number(ValidRange(low, high), default)


def whole(low: int, high: int, default: int | None) -> Option:
    """Return an option whose value is an integer from `low` to `high`."""

    def read(text: str) -> int:
        value = parse_number(text)
        if not (value.is_integer() and low <= value <= high):
            raise InputError(f"must be a whole number from {low} to {high}")
        return int(value)

    return Option(default, read)


def line_of_text(longest: int) -> Option:
    """Return an option whose value is any one line of at most `longest` characters."""
    return Option(None, lambda text: read_line(text, longest))
