"""The names by which scripts call their derivatives, such as dSdt, dS_dt, Sdot and dS."""

import re

# From the surest to the most doubtful: dS could also be a death rate.
FORMS = (
    re.compile(r"d_?(\w[\w.]*?)[._]?dt"),
    re.compile(r"(\w+?)[._]?(?:dot|prime)"),
    re.compile(r"d[._]?([A-Zα-ω][\w.]*|[a-z](?:_?\d+|_\w+)?)"),
)


def state_of(label: str) -> str:
    """Return the state whose derivative has this name, or "" if the name is not that of a derivative."""
    for form in FORMS:
        if match := form.fullmatch(label):
            return match[1]
    return ""
