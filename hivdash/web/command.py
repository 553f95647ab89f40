"""The `hivdash` command. It serves with waitress, which runs wherever Python does."""

import argparse
import logging
import os
from typing import Any

import waitress

from hivdash.errors import InputError


def _port(text: str) -> int:
    if not text.isdigit() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)


def main() -> None:
    parser = argparse.ArgumentParser(prog="hivdash", description="Serve the hivdash dashboard.")
    parser.add_argument(
        "--host", default="127.0.0.1", help="0.0.0.0 lets other machines connect (default: %(default)s)"
    )
    parser.add_argument("--port", type=_port, default=os.environ.get("PORT", "8050"), help="default: $PORT, or 8050")
    parser.add_argument("--lessons", metavar="FOLDER", help="a folder of your own lesson files")
    parser.add_argument("--models", metavar="FOLDER", help="a folder of your own models, as .txt files")
    parser.add_argument("--no-custom", action="store_true", help="refuse links that carry a model's text")
    arguments = parser.parse_args()
    chosen = {"LESSONS": arguments.lessons, "MODELS": arguments.models, "CUSTOM": arguments.no_custom and "off"}
    os.environ.update({f"HIVDASH_{name}": value for name, value in chosen.items() if value})
    try:
        from hivdash.web.app import create_app  # reads the lessons, so it comes after the folders are set

        app = create_app()
        server: Any = waitress.create_server(
            app.server, host=arguments.host, port=arguments.port, threads=8, connection_limit=1000
        )
    except InputError as error:
        parser.exit(2, f"hivdash: {error}\n")
    except (OSError, ValueError) as error:
        parser.exit(
            1, f"hivdash: cannot listen on {arguments.host}:{arguments.port} ({error}); try another --host or --port\n"
        )
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a short queue is normal in a class
    port = getattr(server, "effective_port", arguments.port)
    print(f"hivdash is at http://{arguments.host}:{port}{app.get_relative_path('/')} (Ctrl+C stops it)", flush=True)
    server.run()
