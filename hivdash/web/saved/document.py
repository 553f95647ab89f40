"""Packs the dashboard's own scripts and styles into one HTML document that loads nothing.

A browser will not import a module from a file, so an import map gives each module as a data address. The modules
that talk to the server are replaced by those of the same name in assets/scripts/saved. The browser that saves the
page puts the computed views in the place of `VIEWS_PLACE`; see assets/scripts/saved-page.js.
"""

import base64
import gzip
import html
import json
import posixpath
import re
from functools import cache

from hivdash.web.saved.content import frame_of
from hivdash.web.serving.dash_parts import plotly_script, react_scripts
from hivdash.web.serving.static import ASSETS, STYLES
from hivdash.web.state.view import View

VIEWS_PLACE = "<!--views-->"
_SCRIPTS = ASSETS / "scripts"
_FIRST_MODULE = "saved/main.js"
_REPLACED_MODULES = ("dash.js", "live.js", "stops.js")
_IMPORT = re.compile(r'^((?:import|export)\b[^;]*?\bfrom )"(\.[^"]+)"', re.MULTILINE)
# With this policy the browser itself ensures that the page reaches no network.
_POLICY = "default-src 'none'; script-src 'unsafe-inline' data:; style-src 'unsafe-inline'; img-src data: blob:"
_WITHOUT_SCRIPTS = "This page is interactive. If it does not start, save the file and open it in a recent browser."


def _data_address(content: bytes, media_type: str = "text/javascript") -> str:
    """Return a data: address that holds a file."""
    return f"data:{media_type};charset=utf-8;base64,{base64.b64encode(content).decode()}"


def _module(name: str) -> tuple[str, list[str]]:
    """Return a module's source with its relative imports turned into names of the import map, and those names."""
    imported = []

    def by_name(statement: re.Match[str]) -> str:
        """Rewrite one import statement, and note the module that it names."""
        target = posixpath.normpath(posixpath.join(posixpath.dirname(name), statement[2]))
        if target in _REPLACED_MODULES and name != f"saved/{target}":  # a replacement may build on its original
            target = f"saved/{target}"
        imported.append(target)
        return f'{statement[1]}"{target}"'

    return _IMPORT.sub(by_name, (_SCRIPTS / name).read_text("utf-8")), imported


def modules() -> dict[str, str]:
    """Return the source of each module that a saved page needs, by its name in the import map."""
    sources: dict[str, str] = {}
    waiting = [_FIRST_MODULE]
    while waiting:
        name = waiting.pop()
        if name not in sources:
            sources[name], imported = _module(name)
            waiting += imported
    return sources


@cache
def _libraries() -> str:
    """Return the tags for React, and for Plotly, which is compressed because it would take up 5 MB."""
    tags = [f'<script src="{_data_address(path.read_bytes())}"></script>' for path in react_scripts()]
    plotly = base64.b64encode(gzip.compress(plotly_script().read_bytes(), 6, mtime=0)).decode()
    return "\n".join([*tags, f'<script id="plotly" type="application/gzip">{plotly}</script>'])


def _script_safe_json(content: object) -> str:
    """Return JSON in which no text of a user's can close the script element or open a comment."""
    return json.dumps(content).replace("<", "\\u003c")


def document(view: View) -> str:
    """Return the HTML of a saved page for the view's model and sliders, complete except for the computed views."""
    title = html.escape(view.model.title)
    styles = "".join((ASSETS / "styles" / f"{name}.css").read_text("utf-8") for name in STYLES)
    import_map = {"imports": {name: _data_address(source.encode()) for name, source in modules().items()}}
    frame = frame_of(view) | {"model": view.model.name}
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title} · hivdash</title>
<link rel="icon" href="{_data_address((ASSETS / "icon.svg").read_bytes(), "image/svg+xml")}">
<style>{styles}</style>
</head>
<body>
<div id="page"><div class="saved"><h1>{title}</h1><p class="muted">{_WITHOUT_SCRIPTS}</p></div></div>
<script id="frame" type="application/json">{_script_safe_json(frame)}</script>
{VIEWS_PLACE}
{_libraries()}
<script type="importmap">{json.dumps(import_map)}</script>
<script type="module">import "{_FIRST_MODULE}";</script>
</body>
</html>
"""
