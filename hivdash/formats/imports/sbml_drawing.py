"""Takes a diagram's layout and colours out of SBML. We do not use them, and editors often write them wrongly."""

import re
from xml.parsers import expat

_DRAWING = re.compile(r"sbml\.org/sbml/level3/version\d/(?:layout|render)/|projects\.eml\.org/bcb/sbml/")


def _blanked(match: re.Match[str]) -> str:
    return "\n" * match[0].count("\n")


class _Drawings:
    """Where the outermost elements of a drawing lie among a file's bytes."""

    def __init__(self, data: bytes, parser: expat.XMLParserType) -> None:
        self._data, self._parser = data, parser
        self.spans: list[tuple[int, int]] = []
        self.prefixes: set[str] = set()
        self._depth, self._begin, self._has_children = 0, 0, False
        parser.StartElementHandler, parser.EndElementHandler = self._opened, self._closed
        parser.StartNamespaceDeclHandler = self._declared

    def _declared(self, prefix: str | None, address: str | None) -> None:
        if prefix and _DRAWING.search(address or ""):
            self.prefixes.add(prefix)

    def _opened(self, tag: str, _attributes: dict[str, str]) -> None:
        self._has_children = self._depth > 0
        if not self._depth:
            self._begin = self._parser.CurrentByteIndex
        if self._depth or _DRAWING.search(tag):
            self._depth += 1

    def _closed(self, _tag: str) -> None:
        if self._depth == 1:
            place = self._parser.CurrentByteIndex
            has_no_end_tag = not self._has_children and self._data.endswith(b"/>", 0, place)
            self.spans.append((self._begin, place if has_no_end_tag else self._data.index(b">", place) + 1))
        self._depth = max(self._depth - 1, 0)


def without_drawings(text: str, parser: expat.XMLParserType) -> str:
    """Lines keep their numbers. The `parser` is a new one, with namespaces."""
    data = text.encode(errors="replace")
    drawings, pieces, kept_from = _Drawings(data, parser), [], 0
    parser.Parse(data, True)
    for begin, end in drawings.spans:
        pieces += [data[kept_from:begin], b"\n" * data.count(b"\n", begin, end)]
        kept_from = end
    text = b"".join([*pieces, data[kept_from:]]).decode()
    if not drawings.prefixes:
        return text
    prefix = "|".join(map(re.escape, sorted(drawings.prefixes)[:20]))
    return re.sub(rf"""(?<=\s)(?:xmlns:(?:{prefix})|(?:{prefix}):\w+)\s*=\s*(?:"[^"<]*"|'[^'<]*')""", _blanked, text)
