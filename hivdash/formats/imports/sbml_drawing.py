"""Takes a diagram's layout and colours out of SBML. We do not use them, and editors often write them wrongly."""

import re
from xml.parsers import expat

_DRAWING = re.compile(r"sbml\.org/sbml/level3/version\d/(?:layout|render)/|projects\.eml\.org/bcb/sbml/")


def _blanked(match: re.Match[str]) -> str:
    return "\n" * match[0].count("\n")


class _Drawings:
    """Records, as a parser reads a file's bytes, where the outermost elements of each drawing lie."""

    def __init__(self, data: bytes, parser: expat.XMLParserType) -> None:
        self._data = data
        self._parser = parser
        self.spans: list[tuple[int, int]] = []
        self.prefixes: set[str] = set()  # of the drawings' namespaces
        self._depth = 0  # within a drawing
        self._begin = 0
        self._has_children = False
        parser.StartElementHandler = self._opened
        parser.EndElementHandler = self._closed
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
    """Return SBML without its drawings, with every line keeping its number. `parser` is a new one, with namespaces."""
    data = text.encode(errors="replace")
    drawings = _Drawings(data, parser)
    parser.Parse(data, True)
    pieces = []
    kept_from = 0
    for begin, end in drawings.spans:
        pieces += [data[kept_from:begin], b"\n" * data.count(b"\n", begin, end)]
        kept_from = end
    text = b"".join([*pieces, data[kept_from:]]).decode()
    if not drawings.prefixes:
        return text
    # The declarations of those namespaces must go too, and so must any attributes in them.
    prefix = "|".join(map(re.escape, sorted(drawings.prefixes)[:20]))
    return re.sub(rf"""(?<=\s)(?:xmlns:(?:{prefix})|(?:{prefix}):\w+)\s*=\s*(?:"[^"<]*"|'[^'<]*')""", _blanked, text)
