"""Gives the ranges that a paste states, as in “β ∈ [0.1, 0.5]”, to the sliders of its values."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress

from hivdash.errors import InputError, ModelError, quoted
from hivdash.formats.paste.lines import Lines
from hivdash.formats.printed.numerals import Context
from hivdash.formats.printed.ranges import StatedRange
from hivdash.formats.printed.symbols import Naming
from hivdash.formats.printed.values import read_value
from hivdash.models.names import spelt
from hivdash.numbers import exact, rounded

_SETTING = re.compile(r'(?:^|(?<=[;,])) *(?P<name>\w+) *= *(?P<value>(?:[^;"“#,]|,(?! *\w+ *=))+?)(?= *(?:[;,"“#]|$))')


def _lies_within(value: str, ends: tuple[float, float]) -> bool:
    """Return whether a value is a number between some ends, and has no range yet."""
    with suppress(InputError):
        printed = read_value(value, Context(has_decimal_points=True))
        return printed is not None and "[" not in value and ends[0] <= printed.number <= ends[1]
    return False


def _add_range(name: str, stated: StatedRange, lines: Lines) -> bool:
    """Put a range after the value of a name, or note why not. Return whether any statement sets that name."""
    interval = "[{}, {}]".format(*(exact(float(end)) for end in stated.ends))
    for statements in lines.statements.values():
        for position, statement in enumerate(statements):
            setting = next((match for match in _SETTING.finditer(statement) if spelt(match["name"]) == name), None)
            if setting and _lies_within(setting["value"], stated.ends):
                statements[position] = f"{statement[: setting.end()]} {interval}{statement[setting.end() :]}"
                lines.note(stated.line, f"{interval} is taken as the range of the slider of {name}.")
                return True
            if setting:
                reason = f"{name} has a range already, or is not a number within it"
                lines.note(stated.line, f"The range {interval} is left out, since {reason}.")
                return True
    lines.note(stated.line, f"The range of {name} is not an equation of the model, and is left out.")
    return False


def write_ranges(ranges: Iterable[StatedRange], used: Collection[str], naming: Naming, lines: Lines) -> None:
    """Add each range to its value. Ask for the value of a name that is `used` and has only a range."""
    for stated in ranges:
        name = naming.name(stated.symbol)
        if not _add_range(name, stated, lines) and name in used and name not in naming.names:
            example = quoted(f"{name} = {exact(rounded(sum(stated.ends) / 2))}")
            reason = f"{name} has only a range. What is its value?"
            raise ModelError(stated.line, f"{reason} Write it on a line of its own, as in {example}")
