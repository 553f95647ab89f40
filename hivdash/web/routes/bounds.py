"""The shape and size that a request from the page may have. They are checked before any work is done."""

from typing import Any

from hivdash.errors import InputError
from hivdash.fitting.choices import MOST_SERIES
from hivdash.web.state.link import MAX_SETTINGS

MOST_STOPS = 128
_MOST_CHARACTERS = 300_000  # of all settings together; more than a server accepts in an address
_LONGEST = {"model": 2000, "job": 40, "frame": 10_000, "root": 2000, "slider": 2000}
_LONGEST_FILE_NAME = 255
_MOST_PACKED = 4_000_000


def _check_pairs(name: str, pairs: Any, values: Any) -> None:
    if isinstance(pairs, list) and len(pairs) > 2 * MAX_SETTINGS:
        raise InputError(f"the request has more than {2 * MAX_SETTINGS} {name}")
    if not isinstance(pairs, list) or not all(
        isinstance(pair, list) and len(pair) == 2 and isinstance(pair[0], str) and isinstance(pair[1], values)
        for pair in pairs
    ):
        raise InputError(f"the request's {name} must be pairs of a name and a text")
    if sum(len(key) + len(text or "") for key, text in pairs) > _MOST_CHARACTERS:
        raise InputError(f"the request's {name} have more than {_MOST_CHARACTERS} characters; shorten what you typed")


def _characters(value: Any) -> int:
    if isinstance(value, list | dict):
        return sum(map(_characters, value.values() if isinstance(value, dict) else value))
    return len(value) if isinstance(value, str) else 0


def _check_carry(carry: Any) -> None:
    """A job might walk through any text as through a list. Only its array of `packed` numbers may be long."""
    packed = _characters(carry.get("packed")) if isinstance(carry, dict) else 0
    if packed > _MOST_PACKED or _characters(carry) - packed > 2 * _MOST_CHARACTERS:
        raise InputError("the request carries more than any job does")


def _check_texts(name: str, texts: Any) -> None:
    if not isinstance(texts, list) or len(texts) > MOST_STOPS or not all(isinstance(each, str) for each in texts):
        raise InputError(f"the request's {name} must be a list of at most {MOST_STOPS} texts")
    if _characters(texts) > _MOST_CHARACTERS:
        raise InputError(f"the request's {name} have more than {_MOST_CHARACTERS} characters")


def bounded(request: Any) -> Any:
    """Return a request once its shape and size have been checked, so that it can serve as a type in `messages.py`.

    The limits on a body bound the rest: the upload, and the number of values.
    """
    if not isinstance(request, dict) or not isinstance(request.get("model"), str):
        raise InputError("the request must name a model")
    for name, longest in _LONGEST.items():
        if not isinstance(text := request.get(name) or "", str) or len(text) > longest:
            raise InputError(f"the request's {name} must be a text of at most {longest} characters")
    _check_pairs("settings", request.get("settings"), str)
    _check_pairs("edits", request.get("edits", []), str | None)
    for name in ("stops", "unseen"):
        _check_texts(name, request.get(name, []))
    _check_carry(request.get("carry"))
    files = request.get("files") or []
    if not isinstance(files, list) or len(files) > MOST_SERIES:
        raise InputError(f"the request can have at most {MOST_SERIES} files")
    if not all(isinstance(each, dict) and isinstance(each.get(key), str) for each in files for key in ("name", "data")):
        raise InputError("each of the request's files must have a name and data")
    return request | {"files": [{"name": each["name"][:_LONGEST_FILE_NAME], "data": each["data"]} for each in files]}
