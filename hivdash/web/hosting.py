"""What a public server needs around the app: a path prefix, security headers, caching and compression."""

import gzip
import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import brotli
from flask import Flask, Response, abort, request

from hivdash.errors import InputError
from hivdash.fitting.tables.files import MAX_BYTES

Application = Callable[[dict[str, Any], Any], Iterable[bytes]]
_POLICY = (
    "default-src 'self'; script-src 'self' {hashes}; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; object-src 'none'; base-uri 'none'; form-action 'none'"
)
_STATIC = ("/assets/", "/_dash-component-suites/")


def normal_prefix(prefix: str) -> str:
    if not re.fullmatch(r"[\w./~-]*", prefix, re.ASCII):
        raise InputError(f"the path prefix {prefix!r} may hold only letters, digits and / . _ ~ -")
    return f"/{prefix.strip('/')}/" if prefix.strip("/") else "/"


def under_prefix(application: Application, prefix: str) -> Application:
    """Serve the same whether or not the proxy strips the prefix."""

    def stripped(environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        path = environ.get("PATH_INFO", "")
        if (path + "/").startswith(prefix):
            environ["PATH_INFO"] = "/" + path[len(prefix) :]
        return application(environ, start_response)

    return stripped


def _compress(data: bytes, encoding: str, thorough: bool) -> bytes:
    if encoding == "br":
        return brotli.compress(data, quality=9, lgwin=24) if thorough else brotli.compress(data, quality=0)
    return gzip.compress(data, 9 if thorough else 1)


@lru_cache(maxsize=48)
def _compress_once(data: bytes, encoding: str) -> bytes:
    return _compress(data, encoding, thorough=True)


def _compressed(response: Response, static: bool) -> Response:
    response.headers["Vary"] = "Accept-Encoding"
    encoding = request.accept_encodings.best_match(("br", "gzip"))
    if encoding and response.status_code == 200:
        response.direct_passthrough = False
        if len(data := response.get_data()) > 500:
            response.set_data(_compress_once(data, encoding) if static else _compress(data, encoding, False))
            response.headers["Content-Encoding"] = encoding
    return response


def harden(server: Flask, script_hashes: Iterable[str]) -> None:
    policy = _POLICY.format(hashes=" ".join(script_hashes))
    # An upload reaches a callback in base64, which is a third longer.
    server.config["MAX_CONTENT_LENGTH"] = MAX_BYTES * 3 // 2

    @server.before_request
    def refuse_packed_bodies() -> None:
        if request.content_encoding:  # Dash would unpack them past the size limit
            abort(415)

    @server.after_request
    def finish(response: Response) -> Response:
        static, headers = request.path.startswith(_STATIC), response.headers
        headers["X-Content-Type-Options"] = "nosniff"
        if static and response.status_code == 200 and ("m" in request.args or response.cache_control.max_age):
            headers["Cache-Control"] = "public, max-age=31536000, immutable"
        elif not static:
            headers["Cache-Control"] = "no-cache"
        if request.method == "GET":
            # Only the embed view may be framed by other sites.
            framing = "" if request.args.get("mode") == "embed" else "; frame-ancestors 'self'"
            headers["Content-Security-Policy"] = policy + framing
            headers["Referrer-Policy"] = "same-origin"
        return _compressed(response, static)
