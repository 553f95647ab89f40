"""The errors that hivdash raises on purpose. Their messages are written for users."""

import difflib
from collections.abc import Iterable
from typing import Any


def quoted(text: str) -> str:
    """Quote a user's text for a message, shortened if it is long."""
    return f"“{text if len(text) <= 40 else text[:39] + '…'}”"


def _restored(kind: type["InputError"], args: tuple[Any, ...]) -> "InputError":
    error = kind.__new__(kind)
    error.args = args
    return error


class InputError(ValueError):
    """Something given to hivdash cannot be used; the message names the cause."""

    def __reduce__(self) -> tuple[Any, ...]:
        # The default calls the constructor with the finished message, which subclasses do not take.
        return _restored, (type(self), self.args), vars(self)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.args == other.args

    def __hash__(self) -> int:
        return hash(self.args)


class SettingError(InputError):
    """One named setting is at fault."""

    def __init__(self, setting: str, reason: str) -> None:
        super().__init__(f"{setting}: {reason}")
        self.setting = setting
        self.reason = reason


class ChoiceNeeded(SettingError):
    """The file can be read once one of `options` is chosen for `setting`."""

    def __init__(self, setting: str, reason: str, options: dict[str, list[str]]) -> None:
        shown = options[setting]
        listed = ", ".join(map(quoted, shown[:6])) + (f" and {len(shown) - 6} more" if len(shown) > 6 else "")
        super().__init__(setting, f"{reason}; choose from {listed}")
        self.options = options


class ModelError(InputError):
    """A model's text is at fault. `line` counts from 1, and is None if no one line is to blame."""

    def __init__(self, line: int | None, reason: str, file: str = "") -> None:
        place = ", ".join(filter(None, [file, f"line {line}" if line else ""]))
        super().__init__(f"{place}: {reason}" if place else reason)
        self.line, self.file = line, file
        self.reason = reason


class UnknownNames(ModelError):
    """`missing` holds each name that the text would have to define, with the first line that needs it."""

    def __init__(self, line: int, reason: str, missing: dict[str, int], states: list[str]) -> None:
        super().__init__(line, reason)
        self.missing, self.states = missing, states


class WorkLimitError(InputError):
    """The calculation needs more steps or time than it is allowed."""


class TimeLimitError(WorkLimitError):
    """The caller's time limit has passed, so trying another case is pointless."""


class AnalysisFailed(InputError):
    """The equilibria could not be analysed. The run does not need them."""


class Busy(Exception):
    """The server has no room for this just now. Nothing is wrong with what was asked."""


def closest(name: str, known: Iterable[str]) -> str | None:
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(name[:60].lower(), by_lower_case, n=1)
    return by_lower_case[close[0]] if close else None


def unknown_name(name: str, known: Iterable[str], kind: str) -> str:
    """The reason to give for a name that is not among the known ones."""
    close = closest(name, known)
    return f"is not {kind}" + (f"; did you mean {close}?" if close else "")
