"""Puts the Dash app together: its layout, its three channels, and the routes beside them."""

import atexit
import gc
import logging
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from dash import Dash, Input, Output, html
from flask import Flask

from hivdash.errors import Busy, InputError
from hivdash.web.capacity import GARBAGE_THRESHOLD, share_one_heap
from hivdash.web.components.markup import sentence
from hivdash.web.isolation.dispatch import current_pool
from hivdash.web.isolation.pool import Pool
from hivdash.web.routes import channels, stops
from hivdash.web.routes.api import api
from hivdash.web.routes.bounds import bounded
from hivdash.web.routes.saved_page import saved_page
from hivdash.web.serving.dash_parts import App, Channel, Region
from hivdash.web.serving.paths import add_paths, normal_prefix
from hivdash.web.serving.security import framing_sites, secure
from hivdash.web.serving.static import ASSETS, StaticFiles
from hivdash.web.state.offered import offered_models

_INDEX = """<!DOCTYPE html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title>{%favicon%}{%css%}</head>
<body><noscript>hivdash needs JavaScript.</noscript>{%app_entry%}{%config%}{%scripts%}{%renderer%}</body>
</html>"""
_CHANNELS = {"live": channels.live, "checks": channels.check, "jobs": channels.job_step}

logger = logging.getLogger(__name__)


def _layout() -> html.Div:
    """Return the page's empty regions, which the replies on its channels fill."""
    main = html.Main([Region(name=name) for name in ("tabs", "notices", "verdict", "caution", "content", "footer")])
    sliders = html.Aside(Region(name="sliders"), className="sliders", **{"aria-label": "Settings"})  # type: ignore[arg-type]
    regions = [html.Header(Region(name="header")), sliders, Region(name="lesson"), main]
    return html.Div([*regions, *(Channel(id=name) for name in _CHANNELS)], className="page")


def _connect(app: Dash, channel: str, answer: Callable[[Any], Mapping[str, object]]) -> None:
    """Register the callback that answers one channel's requests."""

    @app.callback(Output(channel, "reply"), Input(channel, "request"), prevent_initial_call=True)
    def reply(request: Any) -> dict[str, Any]:
        """Reply with the request's number whatever happens, because the page waits for it."""
        number = request.pop("number", None) if isinstance(request, dict) else None
        try:
            content = answer(bounded(request))
        except Busy:
            content = {"busy": True}
        except InputError as error:
            content = {"failure": sentence(str(error))}
        except Exception:
            if app.server.debug:
                raise
            logger.exception("The %s channel could not answer", channel)
            content = {"failure": "hivdash could not compute this. Your settings are kept; try other values."}
        return {**content, "number": number if isinstance(number, int) else None}


def create_app(in_notebook: bool = False) -> Dash:
    """Return the dashboard, configured by the HIVDASH_… environment variables.

    An app `in_notebook` may be framed by any page, and skips the preparations that only a shared server needs:
    it serves its owner alone, so it has no child processes.
    """
    prefix = "/" if in_notebook else normal_prefix(os.environ.get("HIVDASH_PREFIX", ""))
    app = App(
        __name__,
        title="hivdash",
        update_title=None,
        index_string=_INDEX,
        assets_folder=str(ASSETS),
        include_assets_files=False,
        requests_pathname_prefix=prefix,
        routes_pathname_prefix="/",
        health_endpoint="healthz",
        include_pages_meta=False,
        shared_storage=None,
        enable_mcp=False,
        add_log_handler=False,
    )
    app.layout = _layout()
    for channel, answer in _CHANNELS.items():
        _connect(app, channel, answer)
    app.server.register_blueprint(api, url_prefix="/api/v1")
    app.server.register_blueprint(saved_page, url_prefix="/_saved")
    app.server.add_url_rule("/_stops", view_func=stops.route, methods=["POST"])
    sites = framing_sites(os.environ.get("HIVDASH_FRAME_ANCESTORS", ""))
    secure(app.server, may_be_framed=in_notebook, sites=sites)
    add_paths(app.server, prefix)
    StaticFiles(app.server, prefix).prepare()
    if not in_notebook:
        share_one_heap()
        _warm_up()
        _add_pool(app.server)
    return app


def _warm_up() -> None:
    """Derive each model's equations now, so that no visitor waits for that, and tune the garbage collector."""
    for name in offered_models():
        for tab in ("explore", "model"):
            with suppress(Busy):
                channels.live({"model": name, "settings": [("tab", tab)], "edits": [], "frame": None})
    gc.set_threshold(GARBAGE_THRESHOLD)
    gc.freeze()  # collections then skip the libraries' objects, and forked processes go on sharing them


def _add_pool(server: Flask) -> None:
    """Give a server child processes for its requests. They start with its first request, so each worker has its own."""
    pool = server.extensions["hivdash.pool"] = Pool(channels.warm_up_child)
    atexit.register(pool.close)
    application = server.wsgi_app

    def with_pool(environ: dict[str, Any], start_response: Any) -> Any:
        pool.start()
        token = current_pool.set(pool)
        try:
            return application(environ, start_response)
        finally:
            current_pool.reset(token)

    server.wsgi_app = with_pool  # type: ignore[method-assign]
