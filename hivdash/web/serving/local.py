"""Serves from one process with waitress, which runs wherever Python does, within the platform's limit on sockets."""

import contextlib
import logging
import sys
import threading
import time
from typing import Any

import waitress
from flask import Flask
from waitress.channel import HTTPChannel

_MOST_CONNECTIONS = 1000
_FEWEST_CONNECTIONS = 8
_SELECT_ON_WINDOWS = 512  # the most sockets that select() can watch there
_OWN_FILES = 32  # that the process needs for itself
_FILES_PER_CONNECTION = 2  # the socket, and a temporary file in which a large request or response waits
_IDLE_SECONDS = 0.5
_POLLING_SECONDS = 0.1


def connection_limit() -> int:
    """Return how many connections this process can hold, after raising its limit on open files if it may."""
    if sys.platform == "win32":
        return _SELECT_ON_WINDOWS - _OWN_FILES
    import resource

    wanted_files = _FILES_PER_CONNECTION * _MOST_CONNECTIONS + _OWN_FILES
    soft_limit, hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft_limit == resource.RLIM_INFINITY or soft_limit >= wanted_files:
        return _MOST_CONNECTIONS
    if hard_limit != resource.RLIM_INFINITY:
        wanted_files = min(wanted_files, hard_limit)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted_files, hard_limit))
    allowed_files, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return max((allowed_files - _OWN_FILES) // _FILES_PER_CONNECTION, _FEWEST_CONNECTIONS)


def _is_idle(connection: Any) -> bool:
    """Return whether a socket is a client's connection with nothing being read, answered or sent."""
    if not isinstance(connection, HTTPChannel):
        return False
    return not (connection.requests or connection.request or connection.total_outbufs_len)


def _keep_room_for_newcomers(sockets: dict[int, Any], limit: int) -> None:
    """Close the longest idle connections whenever three quarters of the limit are in use.

    A browser keeps six connections open, so a class would otherwise fill the server and leave newcomers waiting.
    """
    while True:
        time.sleep(_POLLING_SECONDS)
        excess = len(sockets) - limit * 3 // 4
        if excess <= 0:
            continue
        idle = sorted(filter(_is_idle, list(sockets.values())), key=lambda connection: connection.last_activity)
        for connection in idle[:excess]:
            if connection.last_activity < time.time() - _IDLE_SECONDS:
                connection.will_close = True
                connection.server.pull_trigger()


def local_server(application: Flask, host: str, port: int) -> Any:
    """Return a waitress server that is already listening. It serves once its `run()` is called."""
    sockets: dict[int, Any] = {}
    limit = connection_limit()
    server = waitress.create_server(
        application,
        map=sockets,
        host=host,
        port=port,
        threads=12,
        connection_limit=limit,
        asyncore_use_poll=True,  # where there is poll; select fails beyond 1024 files
        max_request_body_size=4 * application.config["MAX_CONTENT_LENGTH"],  # waitress stores a body before we see it
    )
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a short queue is normal in a class
    threading.Thread(target=_keep_room_for_newcomers, args=(sockets, limit), daemon=True).start()
    return server
