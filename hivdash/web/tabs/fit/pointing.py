"""The first cells of a sheet, in which the user points at the header row, the time column and the value column."""

from hivdash.tables.cells import tidy
from hivdash.tables.files import Grid
from hivdash.tables.table import cell_at
from hivdash.tables.times import UNITS
from hivdash.web.components.markup import Node, box, button, el, note, row, select
from hivdash.web.state.view import View

_ROWS, _COLUMNS = 12, 12
_UNITS = {"": "what the file says"} | {each: "the model's own unit" if each == "model" else each for each in UNITS}


def pointer(view: View, slot: str, grid: Grid, is_open: bool) -> Node:
    rows = [(line, cells) for line, cells in grid.rows if any(cell != "" for cell in cells)][:_ROWS]
    columns = range(1, 1 + min(max((len(cells) for _, cells in rows), default=0), _COLUMNS))

    def choice(key: str, number: int, label: str, meaning: str) -> Node:
        is_chosen = view.options.series(slot).value(key) == number
        edits = {f"{slot}.{key}": None if is_chosen else str(number), f"{slot}.series": None, f"{slot}.group": None}
        return button(label, edits, aria_pressed=is_chosen, aria_label=meaning)

    heads = [
        el(
            "th",
            choice("time", i, "Time", f"Column {i} is the time"),
            " ",
            choice("value", i, "Value", f"Column {i} is the value"),
            " ",
            choice("groups", i, "Groups", f"Column {i} holds groups"),
        )
        for i in columns
    ]
    body = [
        el(
            "tr",
            el("td", choice("row", line, f"Header: {line}", f"Line {line} is the header")),
            [el("td", tidy(cell_at(cells, i - 1))[:30]) for i in columns],
        )
        for line, cells in rows
    ]
    labels = {"row": "Header row", "time": "Time column", "value": "Value column", "groups": "Column of groups"}
    is_used = any(view.options.series(slot).value(key) is not None for key in (*labels, "unit", "limit"))
    return el(
        "details.pointing",
        el("summary", "Point at the header and the columns"),
        note(
            "Click them, or type their numbers. A header row of 0 is none.",
            "If the years run across, give only their row.",
        ),
        row([box(view, f"{slot}.{key}", label) for key, label in labels.items()]),
        row(
            select(view, f"{slot}.unit", "The times are in", _UNITS),
            box(view, f"{slot}.limit", "Values are censored under", placeholder="no limit"),
        ),
        el(
            "div.scroll",
            el("table", el("thead", el("tr", el("td"), heads)), el("tbody", body)),
            tabIndex=0,
            translate="no",
        ),
        open=is_open or is_used or None,
    )
