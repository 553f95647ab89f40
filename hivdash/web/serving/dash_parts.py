"""All that the server knows of Dash's private side: our two components, and the scripts on its index page."""

import re
from pathlib import Path
from typing import Any

import dash
import plotly
from dash import Dash, _dash_renderer
from dash.development.base_component import Component
from dash.exceptions import DependencyException
from dash.fingerprint import build_fingerprint

from hivdash.web.serving.paths import not_found
from hivdash.web.serving.static import head_and_script

_PLOTLY_SCRIPT = "package_data/plotly.min.js"
_UNUSED_SCRIPTS = re.compile(r"<script [^>]*/dash/(dcc/|dash_table/|deps/polyfill)[^>]*></script>")


def react_scripts() -> list[Path]:
    """Return the files of the React and ReactDOM that Dash serves, in the order in which they must load."""
    served = _dash_renderer._js_dist_dependencies[0]["relative_package_path"]["prod"]
    return [Path(dash.__file__).parent / name for name in served if name.startswith("deps/react")]


def plotly_script() -> Path:
    """Return the file of the plotly.js that the page loads."""
    return Path(plotly.__file__).parent / _PLOTLY_SCRIPT


class Region(Component):
    """A part of the page that shows the markup last sent under its name; see assets/scripts/components/region.js."""

    _namespace = "hivdash"
    _type = "Region"

    def __init__(self, **props: Any) -> None:
        self._prop_names = self.available_properties = ["id", "name", "request", "reply"]
        self._valid_wildcard_attributes: list[str] = []
        self.available_wildcard_properties: list[str] = []
        super().__init__(**props)


class Channel(Region):
    """Carries one `request` at a time to a callback, and takes its `reply`; see assets/scripts/dash.js."""

    _namespace = "hivdash"
    _type = "Channel"


class App(Dash):
    """A Dash app whose index page loads our scripts and styles, and none of Dash's unused ones."""

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self._assets = head_and_script(self.get_relative_path("/"))
        self.server.register_error_handler(DependencyException, lambda _: not_found())

    def interpolate_index(self, **parts: Any) -> str:  # type: ignore[override]
        """Return the index page. In debug mode the assets are listed anew, so that a reload shows an edit."""
        root = self.get_relative_path("/")
        head, script = head_and_script(root) if self.server.debug else self._assets
        # Dash would load Plotly for its first dcc.Graph. The page draws without one, so it asks by itself.
        plotly_path = build_fingerprint(_PLOTLY_SCRIPT, plotly.__version__, 0)
        scripts = _UNUSED_SCRIPTS.sub("", parts["scripts"])
        scripts += f'<script src="{root}_dash-component-suites/plotly/{plotly_path}"></script>'
        renderer = f'<script id="_dash-renderer" type="module" src="{script}"></script>'
        return super().interpolate_index(
            **parts | {"favicon": "", "css": head, "scripts": scripts, "renderer": renderer}
        )
