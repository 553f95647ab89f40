"""`Displayed`, a base class that shows a result as a table in a notebook and turns it into plain data.

A *record* is a dataclass or a named tuple, and its *facts* are the named values that a table shows of it. An object
with an `_in_brief` method, such as a model, is shown by that short text when it lies within another result.
"""

import html
from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import singledispatch
from typing import Any, ClassVar

import numpy as np

from hivdash.numbers import readable
from hivdash.plain_data import is_record, plain_data, public_fields

_DIGITS = 5
_MOST_ROWS = 12  # of a table of records
_MOST_LISTED = 8  # a longer sequence is summed up by its length and range
_MOST_ENTRIES = 40  # of a mapping that is written on one line


@singledispatch
def plot(result: Any, *choices: Any) -> Any:
    """Return a result as a Plotly figure. `library.py` registers each kind, so that the core imports no charts."""
    raise NotImplementedError(f"a {type(result).__name__} has no chart")


@singledispatch
def typeset(result: Any) -> str:
    """Return a result's formulas as HTML. `library.py` registers each kind."""
    raise NotImplementedError(f"a {type(result).__name__} has no formulas")


def _shown_fields(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record) if field.repr}


def _facts_of(record: Any) -> Mapping[str, Any]:
    """Return what a table shows of a result, a dataclass or a named tuple."""
    if isinstance(record, Displayed):
        return record._facts()
    if hasattr(record, "_asdict"):
        return record._asdict()
    return _shown_fields(record)


def _number_text(number: float | complex) -> str:
    text = readable(number.real, _DIGITS)
    if number.imag:
        sign = "−" if number.imag < 0 else "+"
        text += f" {sign} {readable(abs(number.imag), _DIGITS)}i"
    return text


def _sequence_text(values: Any) -> str:
    """List a short, flat sequence. Of any other, give the length, and the range too if it holds numbers."""
    if not len(values):
        return ""
    is_flat = np.size(values[:1]) == 1 and not is_record(values[0])
    if is_flat and len(values) <= _MOST_LISTED:
        return ", ".join(map(_text, values))
    is_numeric = isinstance(values, np.ndarray) or all(isinstance(value, float) for value in values)
    if not is_numeric or not np.size(values):
        return f"{len(values)} in all"
    numbers = np.ravel(values)
    return f"{len(numbers)} values from {_text(np.fmin.reduce(numbers))} to {_text(np.fmax.reduce(numbers))}"


def _text(value: Any) -> str:
    """Return any value as one line of text."""
    if value is None:
        return "–"
    if isinstance(value, float | complex):
        return _number_text(value)
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {_text(entry)}" for name, entry in list(value.items())[:_MOST_ENTRIES])
    if hasattr(value, "_in_brief"):
        return value._in_brief()
    if is_record(value):
        return f"({_text(_facts_of(value))})"
    if isinstance(value, np.ndarray | tuple | list):
        return _sequence_text(value)
    return str(value)


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f'<{tag} style="text-align:left">{cell}</{tag}>' for cell in cells) + "</tr>"


def _table_of_records(records: Sequence[Mapping[str, Any]]) -> str:
    """Return a table with a row for each record, under the names of their facts."""
    header = _row("th", [html.escape(name) for name in records[0]])
    rows = [_row("td", [html.escape(_text(value)) for value in record.values()]) for record in records[:_MOST_ROWS]]
    table = f"<table>{header}{''.join(rows)}</table>"
    if len(records) > _MOST_ROWS:
        table += f"and {len(records) - _MOST_ROWS} more"
    return table


def _cell(value: Any) -> str:
    """Return a value as HTML. Several records of one kind become a table."""
    if isinstance(value, Mapping) and value:
        if all(map(is_record, value.values())):
            return _table_of_records([{"": name, **_facts_of(record)} for name, record in value.items()])
        if any(isinstance(entry, Mapping | np.ndarray) for entry in value.values()):
            return _table_of_facts(value)
    if isinstance(value, tuple) and value and not is_record(value) and all(map(is_record, value)):
        return _table_of_records([_facts_of(record) for record in value])
    return html.escape(_text(value))


def _table_of_facts(facts: Mapping[str, Any]) -> str:
    """Return a table with a row for each fact that is neither None nor empty."""
    cells = {name: _cell(value) for name, value in facts.items() if value is not None}
    rows = [_row("td", [f"<b>{html.escape(name)}</b>", cell]) for name, cell in cells.items() if cell]
    return f"<table>{''.join(rows)}</table>"


class Displayed:
    """The base of a result. A subclass is a dataclass, which a notebook shows as a table of its fields."""

    _extra_in_dict: ClassVar[tuple[str, ...]] = ()  # the properties that `to_dict` adds to the fields
    _not_in_dict: ClassVar[tuple[str, ...]] = ()  # the fields that hold machinery, and not results

    def to_dict(self) -> dict[str, Any]:
        """Return this result as plain data, ready for `json.dumps`, under the names of its attributes.

        Arrays become lists, a complex number becomes [real, imaginary], and NaN and the infinities become None.
        """
        content = {name: value for name, value in public_fields(self).items() if name not in self._not_in_dict}
        content.update((name, getattr(self, name)) for name in self._extra_in_dict)
        return plain_data(content)

    def _facts(self) -> Mapping[str, Any]:
        """Return what a notebook shows, by name."""
        return _shown_fields(self)

    def _repr_html_(self) -> str:
        # The class keeps MathJax away from any dollar signs in a model's labels.
        table = _table_of_facts(self._facts())
        return f'<div class="tex2jax_ignore mathjax_ignore"><b>{type(self).__name__}</b>{table}</div>'
