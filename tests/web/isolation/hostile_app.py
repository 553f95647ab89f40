"""The app with readers that hang or hoard memory when an input has a certain word, as an unknown fault might."""

from functools import wraps

from hivdash.formats import files
from hivdash.web import app
from hivdash.web.routes import api
from hivdash.web.state import offered
from hivdash.web.tabs.model import faults
from tests.web.isolation import misdeeds


def faulty(read):
    @wraps(read)
    def read_badly(content, *arguments, **named):
        text = content if isinstance(content, str) else content[:10_000].decode(errors="replace")
        if "HANG" in text:
            misdeeds.backtrack()
        if "HOARD" in text:
            misdeeds.hoard()
        return read(content, *arguments, **named)

    return read_badly


offered.parse_model = faulty(offered.parse_model)
faults.language_of = faulty(faults.language_of)
files.translate = faulty(files.translate)
api.read_series = faulty(api.read_series)
server = app.create_app().server
