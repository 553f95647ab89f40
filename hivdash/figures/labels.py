"""Text in Plotly's markup. Whatever a user wrote stays text."""

import html
import re
from functools import lru_cache

SUBSCRIPT = re.compile(r"(?<=\b\w)_([^\W_]+)")


def literal(text: str) -> str:
    """A user's text, made safe for a Plotly label."""
    return html.escape(text, quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


@lru_cache(maxsize=256)
def chart_text(text: str) -> str:
    """A text in Plotly's markup, with subscripts and line breaks. It may hold a model's labels."""
    return SUBSCRIPT.sub(r"<sub>\1</sub>", literal(text)).replace("\n", "<br>")


def with_unit(title: str, unit: str, form: str = "{}, {}") -> str:
    return form.format(title, unit) if unit else title
