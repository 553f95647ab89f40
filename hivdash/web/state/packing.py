"""A model's text as a link carries it: “z1.” and then the text, compressed by zlib and in URL-safe base64."""

import base64
import re
import zlib
from functools import lru_cache

from hivdash.errors import InputError
from hivdash.formats.text import MAX_CHARACTERS

_VERSION = "1"
# No model's text can look like this, so one setting serves for both.
_PACKED = re.compile(r"z(\d{0,4})(?:\.([\w-]*))?\W{0,3}", re.ASCII)
CUT_OFF = (
    "this link has been cut off or damaged, as happens when a message wraps it; ask for the whole link or the file"
)


@lru_cache(maxsize=32)
def packed(text: str) -> str:
    # Mail programs leave a closing - or _ out of a link, so spare zeros end it in a letter.
    data = zlib.compress(text.encode(), 9) + b"\0"
    return f"z{_VERSION}.{base64.urlsafe_b64encode(data).decode().rstrip('=')}"


def unpacked(setting: str) -> str:
    if not (match := _PACKED.fullmatch(setting.strip())):
        return setting
    if match[2] and match[1] != _VERSION:
        raise InputError(f"this link is in format z{match[1]}, from a later hivdash; this server needs updating")
    code, inflater = match[2] or "", zlib.decompressobj()
    try:
        data = inflater.decompress(base64.urlsafe_b64decode(code + "A" * (-len(code) % 4)), 4 * MAX_CHARACTERS + 1)
    except zlib.error:
        raise InputError(CUT_OFF) from None
    if not (inflater.eof or inflater.unconsumed_tail):
        raise InputError(CUT_OFF)
    return data.decode(errors="replace")
