"""Follows argparse as it behaves when a script is run with no arguments, so that each option has its default."""

from collections.abc import Sequence

from hivdash.formats.imports.scripts.functions import called
from hivdash.formats.imports.scripts.values import Listing, Missing, Unfollowed, Value, listed, text_of, truth
from hivdash.formats.imports.scripts.walker import Walker
from hivdash.models.formulas.expression import ZERO

_DEFAULTS_OF_FLAGS = {"store_true": False, "store_false": True}


def _attribute_name(flags: Sequence[str]) -> str:
    """Return the attribute that an option sets, which is named after its first long flag: t_end for --t-end."""
    long_flags = [flag for flag in flags if flag.startswith("--")]
    return (long_flags or flags)[0].lstrip("-").replace("-", "_")


class _Parser:
    """The options that a script has added to one ArgumentParser."""

    def __init__(self, walker: Walker) -> None:
        self._walker = walker
        self._defaults: dict[str, Value] = {}

    def add_argument(self, *given: Value, **options: Value) -> None:
        """Record the default of one option. An argument that must be given has none, and is left open."""
        flags = list(map(text_of, given))
        name = text_of(options["dest"]) if "dest" in options else _attribute_name(flags)
        is_positional = not flags[0].startswith("-")
        # A required option has no default, or else one that argparse never uses.
        is_required = "required" in options and self._walker.truth_of(options["required"]) is not ZERO
        line = self._walker.line
        default = options.get("default")
        if is_required or (is_positional and "nargs" not in options) or self._walker.namer.is_conditional:
            default = Missing(name, line)
        elif default is None and options.get("action") in _DEFAULTS_OF_FLAGS:
            default = truth(_DEFAULTS_OF_FLAGS[options["action"]])
        elif isinstance(default, str) and "type" in options:  # argparse converts only a default that is a string
            default = called(self._walker.resolved(options["type"]), [("", default)])
        self._defaults.setdefault(name, self._walker.namer.named(default, name, line))

    def parse_args(self, args: Value = None) -> Listing:
        """Return the namespace of all the defaults."""
        if args is not None and not (isinstance(args, Listing) and not args.entries):
            raise Unfollowed("a list of command-line arguments")
        return Listing(tuple(self._defaults.items()), is_record=True)


def argument_parser(walker: Walker, *_: Value, **options: Value) -> Listing:
    """Return the object that argparse.ArgumentParser() makes, with those of its methods that are followed."""
    if "parents" in options or "argument_default" in options:
        raise Unfollowed("a parser that takes its defaults from elsewhere")
    parser = _Parser(walker)
    methods = {
        "add_argument": parser.add_argument,
        "parse_args": parser.parse_args,
        "parse_known_args": lambda args=None: listed([parser.parse_args(args), listed([])]),
    }
    return Listing(tuple(methods.items()), is_record=True)
