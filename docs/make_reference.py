"""Writes reference.md from the docstrings and signatures, so that it says what `help()` says."""

import inspect
import re
import textwrap
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import hivdash

REFERENCE = Path(__file__).with_name("reference.md")
_HEAD = """# Python reference

These are the public names of `hivdash`, with their types and what `help()` says of each. [Python](python.md) shows \
them in use.

<!-- `make docs` writes this file from the docstrings. -->

`MODELS` holds the built-in models by name. A result's `to_dict()` gives its figures as plain data that \
`json.dumps` accepts. It leaves out machinery, such as a fit's `allowed` sets and a derivation's `steps`.
"""
_MODULE_PREFIX = re.compile(r"\b(?:[a-z_]+\.)+(?=[A-Za-z])")
_SECTION = re.compile(r"(?m)^([A-Z]\w+)(?:\n-{3,}|:)$")
_LONGEST_LINE = 100


def _type_text(annotation: Any) -> str:
    """Return a type as it is written in code, without the names of its modules."""
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    return _MODULE_PREFIX.sub("", text)


def _argument_texts(signature: inspect.Signature) -> list[str]:
    texts: list[str] = []
    for parameter in signature.parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not any(text.startswith("*") for text in texts):
            texts.append("*")
        text = str(parameter.replace(annotation=parameter.empty, default=parameter.empty))
        if parameter.annotation is not parameter.empty:
            text += f": {_type_text(parameter.annotation)}"
        if parameter.default is not parameter.empty:
            text += f" = {parameter.default!r}"
        texts.append(text)
    return texts


def _call(name: str, function: Any) -> str:
    """Return a function's signature, with one argument to a line if it is long."""
    signature = inspect.signature(function)
    arguments = _argument_texts(signature)
    returned = _type_text(signature.return_annotation)
    call = f"{name}({', '.join(arguments)}) -> {returned}"
    if len(call) > _LONGEST_LINE:
        call = f"{name}(\n" + "".join(f"    {argument},\n" for argument in arguments) + f") -> {returned}"
    return call


def _members(cls: type) -> str:
    """Return a line with the type of each field of a result."""
    if not is_dataclass(cls):
        return ""
    public = [field for field in fields(cls) if not field.name.startswith("_")]
    return "\n".join(f"{field.name}: {_type_text(field.type)}" for field in public)


def _methods(cls: type) -> str:
    """Return a list of the class's own public methods and properties that its docstring does not mention."""
    lines = []
    for name, member in vars(cls).items():
        is_method = inspect.isfunction(member)
        is_listed = f"{name}:" in (cls.__doc__ or "")
        if name.startswith("_") or is_listed or not (is_method or isinstance(member, property)):
            continue
        summary = (inspect.getdoc(member) or "").partition("\n")[0]
        lines.append(f"- `{name}{'()' if is_method else ''}`: {summary}")
    return "\n".join(lines)


def _description(thing: Any) -> str:
    """Return a docstring as Markdown. Its sections, such as Attributes, keep their layout."""
    text = inspect.getdoc(thing) or ""
    section = _SECTION.search(text)
    prose, sections = (text[: section.start()], text[section.start() :]) if section else (text, "")
    prose = re.sub(r"(?m)^>>> .*(?:\n.+)*", lambda example: textwrap.indent(example[0], "    "), prose)
    return f"{prose}```text\n{sections}\n```" if sections else prose


def _entry(name: str) -> str:
    thing = getattr(hivdash, name)
    types = _members(thing) if inspect.isclass(thing) else _call(f"hivdash.{name}", thing)
    blocks = [f"### {name}", f"```text\n{types}\n```" if types else "", _description(thing)]
    if inspect.isclass(thing) and is_dataclass(thing):
        blocks.append(_methods(thing))
    return "\n" + "\n\n".join(filter(None, blocks)) + "\n"


def reference() -> str:
    """Return the whole page."""
    names = sorted(set(hivdash.__all__) - {"MODELS"})
    functions = [name for name in names if not inspect.isclass(getattr(hivdash, name))]
    classes = [name for name in names if name not in functions]
    return "".join([_HEAD, "\n## Functions\n", *map(_entry, functions), "\n## Classes\n", *map(_entry, classes)])


if __name__ == "__main__":
    REFERENCE.write_text(reference(), encoding="utf-8")
