"""Which paths lead where: the path prefix, the short links to lessons, and what is not found."""

import re
from collections.abc import Callable, Iterable
from typing import Any

from flask import Flask, Response, current_app, jsonify, redirect, request

from hivdash.errors import InputError, quoted
from hivdash.web.lessons.files import LESSONS

Application = Callable[[dict[str, Any], Any], Iterable[bytes]]
_PAGE = re.compile(r"/*[^/.]*/*")  # a mistyped model's name gets the page too, which says so
_ROOT_HEADER = "Hivdash-Root"  # sent by assets/scripts/downloads.js
_ROOT = re.compile(r"https?://[\w.:\[\]-]{1,260}/[\w./~-]{0,1000}", re.ASCII)
_PREFIX = "HIVDASH_PREFIX"  # its key in Flask's configuration
_DASH_CATCH_ALL = "/<path:path>"


def normal_prefix(prefix: str) -> str:
    """Return a path prefix with one slash at each end, or refuse one with characters that would need escaping."""
    if not re.fullmatch(r"[\w./~-]*", prefix, re.ASCII):
        raise InputError(f"the path prefix {prefix!r} may hold only letters, digits and / . _ ~ -")
    return f"/{prefix.strip('/')}/" if prefix.strip("/") else "/"


def _under_prefix(application: Application, prefix: str) -> Application:
    """Return a WSGI application that serves the same whether or not a proxy has stripped the prefix."""

    def stripped(environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        path = environ.get("PATH_INFO", "")
        if (path + "/").startswith(prefix):
            environ["PATH_INFO"] = "/" + path[len(prefix) :]
        return application(environ, start_response)

    return stripped


def root_of_request() -> str:
    """Return the app's address as the sender of this request knows it.

    The page says so in a header, because a proxy may hide the host and the scheme. For any other client it is the
    request's own host, with the path prefix.
    """
    stated_root = request.headers.get(_ROOT_HEADER, "")
    if _ROOT.fullmatch(stated_root):
        return stated_root
    return request.host_url.rstrip("/") + current_app.config[_PREFIX]


def not_found(reason: str = "There is no such page or file.") -> Response:
    """Return a 404 response in plain text."""
    return Response(reason, 404, mimetype="text/plain")


def _no_such_lesson() -> Response:
    return not_found(f"No such lesson step. The lessons are: {', '.join(LESSONS)}.")


def _refuse_unknown() -> Any:
    """Return a 404 response for a path that is neither a route nor a model's page. Dash would send the page."""
    if request.url_rule and request.url_rule.rule != _DASH_CATCH_ALL:
        return None
    first_segment = request.path.strip("/").partition("/")[0]
    if first_segment == "api":
        return jsonify(error=f"there is no route {request.method} {quoted(request.path)}"), 404
    if first_segment == "lesson":
        return _no_such_lesson()
    if request.method not in ("GET", "HEAD"):
        return None
    is_file = first_segment == "assets" or first_segment.startswith("_dash")
    if is_file or not _PAGE.fullmatch(request.path[:2000]):
        return not_found()
    return None


def add_paths(server: Flask, prefix: str) -> None:
    """Add the path prefix, the short links to lessons, and the refusal of unknown paths to a server."""

    @server.get("/lesson/<name>", strict_slashes=False)
    @server.get("/lesson/<name>/<int:number>", strict_slashes=False)
    def lesson_link(name: str, number: int = 1) -> Any:
        """Redirect to the full link of a lesson's step."""
        if name not in LESSONS or not 1 <= number <= len(LESSONS[name].steps):
            return _no_such_lesson()
        return redirect(prefix + LESSONS[name].address(number, request.args.to_dict()))

    server.config[_PREFIX] = prefix
    server.before_request(_refuse_unknown)
    server.wsgi_app = _under_prefix(server.wsgi_app, prefix)  # type: ignore[method-assign,assignment]
