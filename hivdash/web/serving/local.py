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
_SELECT_ON_WINDOWS = 512
_OWN_FILES = 32


def connection_limit() -> int:
    if sys.platform == "win32":
        return _SELECT_ON_WINDOWS - _OWN_FILES
    import resource

    # A connection can hold a second file, in which a large request or answer waits.
    wanted, (soft, hard) = 2 * _MOST_CONNECTIONS + _OWN_FILES, resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= wanted:
        return _MOST_CONNECTIONS
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(
            resource.RLIMIT_NOFILE, (wanted if hard == resource.RLIM_INFINITY else min(wanted, hard), hard)
        )
    return max((resource.getrlimit(resource.RLIMIT_NOFILE)[0] - _OWN_FILES) // 2, 8)


def _make_room(sockets: dict[int, Any], limit: int) -> None:
    """A browser keeps six connections open. Near the limit the idle ones are closed, or newcomers would wait."""
    while True:
        time.sleep(0.1)
        if (excess := len(sockets) - limit * 3 // 4) > 0:
            channels = [each for each in list(sockets.values()) if isinstance(each, HTTPChannel)]
            idle = [each for each in channels if not (each.requests or each.request or each.total_outbufs_len)]
            for channel in sorted(idle, key=lambda each: each.last_activity)[:excess]:
                if channel.last_activity < time.time() - 0.5:
                    channel.will_close = True
                    channel.server.pull_trigger()


def local_server(application: Flask, host: str, port: int) -> Any:
    """It listens already, and serves once it is `run()`."""
    sockets, limit = dict[int, Any](), connection_limit()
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
    threading.Thread(target=_make_room, args=(sockets, limit), daemon=True).start()
    return server
