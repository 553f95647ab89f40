"""Decode a text file whose encoding is not known, and make text safe to write into a file."""

import codecs
import re
from itertools import islice
from typing import NamedTuple

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SINGLE_BYTE_PAGES = {
    "cp1252": "Windows Western",
    "mac_roman": "Mac Western",
    "cp1250": "Windows Central European",
    "cp1251": "Windows Cyrillic",
    "cp850": "DOS Western",
}


class _DoubleBytePage(NamedTuple):
    """An East Asian code page, with the bytes by which its common characters are known."""

    name: str
    everyday_first_bytes: range
    punctuation_first_bytes: tuple[int, ...]  # in Japanese, these include the kana
    min_second_byte: int
    min_common_share: float  # of the distinct characters in a text


_DOUBLE_BYTE_PAGES = {
    "cp949": _DoubleBytePage("Korean (EUC-KR)", range(0xB0, 0xC9), (0xA1, 0xA3), 0xA1, 1.0),
    "gbk": _DoubleBytePage("Chinese (GBK)", range(0xB0, 0xD8), (0xA1, 0xA3), 0xA1, 0.8),
    "cp932": _DoubleBytePage("Japanese (Shift JIS)", range(0x88, 0x99), (0x81, 0x82, 0x83), 0, 0.8),
    "cp950": _DoubleBytePage("Chinese (Big5)", range(0xA4, 0xC7), (0xA1,), 0, 0.8),
}
_HEAD_LENGTH = 2000  # this much of a file shows whether it is UTF-16, or no text at all
_SAMPLE_LINES = 300
_SAMPLE_BYTES = 50_000
_REPLACEMENT = "\ufffd"  # stands for what could not be decoded
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_ACCENTED_WORD = re.compile(r"(?<![A-Za-z])[A-Za-z]*+[^\x00-\x7f][A-Za-z\x80-\U0010ffff]*")
_TYPOGRAPHIC_MARK = re.compile("[\xa0’‘“”«»–—…]")


def _looks_misread(word: str) -> bool:
    """Return whether a word has symbols among its letters, stray capitals, mixed alphabets, or only accents."""
    letters = [character for character in word if character.isalpha()]
    cyrillic_count = sum("\u0400" <= letter <= "\u04ff" for letter in letters)
    has_symbols = _REPLACEMENT in word or 0 < len(letters) < len(word)
    has_stray_capitals = bool(letters) and not (word.islower() or word.isupper() or word.istitle())
    mixes_alphabets = 0 < cyrillic_count < len(letters)
    has_only_accents = not cyrillic_count and len(word) > 3 and not any(character.isascii() for character in word)
    return has_symbols or has_stray_capitals or mixes_alphabets or has_only_accents


def _count_misread_words(text: str) -> int:
    words = set(_ACCENTED_WORD.findall(text))
    return sum(_looks_misread(part) for word in words for part in _TYPOGRAPHIC_MARK.split(word))


def _is_common(character: str, codec: str) -> bool:
    """Return whether a character is among the everyday ones of an East Asian code page."""
    page = _DOUBLE_BYTE_PAGES[codec]
    encoded = character.encode(codec)
    if len(encoded) != 2 or encoded[1] < page.min_second_byte:
        return False
    return encoded[0] in page.everyday_first_bytes or encoded[0] in page.punctuation_first_bytes


def _east_asian_codec(sample: bytes) -> str | None:
    """Return the East Asian code page in which a sample reads as common characters, if there is one.

    In such a page, accented Western letters pair up with the next byte into rare characters, or into none.
    """
    for codec, page in _DOUBLE_BYTE_PAGES.items():
        try:
            text = sample.decode(codec)
        except UnicodeDecodeError:
            continue
        characters = {character for character in text if not character.isascii()}
        common_count = sum(_is_common(character, codec) for character in characters)
        has_adjacent_characters = re.search(r"[^\x00-\x7f]{2}", text)
        if common_count > 2 and common_count >= page.min_common_share * len(characters) and has_adjacent_characters:
            return codec
    return None


def _guess_code_page(data: bytes) -> tuple[str, str]:
    """Return the codec of the likeliest code page, and its name for the user."""
    lines = (line for line in data.splitlines() if not line.isascii())
    sample = b"\n".join(islice(lines, _SAMPLE_LINES))[:_SAMPLE_BYTES]
    # Cutting the sample short may have split a character of two bytes.
    whole_lines = sample.rpartition(b"\n")[0] if len(sample) == _SAMPLE_BYTES else sample
    if codec := _east_asian_codec(whole_lines):
        return codec, _DOUBLE_BYTE_PAGES[codec].name
    codec = min(_SINGLE_BYTE_PAGES, key=lambda candidate: _count_misread_words(sample.decode(candidate, "replace")))
    return codec, _SINGLE_BYTE_PAGES[codec]


def _wide_unicode_codec(data: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32 by its byte order mark, or UTF-16 by its many zero bytes."""
    for mark, codec in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return codec
    head = data[:_HEAD_LENGTH]
    if head.count(0) > len(head) / 5:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _is_mostly_misread(text: str) -> bool:
    """Return whether most of the characters beyond ASCII could not be decoded."""
    non_ascii_count = len(text) - len(text.encode("ascii", "ignore"))
    return 2 * text.count(_REPLACEMENT) > non_ascii_count


def decode(data: bytes) -> tuple[str, str]:
    """Return the text of a file, and a note for the user if its encoding had to be guessed."""
    wide_codec = _wide_unicode_codec(data)
    text = data.decode(wide_codec or "utf-8", "replace")
    note = ""
    if not wide_codec and _is_mostly_misread(text):
        codec, name = _guess_code_page(data)
        text = data.decode(codec, "replace")
        note = f"The file is not UTF-8. It was read as {name}; this affects only names."
    return text.strip("\ufeff\x1a\x00"), note  # a byte order mark, DOS's end of file, and padding


def is_binary(text: str) -> bool:
    """Return whether a decoded file begins with too many control characters to be text."""
    return len(re.findall("[\x00-\x08\x0e-\x1f]", text[:_HEAD_LENGTH])) > 5


def printable(text: str) -> str:
    """Return a text for a label or comment: on one line, and with no character that XML or a compiler refuses."""
    return _UNPRINTABLE.sub(_REPLACEMENT, " ".join(text.split()))
