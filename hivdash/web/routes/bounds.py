"""The shape and size that a request from the page may have. They are checked before any work is done."""

from typing import Any

from hivdash.errors import InputError
from hivdash.fitting.choices import MOST_SERIES
from hivdash.web.state.link import MAX_SETTINGS

MOST_STOPS = 128
_MOST_PAIRS = 2 * MAX_SETTINGS
_MOST_CHARACTERS = 300_000  # of all settings together; more than a server accepts in an address
_MOST_PACKED_CHARACTERS = 4_000_000  # of the array of numbers in a job's carry
_LONGEST_TEXTS = {"model": 2000, "job": 40, "frame": 10_000, "root": 2000, "slider": 2000}
_LONGEST_FILE_NAME = 255


def _count_characters(value: Any) -> int:
    """Return the total length of the texts in a JSON value, apart from its keys."""
    if isinstance(value, dict):
        return sum(map(_count_characters, value.values()))
    if isinstance(value, list):
        return sum(map(_count_characters, value))
    return len(value) if isinstance(value, str) else 0


def _check_text(name: str, text: Any, longest: int) -> None:
    if not isinstance(text, str) or len(text) > longest:
        raise InputError(f"the request's {name} must be a text of at most {longest} characters")


def _check_pairs(name: str, pairs: Any, value_type: Any) -> None:
    def is_pair(pair: Any) -> bool:
        return (
            isinstance(pair, list) and len(pair) == 2 and isinstance(pair[0], str) and isinstance(pair[1], value_type)
        )

    if isinstance(pairs, list) and len(pairs) > _MOST_PAIRS:
        raise InputError(f"the request has more than {_MOST_PAIRS} {name}")
    if not isinstance(pairs, list) or not all(map(is_pair, pairs)):
        raise InputError(f"the request's {name} must be pairs of a name and a text")
    if sum(len(key) + len(text or "") for key, text in pairs) > _MOST_CHARACTERS:
        raise InputError(f"the request's {name} have more than {_MOST_CHARACTERS} characters; shorten what you typed")


def _check_list_of_texts(name: str, texts: Any) -> None:
    if not isinstance(texts, list) or len(texts) > MOST_STOPS or not all(isinstance(text, str) for text in texts):
        raise InputError(f"the request's {name} must be a list of at most {MOST_STOPS} texts")
    if _count_characters(texts) > _MOST_CHARACTERS:
        raise InputError(f"the request's {name} have more than {_MOST_CHARACTERS} characters")


def _check_carry(carry: Any) -> None:
    """Limit the texts in a carry, since a job might loop over one as over a list. Only `packed` may be long."""
    packed_length = _count_characters(carry.get("packed")) if isinstance(carry, dict) else 0
    other_length = _count_characters(carry) - packed_length
    if packed_length > _MOST_PACKED_CHARACTERS or other_length > 2 * _MOST_CHARACTERS:
        raise InputError("the request carries more than any job does")


def _checked_files(files: Any) -> list[dict[str, str]]:
    """Return the uploaded files, with overlong names cut short."""
    if not isinstance(files, list) or len(files) > MOST_SERIES:
        raise InputError(f"the request can have at most {MOST_SERIES} files")
    for file in files:
        if not (isinstance(file, dict) and isinstance(file.get("name"), str) and isinstance(file.get("data"), str)):
            raise InputError("each of the request's files must have a name and data")
    return [{"name": file["name"][:_LONGEST_FILE_NAME], "data": file["data"]} for file in files]


def bounded(request: Any) -> Any:
    """Return a request once its shape and size have been checked, so that it can serve as a type in `messages.py`.

    The size of an upload and the number of JSON values are limited earlier, in `serving/security.py`.
    """
    if not isinstance(request, dict) or not isinstance(request.get("model"), str):
        raise InputError("the request must name a model")
    for name, longest in _LONGEST_TEXTS.items():
        _check_text(name, request.get(name) or "", longest)
    _check_pairs("settings", request.get("settings"), str)
    _check_pairs("edits", request.get("edits", []), str | None)
    _check_list_of_texts("stops", request.get("stops", []))
    _check_list_of_texts("unseen", request.get("unseen", []))
    _check_carry(request.get("carry"))
    return request | {"files": _checked_files(request.get("files") or [])}
