"""Compresses answers: quickly where they change, and thoroughly but once where they do not."""

import gzip
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import brotli
from flask import Response, request

_LARGE = 2_000_000
_GZIP_FORMAT = 16 + zlib.MAX_WBITS
ENCODINGS = ("br", "gzip")  # browsers accept the first only over HTTPS or on localhost


def _quickly(data: bytes, encoding: str) -> bytes:
    return brotli.compress(data, quality=0) if encoding == "br" else gzip.compress(data, 1)


def _piece_by_piece(pieces: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    if encoding == "br":
        packer = brotli.Compressor(quality=0)
        yield from map(packer.process, pieces)
        yield packer.finish()
    else:
        deflater = zlib.compressobj(1, wbits=_GZIP_FORMAT)
        yield from map(deflater.compress, pieces)
        yield deflater.flush()


def _best(data: bytes) -> bytes:
    """This saves a tenth of a megabyte on Plotly but takes seconds, so it is kept for the next start if it can be."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    kept = folder / "hivdash" / "largest-script.br"
    with suppress(OSError, brotli.error):
        if brotli.decompress(packed := kept.read_bytes()) == data:
            return packed
    packed = brotli.compress(data, quality=10, lgwin=24)
    with suppress(OSError):
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_bytes(packed)
    return packed


@lru_cache(maxsize=160)
def _thoroughly(data: bytes, encoding: str, is_lasting: bool) -> bytes:
    if encoding == "br" and is_lasting and len(data) > _LARGE:
        return _best(data)
    return brotli.compress(data, quality=9, lgwin=24) if encoding == "br" else gzip.compress(data, 6, mtime=0)


def compress(response: Response, is_static: bool = False, is_lasting: bool = False) -> None:
    response.headers["Vary"] = "Accept-Encoding"
    response.direct_passthrough = False
    encoding = request.accept_encodings.best_match(ENCODINGS)
    if not encoding or response.status_code != 200:
        return
    if response.is_streamed and not is_static:
        response.response = _piece_by_piece(response.iter_encoded(), encoding)
        response.headers["Content-Encoding"] = encoding
        del response.headers["Content-Length"]
    elif len(data := response.get_data()) > 500:
        response.set_data(_thoroughly(data, encoding, is_lasting) if is_static else _quickly(data, encoding))
        response.headers["Content-Encoding"] = encoding
