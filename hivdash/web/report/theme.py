"""The page's light theme, for what is drawn outside the page: in a notebook, or on paper."""

import re
from functools import cache

from hivdash.web.serving.static import ASSETS


@cache
def light_theme() -> str:
    """Return the rule of CSS that defines the light theme, which is the first in its file."""
    return (ASSETS / "styles/theme.css").read_text("utf-8").partition("}")[0] + "}"


@cache
def light_colours() -> dict[str, str]:
    """Return the light theme's colours by their CSS variables."""
    return dict(re.findall(r"(--[\w-]+): (#\w+)", light_theme()))
