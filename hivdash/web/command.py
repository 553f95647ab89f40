"""The `hivdash` command. The web packages are imported only when they are needed, so that `--help` is quick."""

import argparse
import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from hivdash.errors import InputError
from hivdash.formats.files import NO_INFECTED_NOTE, read_model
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


def _add_serving_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", default=USUAL_HOST, help="0.0.0.0 lets other machines connect (default: %(default)s)")
    parser.add_argument("--port", type=_port, help=f"default: $PORT, or {USUAL_PORT}")
    parser.add_argument("--lessons", metavar="FOLDER", help="a folder of your own lesson files")
    parser.add_argument("--models", metavar="FOLDER", help="a folder of your own models: text, SBML, odin or XPPAUT")
    parser.add_argument("--no-custom", action="store_true", help="refuse links that carry a model's text")
    parser.add_argument(
        "--frame-ancestors", metavar="SITES", help="the only sites that may frame the page, such as https://example.edu"
    )
    parser.add_argument("--debug", action="store_true", help="Dash's debug mode, which reloads when a file changes")


def _add_report_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a model's file, and any that supply its values")
    parser.add_argument("-o", "--output", required=True, metavar="OUT", type=Path, help="a .html or .tex file")
    parser.add_argument("--infected", default=(), metavar="STATES", help="such as I,A, if the file does not say")
    parser.add_argument("--function", default="", metavar="NAME", help="the rate function, if a script has several")
    parser.add_argument("--root", default=USUAL_ROOT, metavar="URL", help="the dashboard to link to (%(default)s)")


def _write_report(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> None:
    """Run `hivdash report`."""
    from hivdash.web.report.formats import REPORTS_BY_SUFFIX, write_report
    from hivdash.web.state.link import view_of

    report_format = REPORTS_BY_SUFFIX.get(arguments.output.suffix[1:].lower())
    if not report_format:
        parser.error("OUT must end in .html or .tex, which chooses the format")
    try:
        model = read_model(*arguments.files, infected=arguments.infected, function=arguments.function)
        arguments.output.write_text(write_report(view_of(Scenario.of(model)), report_format, arguments.root), "utf-8")
    except (InputError, OSError) as error:
        parser.exit(2, f"hivdash: {error}\n")


def _chosen_port(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> int:
    if arguments.port is not None:
        return arguments.port
    try:
        return _port(os.environ.get("PORT", str(USUAL_PORT)))
    except argparse.ArgumentTypeError as error:
        parser.error(f"$PORT: {error}")


def _pass_on_settings(arguments: argparse.Namespace) -> None:
    """Put the options into the environment, which is where the app reads them under any server."""
    settings = {"LESSONS": arguments.lessons, "MODELS": arguments.models, "FRAME_ANCESTORS": arguments.frame_ancestors}
    if arguments.no_custom:
        settings["CUSTOM"] = "off"
    os.environ.update({f"HIVDASH_{name}": value for name, value in settings.items() if value})


def _ask_about_infected_states() -> None:
    """Tell the host which of the offered models have no R0, because their files do not say who is infected."""
    from hivdash.web.state.offered import offered_models

    for name, model in offered_models().items():
        if any(note.text == NO_INFECTED_NOTE for note in model.notes):
            print(f"hivdash: which states of {name} are infected? For its R0, add a comment or note 'infected: I, A'")


def _serve(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> None:
    """Run `hivdash` without a subcommand."""
    host = arguments.host
    port = _chosen_port(parser, arguments)
    if arguments.debug and host not in ("127.0.0.1", "localhost", "::1"):
        parser.error("--debug lets a visitor run code, so it serves this machine alone; leave out --host")
    _pass_on_settings(arguments)
    try:
        from hivdash.web.app import create_app  # reads the lessons, so it comes after the folders are set
        from hivdash.web.serving.local import local_server
        from hivdash.web.serving.network import LISTENER, Listener

        app = create_app()
        _ask_about_infected_states()
        if arguments.debug:
            return app.run(host, port, debug=True, dev_tools_disable_version_check=True)
        server = local_server(app.server, host, port)
    except InputError as error:
        parser.exit(2, f"hivdash: {error}\n")
    except (OSError, ValueError) as error:
        parser.exit(1, f"hivdash: cannot listen on {host}:{port} ({error}); try another --host or --port\n")
    actual_port = int(getattr(server, "effective_port", port))  # the system chooses one for --port 0
    listener = Listener(host, actual_port, app.get_relative_path("/"))
    app.server.config[LISTENER] = listener
    print(_greeting(listener), flush=True)
    server.run()


def main() -> None:
    """Serve the dashboard, or run the subcommand that the command line names."""
    parser = argparse.ArgumentParser(prog="hivdash", description="Without a command, serve the hivdash dashboard.")
    _add_serving_options(parser)
    parser.add_argument("--version", action="version", version=f"hivdash {__version__}")
    parser.set_defaults(run=partial(_serve, parser))

    commands = parser.add_subparsers(title="commands", metavar="[COMMAND]")
    purpose = "write a model's report, without a browser"
    report_parser = commands.add_parser("report", help=purpose, description=f"{purpose.capitalize()}.")
    _add_report_options(report_parser)
    report_parser.set_defaults(run=partial(_write_report, report_parser))

    arguments = parser.parse_args()
    arguments.run(arguments)
