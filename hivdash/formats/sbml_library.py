"""libSBML is large and slow to load, so it is loaded when a file first needs it."""

from typing import Any

from hivdash.errors import InputError


def library() -> Any:
    try:
        import libsbml
    except ImportError:
        raise InputError(
            "SBML needs python-libsbml, which is not installed; run “pip install python-libsbml”"
        ) from None
    return libsbml
