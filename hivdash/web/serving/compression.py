"""Compresses responses: quickly where they change, and thoroughly but only once where they do not."""

import gzip
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import brotli
from flask import Response, request

ENCODINGS = ("br", "gzip")  # browsers accept the first only over HTTPS or on localhost
_SMALL_BYTES = 500  # compressing less than this saves nothing
_LARGE_BYTES = 2_000_000  # only Plotly's script is larger
_GZIP_FORMAT = 16 + zlib.MAX_WBITS
_BROTLI_WINDOW_BITS = 24  # the most that browsers accept


def _quickly(data: bytes, encoding: str) -> bytes:
    if encoding == "br":
        return brotli.compress(data, quality=0)
    return gzip.compress(data, 1)


def _as_stream(chunks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    """Compress a streamed response quickly, without holding all of it."""
    if encoding == "br":
        compressor = brotli.Compressor(quality=0)
        yield from map(compressor.process, chunks)
        yield compressor.finish()
    else:
        deflater = zlib.compressobj(1, wbits=_GZIP_FORMAT)
        yield from map(deflater.compress, chunks)
        yield deflater.flush()


def _with_best_brotli(data: bytes) -> bytes:
    """Compress the largest script as far as is practical, and keep the result on disk for the next start if possible.

    This saves a tenth of a megabyte on Plotly, but takes seconds.
    """
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    cache_file = folder / "hivdash" / "largest-script.br"
    with suppress(OSError, brotli.error):
        compressed = cache_file.read_bytes()
        if brotli.decompress(compressed) == data:
            return compressed
    compressed = brotli.compress(data, quality=10, lgwin=_BROTLI_WINDOW_BITS)
    with suppress(OSError):
        cache_file.parent.mkdir(parents=True, exist_ok=True)
        cache_file.write_bytes(compressed)
    return compressed


@lru_cache(maxsize=160)
def _thoroughly(data: bytes, encoding: str, is_lasting: bool) -> bytes:
    if encoding != "br":
        return gzip.compress(data, 6, mtime=0)  # without a date, so that replicas send the same bytes
    if is_lasting and len(data) > _LARGE_BYTES:
        return _with_best_brotli(data)
    return brotli.compress(data, quality=9, lgwin=_BROTLI_WINDOW_BITS)


def compress(response: Response, is_static: bool = False, is_lasting: bool = False) -> None:
    """Compress a response in place, in the best encoding that the request accepts.

    A static response is the same for every visitor. A lasting one is also cached by browsers for good.
    """
    response.headers["Vary"] = "Accept-Encoding"
    response.direct_passthrough = False
    encoding = request.accept_encodings.best_match(ENCODINGS)
    if not encoding or response.status_code != 200:
        return
    if response.is_streamed and not is_static:
        response.response = _as_stream(response.iter_encoded(), encoding)
        response.headers["Content-Encoding"] = encoding
        del response.headers["Content-Length"]
        return
    data = response.get_data()
    if len(data) > _SMALL_BYTES:
        response.set_data(_thoroughly(data, encoding, is_lasting) if is_static else _quickly(data, encoding))
        response.headers["Content-Encoding"] = encoding
