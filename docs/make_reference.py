"""Writes reference.md from the docstrings, so that it says what `help()` says."""

import inspect
from pathlib import Path

import hivdash

REFERENCE = Path(__file__).with_name("reference.md")
_HEAD = """# Python reference

These are the public names of `hivdash`, with what `help()` says of each. [Python](python.md) shows them in use.

<!-- `make docs` writes this file from the docstrings. -->

`MODELS` holds the built-in models by name.
"""


def _call(name: str) -> str:
    """Without the types, which would double its length."""
    if inspect.isclass(thing := getattr(hivdash, name)):
        return ""
    signature = inspect.signature(thing)
    untyped = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return f"`hivdash.{name}{signature.replace(parameters=untyped, return_annotation=signature.empty)}`\n\n"


def reference() -> str:
    names = sorted(set(hivdash.__all__) - {"MODELS"}, key=lambda name: (name[0].isupper(), name))
    entries = [f"\n## {name}\n\n{_call(name)}{inspect.getdoc(getattr(hivdash, name))}\n" for name in names]
    return _HEAD + "".join(entries).replace("\n>>> ", "\n    >>> ").replace("\nscenario('", "\n    scenario('")


if __name__ == "__main__":
    REFERENCE.write_text(reference(), encoding="utf-8")
