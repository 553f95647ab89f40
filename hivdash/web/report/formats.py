"""The formats in which a report can be written."""

from hivdash.errors import SettingError
from hivdash.web.report import as_html, as_latex
from hivdash.web.report.content import report_of
from hivdash.web.state.view import View

REPORTS_BY_SUFFIX = {"html": "html", "tex": "latex"}
_WRITERS = {"html": as_html.write, "latex": as_latex.write}


def write_report(view: View, kind: str, root: str) -> str:
    """Return the report on a view. `kind` is a format's name or file suffix, and `root` the app's address."""
    format_name = REPORTS_BY_SUFFIX.get(str(kind), str(kind))
    if format_name not in _WRITERS:
        raise SettingError("format", "must be html or latex")
    return _WRITERS[format_name](report_of(view, root))
