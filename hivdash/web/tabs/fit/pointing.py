"""The first cells of a sheet, in which the user points at the header row, the time column and the value column."""

from hivdash.tables.cells import tidy
from hivdash.tables.files import Grid
from hivdash.tables.table import cell_at
from hivdash.tables.times import UNITS
from hivdash.web.components.markup import Node, box, button, el, note, row, select
from hivdash.web.state.options import LAYOUT_KEYS
from hivdash.web.state.view import View
from hivdash.web.tabs.fit.offers import counting_switch

_MOST_ROWS = 12
_MOST_COLUMNS = 12
_LONGEST_CELL = 30
_UNIT_LABELS = {"": "what the file says"} | {
    unit: "the model's own unit" if unit == "model" else unit for unit in UNITS
}
_BOX_LABELS = {"row": "Header row", "time": "Time column", "value": "Value column", "groups": "Column of groups"}


def _toggle(view: View, slot: str, key: str, number: int, label: str, meaning: str) -> Node:
    """Return a button that gives a row's or column's number to an option, or takes it back.

    Either way the file's series and groups may change, so the choice among those is cleared.
    """
    is_chosen = view.options.series(slot).value(key) == number
    edits = {f"{slot}.{key}": None if is_chosen else str(number), f"{slot}.series": None, f"{slot}.group": None}
    return button(label, edits, aria_pressed=is_chosen, aria_label=meaning)


def _column_heading(view: View, slot: str, column: int) -> Node:
    return el(
        "th",
        _toggle(view, slot, "time", column, "Time", f"Column {column} is the time"),
        " ",
        _toggle(view, slot, "value", column, "Value", f"Column {column} is the value"),
        " ",
        _toggle(view, slot, "groups", column, "Groups", f"Column {column} holds groups"),
    )


def _first_cells(view: View, slot: str, grid: Grid) -> Node:
    """Return the top left corner of a sheet, with buttons on its rows and columns. Both are numbered from 1."""
    rows = [(line, cells) for line, cells in grid.rows if any(cell != "" for cell in cells)][:_MOST_ROWS]
    column_count = min(max((len(cells) for _, cells in rows), default=0), _MOST_COLUMNS)
    headings = [_column_heading(view, slot, index + 1) for index in range(column_count)]
    body = []
    for line, cells in rows:
        header_button = _toggle(view, slot, "row", line, f"Header: {line}", f"Line {line} is the header")
        shown_cells = [el("td", tidy(cell_at(cells, index))[:_LONGEST_CELL]) for index in range(column_count)]
        body.append(el("tr", el("td", header_button), shown_cells))
    table = el("table", el("thead", el("tr", el("td"), headings)), el("tbody", body))
    return el("div.scroll", table, tabIndex=0, translate="no")


def pointer(view: View, slot: str, grid: Grid, is_open: bool) -> Node:
    """Return the folded form for a sheet's layout. It is unfolded if `is_open`, or if any of it has been used."""
    options = view.options.series(slot)
    is_used = any(options.value(key) is not None for key in (*LAYOUT_KEYS, "limit"))
    return el(
        "details.pointing",
        el("summary", "Point at the header and the columns"),
        note(
            "Click them, or type their numbers. A header row of 0 is none.",
            "If the years run across, give only their row.",
        ),
        row([box(view, f"{slot}.{key}", label) for key, label in _BOX_LABELS.items()]),
        row(
            select(view, f"{slot}.unit", "The times are in", _UNIT_LABELS),
            box(view, f"{slot}.limit", "Values are censored under", placeholder="no limit"),
            None if options.count else counting_switch(view, slot),
        ),
        _first_cells(view, slot, grid),
        open=is_open or is_used or None,
    )
