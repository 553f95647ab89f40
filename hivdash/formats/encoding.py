"""Turns a text file's bytes into text, working out the encoding."""

import codecs
import re
from itertools import islice

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = {
    "cp1252": "Windows Western",
    "mac_roman": "Mac Western",
    "cp1250": "Windows Central European",
    "cp1251": "Windows Cyrillic",
    "cp850": "DOS Western",
}
_ACCENTED_WORD = re.compile(r"[A-Za-z]*[^\x00-\x7f][A-Za-z\x80-\U0010ffff]*")


def _oddness(sample: str) -> int:
    """How many accented words look misread: symbols among letters, stray capitals, or mixed alphabets."""
    odd = 0
    for word in set(_ACCENTED_WORD.findall(sample)):
        for part in re.split("[\xa0’‘“”«»–—…]", word):
            letters = [c for c in part if c.isalpha()]
            cyrillic = sum("\u0400" <= c <= "\u04ff" for c in letters)
            odd += bool(
                "\ufffd" in part
                or 0 < len(letters) < len(part)
                or (letters and not (part.islower() or part.isupper() or part.istitle()))
                or 0 < cyrillic < len(letters)
                or (not cyrillic and len(part) > 3 and not any(c.isascii() for c in part))
            )
    return odd


def decode(data: bytes) -> tuple[str, str]:
    """The text, and a note if its encoding had to be guessed."""
    head = data[:2000]
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not marked and head.count(0) > len(head) / 5:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    text, note = data.decode(marked or "utf-8", "replace"), ""
    broken = text.count("\ufffd")
    if not marked and broken > len(text) - len(text.encode("ascii", "ignore")) - broken:
        sample = b"\n".join(islice((line for line in data.splitlines() if not line.isascii()), 300))[:50_000]
        page = min(CODE_PAGES, key=lambda name: _oddness(sample.decode(name, "replace")))
        text = data.decode(page, "replace")
        note = f"The file is not UTF-8. It was read as {CODE_PAGES[page]}; this affects only accented names."
    return text.strip("\ufeff\x1a\x00"), note


def is_binary(text: str) -> bool:
    return len(re.findall("[\x00-\x08\x0e-\x1f]", text[:2000])) > 5
