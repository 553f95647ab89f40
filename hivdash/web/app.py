"""Puts the Dash app together."""

import gc
import logging
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import plotly
from dash import Dash, Input, Output, html
from dash.development.base_component import Component
from dash.fingerprint import build_fingerprint
from flask import Response, redirect

from hivdash.web import hosting, page
from hivdash.web.api import api
from hivdash.web.lessons import LESSONS
from hivdash.web.offered import offered

_PACKAGED_ASSETS = Path(__file__).with_name("assets")
ASSETS = _PACKAGED_ASSETS if _PACKAGED_ASSETS.is_dir() else Path(__file__).parents[2] / "assets"
_INDEX = """<!DOCTYPE html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title>{%favicon%}{%css%}</head>
<body><noscript>hivdash needs JavaScript.</noscript>{%app_entry%}{%config%}{%scripts%}{%renderer%}</body>
</html>"""
_UNUSED_SCRIPTS = re.compile(r"<script [^>]*/dash/(dcc/|dash_table/|deps/polyfill)[^>]*></script>")

logger = logging.getLogger(__name__)


class Region(Component):
    """A part of the page that shows the markup last sent under its name; see assets/4-page.js."""

    _namespace, _type = "hivdash", "Region"

    def __init__(self, **props: Any) -> None:
        self._prop_names = self.available_properties = ["id", "name", "request", "reply"]
        self._valid_wildcard_attributes: list[str] = []
        self.available_wildcard_properties: list[str] = []
        super().__init__(**props)


class Channel(Region):
    """Carries one `request` at a time to a callback, and takes its `reply`; see assets/1-channel.js."""

    _namespace, _type = "hivdash", "Channel"


class _App(Dash):
    def interpolate_index(self, **parts: Any) -> str:  # type: ignore[override]
        source = self.get_relative_path(f"/_dash-component-suites/plotly/{_plotly_path()}")
        parts["scripts"] = _UNUSED_SCRIPTS.sub("", parts["scripts"]) + f'<script src="{source}"></script>'
        parts["favicon"] = f'<link rel="icon" href="{self.get_asset_url("icon.svg")}">'
        return super().interpolate_index(**parts)


def _plotly_path() -> str:
    """Dash would load Plotly for its first dcc.Graph. The page draws without one, so it asks by itself."""
    return build_fingerprint("package_data/plotly.min.js", plotly.__version__, 0)


def _layout() -> Component:
    main = html.Main([Region(name=name) for name in ("tabs", "notices", "verdict", "content", "footer")])
    sliders = html.Aside(Region(name="sliders"), className="sliders", **{"aria-label": "Settings"})  # type: ignore[arg-type]
    regions = [html.Header(Region(name="header")), sliders, Region(name="lesson"), main]
    return html.Div([*regions, Channel(id="live"), Channel(id="checks"), Channel(id="jobs")], className="page")


def _answer_with(app: Dash, channel: str, answer: Callable[[dict[str, Any]], dict[str, Any]]) -> None:
    @app.callback(Output(channel, "reply"), Input(channel, "request"), prevent_initial_call=True)
    def reply(request: dict[str, Any]) -> dict[str, Any]:
        try:
            return answer(request) | {"number": request["number"]}
        except Exception:  # the page waits for a reply with its number, whatever happens
            logger.exception("The %s channel could not answer", channel)
            number = request.get("number") if isinstance(request, dict) else None
            return {
                "number": number,
                "failure": "hivdash could not compute this. Your settings are kept; try other values.",
            }


def _warm_up(app: Dash) -> None:
    """Derive the equations and compress the scripts now, so that no visitor waits for either."""
    for name in offered():
        for tab in ("explore", "model"):
            page.live({"model": name, "settings": [("tab", tab)], "edits": [], "frame": None})
    client = app.server.test_client()
    for source in re.findall(r'<script src="([^"]+)"', client.get("/").text):
        client.get(source, headers={"Accept-Encoding": "br"}).close()
    gc.set_threshold(20_000)  # a reply is thousands of small objects, nearly all freed at once
    gc.freeze()  # collections then skip the libraries' objects, and forked workers go on sharing them


def create_app() -> Dash:
    prefix = hosting.normal_prefix(os.environ.get("HIVDASH_PREFIX", ""))
    app = _App(
        __name__,
        title="hivdash",
        update_title=None,
        index_string=_INDEX,
        assets_folder=str(ASSETS),
        requests_pathname_prefix=prefix,
        routes_pathname_prefix="/",
        health_endpoint="healthz",
        include_pages_meta=False,
        shared_storage=None,
        enable_mcp=False,
        add_log_handler=False,
    )
    app.renderer = "var renderer = new DashRenderer({callback_resolved: hivdash.callbackResolved});"
    app.layout = _layout()
    _answer_with(app, "live", page.live)
    _answer_with(app, "checks", page.check)
    _answer_with(app, "jobs", page.job_step)

    server = app.server
    server.register_blueprint(api, url_prefix="/api/v1")

    @server.get("/lesson/<name>")
    @server.get("/lesson/<name>/<int:number>")
    def lesson_link(name: str, number: int = 1) -> Any:
        if name not in LESSONS or not 1 <= number <= len(LESSONS[name].steps):
            return Response(f"No such lesson step. The lessons are: {', '.join(LESSONS)}.", 404, mimetype="text/plain")
        return redirect(prefix + LESSONS[name].address(number, {}))

    hosting.harden(server, app.csp_hashes())
    server.wsgi_app = hosting.under_prefix(server.wsgi_app, prefix)
    _warm_up(app)
    return app
