"""Security headers, and the limits on a request's body."""

import re
from collections.abc import Sequence

from flask import Flask, Response, abort, request

from hivdash.errors import InputError, quoted
from hivdash.web.isolation.limits import KINDS

_POLICY = (
    "default-src 'self'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; object-src 'none'; base-uri 'none'; form-action 'none'"
)
_MOST_JSON_VALUES = 100_000
_SITE = re.compile(r"(https?://)?(\*\.)?[a-z0-9-]+(\.[a-z0-9-]+)*(:(\d{1,5}|\*))?", re.ASCII | re.IGNORECASE)


def framing_sites(listed: str) -> list[str]:
    """Return the sites in a list that is separated by spaces or commas, or refuse one that a browser would ignore."""
    sites = [site.rstrip("/") for site in listed.replace(",", " ").split()]
    for site in sites:
        if site != "*" and not _SITE.fullmatch(site):
            raise InputError(
                f"{quoted(site)} is not a site that may frame the page; write it as https://example.edu, with no path"
            )
    return sites


def _refuse_costly_bodies() -> None:
    """Refuse a body that would take far more memory once it is read than its size suggests."""
    if request.content_encoding:  # Dash would unpack them past the size limit
        abort(415)
    # Parsed, a few megabytes of empty lists would take hundreds.
    is_callback = request.path.startswith(("/_dash-update-component", "/_stops", "/_saved/"))
    if is_callback:
        body = request.get_data()
        if body.count(b",") + body.count(b"[") + body.count(b"{") > _MOST_JSON_VALUES:
            abort(413)


def secure(server: Flask, may_be_framed: bool, sites: Sequence[str] = ()) -> None:
    """Add the security headers and the limits on a request's body.

    If `sites` are named, they alone may frame the page, in any mode. Otherwise any site may frame the embed view,
    and none the rest. A page that `may_be_framed`, as in a notebook, has no such limit.
    """
    server.config["MAX_CONTENT_LENGTH"] = max(limits.size for limits in KINDS)
    server.before_request(_refuse_costly_bodies)

    @server.after_request
    def add_headers(response: Response) -> Response:
        response.headers["X-Content-Type-Options"] = "nosniff"
        if request.method == "GET" and not server.debug:  # Dash's debugging scripts need eval
            is_open_to_all = may_be_framed or (not sites and request.args.get("mode") == "embed")
            framing = "" if is_open_to_all else " ".join(["; frame-ancestors 'self'", *sites])
            response.headers["Content-Security-Policy"] = _POLICY + framing
            response.headers["Referrer-Policy"] = "same-origin"
        return response
