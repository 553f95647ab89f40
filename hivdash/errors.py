"""The errors that hivdash raises on purpose. Their messages are written for users."""

import difflib
from collections.abc import Iterable
from typing import Any

_MAX_QUOTED_LENGTH = 40
_MAX_LISTED_OPTIONS = 6


def quoted(text: str) -> str:
    """Quote a user's text for a message, shortened if it is long."""
    if len(text) > _MAX_QUOTED_LENGTH:
        text = text[: _MAX_QUOTED_LENGTH - 1] + "…"
    return f"“{text}”"


def _restored(kind: type["InputError"], args: tuple[Any, ...]) -> "InputError":
    """Rebuild a pickled or copied error without calling its constructor."""
    error = kind.__new__(kind)
    error.args = args
    return error


class InputError(ValueError):
    """Something given to hivdash cannot be used; the message names the cause.

    Two errors are equal if they have the same type and the same message.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        # The default calls the constructor with the finished message, which subclasses do not take.
        return _restored, (type(self), self.args), vars(self)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.args == other.args

    def __hash__(self) -> int:
        return hash(self.args)


class SettingError(InputError):
    """One named `setting` is at fault, for the given `reason`."""

    def __init__(self, setting: str, reason: str) -> None:
        super().__init__(f"{setting}: {reason}")
        self.setting = setting
        self.reason = reason


class ChoiceNeeded(SettingError):
    """A file can be read once a choice is made for `setting`. `options` lists the choices for it and for others."""

    def __init__(self, setting: str, reason: str, options: dict[str, list[str]]) -> None:
        choices = options[setting]
        listed = ", ".join(map(quoted, choices[:_MAX_LISTED_OPTIONS]))
        if len(choices) > _MAX_LISTED_OPTIONS:
            listed += f" and {len(choices) - _MAX_LISTED_OPTIONS} more"
        super().__init__(setting, f"{reason}; choose from {listed}")
        self.options = options


class ModelError(InputError):
    """A model's text is at fault. `line` counts from 1, and is None if no one line is to blame."""

    def __init__(self, line: int | None, reason: str, file: str = "") -> None:
        place = ", ".join(filter(None, [file, f"line {line}" if line else ""]))
        super().__init__(f"{place}: {reason}" if place else reason)
        self.line = line
        self.file = file
        self.reason = reason


class UnknownNames(ModelError):
    """A model's text uses names that it does not define.

    `missing` holds each such name with the first line that needs it, and `states` lists the model's states.
    """

    def __init__(self, line: int, reason: str, missing: dict[str, int], states: list[str]) -> None:
        super().__init__(line, reason)
        self.missing = missing
        self.states = states


class WorkLimitError(InputError):
    """The calculation needs more steps or time than it is allowed."""


class TimeLimitError(WorkLimitError):
    """The caller's time limit has passed, so trying another case is pointless."""


class AnalysisFailed(InputError):
    """The equilibria could not be analysed. The run does not need them."""


class Busy(Exception):
    """The server has no room for this just now. Nothing is wrong with what was asked."""


def closest(name: str, known: Iterable[str]) -> str | None:
    """Return the known name that is most like a misspelt one, ignoring case, or None if none is close."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(name[:60].lower(), by_lower_case, n=1)
    return by_lower_case[close[0]] if close else None


def unknown_name(name: str, known: Iterable[str], kind: str) -> str:
    """Return the reason for refusing an unknown name, such as "is not a parameter; did you mean beta?"."""
    close = closest(name, known)
    if close:
        return f"is not {kind}; did you mean {close}?"
    return f"is not {kind}"
