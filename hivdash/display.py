"""How results look in a notebook."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from functools import singledispatch
from typing import Any

import numpy as np

from hivdash.numbers import readable

_MOST_ROWS, _MOST_LISTED = 12, 8


@singledispatch
def plot(result: Any, *choices: Any) -> Any:
    """A result as a Plotly figure. `library.py` says how each kind is drawn, so that the core imports no chart."""
    raise NotImplementedError(f"a {type(result).__name__} has no chart")


@singledispatch
def typeset(result: Any) -> str:
    """A result's formulas as HTML. `library.py` says how."""
    raise NotImplementedError(f"a {type(result).__name__} has no formulas")


def _facts_of(value: Any) -> Mapping[str, Any]:
    if isinstance(value, Displayed):
        return value._facts()
    return value._asdict() if hasattr(value, "_asdict") else _fields_of(value)


def _fields_of(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value) if field.repr}


def _is_record(value: Any) -> bool:
    return is_dataclass(value) or hasattr(value, "_asdict")


def _text(value: Any) -> str:
    if value is None or isinstance(value, str | bool | int | np.bool_):
        return "–" if value is None else str(value)
    if isinstance(value, float | complex):
        return readable(value.real, 5) + (
            f" {'+−'[value.imag < 0]} {readable(abs(value.imag), 5)}i" if value.imag else ""
        )
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {_text(each)}" for name, each in list(value.items())[:40])
    if hasattr(value, "_in_brief"):
        return value._in_brief()
    if _is_record(value):
        return f"({_text(_facts_of(value))})"
    if isinstance(value, np.ndarray | tuple | list):
        if np.size(value[:1]) == 1 and len(value) <= _MOST_LISTED and not (len(value) and _is_record(value[0])):
            return ", ".join(map(_text, value))
        numbers: Any = (
            np.ravel(value) if isinstance(value, np.ndarray) or all(isinstance(x, float) for x in value) else []
        )
        if len(numbers):
            return f"{len(numbers)} values from {_text(np.fmin.reduce(numbers))} to {_text(np.fmax.reduce(numbers))}"
        return f"{len(value)} in all" if len(value) else ""
    return str(value)


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f'<{tag} style="text-align:left">{cell}</{tag}>' for cell in cells) + "</tr>"


def _cell(value: Any) -> str:
    """Records of one kind become a table."""
    if isinstance(value, Mapping) and value and all(map(_is_record, value.values())):
        rows = [{"": name, **_facts_of(each)} for name, each in value.items()]
    elif isinstance(value, tuple) and value and not _is_record(value) and all(map(_is_record, value)):
        rows = [dict(_facts_of(each)) for each in value]
    elif isinstance(value, Mapping) and any(isinstance(each, Mapping | np.ndarray) for each in value.values()):
        return _table(value)
    else:
        return html.escape(_text(value))
    body = [_row("td", [html.escape(_text(x)) for x in row.values()]) for row in rows[:_MOST_ROWS]]
    more = f"and {len(rows) - _MOST_ROWS} more" * (len(rows) > _MOST_ROWS)
    return f"<table>{_row('th', list(map(html.escape, rows[0])))}{''.join(body)}</table>{more}"


def _table(facts: Mapping[str, Any]) -> str:
    cells = {html.escape(name): _cell(value) for name, value in facts.items() if value is not None}
    return (
        "<table>" + "".join(_row("td", [f"<b>{name}</b>", cell]) for name, cell in cells.items() if cell) + "</table>"
    )


class Displayed:
    """The base of a dataclass that a notebook shows as a table, under the names of its attributes."""

    def _facts(self) -> Mapping[str, Any]:
        return _fields_of(self)

    def _repr_html_(self) -> str:
        # The class keeps MathJax away from any dollar signs in a model's labels.
        return f'<div class="tex2jax_ignore mathjax_ignore"><b>{type(self).__name__}</b>{_table(self._facts())}</div>'
