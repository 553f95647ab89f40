"""Checks of the numbers that users give, with messages that name the setting and the fault."""

import math
from typing import NamedTuple

from hivdash.errors import SettingError
from hivdash.numbers import exact, is_number

SMALLEST_NONZERO = 1e-30  # products of smaller values would soon underflow


class ValidRange(NamedTuple):
    """The values that a number may take, with both ends included. `name` is the setting that messages blame."""

    minimum: float = 0.0
    maximum: float = 1e6
    name: str = ""

    def check(self, value: float, name: str | None = None) -> float:
        """Return the value as a float, or raise a `SettingError` for `name` that says what is wrong with it."""
        if not is_number(value):
            reason = f"must be a number, not {value!r:.60}"
        elif not abs(value) < math.inf:
            reason = "must be a finite number"
        elif value < 0 <= self.minimum:
            reason = "cannot be negative"
        elif value == 0 < self.minimum:
            reason = "must be greater than 0"
        elif value < self.minimum:
            reason = f"must be at least {exact(self.minimum)}"
        elif self.maximum < value:
            reason = f"must be at most {exact(self.maximum)}"
        elif 0 < abs(value) < SMALLEST_NONZERO:
            reason = f"must be 0 or at least {SMALLEST_NONZERO}"
        else:
            return float(value)
        raise SettingError(name or self.name, reason)


class NumberField(NamedTuple):
    """A number that a form asks for, and that is not one of a model's parameters."""

    name: str
    symbol: str
    label: str
    default: float
    valid_range: ValidRange = ValidRange()
    unit: str = ""

    def check(self, value: float) -> float:
        """Return the value as a float, or raise a `SettingError` that says what is wrong with it."""
        return self.valid_range.check(value, self.name)
