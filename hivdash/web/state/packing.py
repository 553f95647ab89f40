"""A long text as a link carries it: “z1.” and then the text, compressed by zlib and in URL-safe base64."""

import base64
import re
import zlib
from functools import lru_cache

from hivdash.errors import InputError
from hivdash.formats.text import MAX_CHARACTERS

_VERSION = "1"
# No model's text can look like this, so one setting serves for packed and plain texts. The pattern also matches a
# link that was cut off early, or that took some punctuation from the sentence around it.
_PACKED = re.compile(r"z(?P<version>\d{0,4})(?:\.(?P<code>[\w-]*))?\W{0,3}", re.ASCII)
_MOST_BYTES = 4 * MAX_CHARACTERS + 1  # in UTF-8, enough for the parser to see that a text is too long
CUT_OFF = (
    "this link has been cut off or damaged, as happens when a message wraps it; ask for the whole link or the file"
)


@lru_cache(maxsize=32)
def packed(text: str) -> str:
    """Return a text in the compressed form that goes into a link."""
    # Mail programs leave a closing - or _ out of a link, so a spare zero byte ends it in a letter.
    data = zlib.compress(text.encode(), 9) + b"\0"
    return f"z{_VERSION}.{base64.urlsafe_b64encode(data).decode().rstrip('=')}"


def unpacked(setting: str) -> str:
    """Return the text that a setting holds, whether or not it is packed. Raise InputError if it is damaged."""
    match = _PACKED.fullmatch(setting.strip())
    if not match:
        return setting
    code = match["code"] or ""
    if code and match["version"] != _VERSION:
        raise InputError(
            f"this link is in format z{match['version']}, from a later hivdash; this server needs updating"
        )
    padding = "A" * (-len(code) % 4)
    inflater = zlib.decompressobj()
    try:
        data = inflater.decompress(base64.urlsafe_b64decode(code + padding), _MOST_BYTES)
    except zlib.error:
        raise InputError(CUT_OFF) from None
    is_over_the_limit = bool(inflater.unconsumed_tail)
    if not inflater.eof and not is_over_the_limit:
        raise InputError(CUT_OFF)
    return data.decode(errors="replace")
