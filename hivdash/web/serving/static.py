"""The page's scripts and styles: their addresses, types and caching."""

import hashlib
import re
from pathlib import Path, PurePosixPath

from flask import Flask, Response, request, send_from_directory

from hivdash.web.serving.compression import ENCODINGS, compress

# An installed package has the assets inside it, and a checkout has them at its top level.
_PACKAGED = Path(__file__).parents[1] / "assets"
ASSETS = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[3] / "assets"
STYLES = ("theme", "elements", "formulas", "page", "editor", "screens", "sharing")  # later ones override earlier ones
_NOT_PRELOADED = ("scripts/editing/", "scripts/saved/")  # the editor asks for its own, and a saved page holds its own
_STATIC_FOLDERS = ("/assets/", "/_dash-component-suites/")
# Python asks the system for these, and some Windows registries call a script text/plain.
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def _versioned_folder() -> str:
    """Return the path under which the assets are served.

    It is a hash of their content, so that replicas agree. It is a folder, so that the modules' imports carry it too.
    """
    files = sorted(path for path in ASSETS.rglob("*") if path.suffix in _TYPES)
    return "assets/v" + hashlib.blake2b(b"".join(map(Path.read_bytes, files)), digest_size=6).hexdigest()


def head_and_script(prefix: str) -> tuple[str, str]:
    """Return the tags for the page's head, and the address of its first module."""
    folder = prefix + _versioned_folder()
    modules = sorted(path.relative_to(ASSETS).as_posix() for path in ASSETS.rglob("*.js"))
    modules = [name for name in modules if not name.startswith(_NOT_PRELOADED)]
    tags = [
        f'<link rel="icon" href="{folder}/icon.svg">',
        *(f'<link rel="stylesheet" href="{folder}/styles/{name}.css">' for name in STYLES),
        # Otherwise each level of imports would cost a round trip.
        *(f'<link rel="modulepreload" href="{folder}/{name}">' for name in modules),
    ]
    return "".join(tags), f"{folder}/scripts/main.js"


def _fetch(server: Flask, path: str, encoding: str = "") -> Response:
    """Return the server's own response for a path.

    This avoids a test client, because after a real request Flask would refuse to set up Dash's debug mode.
    """
    with server.test_request_context(path, headers={"Accept-Encoding": encoding}):
        server.preprocess_request()
        return server.process_response(server.make_response(server.dispatch_request()))


class StaticFiles:
    """Serves the assets, and adds compression and caching headers to every response.

    Browsers may cache for good only what this release's page names. In a rolling deploy, any other address may be
    that of a newer file, which this process would answer with its own older one.
    """

    def __init__(self, server: Flask, prefix: str) -> None:
        self._server = server
        self._prefix = prefix
        self._paths_on_page: set[str] = set()
        server.add_url_rule("/assets/v<version>/<path:name>", "asset", self._asset)
        server.after_request(self._finish)

    def _asset(self, version: str, name: str) -> Response:
        return send_from_directory(ASSETS, name, conditional=False)

    def _finish(self, response: Response) -> Response:
        is_static = request.path.startswith(_STATIC_FOLDERS) and response.status_code == 200
        is_lasting = is_static and request.full_path.rstrip("?") in self._paths_on_page and not self._server.debug
        response.headers["Cache-Control"] = "public, max-age=31536000, immutable" if is_lasting else "no-cache"
        compress(response, is_static, is_lasting)
        if is_static:
            response.mimetype = _TYPES.get(PurePosixPath(request.path).suffix, response.mimetype or "text/plain")
            del response.headers["Last-Modified"]  # it differs between replicas
            response.add_etag(overwrite=True)  # of the bytes sent, so each encoding has its own
            response.make_conditional(request)
        return response

    def prepare(self) -> None:
        """Compress all that the page names, so that no visitor waits for it."""
        page = _fetch(self._server, "/").get_data(as_text=True)
        addresses = re.findall(r'(?:src|href)="([^"]+)"', page)
        self._paths_on_page = {"/" + address.removeprefix(self._prefix) for address in addresses}
        for path in self._paths_on_page:
            for encoding in ENCODINGS:
                _fetch(self._server, path, encoding).close()
