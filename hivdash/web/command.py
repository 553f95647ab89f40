"""The `hivdash` command."""

import argparse
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from hivdash.errors import InputError
from hivdash.formats.files import UNASKED, read_model
from hivdash.models.scenario import Scenario
from hivdash.version import __version__
from hivdash.web.address import USUAL_HOST, USUAL_PORT, USUAL_ROOT

if TYPE_CHECKING:
    from hivdash.web.serving.network import Listener


def _port(text: str) -> int:
    if not text.isdigit() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)


def _greeting(listener: "Listener") -> str:
    """Return what the command says once it is serving: its address, and how other machines can reach it."""
    from hivdash.web.serving.network import reach_of

    lines = [f"hivdash is at {listener.own_root} (Ctrl+C stops it)"]
    if roots := listener.network_roots():
        lines.append(f"Others on your network can open {' or '.join(roots)}")
    elif listener.is_on_all_addresses:
        lines.append("This computer is on no network yet. Once it is, Share gives the address for others.")
    elif reach_of(listener.host) == "this computer":
        lines.append("Only this computer can open it. To let others in, start it with --host 0.0.0.0")
    return "\n".join(lines)


def _report(words: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="hivdash report", description="Write a model's report, without a browser.")
    parser.add_argument("files", nargs="+", metavar="FILE", help="a model's file, and any that supply its values")
    parser.add_argument("-o", "--output", required=True, metavar="OUT", type=Path, help="a .html or .tex file")
    parser.add_argument("--infected", default=(), metavar="STATES", help="such as I,A, if the file does not say")
    parser.add_argument("--function", default="", metavar="NAME", help="the rate function, if a script has several")
    parser.add_argument("--root", default=USUAL_ROOT, metavar="URL", help="of the dashboard to link to (%(default)s)")
    arguments = parser.parse_args(words)
    from hivdash.web.report.formats import REPORTS_BY_SUFFIX, written
    from hivdash.web.state.link import view_of

    if not (kind := REPORTS_BY_SUFFIX.get(arguments.output.suffix[1:].lower())):
        parser.error("OUT must end in .html or .tex, which chooses the format")
    try:
        model = read_model(*arguments.files, infected=arguments.infected, function=arguments.function)
        arguments.output.write_text(written(view_of(Scenario.of(model)), kind, arguments.root), "utf-8")
    except (InputError, OSError) as error:
        parser.exit(2, f"hivdash: {error}\n")


def main() -> None:
    if sys.argv[1:2] == ["report"]:
        return _report(sys.argv[2:])
    parser = argparse.ArgumentParser(
        prog="hivdash",
        description="Serve the hivdash dashboard.",
        epilog="hivdash report FILE -o OUT writes a model's report instead.",
    )
    parser.add_argument("--host", default=USUAL_HOST, help="0.0.0.0 lets other machines connect (default: %(default)s)")
    parser.add_argument(
        "--port", type=_port, default=os.environ.get("PORT", str(USUAL_PORT)), help=f"default: $PORT, or {USUAL_PORT}"
    )
    parser.add_argument("--lessons", metavar="FOLDER", help="a folder of your own lesson files")
    parser.add_argument("--models", metavar="FOLDER", help="a folder of your own models: text, SBML, odin or XPPAUT")
    parser.add_argument("--no-custom", action="store_true", help="refuse links that carry a model's text")
    parser.add_argument(
        "--frame-ancestors", metavar="SITES", help="the only sites that may frame the page, such as https://example.edu"
    )
    parser.add_argument("--debug", action="store_true", help="Dash's debug mode, which reloads when a file changes")
    parser.add_argument("--version", action="version", version=f"hivdash {__version__}")
    arguments = parser.parse_args()
    if arguments.debug and arguments.host not in ("127.0.0.1", "localhost", "::1"):
        parser.error("--debug lets a visitor run code, so it serves this machine alone; leave out --host")
    chosen = {"LESSONS": arguments.lessons, "MODELS": arguments.models, "CUSTOM": arguments.no_custom and "off"}
    chosen["FRAME_ANCESTORS"] = arguments.frame_ancestors
    os.environ.update({f"HIVDASH_{name}": value for name, value in chosen.items() if value})
    try:
        from hivdash.web.app import create_app  # reads the lessons, so it comes after the folders are set
        from hivdash.web.serving.local import local_server
        from hivdash.web.serving.network import LISTENER, Listener
        from hivdash.web.state.offered import offered

        app = create_app()
        for name in (name for name, model in offered().items() if any(note.text == UNASKED for note in model.notes)):
            print(f"hivdash: which states of {name} are infected? For its R0, add a comment or note 'infected: I, A'")
        if arguments.debug:
            return app.run(arguments.host, arguments.port, debug=True, dev_tools_disable_version_check=True)
        server = local_server(app.server, arguments.host, arguments.port)
    except InputError as error:
        parser.exit(2, f"hivdash: {error}\n")
    except (OSError, ValueError) as error:
        parser.exit(
            1, f"hivdash: cannot listen on {arguments.host}:{arguments.port} ({error}); try another --host or --port\n"
        )
    port = getattr(server, "effective_port", arguments.port)
    app.server.config[LISTENER] = listener = Listener(arguments.host, int(port), app.get_relative_path("/"))
    print(_greeting(listener), flush=True)
    server.run()
