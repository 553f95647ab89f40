"""Loads libSBML. It is large and slow to load, so that is put off until a file first needs it."""

from typing import Any

from hivdash.errors import InputError


def library() -> Any:
    """Return the libsbml module, or raise `InputError` if it is not installed."""
    try:
        import libsbml
    except ImportError:
        raise InputError(
            "SBML needs python-libsbml, which is not installed; run “pip install python-libsbml”"
        ) from None
    return libsbml
