"""Write text in Plotly's markup, in such a way that whatever a user wrote stays text."""

import html
import re
from functools import lru_cache

SUBSCRIPT = re.compile(r"(?<=\b\w)_([^\W_]+)")


def literal(text: str) -> str:
    """Escape a user's text, so that Plotly reads no tags, templates or mathematics in it."""
    return html.escape(text, quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


@lru_cache(maxsize=256)
def chart_text(text: str) -> str:
    """Return a text in Plotly's markup, with subscripts and line breaks. It may hold a model's labels."""
    return SUBSCRIPT.sub(r"<sub>\1</sub>", literal(text)).replace("\n", "<br>")


def with_unit(title: str, unit: str, form: str = "{}, {}") -> str:
    """Return a title with its unit in the given `form`, or the title alone if there is no unit."""
    return form.format(title, unit) if unit else title
