"""Compresses answers: quickly where they change, and thoroughly but once where they do not."""

import gzip
from functools import lru_cache

import brotli
from flask import Response, request

ENCODINGS = ("br", "gzip")  # browsers accept the first only over HTTPS or on localhost


def _quickly(data: bytes, encoding: str) -> bytes:
    return brotli.compress(data, quality=0) if encoding == "br" else gzip.compress(data, 1)


@lru_cache(maxsize=160)
def _thoroughly(data: bytes, encoding: str) -> bytes:
    return brotli.compress(data, quality=9, lgwin=24) if encoding == "br" else gzip.compress(data, 6, mtime=0)


def compress(response: Response, is_static: bool = False) -> None:
    response.headers["Vary"] = "Accept-Encoding"
    response.direct_passthrough = False
    encoding = request.accept_encodings.best_match(ENCODINGS)
    if encoding and response.status_code == 200 and len(data := response.get_data()) > 500:
        response.set_data((_thoroughly if is_static else _quickly)(data, encoding))
        response.headers["Content-Encoding"] = encoding
