"""Security headers, and the limits on a request's body."""

from flask import Flask, Response, abort, request

from hivdash.tables.files import MAX_BYTES

_POLICY = (
    "default-src 'self'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; object-src 'none'; base-uri 'none'; form-action 'none'"
)
_MOST_JSON_VALUES = 100_000


def _refuse_costly_bodies() -> None:
    if request.content_encoding:  # Dash would unpack them past the size limit
        abort(415)
    # Parsed, a few megabytes of empty lists would take hundreds.
    is_callback = request.path in ("/_dash-update-component", "/_stops")
    if is_callback and sum(map(request.get_data().count, (b",", b"[", b"{"))) > _MOST_JSON_VALUES:
        abort(413)


def secure(server: Flask, may_be_framed: bool) -> None:
    """Unless it `may_be_framed`, other sites can frame only the embed view."""
    # An upload reaches a callback in base64, which is a third longer.
    server.config["MAX_CONTENT_LENGTH"] = MAX_BYTES * 3 // 2
    server.before_request(_refuse_costly_bodies)

    @server.after_request
    def add_headers(response: Response) -> Response:
        response.headers["X-Content-Type-Options"] = "nosniff"
        if request.method == "GET" and not server.debug:  # Dash's debugging scripts need eval
            framing = "" if may_be_framed or request.args.get("mode") == "embed" else "; frame-ancestors 'self'"
            response.headers["Content-Security-Policy"] = _POLICY + framing
            response.headers["Referrer-Policy"] = "same-origin"
        return response
