"""The errors that hivdash raises on purpose. Their messages are written for users."""


class InputError(ValueError):
    """Something given to hivdash cannot be used; the message names the cause."""


class SettingError(InputError):
    """One named setting is at fault."""

    def __init__(self, setting: str, reason: str) -> None:
        super().__init__(f"{setting}: {reason}")
        self.setting = setting
        self.reason = reason


class WorkLimitError(InputError):
    """The calculation needs more steps or time than it is allowed."""


class TimeLimitError(WorkLimitError):
    """The caller's time limit has passed, so trying another case is pointless."""
