"""A timed change sets a parameter from some time on. Among the settings it is called beta@10."""

from typing import NamedTuple

from hivdash.errors import InputError
from hivdash.numbers import exact, parse_number

AT = "@"
MAX_CHANGES = 20
TOO_MANY = f"a scenario can have at most {MAX_CHANGES} changes"
_EARLIEST = 1e-6  # other than 0


class Change(NamedTuple):
    """The value that a parameter takes from some time on."""

    time: float
    parameter: str
    value: float


def timed(name: str, time: float) -> str:
    """Return the name of the setting that changes a parameter at some time, such as beta@10."""
    return f"{name}{AT}{exact(time)}"


def checked_time(time: float, latest: float) -> float:
    """Return the time of a change, or raise `InputError` if a change cannot be made then."""
    if time < 0:
        raise InputError("the time cannot be before the start")
    if 0 < time < _EARLIEST or time > latest:
        raise InputError(f"the time must be 0, or from {_EARLIEST:g} to {latest:g}")
    return time


def time_in(text: str, latest: float) -> float:
    """Read the time of a change from the text that follows the @, and check it."""
    try:
        time = parse_number(text)
    except InputError as error:
        raise InputError(f"the time {error}") from None
    return checked_time(time, latest)
