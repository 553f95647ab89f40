"""Turns a text file's bytes into text, working out the encoding, and makes text fit for a file."""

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
_EAST_ASIAN = {
    "cp949": "Korean (EUC-KR)",
    "gbk": "Chinese (GBK)",
    "cp932": "Japanese (Shift JIS)",
    "cp950": "Chinese (Big5)",
}
# The first bytes of each one's everyday characters, and of its punctuation and syllables.
_EVERYDAY = {"cp949": (0xB0, 0xC8), "gbk": (0xB0, 0xD7), "cp932": (0x88, 0x98), "cp950": (0xA4, 0xC6)}
_PUNCTUATION = {"cp949": (0xA1, 0xA3), "gbk": (0xA1, 0xA3), "cp932": (0x81, 0x82, 0x83), "cp950": (0xA1,)}
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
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


def _is_common(letter: str, page: str) -> bool:
    """Whether a character is among the everyday ones of an East Asian code page."""
    lead = letter.encode(page)
    low, high = _EVERYDAY[page]
    return (
        len(lead) == 2
        and (low <= lead[0] <= high or lead[0] in _PUNCTUATION[page])
        and lead[1] >= 0xA1 * (page in ("cp949", "gbk"))
    )


def _east_asian(sample: bytes) -> str | None:
    """Accented Western letters pair up with the next byte into rare characters, or into none."""
    for page in _EVERYDAY:
        try:
            text = sample.decode(page)
        except UnicodeDecodeError:
            continue
        letters = {letter for letter in text if not letter.isascii()}
        common = sum(_is_common(letter, page) for letter in letters)
        if (
            common >= (len(letters) if page == "cp949" else 0.8 * len(letters))
            and re.search(r"[^\x00-\x7f]{2}", text)
            and common > 2
        ):
            return page
    return None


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
        whole_lines = sample.rpartition(b"\n")[0] if len(sample) == 50_000 else sample
        page = _east_asian(whole_lines) or min(CODE_PAGES, key=lambda name: _oddness(sample.decode(name, "replace")))
        text = data.decode(page, "replace")
        note = f"The file is not UTF-8. It was read as {(CODE_PAGES | _EAST_ASIAN)[page]}; this affects only names."
    return text.strip("\ufeff\x1a\x00"), note


def is_binary(text: str) -> bool:
    return len(re.findall("[\x00-\x08\x0e-\x1f]", text[:2000])) > 5


def printable(text: str) -> str:
    """For a file's labels and comments: on one line, and without the characters that XML or a compiler refuses."""
    return _UNPRINTABLE.sub("\ufffd", " ".join(text.split()))
