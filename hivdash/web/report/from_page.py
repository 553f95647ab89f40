"""Take the charts, tables and sentences out of the page's markup, as blocks of a report."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from hivdash.errors import InputError
from hivdash.web.components.markup import Node
from hivdash.web.report.blocks import Figure, Rows, Table
from hivdash.web.report.figures.from_plotly import picture_of
from hivdash.web.report.phrasing import for_paper, prose

Chart = Mapping[str, Any]  # the props of a chart's node


def nodes_in(content: Any, *tags: str) -> Iterator[Node]:
    """Yield the outermost nodes with any of these tags, from a node or a list of nodes."""
    if isinstance(content, tuple) and content[0] in tags:
        yield content
    elif isinstance(content, tuple):
        yield from nodes_in(list(content[2:]), *tags)
    elif isinstance(content, list):
        for child in content:
            yield from nodes_in(child, *tags)


def text_of(content: Any) -> str:
    """Return the text of some markup, with subscripts written as in Y_H. The labels of buttons are left out."""
    if isinstance(content, list):
        return "".join(map(text_of, content))
    if not isinstance(content, tuple):
        return str(content or "")
    tag, _, *children = content
    if tag == "Button":
        return ""
    return f"_{text_of(children)}" if tag == "sub" else text_of(children)


def sentences_in(content: Any) -> str:
    """Return the paragraphs and list items of some markup as one paragraph, apart from those of tables and charts."""
    nodes = nodes_in(content, "p", "li", "Table", "Chart")
    return prose(*(text_of(node) for node in nodes if node[0] in ("p", "li")))


def charts_in(content: Any) -> dict[str, Chart]:
    """Return the charts in some markup, by name."""
    return {props["name"]: props for _, props, *_ in nodes_in(content, "Chart")}


def chart_in(content: Any, name: str) -> Chart:
    """Return one chart. If the page shows a reason in its place, raise InputError with that."""
    charts = charts_in(content)
    if name not in charts:
        raise InputError(sentences_in(content))
    return charts[name]


def caption_of(chart: Chart) -> str:
    """Return the text that the page has under a chart."""
    return text_of(chart.get("caption"))


def figure(chart: Chart, *sentences: str, extra_shapes: Sequence[Mapping[str, Any]] = ()) -> Figure:
    """Return a chart as a figure, with a caption of these sentences."""
    upright_lines = [trace for trace in chart["data"] if trace.get("guide") and trace["mode"] == "lines"]
    if upright_lines and not any(trace["showlegend"] for trace in upright_lines):
        sentences = (*sentences, "A vertical line marks the time at which a parameter changes.")
    return Figure(prose(*sentences), picture_of(chart, extra_shapes))


def without_empty_columns(rows: Rows) -> Rows:
    """Return a table without the columns that have nothing under their headings."""
    heading, *body = rows
    filled = [column for column in range(len(heading)) if any(row[column] not in ("", "–") for row in body)]
    return [[row[column] for column in filled] for row in rows]


def tables_in(content: Any, caption: str = "") -> list[Table]:
    """Return the tables in some markup that have any rows. Without a `caption`, each keeps the page's title."""
    tables = []
    for _, props, head, body, *after in nodes_in(content, "Table"):
        rows = [
            [for_paper(text_of(cell)) for cell in nodes_in(row, "th", "td")] for row in nodes_in([head, body], "tr")
        ]
        if rows[1:]:
            tables.append(
                Table(prose(caption or f"{props['title']}."), without_empty_columns(rows), sentences_in(after))
            )
    return tables
