"""The formats of a report."""

from hivdash.errors import SettingError
from hivdash.web.report import as_html, as_latex
from hivdash.web.report.content import gathered
from hivdash.web.state.view import View

REPORTS_BY_SUFFIX = {"html": "html", "tex": "latex"}
_WRITERS = {"html": as_html.write, "latex": as_latex.write}


def written(view: View, kind: str, root: str) -> str:
    if not (write := _WRITERS.get(REPORTS_BY_SUFFIX.get(str(kind), str(kind)))):
        raise SettingError("format", "must be html or latex")
    return write(gathered(view, root))
